//! Keeps a base's build and its surveys from one review to the next.

use std::fs;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use itertools::Itertools;

use crate::Error;
use crate::input::write_whole;
use crate::run::shard::digest;

const BASES_KEPT: usize = 4;
const STAMPS: &str = "stamps.json";

/// The files that a build used from outside the repository, and when each was last changed.
type Stamps = Vec<(PathBuf, Option<SystemTime>)>;

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|about| about.modified()).ok()
}

/// The folder of one base.
pub(super) struct CachedBase(PathBuf);

impl CachedBase {
    /// `base` is all that decides the build, but for files outside the repository.
    pub(super) fn of(cache: &Path, base: &impl Hash) -> Self {
        Self(cache.join("bases").join(digest(base)))
    }

    pub(super) fn executable(&self) -> PathBuf {
        self.0.join("harness")
    }

    /// Where the answer to `request` is kept.
    pub(super) fn survey(&self, request: &impl Hash) -> PathBuf {
        self.0.join(format!("{}.json", digest(request)))
    }

    pub(super) fn is_current(&self) -> bool {
        let json = fs::read(self.0.join(STAMPS)).unwrap_or_default();
        let stamps = serde_json::from_slice::<Stamps>(&json);
        stamps.is_ok_and(|files| files.iter().all(|(file, then)| modified(file) == *then))
    }

    /// Replaces all that it has with a new build. Unless the files that it used from `outside` are
    /// known, it is never current.
    pub(super) fn stock(&self, built: &Path, outside: Option<Vec<PathBuf>>) -> Result<(), Error> {
        self.make_room();
        fs::create_dir_all(&self.0)
            .and_then(|()| fs::copy(built, self.executable()))
            .map_err(Error::writing(&self.executable()))?;
        let Some(files) = outside else { return Ok(()) };
        let stamps: Stamps =
            files.into_iter().map(|file| (file.clone(), modified(&file))).collect();
        write_whole(&self.0.join(STAMPS), &serde_json::json!(stamps).to_string())
    }

    /// Empties it, and drops the bases that were used longest ago. What will not go does no harm.
    fn make_room(&self) {
        let entries = self.0.parent().and_then(|bases| bases.read_dir().ok()).into_iter().flatten();
        let entries = entries.flatten().map(|entry| entry.path());
        let oldest = entries.sorted_by_key(|cached| modified(cached)).rev().skip(BASES_KEPT - 1);
        for cached in oldest.chain([self.0.clone()]) {
            let _ = fs::remove_dir_all(cached);
        }
    }
}
