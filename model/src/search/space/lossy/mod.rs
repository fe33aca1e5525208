//! Judges safety where any number of messages may be lost, and perhaps duplicated too.
//!
//! A message that is lost is one that never arrives, so no step need lose it. A state with more
//! messages can then do all that one with fewer can, and only the largest are kept. With unlimited
//! duplication a delivery leaves its message in flight, and the messages are a set.
//! docs/unlimited.md has the argument.

mod graph;
mod network;
mod realise;
mod successors;

use std::collections::BTreeMap;

use self::graph::Graph;
pub(crate) use self::graph::Networks;
use self::successors::{Expansion, Rules};
use super::Space;
use crate::cluster::Instance;
use crate::property::{Finding, Findings, Impurity, Property};
use crate::search::{Counterexample, Cutoff, Profile, SearchOptions};
use crate::step::{Bounds, Fault};

/// The supervisor is asked each time that so many states have been expanded.
const BETWEEN_REPORTS: usize = 64;
/// So many comparisons of networks take about as long as the rest of an expansion.
const COMPARISONS_FOR_AN_EXPANSION: usize = 1_000;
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
    /// Whether some property fails here, or cannot be decided however long the search goes on.
    pub(crate) fn raises_a_doubt(&self) -> bool {
        let is_undecided = |it: &Finding| matches!(it, Finding::Undecided(..));
        matches!(self.unfinished, Some(Unfinished::Undecided(_)))
            || !self.broken.is_empty()
            || self.findings.iter().flat_map(Findings::iter).any(is_undecided)
    }

    /// Whether it leaves out runs that some finite budget allows.
    pub(crate) fn leaves_out_copies(&self) -> bool {
        self.left_out.contains(&COUNTED_COPIES)
    }
}

/// How to search, besides the options of every search.
#[derive(Clone, Copy)]
pub(crate) struct Method {
    pub(crate) networks: Networks,
    /// If it has a limit, the search is a first try. It then ends with the first violation, and gives no run.
    pub(crate) most_expansions: Option<usize>,
}

impl Method {
    fn wants_runs(self) -> bool {
        self.networks == Networks::Apart && self.most_expansions.is_none()
    }
}

/// Searches `instance` for steps that break `properties`, with any number of lost messages. It takes
/// duplication to be unlimited if `bounds` do. It runs on one thread.
pub(crate) fn search(
    instance: &Instance,
    bounds: &Bounds,
    properties: &[Property],
    options: SearchOptions<'_>,
    method: Method,
) -> Result<Outcome, Impurity> {
    let counted = Bounds { faults: bounds.faults.besides_free_loss(), ..bounds.clone() };
    let space = Space::reduced(instance, &counted, options.reductions).guarding_the_specification();
    let mut rules = Rules::new(&space, bounds.faults.is_unlimited(Fault::Duplicate));
    let (graph, unfinished) = loop {
        if let Some(searched) = explore(&mut rules, properties, options, method) {
            break searched;
        }
    };
    space.test_keys();
    space.impurity().map_or(Ok(()), Err)?;
    let mut outcome = Outcome { states: graph.len(), unfinished, ..Outcome::default() };
    outcome.findings.extend(graph.first_uses.iter().map(|(it, _)| space.findings[*it].clone()));
    outcome.profile = options.profiles.then(|| space.census());
    outcome.left_out.extend(space.skew_left_out());
    outcome.left_out.extend(rules.has_left_out_copies().then_some(COUNTED_COPIES));
    for core in graph.visited_cores() {
        for property in space.suspended_in(core.watch) {
            *outcome.suspended.entry(property.name.to_owned()).or_default() += 1;
        }
    }
    for property in properties {
        let breaks = |(it, _): &&(_, _)| space.findings[*it].violation(property.name).is_some();
        if let Some(&(findings, place)) = graph.first_uses.iter().find(breaks) {
            let run = method.wants_runs().then(|| {
                let plan = rules.retrace(&graph.choices_to(place), findings);
                realise::within(instance, bounds, options.reductions, property, plan)
            });
            outcome.broken.push((*property, run.flatten().ok_or(NOT_REALISED)));
        }
    }
    Ok(outcome)
}

/// Gives `None` if the rules have changed, so that the search must begin again.
fn explore(
    rules: &mut Rules<'_>,
    properties: &[Property],
    options: SearchOptions<'_>,
    method: Method,
) -> Option<(Graph, Option<Unfinished>)> {
    let (space, mut graph) = (rules.space, Graph::new(method.networks));
    let (mut unbroken, mut expansion) = (properties.to_vec(), Expansion::default());
    let (mut expansions, mut next_examination) = (0, FIRST_SEARCH_FOR_COUNTERS);
    let goes_on = |unbroken: &[Property]| {
        !unbroken.is_empty() && (method.wants_runs() || unbroken.len() == properties.len())
    };
    let (core, network) = rules.start();
    graph.add(core, network, None);
    while let Some((place, core, network)) = graph.next().filter(|_| goes_on(&unbroken)) {
        rules.expand(&core, network, &mut expansion)?;
        for findings in
            expansion.moves().map(|it| it.findings).filter(|it| graph.labels.insert(*it))
        {
            unbroken.retain(|it| space.findings[findings].violation(it.name).is_none());
            graph.first_uses.push((findings, place));
        }
        if expansion.answers.is_empty() || graph.enlarge(place, &expansion.network) {
            for (number, edge) in expansion.edges.iter().enumerate() {
                match rules.follow(&core, &expansion, edge) {
                    Some((core, network)) => graph.add(core, network, Some((place, number))),
                    None => graph.has_declined = true,
                }
            }
        }
        let mut unfinished = obstacle(space).map(|why| Unfinished::Undecided(why.to_owned()));
        if expansions % BETWEEN_REPORTS == 0 {
            let effort = expansions + graph.comparisons / COMPARISONS_FOR_AN_EXPANSION;
            let is_full = graph.len() > options.max_states
                || method.most_expansions.is_some_and(|most| effort > most);
            let cutoff = (options.supervisor)(graph.len());
            let cutoff = cutoff.or(is_full.then_some(Cutoff::StateLimit));
            unfinished = unfinished.or(cutoff.map(Unfinished::Stopped));
        }
        expansions += 1;
        if space.hosts.len() + space.envelopes.len() >= next_examination {
            next_examination *= 2;
            unfinished = unfinished.or_else(|| space.counter().map(endless));
        }
        if unfinished.is_some() {
            return Some((graph, unfinished));
        }
    }
    if goes_on(&unbroken) && rules.revise_recurrence() {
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
