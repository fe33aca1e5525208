//! Counts what the comparisons rested on, so that a test cannot pass by comparing nothing.

use std::collections::BTreeMap;
use std::fmt;
use std::iter::Sum;
use std::ops::{BitAndAssign, BitOrAssign};

use itertools::Itertools;
use replicheck::model::Fault;

/// Something in a run that a checker could get wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    /// A timer is on time because the network never rests.
    RestlessNetwork,
    /// A timer is on time while several messages wait behind a pause or a cut.
    WaitingMessages,
    /// A timer is on time while a message is bound for a stopped node.
    StoppedReceiver,
    /// A timer never fires, because it is restarted again and again.
    StarvedTimer,
    /// A message is lost because its sender is down.
    SendCutShort,
    /// A stalled node loses a reply.
    ReplyCutShort,
    LostWrite,
    /// A node takes another option than the first.
    Choice,
    RepeatedReply,
    /// A request with a serial above 0.
    LaterRequest,
    Fault(Fault),
}

impl Feature {
    /// `drift` is counted as the `timeout` that it pays for.
    pub const ALL: [Self; 20] = [
        Self::RestlessNetwork,
        Self::WaitingMessages,
        Self::StoppedReceiver,
        Self::StarvedTimer,
        Self::SendCutShort,
        Self::ReplyCutShort,
        Self::LostWrite,
        Self::Choice,
        Self::RepeatedReply,
        Self::LaterRequest,
        Self::Fault(Fault::Drop),
        Self::Fault(Fault::Duplicate),
        Self::Fault(Fault::Timeout),
        Self::Fault(Fault::Crash),
        Self::Fault(Fault::Wipe),
        Self::Fault(Fault::Join),
        Self::Fault(Fault::Leave),
        Self::Fault(Fault::Partition),
        Self::Fault(Fault::Pause),
        Self::Fault(Fault::FullDisk),
    ];

    fn bit(self) -> u32 {
        1 << Self::ALL.iter().position(|&it| it == self).unwrap()
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Features(u32);

impl Features {
    pub fn insert(&mut self, feature: Feature) {
        self.0 |= feature.bit();
    }

    /// Inserts `feature` if it `applies`.
    pub fn set(&mut self, feature: Feature, applies: bool) {
        if applies {
            self.insert(feature);
        }
    }

    pub fn contains(self, feature: Feature) -> bool {
        self.0 != 0 && self.0 & feature.bit() != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Feature> {
        let places = (0..Feature::ALL.len()).filter(move |place| self.0 >> place & 1 == 1);
        places.map(|place| Feature::ALL[place])
    }
}

impl fmt::Debug for Features {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(features: I) -> Self {
        Self(features.into_iter().fold(0, |bits, feature| bits | feature.bit()))
    }
}

impl BitOrAssign for Features {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAndAssign for Features {
    fn bitand_assign(&mut self, other: Self) {
        self.0 &= other.0;
    }
}

/// Orders snapshots, each with the features that it needs, so that every feature is soon needed by
/// one, and then those that need the most come first.
pub fn most_telling_first<T>(mut rest: Vec<(T, Features)>) -> Vec<(T, Features)> {
    rest.sort_by_key(|(_, needs)| std::cmp::Reverse(needs.0.count_ones()));
    let (mut first, mut covered) = (Vec::new(), Features::default());
    for feature in Feature::ALL {
        let place = rest.iter().position(|(_, needs)| needs.contains(feature));
        if let Some(place) = place.filter(|_| !covered.contains(feature)) {
            covered |= rest[place].1;
            first.push(rest.remove(place));
        }
    }
    first.extend(rest);
    first
}

#[derive(Default)]
pub struct Coverage(BTreeMap<String, usize>);

impl Coverage {
    pub fn add(&mut self, what: &str, count: usize) {
        *self.0.entry(what.to_owned()).or_default() += count;
    }

    /// Counts one case for each of `features`.
    pub fn add_features(&mut self, features: Features) {
        features.iter().for_each(|feature| self.add(&format!("{feature:?}"), 1));
    }

    pub fn require(&self, what: &str, least: usize) {
        let count = self.0.get(what).copied().unwrap_or(0);
        assert!(count >= least, "only {count} of `{what}`, and not {least}: {self}");
    }

    pub fn require_features(&self, features: &[Feature], least: usize) {
        features.iter().for_each(|feature| self.require(&format!("{feature:?}"), least));
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = self.0.iter().map(|(what, count)| format!("{what}: {count}"));
        write!(f, "{}", counts.format(", "))
    }
}

impl Sum for Coverage {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut total = Self::default();
        parts.flat_map(|part| part.0).for_each(|(what, count)| total.add(&what, count));
        total
    }
}
