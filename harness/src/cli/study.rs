//! `study`.

use super::args::StudyArgs;
use super::data::DataFiles;
use super::job::{Job, Task, Worker};
use super::terminal::progress_bar;
use super::{Exit, print};
use crate::input::printable;
use crate::study::{Size, Study, StudyOptions};
use crate::{Error, Harness};

pub(super) fn start(harness: &Harness, args: StudyArgs) -> Result<Exit, Error> {
    let Some(name) = &args.name else {
        let lines =
            Study::ALL.iter().map(|study| format!("{:18}{}\n", study.name(), study.about()));
        return print(&lines.collect::<String>()).map(|()| Exit::AsExpected);
    };
    let task = Task::Study { name: Study::named(name)?.name().to_owned(), is_full: args.full };
    let (files, data) = DataFiles::read(&args.data)?;
    Job { task, overrides: args.overrides, files }.work(harness, &data, args.shard, &args.output)
}

pub(super) fn study(worker: &Worker<'_>, name: &str, is_full: bool) -> Result<Exit, Error> {
    let study = Study::named(name)?;
    let bar =
        progress_bar(study.name(), Some(0), "{prefix} {wide_bar} {pos}/{len} runs, {elapsed}");
    let options = StudyOptions {
        size: if is_full { Size::Full } else { Size::Quick },
        overrides: worker.overrides,
        churn: worker.data.churn.as_ref(),
        latency: worker.data.latency.as_ref(),
        progress: &|done, planned| {
            bar.set_length(planned);
            bar.set_position(done);
        },
        part: Some(worker.journal.part(0)),
    };
    let results = worker.pool.install(|| study.run(&options));
    bar.finish_and_clear();
    let results = results?;
    if worker.journal.is_partial() {
        return Ok(Exit::AsExpected);
    }
    // The results are printed even if they cannot be saved.
    let saved = results.save(&worker.output.out);
    if worker.output.json {
        print(&format!("{:#}\n", worker.data.add_to(results.to_json())))?;
    } else {
        let place = saved.as_ref().map(|page| {
            format!("\nThe plots are in {}, with CSV, JSON and SVG beside it.\n", page.display())
        });
        print(&printable(&format!("{results}{}", place.unwrap_or_default())))?;
    }
    saved.map(|_| Exit::AsExpected)
}
