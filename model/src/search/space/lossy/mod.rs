//! Judges safety where any number of messages may be lost, and perhaps duplicated too.
//!
//! A message that is lost is one that never arrives, so no step need lose it. A state with more
//! messages can then do all that one with fewer can, and only the largest are kept. With unlimited
//! duplication a delivery leaves its message in flight, and the messages are a set.
//! docs/unlimited.md has the argument.

mod network;
mod realise;
mod successors;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rustc_hash::{FxHashMap, FxHashSet};

use self::network::Network;
use self::successors::{Expansion, Rules};
use super::{Space, State};
use crate::cluster::Instance;
use crate::property::{Finding, Findings, Impurity, Property};
use crate::search::intern::Id;
use crate::search::{Counterexample, Cutoff, Profile, SearchOptions};
use crate::step::{Bounds, Fault};

/// The supervisor is asked after each so many states.
const BETWEEN_REPORTS: usize = 256;
/// Counters are looked for at this many states of nodes, and then each time that the number doubles.
const FIRST_SEARCH_FOR_COUNTERS: usize = 512;

const ASKS_THE_TIME: &str = "the search for unlimited loss cannot follow an actor that calls \
                             `cx.is_running` or `cx.now()`";
const CONFUSED: &str = "the specification panicked on a message that it counts, in the search for \
                        unlimited loss";
const CANNOT_FOLLOW: &str = "the search for unlimited loss cannot follow a panic, or over 64 \
                             messages in flight that the specification counts";
const NOT_REALISED: &str = "it fails in the search for unlimited loss, but that run could not be \
                            made within the other bounds";
const COUNTED_COPIES: &str =
    "a third copy, in flight at once, of a message that the specification counts";

/// Why the search has no answer for the properties that it has not found broken.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Unfinished {
    Stopped(Cutoff),
    Undecided(String),
}

/// What the search of one layout found.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) states: usize,
    /// All that the specification said of any step.
    pub(crate) findings: Vec<Findings>,
    /// For each property that is broken, a run within the bounds or else why there is none.
    pub(crate) broken: Vec<(Property, Result<Counterexample, &'static str>)>,
    /// By property, the number of states in which it is off.
    pub(crate) suspended: BTreeMap<String, usize>,
    pub(crate) left_out: Vec<&'static str>,
    pub(crate) unfinished: Option<Unfinished>,
    pub(crate) profile: Option<Profile>,
}

impl Outcome {
    /// Whether every property holds in every run that any finite budget allows.
    pub(crate) fn settles_all(&self) -> bool {
        let is_undecided = |it: &Finding| matches!(it, Finding::Undecided(..));
        self.unfinished.is_none()
            && self.broken.is_empty()
            && !self.left_out.contains(&COUNTED_COPIES)
            && !self.findings.iter().flat_map(Findings::iter).any(is_undecided)
    }
}

struct Visit {
    /// Its place among the distinct states, less the messages that the specification does not count.
    core: usize,
    network: Network,
    /// The visit before it, and which of its successors this is.
    parent: Option<(usize, usize)>,
    /// Whether a later visit has all of its messages.
    is_covered: bool,
}

#[derive(Default)]
struct Graph {
    visits: Vec<Visit>,
    cores: Vec<State>,
    /// For each core, its place, and the visits to it that no other covers.
    largest: FxHashMap<State, (usize, Vec<usize>)>,
    /// The one with most messages is next, since it is the likeliest to cover others.
    waiting: BinaryHeap<(usize, Reverse<usize>)>,
    /// For each remark of the specification, the first visit with a step that gets it.
    first_uses: Vec<(Id<Findings>, usize)>,
    labels: FxHashSet<Id<Findings>>,
    has_declined: bool,
}

impl Graph {
    fn add(&mut self, core: State, network: Network, parent: Option<(usize, usize)>) {
        let Self { visits, cores, largest, waiting, .. } = self;
        let (core, rivals) = largest.entry(core).or_insert_with_key(|core| {
            cores.push(core.clone());
            (cores.len() - 1, Vec::new())
        });
        if rivals.iter().any(|&rival| visits[rival].network.includes(&network)) {
            return;
        }
        waiting.push((network.len(), Reverse(visits.len())));
        Self::cover(visits, rivals, &network);
        rivals.push(visits.len());
        visits.push(Visit { core: *core, network, parent, is_covered: false });
    }

    /// Takes out the `rivals` that have no more than `network`.
    fn cover(visits: &mut [Visit], rivals: &mut Vec<usize>, network: &Network) {
        rivals.retain(|&rival| {
            visits[rival].is_covered = network.includes(&visits[rival].network);
            !visits[rival].is_covered
        });
    }

    /// Gives a visit the answers that its nodes send without changing. Returns whether it is still
    /// worth expanding.
    fn enlarge(&mut self, place: usize, network: &Network) -> bool {
        let Self { visits, cores, largest, .. } = self;
        let Some((_, rivals)) = largest.get_mut(&cores[visits[place].core]) else { return false };
        rivals.retain(|&rival| rival != place);
        if rivals.iter().any(|&rival| visits[rival].network.includes(network)) {
            return false;
        }
        Self::cover(visits, rivals, network);
        rivals.push(place);
        visits[place].network = network.clone();
        true
    }

