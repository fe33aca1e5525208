//! What happened over the seeds of a sweep.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use indicatif::HumanCount;
use replicheck_model::Finding;
use serde::{Deserialize, Serialize};

use crate::input::printable;

/// Timers that are numbers are each a kind of their own.
const MOST_TIMERS_NAMED: usize = 10;

/// Borrowed in a run, and owned once read from a shard.
pub(crate) type Name = Cow<'static, str>;

/// How often something happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Frequency {
    pub(crate) times: u64,
    pub(crate) seeds: u64,
}

/// Counts of named events, in order of their names.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counts(Vec<(Name, Frequency)>);

impl Counts {
    /// Counts an event within one seed.
    pub(crate) fn count(&mut self, name: &'static str) {
        self.add(name, 1);
    }

    /// Counts it so many times.
    pub(crate) fn add(&mut self, name: &'static str, times: u64) {
        // Every step counts several events, and addresses compare faster than texts.
        let frequency = match self.0.iter().position(|(known, _)| std::ptr::eq(&**known, name)) {
            Some(place) => &mut self.0[place].1,
            None => self.entry(name.into()),
        };
        *frequency = Frequency { times: frequency.times + times, seeds: frequency.seeds.max(1) };
    }

    fn place(&self, name: &str) -> Result<usize, usize> {
        self.0.binary_search_by(|(known, _)| (**known).cmp(name))
    }

    fn entry(&mut self, name: Name) -> &mut Frequency {
        let place = self.place(&name).unwrap_or_else(|place| {
            self.0.insert(place, (name, Frequency::default()));
            place
        });
        &mut self.0[place].1
    }

    pub(crate) fn of(&self, name: &str) -> Frequency {
        self.place(name).map(|place| self.0[place].1).unwrap_or_default()
    }

    pub(crate) fn names(&self) -> Vec<&str> {
        self.0.iter().map(|(name, _)| &**name).collect()
    }

    fn merge(&mut self, other: Self) {
        for (name, theirs) in other.0 {
            let ours = self.entry(name);
            ours.times += theirs.times;
            ours.seeds += theirs.seeds;
        }
    }
}

/// How often each whole number was seen.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Histogram(BTreeMap<u64, u64>);

impl Histogram {
    pub(crate) fn add(&mut self, value: u64) {
        *self.0.entry(value).or_default() += 1;
    }

    pub(crate) fn samples(&self) -> u64 {
        self.0.values().sum()
    }

    pub(crate) fn mean(&self) -> f64 {
        self.0.iter().map(|(value, count)| value * count).sum::<u64>() as f64
            / self.samples() as f64
    }

    /// The least value that at least `percent` of the samples do not exceed.
    pub(crate) fn percentile(&self, percent: u64) -> u64 {
        let (wanted, mut seen) = ((self.samples() * percent).div_ceil(100), 0);
        let reached = self.0.iter().find(|(_, count)| {
            seen += *count;
            seen >= wanted
        });
        reached.map_or(0, |(value, _)| *value)
    }
}

/// Everything that is counted in a run. Merging in any order gives the same sum.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) steps: u64,
    pub(crate) messages: u64,
    pub(crate) overlay_messages: u64,
    pub(crate) requests_planned: u64,
    pub(crate) requests_made: u64,
    pub(crate) faults: Counts,
    pub(crate) situations: Counts,
    pub(crate) beyond_assumptions: Counts,
    pub(crate) exercised: Counts,
    /// By property, the steps after which it was off.
    pub(crate) suspended: Counts,
    /// By property, the steps at which it could not be judged.
    pub(crate) undecided: Counts,
    /// The ways in which a run was not watched in full, each as the rest of a sentence.
    pub(crate) unwatched: Counts,
    /// Operations, by kind.
    pub(crate) began: Counts,
    pub(crate) succeeded: Counts,
    /// The kinds of timer that the runs set.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) timers_set: BTreeSet<String>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) timers_fired: BTreeSet<String>,
    /// By kind of operation and what was measured.
    measures: BTreeMap<Name, BTreeMap<Name, Histogram>>,
}

impl Tally {
    /// Counts a remark of the specification within one seed, unless it is a violation or times an operation.
    pub(crate) fn note(&mut self, finding: &Finding, times: u64) {
        match *finding {
            Finding::Exercised(name) => self.exercised.add(name, times),
            Finding::Suspended(name) => self.suspended.add(name, times),
            Finding::Undecided(name, why) => {
                self.undecided.add(name, times);
                self.unwatched.add(why, times);
            }
            Finding::Situation(name) => self.situations.add(name, times),
            Finding::BeyondAssumptions(name) => self.beyond_assumptions.add(name, times),
            _ => {}
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.steps += other.steps;
        self.messages += other.messages;
        self.overlay_messages += other.overlay_messages;
        self.requests_planned += other.requests_planned;
        self.requests_made += other.requests_made;
        self.suspended.merge(other.suspended);
        self.undecided.merge(other.undecided);
        self.unwatched.merge(other.unwatched);
        self.faults.merge(other.faults);
        self.situations.merge(other.situations);
        self.beyond_assumptions.merge(other.beyond_assumptions);
        self.exercised.merge(other.exercised);
        self.timers_set.extend(other.timers_set);
        self.timers_fired.extend(other.timers_fired);
        self.began.merge(other.began);
        self.succeeded.merge(other.succeeded);
        for (kind, measures) in other.measures {
            for (measure, theirs) in measures {
                let ours = self.histogram(kind.clone(), measure);
                theirs
                    .0
                    .into_iter()
                    .for_each(|(value, count)| *ours.0.entry(value).or_default() += count);
            }
        }
    }

    pub(crate) fn histogram(&mut self, kind: Name, measure: Name) -> &mut Histogram {
        self.measures.entry(kind).or_default().entry(measure).or_default()
    }

    /// Each kind of operation, with what was measured of it.
    pub(crate) fn measures(&self) -> impl Iterator<Item = (&str, &str, &Histogram)> {
        self.measures.iter().flat_map(|(kind, measures)| {
            measures.iter().map(move |(measure, histogram)| (&**kind, &**measure, histogram))
        })
    }
}

/// The seeds whose first failure was of the same properties, and explained in the same words. They
/// probably show one bug, and whatever they broke later follows from it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cause {
    pub(crate) properties: Vec<Name>,
    /// Those words.
    pub(crate) gist: String,
    pub(crate) seeds: u64,
    /// The one of them that failed in the fewest steps, and how.
    pub(crate) steps: usize,
    pub(crate) seed: u64,
    pub(crate) how: String,
}

