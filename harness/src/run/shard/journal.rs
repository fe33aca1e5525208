//! The pieces that are done, saved every few seconds.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{Build, Shard, ShardFile};
use crate::{Error, InputError};

const BETWEEN_SAVES: Duration = Duration::from_secs(2);
/// Saving takes no more than one part in this many of the time.
const WORK_FOR_EACH_SAVE: u32 = 20;

enum Role {
    /// It does all the work, and concludes.
    Alone(PathBuf),
    /// It does its share.
    Shard(PathBuf),
    /// It concludes from the work of all the shards.
    Merge,
}

struct Entries {
    file: ShardFile,
    next_save: Instant,
}

pub(crate) struct Journal<'a> {
    role: Role,
    shard: Shard,
    build: Build,
    entries: Mutex<Entries>,
    interrupted: &'a AtomicBool,
}

impl<'a> Journal<'a> {
    /// Goes on from `file`, and saves it at `path`.
    pub(crate) fn working(
        file: ShardFile,
        (path, is_shard): (PathBuf, bool),
        build: Build,
        interrupted: &'a AtomicBool,
    ) -> Self {
        let role = if is_shard { Role::Shard(path) } else { Role::Alone(path) };
        Self { role, ..Self::merging(file, build, interrupted) }
    }

    /// `file` has the pieces of all the shards.
    pub(crate) fn merging(file: ShardFile, build: Build, interrupted: &'a AtomicBool) -> Self {
        let (shard, next_save) = (file.shard, Instant::now() + BETWEEN_SAVES);
        let entries = Mutex::new(Entries { file, next_save });
        Self { role: Role::Merge, shard, build, entries, interrupted }
    }

    /// The part that is for the scenario with this place in the command, or for its study.
    pub(crate) fn part(&self, place: usize) -> Part<'_> {
        Part { journal: self, place }
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupted.load(Relaxed)
    }

    /// Whether other shards' pieces are missing, so that results mean nothing.
    pub(crate) fn is_partial(&self) -> bool {
        matches!(self.role, Role::Shard(_))
    }

    fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn save(&self, entries: &mut Entries) -> Result<Option<&Path>, Error> {
        let (Role::Alone(path) | Role::Shard(path)) = &self.role else { return Ok(None) };
        entries.file.build = self.build.name()?;
        let began = Instant::now();
        let written = entries.file.write(path);
        entries.next_save = began + BETWEEN_SAVES.max(began.elapsed() * WORK_FOR_EACH_SAVE);
        written.map(|()| Some(&**path))
    }

    /// Saves what is done, and says where. A whole job that is finished needs no file.
    pub(crate) fn settle(&self, is_finished: bool) -> Result<Option<&Path>, Error> {
        if let (Role::Alone(path), true) = (&self.role, is_finished) {
            // A short run never made the file, and one that stays is only read again.
            let _ = std::fs::remove_file(path);
            return Ok(None);
        }
        let entries = &mut self.entries();
        entries.file.is_finished = is_finished;
        self.save(entries)
    }
}

/// One scenario's or one study's pieces.
#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub(crate) journal: &'a Journal<'a>,
    place: usize,
}

impl Part<'_> {
    /// The shards whose work is at hand, or is to be done here.
    pub(crate) fn shards(self) -> Vec<Shard> {
        match self.journal.role {
            Role::Merge => self.journal.shard.siblings().collect(),
            _ => vec![self.journal.shard],
        }
    }

    pub(crate) fn is_merging(self) -> bool {
        matches!(self.journal.role, Role::Merge)
    }

    /// Whether the piece with this number is wanted here.
    pub(crate) fn has(self, piece: usize) -> bool {
        self.is_merging() || self.journal.shard.is_dealt(self.place + piece)
    }

    pub(crate) fn stretch(self, shard: Shard, seeds: &Range<u64>) -> Range<u64> {
        shard.stretch(seeds, self.place)
    }

    /// What a merge says of a piece that it cannot use.
    pub(crate) fn damaged(self, piece: &str, cause: impl std::fmt::Display) -> InputError {
        let place = match &self.journal.role {
            Role::Alone(path) | Role::Shard(path) => path.display().to_string(),
            Role::Merge => "the shards".to_owned(),
        };
        InputError::new(
            place,
            format!("piece `{}` {cause}; delete its file and run it again", self.key(piece)),
        )
    }

    fn key(self, piece: &str) -> String {
        format!("{}: {piece}", self.place)
    }

    pub(crate) fn recall<T: DeserializeOwned>(self, piece: &str) -> Result<Option<T>, InputError> {
        let entries = self.journal.entries();
        let found = entries.file.pieces.get(&self.key(piece)).map(T::deserialize).transpose();
        found.map_err(|cause| self.damaged(piece, format_args!("is damaged: {cause}")))
    }

    pub(crate) fn keep(self, piece: &str, result: &impl Serialize) {
        let (result, entries) = (json!(result), &mut self.journal.entries());
        entries.file.pieces.insert(self.key(piece), result);
        if entries.next_save <= Instant::now() || self.journal.is_interrupted() {
            // The work goes on without a copy. If it matters in the end, settling says so.
            let _ = self.journal.save(entries);
        }
    }
}
