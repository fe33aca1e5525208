//! Runs seeds all at once, or else shard by shard, from wherever an earlier attempt got to.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Error;
use crate::run::shard::Part;

/// What some seeds in a row came to.
pub(crate) trait Gathering: Default + Serialize + DeserializeOwned {
    fn seeds(&self) -> u64;
    /// Takes in the seeds that come after these.
    fn append(&mut self, later: Self);
}

/// Is given what a shard has so far, all of its seeds, and a way to save its work.
type Extend<'a, T> = &'a mut dyn FnMut(&mut T, Range<u64>, &dyn Fn(&T)) -> Result<(), Error>;

/// Recalls each shard of `part`, and lets `extend` run what it lacks. In a merge, a shard must have
/// all of its seeds, unless it `may_end_early`.
pub(crate) fn by_shards<T: Gathering>(
    part: Part<'_>,
    seeds: &Range<u64>,
    may_end_early: &dyn Fn(&T) -> bool,
    extend: Extend<'_, T>,
) -> Result<T, Error> {
    let mut all = T::default();
    for shard in part.shards() {
        let (piece, seeds) = (format!("seeds of {shard}"), part.stretch(shard, seeds));
        let mut gathered: T = part.recall(&piece)?.unwrap_or_default();
        let (has, wanted) = (gathered.seeds(), seeds.end - seeds.start);
        if has > wanted || (part.is_merging() && has < wanted && !may_end_early(&gathered)) {
            return Err(part.damaged(&piece, format_args!("has {has} seeds for {wanted}")).into());
        } else if !part.is_merging() {
            extend(&mut gathered, seeds, &|it| part.keep(&piece, it))?;
        }
        all.append(gathered);
    }
    Ok(all)
}