    /// Which successor leads on from each visit, from the start to `place`.
    fn choices_to(&self, place: usize) -> Vec<usize> {
        let ancestry =
            std::iter::successors(self.visits[place].parent, |it| self.visits[it.0].parent);
        let mut choices: Vec<_> = ancestry.map(|(_, successor)| successor).collect();
        choices.reverse();
        choices
    }
}

/// Searches `instance` for steps that break `properties`, with any number of lost messages. It takes
/// duplication to be unlimited if `bounds` do. It runs on one thread.
pub(crate) fn search(
    instance: &Instance,
    bounds: &Bounds,
    properties: &[Property],
    options: SearchOptions<'_>,
) -> Result<Outcome, Impurity> {
    let counted = Bounds { faults: bounds.faults.besides_free_loss(), ..bounds.clone() };
    let space = Space::reduced(instance, &counted, options.reductions).guarding_the_specification();
    let mut rules = Rules::new(&space, bounds.faults.is_unlimited(Fault::Duplicate));
    let (graph, unfinished) = loop {
        if let Some(searched) = explore(&mut rules, properties, options) {
            break searched;
        }
    };
    space.impurity().map_or(Ok(()), Err)?;
    let mut outcome = Outcome { states: graph.visits.len(), unfinished, ..Outcome::default() };
    outcome.findings.extend(graph.first_uses.iter().map(|(it, _)| space.findings[*it].clone()));
    outcome.profile = options.profiles.then(|| space.census());
    outcome.left_out.extend(space.skew_left_out());
    outcome.left_out.extend(rules.has_left_out_copies().then_some(COUNTED_COPIES));
    for visit in &graph.visits {
        for property in space.suspended_in(graph.cores[visit.core].watch) {
            *outcome.suspended.entry(property.name.to_owned()).or_default() += 1;
        }
    }
    for property in properties {
        let breaks = |(it, _): &&(_, _)| space.findings[*it].violation(property.name).is_some();
        if let Some(&(findings, place)) = graph.first_uses.iter().find(breaks) {
            let plan = rules.retrace(&graph.choices_to(place), findings);
            let run = realise::within(instance, bounds, options.reductions, property, plan);
            outcome.broken.push((*property, run.ok_or(NOT_REALISED)));
        }
    }
    Ok(outcome)
}

/// Gives `None` if the rules have changed, so that the search must begin again.
fn explore(
    rules: &mut Rules<'_>,
    properties: &[Property],
    options: SearchOptions<'_>,
) -> Option<(Graph, Option<Unfinished>)> {
    let (space, mut graph) = (rules.space, Graph::default());
    let (mut unbroken, mut expansion) = (properties.to_vec(), Expansion::default());
    let (mut next_report, mut next_examination) = (0, FIRST_SEARCH_FOR_COUNTERS);
    let (core, network) = rules.start();
    graph.add(core, network, None);
    while let Some((_, Reverse(place))) = graph.waiting.pop().filter(|_| !unbroken.is_empty()) {
        let Visit { core, network, is_covered: false, .. } = &graph.visits[place] else { continue };
        let core = graph.cores[*core].clone();
        rules.expand(&core, network, &mut expansion)?;
        for findings in
            expansion.moves().map(|it| it.findings).filter(|it| graph.labels.insert(*it))
        {
            unbroken.retain(|it| space.findings[findings].violation(it.name).is_none());
            graph.first_uses.push((findings, place));
        }
        if expansion.answers.is_empty() || graph.enlarge(place, &expansion.network) {
            for (number, edge) in expansion.edges.iter().enumerate() {
                match rules.follow(&core, &expansion.network, edge) {
                    Some((core, network)) => graph.add(core, network, Some((place, number))),
                    None => graph.has_declined = true,
                }
            }
        }
        let mut unfinished = obstacle(space).map(|why| Unfinished::Undecided(why.to_owned()));
        if graph.visits.len() >= next_report {
            next_report = graph.visits.len() + BETWEEN_REPORTS;
            let is_full = graph.visits.len() > options.max_states;
            let cutoff = (options.supervisor)(graph.visits.len());
            let cutoff = cutoff.or(is_full.then_some(Cutoff::StateLimit));
            unfinished = unfinished.or(cutoff.map(Unfinished::Stopped));
        }
        if space.hosts.len() + space.envelopes.len() >= next_examination {
            next_examination *= 2;
            unfinished = unfinished.or_else(|| space.counter().map(endless));
        }
        if unfinished.is_some() {
            return Some((graph, unfinished));
        }
    }
    if !unbroken.is_empty() && rules.revise_recurrence() {
        return None;
    }
    let declined = graph.has_declined.then(|| Unfinished::Undecided(CANNOT_FOLLOW.to_owned()));
    Some((graph, declined))
}

fn obstacle(space: &Space) -> Option<&'static str> {
    let confused = space.has_confused_the_specification().then_some(CONFUSED);
    space.has_asked_the_time().then_some(ASKS_THE_TIME).or(confused)
}

fn endless(counter: String) -> Unfinished {
    Unfinished::Undecided(format!(
        "with unlimited faults the search seems endless, since `{counter}` keeps growing"
    ))
}
