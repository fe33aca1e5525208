//! Who is online when in a trial, and the schedule that make it so.

use std::ops::Range;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::NodeId;
use replicheck_model::Headcount;
use replicheck_model::engine::Action;

use crate::Availability;
use crate::run::sim::{Random, Schedule, Scheduled, Stream};

pub(super) const HOUR: Duration = Duration::from_secs(3_600);
pub(super) const DAY: Duration = Duration::from_secs(24 * 3_600);

/// What becomes of the disk of a node that goes offline.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Disk {
    Kept,
    Wiped,
}

#[derive(Clone)]
pub(super) struct Population {
    /// Each node's sessions. Those that are online at the start come first.
    pub(super) sessions: Vec<Vec<Range<Duration>>>,
    pub(super) length: Duration,
}

impl Population {
    /// A ring needs a founder, so if nobody is online at the start, the first to come is.
    fn new(mut sessions: Vec<Vec<Range<Duration>>>, length: Duration) -> Self {
        let first_start =
            |sessions: &Vec<Range<_>>| sessions.first().map_or(Duration::MAX, |it| it.start);
        sessions.sort_by_key(first_start);
        match sessions[0].first_mut() {
            Some(first) => first.start = Duration::ZERO,
            None => sessions[0].push(Duration::ZERO..length),
        }
        Self { sessions, length }
    }

    /// Up to `length` of a trace.
    pub(super) fn measured(trace: &Availability, length: Duration) -> Self {
        let (Availability { nodes, .. }, length) = trace.window(length);
        Self::new(
            if nodes.is_empty() { vec![Vec::new()] } else { nodes },
            length.max(Duration::from_secs(1)),
        )
    }

    /// Each node is online for the share `up` of the time, in exponential stays that come once a `cycle`.
    pub(super) fn alternating(
        seed: u64,
        nodes: usize,
        (up, cycle): (f64, Duration),
        length: Duration,
    ) -> Self {
        let mut random = Random::new(seed, Stream::Churn);
        let (online, offline) = (cycle.mul_f64(up), cycle.mul_f64(1.0 - up));
        let sessions = |_| {
            let mut start =
                if random.chance(up) { Duration::ZERO } else { random.exponential(offline) };
            let next = || {
                let session = start..if offline.is_zero() {
                    length
                } else {
                    length.min(start + random.exponential(online))
                };
                start = session.end + random.exponential(offline);
                (session.start < length).then_some(session)
            };
            std::iter::from_fn(next).collect()
        };
        Self::new((0..nodes).map(sessions).collect(), length)
    }

    /// Each node that fails is at once replaced by a new one, and half fail in each `half_life`.
    pub(super) fn replaced(seed: u64, nodes: usize, half_life: Duration, length: Duration) -> Self {
        let (mut random, mut sessions) = (Random::new(seed, Stream::Churn), Vec::new());
        for _ in 0..nodes {
            let mut start = Duration::ZERO;
            while start < length {
                let end = length.min(start + random.exponential(half_life.div_f64(2_f64.ln())));
                sessions.push(std::iter::once(start..end).collect());
                start = end;
            }
        }
        Self::new(sessions, length)
    }

    /// The given share of the nodes fail together, and for good.
    pub(super) fn struck(
        seed: u64,
        nodes: usize,
        (share, at): (f64, Duration),
        length: Duration,
    ) -> Self {
        let failing = (share * nodes as f64).round() as usize;
        let mut ends =
            (0..nodes).map(|node| if node < failing { at } else { length }).collect_vec();
        Random::new(seed, Stream::Churn).shuffle(&mut ends);
        Self::new(
            ends.into_iter().map(|end| std::iter::once(Duration::ZERO..end).collect()).collect(),
            length,
        )
    }

    /// Each node has its own time of day, of 2 to 16 hours. It keeps to that, give or take an hour,
    /// on its own share of the days, from 30% to all.
    pub(super) fn diurnal(seed: u64, nodes: usize, days: u32) -> Self {
        let (mut random, length) = (Random::new(seed, Stream::Churn), DAY * days);
        let sessions = |_| {
            let (habit, stay, faith) = (
                random.up_to(DAY),
                2 * HOUR + random.up_to(14 * HOUR),
                0.3 + 0.7 * random.fraction(),
            );
            // The day before the first is drawn too, since its sessions may reach into the first.
            let of_day = |day: u32| {
                let start = DAY * day + habit + random.up_to(2 * HOUR);
                let [start, end] =
                    [start, start + stay].map(|time| time.saturating_sub(DAY).min(length));
                Some(start..end).filter(|session| random.chance(faith) && !session.is_empty())
            };
            (0..=days).filter_map(of_day).collect()
        };
        Self::new((0..nodes).map(sessions).collect(), length)
    }

    /// The same nodes, from `start` on.
    pub(super) fn after(&self, start: Duration) -> Self {
        let clip =
            |it: &Range<Duration>| it.start.saturating_sub(start)..it.end.saturating_sub(start);
        let clipped = |all: &Vec<_>| all.iter().map(clip).filter(|it| !it.is_empty()).collect();
        Self::new(self.sessions.iter().map(clipped).collect(), self.length - start)
    }

    pub(super) fn headcount(&self) -> Headcount {
        let founders = self
            .sessions
            .partition_point(|it| it.first().is_some_and(|first| first.start.is_zero()));
        Headcount { founders, spares: self.sessions.len() - founders }
    }

    pub(super) fn mean_online(&self) -> f64 {
        self.sessions
            .iter()
            .flatten()
            .map(|it| (it.end - it.start).div_duration_f64(self.length))
            .sum()
    }

    pub(super) fn availability(&self) -> f64 {
        self.mean_online() / self.sessions.len() as f64
    }

    pub(super) fn departures(&self) -> usize {
        self.sessions.iter().flatten().filter(|session| session.end < self.length).count()
    }

    /// With a `lag`, members learn of each change at the next multiple of it. Without, an overlay
    /// must tell them.
    pub(super) fn schedule(&self, disk: Disk, lag: Option<Duration>) -> Schedule {
        let (mut schedule, mut changes) = (Vec::new(), Vec::new());
        for (node, sessions) in NodeId::first(self.sessions.len()).zip(&self.sessions) {
            for &Range { start, end } in sessions {
                // The last member cannot leave, and so has only to restart.
                schedule.extend(
                    [Action::Join(node), Action::Restart(node)]
                        .map(|it| (start, Scheduled::Act(it))),
                );
                schedule.push((start, Scheduled::Brief(node, (start..end).into())));
                if end < self.length {
                    let stop =
                        if disk == Disk::Kept { Action::Crash(node) } else { Action::Wipe(node) };
                    schedule
                        .extend([stop, Action::Leave(node)].map(|it| (end, Scheduled::Act(it))));
                }
                changes.extend([start, end]);
            }
        }
        if let Some(lag) = lag {
            let next = |time: Duration| {
                if lag.is_zero() { time } else { lag * time.div_duration_f64(lag).ceil() as u32 }
            };
            schedule.extend(
                changes
                    .into_iter()
                    .map(next)
                    .sorted()
                    .dedup()
                    .map(|time| (time, Scheduled::Inform)),
            );
        }
        schedule
    }
}

/// `count` requests of one kind, evenly spaced over `during`.
pub(super) fn requests(kind: &'static str, count: u32, during: Range<Duration>) -> Schedule {
    let gap = (during.end - during.start) / count.max(1);
    (0..count)
        .map(|serial| (during.start + gap * serial + gap / 2, Scheduled::Request(kind)))
        .collect()
}
