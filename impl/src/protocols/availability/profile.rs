//! A node's connection log, and what it says of when the node will be online.

use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::node::Node;
use super::{Briefing, Prediction, Record, RecordKey, Timer};
use crate::NodeId;

const SLOTS: u32 = 24;

/// An hour, counted from the midnight at which all logs begin.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Hour(pub u32);

impl Hour {
    /// How long one is.
    pub const LENGTH: Duration = Duration::from_secs(3_600);
}

/// A set of the 24 hours of the day.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Slots(u32);

impl Slots {
    /// Every hour of the day.
    pub const EACH: Range<u32> = 0..SLOTS;

    /// Whether it has the hour of the day in which `hour` falls.
    pub fn has(self, hour: u32) -> bool {
        self.0 >> (hour % SLOTS) & 1 == 1
    }

    /// How many hours are in one set and not in the other.
    pub fn differences(self, other: Self) -> u32 {
        (self.0 ^ other.0).count_ones()
    }

    /// The covariance of the two over the day, times 24 squared.
    pub fn covariance(self, other: Self) -> i64 {
        let [both, mine, theirs] =
            [self.0 & other.0, self.0, other.0].map(|it| i64::from(it.count_ones()));
        i64::from(SLOTS) * both - mine * theirs
    }
}

impl FromIterator<u32> for Slots {
    fn from_iter<I: IntoIterator<Item = u32>>(hours: I) -> Self {
        Self(hours.into_iter().fold(0, |slots, hour| slots | 1 << (hour % SLOTS)))
    }
}

/// What a node tells others of itself. One of which nothing is known has the default.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Profile {
    /// When it was made. The newer one wins.
    pub stamp: Hour,
    /// The time slots in which the node is regular.
    pub regular: Slots,
    /// The higher, the more available it is expected to be.
    pub score: u32,
}

/// On how many days a node has been online in each time slot.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Log {
    latest: Option<Hour>,
    days: [u32; SLOTS as usize],
}

impl Log {
    /// Notes that the node is online at some time in `hour`.
    pub fn record(&mut self, hour: Hour) {
        if self.latest < Some(hour) {
            self.latest = Some(hour);
            self.days[(hour.0 % SLOTS) as usize] += 1;
        }
    }

    /// Section III-B: the slots in which it was online on at least `threshold` percent of the days up to `now`.
    pub fn regular(&self, now: Hour, threshold: u8) -> Slots {
        let is_regular = |&slot: &u32| {
            let (online, all) =
                (self.days[slot as usize], now.0.saturating_add(SLOTS - slot) / SLOTS);
            online > 0 && u64::from(online) * 100 >= u64::from(all) * u64::from(threshold)
        };
        Slots::EACH.filter(is_regular).collect()
    }

    fn per_mille_online(&self, now: Hour) -> u32 {
        (u64::from(self.days.iter().sum::<u32>()) * 1_000 / (u64::from(now.0) + 1)) as u32
    }
}

impl Node<'_, '_> {
    pub(super) fn profile(&self, node: NodeId) -> Profile {
        match self.cx.disk().get(&RecordKey::Profile(node)) {
            Some(Record::Profile(profile)) => *profile,
            _ => Profile::default(),
        }
    }

    /// The regularity table. A time slot's bucket is the nodes in it that are regular then.
    pub(super) fn table(&self) -> impl Iterator<Item = (NodeId, Profile)> {
        self.cx.disk().range(RecordKey::Profile(NodeId(0))..).map_while(|entry| match entry {
            (RecordKey::Profile(node), Record::Profile(profile)) => Some((*node, *profile)),
            _ => None,
        })
    }

    pub(super) fn on_briefing(&mut self, Briefing { hour, next_hour_in_s, leaves_at_s }: Briefing) {
        let (hour, next_hour_in_s) = match hour {
            Some(hour) => (hour, next_hour_in_s),
            None => {
                let [now, length] = [self.cx.now(), Hour::LENGTH].map(|it| it.as_secs());
                (Hour((now / length) as u32), Some((length - now % length) as u32))
            }
        };
        self.log(hour, leaves_at_s);
        if let Some(seconds) = next_hour_in_s {
            self.cx.set_timer(Timer::Hour, Duration::from_secs(seconds.into()));
        }
    }

    pub(super) fn on_forecast(&mut self, score: u32) {
        self.log(self.profile(self.cx.me()).stamp, score);
    }

    pub(super) fn on_hour(&mut self) {
        let Profile { stamp, score, .. } = self.profile(self.cx.me());
        self.log(Hour(stamp.0.saturating_add(1)), score);
        self.cx.set_timer(Timer::Hour, Hour::LENGTH);
    }

    /// On a full disk the hour goes unrecorded.
    fn log(&mut self, now: Hour, leaves_at_s: u32) {
        let mut log = match self.cx.disk().get(&RecordKey::Log) {
            Some(Record::Log(log)) => log.clone(),
            _ => Log::default(),
        };
        log.record(now);
        let score = match self.config.prediction {
            Prediction::Oracle => leaves_at_s,
            Prediction::History => log.per_mille_online(now),
        };
        let profile =
            Profile { stamp: now, regular: log.regular(now, self.config.threshold), score };
        let _ = self.cx.write(RecordKey::Log, Record::Log(log));
        let _ = self.cx.write(RecordKey::Profile(self.cx.me()), Record::Profile(profile));
    }
}
