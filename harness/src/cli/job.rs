//! A `check`, a `sim`, a `hunt` or a `study`, in a form that can be split into shards, resumed and merged.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::args::{HuntArgs, LimitArgs, OutputArgs};
use super::data::{Data, DataFiles};
use super::terminal::catch_interruptions;
use super::{Exit, complain, print, suite, thread_pool};
use crate::api::quoted;
use crate::api::{Purpose, select};
use crate::run::shard::{Build, Journal, Shard, ShardFile, digest};
use crate::{Error, Harness, InputError, Override, Scenario};

/// A scenario with its text, so that a merge needs no file of it.
#[derive(Serialize, Deserialize)]
pub(super) struct Written {
    name: String,
    text: String,
    /// It knows its file, for errors to name.
    #[serde(skip)]
    read: Option<Scenario>,
}

impl Written {
    pub(super) fn select(
        harness: &Harness,
        words: &[String],
        purpose: Purpose,
    ) -> Result<Vec<Self>, InputError> {
        let written = |it: Scenario| Self {
            name: it.name().to_owned(),
            text: it.text().to_owned(),
            read: Some(it),
        };
        Ok(select(harness, words, purpose)?.into_iter().map(written).collect())
    }

    pub(super) fn scenario(&self) -> Result<Scenario, InputError> {
        self.read.clone().map_or_else(|| Scenario::parse(&self.name, &self.text), Ok)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Task {
    Check { scenarios: Vec<Written>, limits: LimitArgs },
    Sim { scenarios: Vec<Written>, seeds: Option<Range<u64>> },
    Hunt { scenarios: Vec<Written>, limits: HuntArgs },
    Study { name: String, is_full: bool },
}

/// All that decides a result, besides the build.
#[derive(Serialize, Deserialize)]
pub(super) struct Job {
    pub(super) task: Task,
    pub(super) overrides: Vec<Override>,
    pub(super) files: DataFiles,
}

/// What one process works on a job with.
pub(super) struct Worker<'a> {
    pub(super) harness: &'a Harness,
    pub(super) overrides: &'a [Override],
    pub(super) data: &'a Data,
    pub(super) journal: &'a Journal<'a>,
    pub(super) interrupted: &'a AtomicBool,
    pub(super) pool: rayon::ThreadPool,
    pub(super) output: &'a OutputArgs,
}

impl Job {
    /// The same for the same job, on any machine.
    pub(super) fn name(&self) -> String {
        let command = match self.task {
            Task::Check { .. } => "check",
            Task::Sim { .. } => "sim",
            Task::Hunt { .. } => "hunt",
            Task::Study { .. } => "study",
        };
        let whole = json!([self.task, self.overrides, self.files.digests()]).to_string();
        format!("{command}-{}", digest(&whole))
    }

    /// Does the job or one shard of it, from wherever an earlier attempt got to.
    pub(super) fn work(
        &self,
        harness: &Harness,
        data: &Data,
        shard: Option<Shard>,
        output: &OutputArgs,
    ) -> Result<Exit, Error> {
        let suffix = shard.map_or_else(|| "unfinished".to_owned(), Shard::file_suffix);
        let path = output.out.join(format!("{}.{suffix}.json", self.name()));
        let (build, interrupted) = (Build::current(), catch_interruptions());
        let mut file = ShardFile::new(shard.unwrap_or(Shard::WHOLE), json!(self));
        if let Some(earlier) = earlier_attempt(&path, &file, &build)? {
            file.pieces = earlier.pieces;
        }

        let journal = Journal::working(file, (path, shard.is_some()), build, &interrupted);
        if shard.is_some() {
            // Its file is all that comes of it, so it must be able to write one.
            journal.settle(false)?;
        }
        let exit = match self.run(harness, data, (&journal, &interrupted), output) {
            Err(Error::Interrupted) => Exit::Inconclusive,
            other => other?,
        };
        let is_finished = !journal.is_interrupted();
        let Some(path) = journal.settle(is_finished)? else { return Ok(exit) };
        match shard.filter(|_| is_finished) {
            Some(shard) if output.json => print(&format!(
                "{:#}\n",
                data.add_to(json!({ "shard": shard, "file": path.to_string_lossy() }))
            ))?,
            Some(shard) => print(&format!(
                "Shard {shard} is saved as {}. `merge` gives the result.\n",
                quoted(path)
            ))?,
            None => {
                complain(&format!("Interrupted. The same command goes on from {}", quoted(path)))
            }
        }
        Ok(if shard.is_some() && !is_finished { Exit::Inconclusive } else { exit })
    }

    pub(super) fn run(
        &self,
        harness: &Harness,
        data: &Data,
        (journal, interrupted): (&Journal<'_>, &AtomicBool),
        output: &OutputArgs,
    ) -> Result<Exit, Error> {
        let (overrides, pool) = (&self.overrides, thread_pool(output.threads)?);
        let worker = Worker { harness, overrides, data, journal, interrupted, pool, output };
        // Before the run, which may be long, so that a user can stop one that misreads its files.
        if !output.json {
            print(&data.describe())?;
        }
        match &self.task {
            Task::Check { scenarios, limits } => suite::check(&worker, scenarios, limits),
            Task::Sim { scenarios, seeds } => suite::sim(&worker, scenarios, seeds.as_ref()),
            Task::Hunt { scenarios, limits } => suite::hunt(&worker, scenarios, limits),
            #[cfg(all(madsim, feature = "studies"))]
            Task::Study { name, is_full } => super::study::study(&worker, name, *is_full),
            #[cfg(not(all(madsim, feature = "studies")))]
            Task::Study { .. } => Err(Error::NoSimulator),
        }
    }
}

/// Another build's results are of no use, since its actors may differ.
fn earlier_attempt(
    path: &Path,
    fresh: &ShardFile,
    build: &Build,
) -> Result<Option<ShardFile>, InputError> {
    if !path.exists() {
        return Ok(None);
    }
    let (build, place) = (build.name()?, quoted(path));
    match ShardFile::read(path) {
        Ok(earlier) if (&earlier.build, earlier.shard) == (&build, fresh.shard) => {
            complain(&format!("Going on from {place}"));
            return Ok(Some(earlier));
        }
        Ok(_) => complain(&format!("Starting again, since {place} is from another build.")),
        Err(error) => complain(&format!("Starting again: {error}")),
    }
    Ok(None)
}