/// What one seed cost, by the name of each measure that it has a value for.
pub(crate) type Cost = BTreeMap<String, f64>;

/// The size of a run under churn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Membership {
    pub(crate) duration: Duration,
    pub(crate) nodes: u64,
    pub(crate) mean_online: u64,
    /// The mean share of the nodes that is online, in thousandths.
    pub(crate) online_per_mille: u64,
}

/// What the seeds of a hunt covered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct HuntCoverage {
    /// How many runs it made, whether from the start or from where another had been.
    pub walks: u64,
    /// How many of those were followed until their goals were met, or never would be.
    pub settled: u64,
    /// How many steps ran the actor. The others were remembered.
    pub new_steps: u64,
    /// How many kinds of step it saw. Two differ if their events do, or the kinds of what came of them.
    pub kinds_of_step: u64,
    /// How many of those were first seen in the second half of the seeds. If any was, a longer hunt
    /// would probably see more.
    pub kinds_in_second_half: u64,
}

/// With fewer nodes online than this, a run under churn shows little.
const FEWEST_ONLINE_PER_MILLE: u64 = 50;

/// What happened over the seeds of a sweep.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// The seeds that were run. Shards of a hunt that ran out of time leave gaps between theirs, and
    /// then only the first seed and their number are right.
    pub seeds: Range<u64>,
    /// What they covered, if they are those of a hunt.
    pub hunt: Option<HuntCoverage>,
    /// How many of them were also run a second time, and replayed in the model, with the same result.
    pub compared: u64,
    /// How many were ended early by a panic or a flood of messages.
    pub halted: u64,
    /// How many more were asked for, if the sweep was interrupted.
    pub(crate) not_run: u64,
    /// The most frequent first.
    pub(crate) causes: Vec<Cause>,
    pub(crate) churn: Option<Membership>,
    /// The names to report, whether or not they occurred.
    pub(crate) fault_names: &'static [&'static str],
    pub(crate) situation_names: &'static [&'static str],
    pub(crate) tally: Box<Tally>,
    /// One for each seed, if the sweep was metered.
    pub(crate) costs: Vec<Cost>,
}

impl Sweep {
    /// How many times the named fault or situation occurred.
    pub fn occurrences(&self, name: &str) -> u64 {
        self.tally.faults.of(name).times + self.tally.situations.of(name).times
    }

    /// How many messages the protocol sent to other nodes.
    pub fn messages(&self) -> u64 {
        self.tally.messages
    }

    /// What makes the sweep a weaker test than its bounds suggest.
    pub(crate) fn caveats(&self) -> Vec<String> {
        let Tally { requests_planned, requests_made, unwatched, .. } = &*self.tally;
        let mut caveats = Vec::new();
        if 2 * requests_made < *requests_planned {
            caveats.push(format!(
                "only {} of the {} requests were made; for the others, no running member could take one",
                HumanCount(*requests_made),
                HumanCount(*requests_planned)
            ));
        }
        let is_deserted =
            |it: &Membership| it.mean_online < 2 || it.online_per_mille < FEWEST_ONLINE_PER_MILLE;
        if let Some(Membership { mean_online, nodes, .. }) = self.churn.filter(is_deserted) {
            caveats.push(format!(
                "nearly no node was online: {} of {} on average",
                HumanCount(mean_online),
                HumanCount(nodes)
            ));
        }
        let unfired = self.tally.timers_set.difference(&self.tally.timers_fired);
        caveats.extend(unfired.take(MOST_TIMERS_NAMED).map(|timer| {
            format!("the timer `{}` was set, but fired in no seed", printable(timer))
        }));
        for how in unwatched.names() {
            caveats.push(format!("in {} of the seeds, {how}", HumanCount(unwatched.of(how).seeds)));
        }
        caveats
    }

    /// The named groups of counts, each with the names to report.
    pub(crate) fn groups(&self) -> [(&'static str, Vec<&str>, &Counts); 3] {
        let Tally { faults, situations, beyond_assumptions, .. } = &*self.tally;
        [
            ("faults", self.fault_names.to_vec(), faults),
            ("situations", self.situation_names.to_vec(), situations),
            ("beyond the assumptions", beyond_assumptions.names(), beyond_assumptions),
        ]
    }
}
