//! `merge`: makes sure that some files are all the shards of one job, and concludes from them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use itertools::Itertools;
use serde::Deserialize;

use super::Exit;
use super::args::MergeArgs;
use super::job::Job;
use crate::input::files_under;
use crate::run::shard::{Build, Journal, ShardFile};
use crate::{Error, Harness, InputError};

const MOST_NAMED: usize = 12;

pub(super) fn merge(harness: &Harness, args: &MergeArgs) -> Result<Exit, Error> {
    let build = Build::current();
    let (job, all) = join(&shard_files(&args.paths)?, &build.name()?)?;
    let data = job.files.read_again(args.churn.as_ref(), args.latency.as_ref())?;
    let never = AtomicBool::new(false);
    job.run(harness, &data, (&Journal::merging(all, build, &never), &never), &args.output)
}

fn shard_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>, InputError> {
    let is_shard = |path: &PathBuf| {
        path.file_name().is_some_and(|name| name.to_string_lossy().contains(".shard-"))
    };
    let files_at = |path: &PathBuf| match path.is_dir() {
        true => Ok(files_under(path, "json")?.into_iter().filter(is_shard).collect()),
        false => Ok::<_, InputError>(vec![path.clone()]),
    };
    let files: Vec<_> = paths.iter().map(files_at).flatten_ok().try_collect()?;
    if files.is_empty() {
        let place = paths.iter().map(|path| path.display()).join(", ");
        return Err(InputError::new(place, "has no shard; `--shard K/N` makes them"));
    }
    Ok(files)
}

fn read(path: &Path, build: &str) -> Result<(Job, ShardFile), InputError> {
    let (file, error) = (ShardFile::read(path)?, |cause| InputError::new(path.display(), cause));
    if file.build != build {
        return Err(error(format!(
            "is from the build {}, and this is {build}; one binary must run every shard and the merge",
            file.build
        )));
    }
    if !file.is_finished {
        return Err(error(format!(
            "shard {} has not finished; run it again, and it goes on",
            file.shard
        )));
    }
    let job = Job::deserialize(&file.job).map_err(|cause| error(format!("is damaged: {cause}")))?;
    Ok((job, file))
}

/// The job, and one file with every piece. There is at least one path.
fn join(paths: &[PathBuf], build: &str) -> Result<(Job, ShardFile), InputError> {
    let (job, mut all) = read(&paths[0], build)?;
    let (name, mut found) = (job.name(), BTreeMap::from([(all.shard, &paths[0])]));
    for path in &paths[1..] {
        let (theirs, file) = read(path, build)?;
        let error = |cause: String| InputError::new(path.display(), cause);
        let first = paths[0].display();
        if theirs.name() != name {
            return Err(error(format!(
                "is of another job than {first}: the command, a scenario or the data differs; name the files of one"
            )));
        }
        if file.shard.count() != all.shard.count() {
            return Err(error(format!(
                "is shard {}, but {first} is shard {}; name the files of one split",
                file.shard, all.shard
            )));
        }
        if let Some(other) = found.insert(file.shard, path) {
            return Err(error(format!("is shard {}, and so is {}", file.shard, other.display())));
        }
        all.pieces.extend(file.pieces);
    }
    let missing = all.shard.siblings().filter(|shard| !found.contains_key(shard)).collect_vec();
    if !missing.is_empty() {
        let more = if missing.len() > MOST_NAMED { ", ..." } else { "" };
        let named = missing.iter().take(MOST_NAMED).join(", ");
        let cause = format!(
            "{} of the {} shards cannot be found: {named}{more}",
            missing.len(),
            all.shard.count()
        );
        return Err(InputError::new("merge", cause));
    }
    Ok((job, all))
}
