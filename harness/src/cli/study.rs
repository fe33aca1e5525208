//! `study`.

use super::args::StudyArgs;
use super::suite::progress_bar;
use super::{Exit, print, thread_pool};
use crate::Error;
use crate::input::printable;
use crate::study::{Size, Study, StudyOptions};

pub(super) fn study(args: &StudyArgs) -> Result<Exit, Error> {
    let Some(name) = &args.name else {
        print(&Study::ALL.map(|study| format!("{:18}{}\n", study.name(), study.about())).concat())?;
        return Ok(Exit::AsExpected);
    };
    let (study, (churn, latency)) = (Study::named(name)?, args.data.read()?);
    let bar =
        progress_bar(study.name(), Some(0), "{prefix} {wide_bar} {pos}/{len} runs, {elapsed}");
    let options = StudyOptions {
        size: if args.full { Size::Full } else { Size::Quick },
        overrides: &args.overrides,
        churn: churn.as_ref(),
        latency: latency.as_ref(),
        progress: &|done, planned| {
            bar.set_length(planned);
            bar.set_position(done);
        },
    };
    let results = thread_pool(args.threads)?.install(|| study.run(&options));
    bar.finish_and_clear();
    let results = results?;
    // The results are printed even if they cannot be saved.
    let saved = results.save(&args.out);
    if args.json {
        print(&format!("{:#}\n", results.to_json()))?;
    } else {
        let place = saved.as_ref().map(|page| {
            format!("\nThe plots are in {}, with CSV, JSON and SVG beside it.\n", page.display())
        });
        print(&printable(&format!("{results}{}", place.unwrap_or_default())))?;
    }
    saved.map(|_| Exit::AsExpected)
}
