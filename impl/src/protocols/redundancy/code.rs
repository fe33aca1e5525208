//! Reed-Solomon fragments. The first m are the file itself, cut up.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Index;

/// The contents of a file or a fragment. In a run that carries sizes only, there are none.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "Vec<u8>", into = "Vec<u8>")]
pub struct Bytes(pub Arc<[u8]>);

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes.into())
    }
}

impl From<Bytes> for Vec<u8> {
    fn from(bytes: Bytes) -> Self {
        bytes.0.to_vec()
    }
}

/// An erasure code for files of one length.
#[derive(Clone, Copy, Debug)]
pub struct Code {
    /// The paper's m: any so many distinct fragments give the file.
    pub needed: usize,
    /// The highest fragment number. It is above m, and at most 32,768.
    pub last: Index,
    /// The length of a file, or 0 to carry sizes only.
    pub length: usize,
}

impl Code {
    /// The library takes only even lengths.
    fn fragment_length(&self) -> usize {
        self.length.div_ceil(self.needed).next_multiple_of(2)
    }

    fn recovery_count(&self) -> usize {
        usize::from(self.last.0) - self.needed
    }

    /// One fragment of `file`, or `None` if the code has no such number.
    pub fn encode(&self, file: &Bytes, number: Index) -> Option<Bytes> {
        let place = usize::from(number.0).checked_sub(1).filter(|_| number <= self.last)?;
        if self.length == 0 {
            return Some(Bytes::default());
        }
        let mut padded = file.0.to_vec();
        padded.resize(self.needed * self.fragment_length(), 0);
        let mut originals = padded.chunks(self.fragment_length());
        let fragment = match place.checked_sub(self.needed) {
            None => originals.nth(place)?.to_vec(),
            Some(place) => reed_solomon_simd::encode(self.needed, self.recovery_count(), originals)
                .ok()?
                .swap_remove(place),
        };
        Some(fragment.into())
    }

    /// The file, or `None` if these are too few or are no fragments of this code.
    pub fn decode(&self, fragments: &BTreeMap<Index, Bytes>) -> Option<Bytes> {
        if fragments.len() < self.needed || self.length == 0 {
            return (fragments.len() >= self.needed).then(Bytes::default);
        }
        let placed =
            fragments.iter().map(|(number, it)| (usize::from(number.0).wrapping_sub(1), &it.0));
        let originals = placed.clone().filter(|(place, _)| *place < self.needed);
        let recovery = placed.filter_map(|(place, it)| Some((place.checked_sub(self.needed)?, it)));
        let mut all = reed_solomon_simd::decode(
            self.needed,
            self.recovery_count(),
            originals.clone(),
            recovery,
        )
        .ok()?;
        all.extend(originals.map(|(place, it)| (place, it.to_vec())));
        Some(Bytes(all.into_values().flatten().take(self.length).collect()))
    }
}
