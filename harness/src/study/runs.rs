//! Spreads a study's runs over the cores and the shards, and collects the notes that they make.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use base64::prelude::{BASE64_STANDARD, Engine};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::StudyOptions;
use crate::run::shard::Part;
use crate::{Error, InputError};

/// What a run gives.
pub(super) trait Measurement: Serialize + DeserializeOwned + Send {}

impl<T: Serialize + DeserializeOwned + Send> Measurement for T {}

/// Not generic, so that rayon's machinery is compiled once and not for each kind of run.
fn in_parallel(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(work);
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Runs<'a> {
    options: &'a StudyOptions<'a>,
    done: AtomicU64,
    /// The runs are numbered in the order in which they are asked for.
    numbered: AtomicU64,
    planned: AtomicU64,
    notes: Mutex<BTreeSet<String>>,
}

impl<'a> Runs<'a> {
    pub(super) fn new(options: &'a StudyOptions<'a>) -> Result<Self, InputError> {
        let (done, numbered, planned, notes) = Default::default();
        let runs = Self { options, done, numbered, planned, notes };
        if let Some(part) = options.part {
            for shard in part.shards() {
                let notes: Option<Vec<_>> = part.recall(&format!("notes of {shard}"))?;
                runs.notes().extend(notes.into_iter().flatten());
            }
        }
        Ok(runs)
    }

    pub(super) fn notes(&self) -> MutexGuard<'_, BTreeSet<String>> {
        lock(&self.notes)
    }

    /// Does `work` for each point, and keeps the order. A shard does only its share and gets
    /// nothing back, so no later point may depend on a result.
    pub(super) fn each<T: Sync, R: Measurement>(
        &self,
        points: &[T],
        work: impl Fn(&T) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        let (first, part) =
            (self.numbered.fetch_add(points.len() as u64, Relaxed), self.options.part);
        let is_ours = |&(number, _): &(usize, &T)| part.is_none_or(|part| part.has(number));
        let ours: Vec<_> = (first as usize..).zip(points).filter(is_ours).collect();
        let planned = self.planned.fetch_add(ours.len() as u64, Relaxed) + ours.len() as u64;
        let run = |(number, point)| {
            let result = match part {
                Some(part) => self.recall_or(part, &format!("run {number}"), || work(point)),
                None => work(point),
            };
            (self.options.progress)(self.done.fetch_add(1, Relaxed) + 1, planned);
            result
        };
        // All are collected first, so that the error is the same for any number of threads.
        let results: Vec<_> = ours.iter().map(|_| Mutex::new(None)).collect();
        in_parallel(ours.len(), &|place| *lock(&results[place]) = Some(run(ours[place])));
        let results = results.iter().filter_map(|it| lock(it).take()).collect::<Result<_, _>>()?;
        Ok(if part.is_some_and(|part| part.journal.is_partial()) { Vec::new() } else { results })
    }

    /// A result is kept in postcard, since JSON has no way to say that a value is not a number.
    fn recall_or<R: Measurement>(
        &self,
        part: Part<'_>,
        piece: &str,
        work: impl FnOnce() -> Result<R, Error>,
    ) -> Result<R, Error> {
        if let Some(text) = part.recall::<String>(piece)? {
            let result =
                BASE64_STANDARD.decode(text).ok().and_then(|it| postcard::from_bytes(&it).ok());
            return Ok(result.ok_or_else(|| part.damaged(piece, "is damaged"))?);
        } else if part.is_merging() {
            return Err(part.damaged(piece, "is missing").into());
        } else if part.journal.is_interrupted() {
            return Err(Error::Interrupted);
        }
        let result = work()?;
        let bytes = postcard::to_allocvec(&result).map_err(|cause| part.damaged(piece, cause))?;
        for shard in part.shards() {
            part.keep(&format!("notes of {shard}"), &*self.notes());
        }
        part.keep(piece, &BASE64_STANDARD.encode(bytes));
        Ok(result)
    }
}
