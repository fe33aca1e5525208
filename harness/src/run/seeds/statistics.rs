//! What some seeds came to.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck_impl::NodeId;
use serde::{Deserialize, Serialize};

use super::Gathering;
use crate::report::{Cause, Cost, Name, Tally};

/// Shrinking finds a local minimum, so several failures are kept to be shrunk.
const FAILURES_KEPT: usize = 8;

/// How a run broke a property.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FirstViolation {
    pub(crate) steps: usize,
    pub(crate) how: String,
}

type Violations = BTreeMap<&'static str, FirstViolation>;

/// The seeds that broke one property.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Failures {
    pub(crate) count: u64,
    /// The few that did it soonest: in how many steps, which seed, and how.
    pub(crate) quickest: Vec<(usize, u64, String)>,
}

/// Merging in any order gives the same result.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Statistics {
    pub(crate) seeds: u64,
    pub(crate) tally: Tally,
    pub(crate) compared: u64,
    pub(crate) halted: u64,
    pub(crate) failures: BTreeMap<Name, Failures>,
    pub(crate) causes: Vec<Cause>,
    /// Only a review asks for these, and it keeps no journal.
    #[serde(skip)]
    pub(crate) costs: BTreeMap<u64, Cost>,
    /// The lowest seed that diverged, and how.
    pub(crate) divergence: Option<(u64, String)>,
}

/// An explanation without its numbers and the names of its `nodes` and documents.
fn gist(how: &str, nodes: usize) -> String {
    let is_node = |word: &str| word.parse::<NodeId>().is_ok_and(|node| node.index() < nodes);
    let is_wording =
        |word: &&str| word.len() > 1 && word.chars().all(char::is_alphabetic) && !is_node(word);
    how.split(|letter: char| !letter.is_alphanumeric()).filter(is_wording).join(" ")
}

fn first_failure((seed, nodes): (u64, usize), violations: &Violations) -> Option<Cause> {
    let earliest = violations.iter().min_set_by_key(|(_, violation)| violation.steps);
    let (_, violation) = *earliest.first()?;
    Some(Cause {
        properties: earliest.iter().map(|(name, _)| Name::from(**name)).collect(),
        gist: gist(&violation.how, nodes),
        seeds: 1,
        steps: violation.steps,
        seed,
        how: violation.how.clone(),
    })
}

impl Gathering for Statistics {
    fn seeds(&self) -> u64 {
        self.seeds
    }

    fn append(&mut self, later: Self) {
        *self = std::mem::take(self).merge(later);
    }
}

impl Statistics {
    /// Those of one seed.
    pub(crate) fn of((seed, nodes): (u64, usize), tally: Tally, violations: &Violations) -> Self {
        let failures = violations.iter().map(|(&property, violation)| {
            let quickest = vec![(violation.steps, seed, violation.how.clone())];
            (property.into(), Failures { count: 1, quickest })
        });
        Self {
            seeds: 1,
            failures: failures.collect(),
            causes: first_failure((seed, nodes), violations).into_iter().collect(),
            tally,
            ..Self::default()
        }
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.seeds += other.seeds;
        self.tally.merge(other.tally);
        self.compared += other.compared;
        self.halted += other.halted;
        self.costs.extend(other.costs);
        for (property, theirs) in other.failures {
            let ours = self.failures.entry(property).or_default();
            ours.count += theirs.count;
            ours.quickest.extend(theirs.quickest);
            ours.quickest.sort_unstable();
            ours.quickest.truncate(FAILURES_KEPT);
        }
        other.causes.into_iter().for_each(|cause| self.add_cause(cause));
        self.divergence = self.divergence.into_iter().chain(other.divergence).min();
        self
    }

    fn add_cause(&mut self, new: Cause) {
        let is_alike = |it: &&mut Cause| (&it.properties, &it.gist) == (&new.properties, &new.gist);
        let Some(known) = self.causes.iter_mut().find(is_alike) else {
            return self.causes.push(new);
        };
        let seeds = known.seeds + new.seeds;
        if (new.steps, new.seed) < (known.steps, known.seed) {
            *known = new;
        }
        known.seeds = seeds;
    }
}
