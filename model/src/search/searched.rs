//! Searches one layout, and keeps what the verdicts need of it.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::atomic::AtomicModel;
use super::space::{NO_SKEW, TimedSpace};
use crate::cluster::Instance;
use crate::erased::StepReport;
use crate::property::{Finding, Findings, Impurity, Property, PropertyKind};
use crate::search::counterexample::{Judged, aim_for, counterexamples, shortest};
use crate::search::graph::{CANDIDATES_PER_BATCH, Cutoff, Exploration, Supervisor, explore_with};
use crate::search::{Counterexample, Profile, Reduction, Reductions, Space};
use crate::step::{Bounds, Links};

/// What a second search gets, if the first had fewer.
const SECOND_SEARCH_STATES: usize = 2_000_000;
/// The cost of each budget is estimated from the runs to so many states.
const STATES_SAMPLED: usize = 500;
const ENDLESS_PILE: &str = "copies of a message pile up without end while they cannot arrive, \
                            and the search could not show that their number makes no difference";
const UNCONFIRMED_CYCLE: &str = "a cycle of zones breaks a goal but cannot be taken in time, and the \
                                 exact search was too large; --no-reduce gives it all the room";
const FOUNDERS_STAMPS: &str =
    "every order but that of their names for the stamps that founders take as they start";

/// How to search.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct SearchOptions<'a> {
    /// The search stops once it has more states than this, over all instances.
    pub max_states: usize,
    /// May stop it sooner.
    pub supervisor: Supervisor<'a>,
    /// What it may leave out.
    pub reductions: Reductions,
    /// After a reduced search, the one for a shortest counterexample gets this many states, or as
    /// many as found the violation. With `None` there is no such search.
    pub shortening: Option<usize>,
    /// Whether the liveness properties are left out.
    pub is_safety_only: bool,
    /// Whether to count what the states are made of.
    pub profiles: bool,
    /// With only safety to judge, the exact search gets this many states before the one for unlimited
    /// loss is tried.
    pub exact_first: usize,
}

impl SearchOptions<'_> {
    /// The default of [`exact_first`](Self::exact_first).
    pub const EXACT_FIRST: usize = 200_000;

    /// With no limit.
    pub fn new(reductions: Reductions) -> Self {
        Self {
            max_states: usize::MAX,
            supervisor: &|_| None,
            reductions,
            shortening: Some(SECOND_SEARCH_STATES),
            is_safety_only: false,
            profiles: false,
            exact_first: Self::EXACT_FIRST,
        }
    }

    pub(super) fn properties_of(&self, instance: &Instance) -> Vec<Property> {
        let mut properties = instance.properties();
        properties.retain(|it| !self.is_safety_only || it.kind == PropertyKind::Safety);
        properties
    }
}

/// What the search of one layout found. It can be stored, and read by another process.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Searched {
    pub(crate) states: usize,
    pub(crate) cutoff: Option<Cutoff>,
    pub(crate) was_stopped: bool,
    pub(crate) depth_covered: Option<usize>,
    pub(crate) exercised: BTreeSet<String>,
    pub(crate) situations: BTreeSet<String>,
    pub(crate) beyond_assumptions: BTreeSet<String>,
    /// By property, why it cannot be said to hold.
    pub(crate) undecided: BTreeMap<String, String>,
    /// By property, the number of states in which it is off.
    pub(crate) suspended: BTreeMap<String, usize>,
    pub(crate) left_out: BTreeSet<String>,
    pub(crate) rations_timers: bool,
    /// Each with the name of its property. Of equally short ones, the earlier is preferred.
    pub(crate) violations: Vec<(String, Counterexample)>,
    /// Whether the verdicts come from a search with more faults than the bounds have.
    pub(crate) is_widened: bool,
    /// If the search was stopped and no profile was asked for, it has only the budgets.
    pub(crate) profile: Option<Profile>,
    /// Whether some way for the founders to start was not searched.
    is_partial: bool,
    /// The limit on states that it had.
    room: usize,
    /// From this limit up, the limit plays no part in the search.
    pub(super) ample_room: usize,
}

impl Searched {
    /// Whether a search with the limit on states of `options` would find exactly the same.
    pub fn stands_for(&self, options: &SearchOptions<'_>) -> bool {
        self.room == options.max_states || self.room.min(options.max_states) >= self.ample_room
    }

    /// Whether it ran out of time or memory, so that another attempt might get further.
    pub fn depends_on_the_machine(&self) -> bool {
        matches!(self.cutoff, Some(Cutoff::TimeLimit | Cutoff::MemoryLimit))
    }

    pub(super) fn breaks(&self, property: &Property) -> bool {
        self.violations.iter().any(|(name, _)| name == property.name)
    }

    /// Lets another search take over from this one, so that it no longer matters where this stopped.
    pub(super) fn hand_over(&mut self) {
        (self.cutoff, self.was_stopped) = (self.is_partial.then_some(Cutoff::Declined), false);
        self.depth_covered = None;
    }

    pub(super) fn note(&mut self, finding: &Finding) {
        let (names, name) = match *finding {
            Finding::Exercised(name) => (&mut self.exercised, name),
            Finding::Situation(name) => (&mut self.situations, name),
            Finding::BeyondAssumptions(name) => (&mut self.beyond_assumptions, name),
            Finding::LeftOut(what) => (&mut self.left_out, what),
            Finding::Undecided(name, why) => {
                return drop(self.undecided.insert(name.to_owned(), why.to_owned()));
            }
            _ => return,
        };
        if !names.contains(name) {
            names.insert(name.to_owned());
        }
    }
}

fn count_suspended<M: Judged>(space: &M, graph: &Exploration<'_, M>) -> BTreeMap<String, usize> {
    type Counts = BTreeMap<&'static str, usize>;
    let add = |mut counts: Counts, (name, states)| {
        *counts.entry(name).or_default() += states;
        counts
    };
    let count = |counts, state| {
        space.suspended(&graph.state(state)).iter().map(|it| (it.name, 1)).fold(counts, add)
    };
    let states = graph.numbers().take(if space.ever_suspends() { usize::MAX } else { 0 });
    let counts = states
        .fold(Counts::new, count)
        .reduce(Counts::new, |ours, theirs| theirs.into_iter().fold(ours, add));
    counts.into_iter().map(|(name, count)| (name.to_owned(), count)).collect()
}

/// What a search that was stopped always has, and one that `is_asked` has in full.
fn profile<M: Judged>(model: &M, graph: &Exploration<'_, M>, is_asked: bool) -> Option<Profile> {
    let space = model.space().filter(|_| is_asked || graph.was_stopped())?;
    let mut profile = if is_asked { space.census() } else { Profile::default() };
    let sampled: Vec<_> = graph.sample(STATES_SAMPLED).collect();
    for &state in &sampled {
        let run: Vec<_> = graph.path_to(state).iter().filter_map(|it| model.untimed(it)).collect();
        for (key, is_used_up) in space.budgets_used_up(&run) {
            *profile.budgets.entry(key).or_default() += usize::from(is_used_up);
        }
    }
    profile.budgets.values_mut().for_each(|count| *count = *count * graph.states() / sampled.len());
    Some(profile)
}

pub(super) fn search_exactly(
    instance: &Instance,
    bounds: &Bounds,
    options: SearchOptions<'_>,
) -> Result<Searched, Impurity> {
    if let Some(spec) = &instance.protocol.atomic_spec(bounds) {
        return search_graph(instance, &AtomicModel(spec), || AtomicModel(spec), options);
    }
    if let Some(time) = instance.time {
        let space = |reductions| TimedSpace::new(instance, bounds, time, reductions);
        // The passing of a deadline is a move, but no step.
        let searched = search_graph(
            instance,
            &space(options.reductions),
            || space(Reductions::NONE),
            options,
        )?;
        return Ok(Searched { depth_covered: None, ..searched });
    }
    let space = |reductions| Space::reduced(instance, bounds, reductions);
    let exact = || space(Reductions::NONE).exact();
    // These two take steps to commute, which a step that asks about the time does not, and nor do
    // two that send on an ordered link.
    let in_order =
        options.reductions.without(Reduction::PartialOrder).without(Reduction::DeadMessages);
    if in_order != options.reductions && instance.links == Links::Unordered {
        let reduced = space(options.reductions);
        let supervisor = &|states| match reduced.has_asked_the_time() {
            true => Some(Cutoff::Interrupted),
            false => (options.supervisor)(states),
        };
        let searched =
            search_graph(instance, &reduced, exact, SearchOptions { supervisor, ..options });
        if !reduced.has_asked_the_time() {
            return searched;
        }
    }
    search_graph(instance, &space(in_order), exact, options)
}

/// `space` is the graph of `instance`. `exact` gives it again, with every run a real one.
fn search_graph<M: Judged>(
    instance: &Instance,
    space: &M,
    exact: impl FnOnce() -> M,
    options: SearchOptions<'_>,
) -> Result<Searched, Impurity> {
    let SearchOptions { max_states: room, supervisor, shortening, .. } = options;
    let (properties, (_, starts)) = (options.properties_of(instance), instance.start());
    let declared = instance.protocol.protocol_type().properties;
    starts.iter().try_for_each(|report| report.findings.check_names(declared))?;
    let graph = explore_with(&mut *space.guide(), space, aim_for(&properties), room, supervisor);
    space.space().into_iter().for_each(Space::test_keys);
    space.impurity().map_or(Ok(()), Err)?;
    let (states, was_stopped) = (graph.states(), graph.was_stopped());
    // Only option 0 of a founder's first choices is searched.
    let has_skew = instance.time.is_some_and(|it| !it.skew.is_zero());
    let certain = |report: &StepReport| if has_skew { 0 } else { report.effects.readings.len() };
    let is_partial = starts.iter().any(|it| it.panicked() || it.step.choices.len() > certain(it));
    let mut searched = Searched {
        states,
        cutoff: graph.cutoff().or(is_partial.then_some(Cutoff::Declined)),
        was_stopped,
        depth_covered: graph.depth_covered(),
        suspended: count_suspended(space, &graph),
        left_out: space.left_out().map(str::to_owned).into_iter().collect(),
        rations_timers: space.rations_timers(),
        profile: profile(space, &graph, options.profiles),
        is_partial,
        room,
        ample_room: states + CANDIDATES_PER_BATCH,
        ..Searched::default()
    };
    let stamping = starts.iter().filter(|it| it.effects.stamps().next().is_some()).count();
    searched.left_out.extend((stamping > 0 && !has_skew).then(|| NO_SKEW.to_owned()));
    searched.left_out.extend((stamping > 1).then(|| FOUNDERS_STAMPS.to_owned()));
    let met: Vec<_> = graph.labels().map(|label| space.findings(label)).collect();
    let all = starts.iter().map(|report| &report.findings).chain(&met);
    all.flat_map(Findings::iter).for_each(|finding| searched.note(finding));

    let mut found = counterexamples(&properties, space, &graph);
    let is_reduced = graph.is_reduced();
    drop(graph);
    let mut search_again = |wanted: &[Property], space: &M, least: usize| {
        searched.ample_room = searched.ample_room.max(least);
        shortest(wanted, space, room.min(states.max(least)), &|_| supervisor(states))
    };
    if let Some(least) = shortening.filter(|_| is_reduced && !found.is_empty()) {
        let broken: Vec<_> = found.iter().map(|(property, _)| *property).collect();
        found.splice(..0, search_again(&broken, space, least).0);
    }
    space.impurity().map_or(Ok(()), Err)?;
    let is_in_doubt = |property: &&Property| match found.iter().find(|(it, _)| it == *property) {
        Some((_, best)) => best.is_none(),
        None => !was_stopped && !space.covers_every_run(),
    };
    let in_doubt: Vec<_> = properties.iter().filter(is_in_doubt).copied().collect();
    if !in_doubt.is_empty() {
        let exact = exact();
        let (confirmed, is_whole) = search_again(&in_doubt, &exact, SECOND_SEARCH_STATES);
        exact.impurity().map_or(Ok(()), Err)?;
        found.splice(..0, confirmed);
        let undecided = in_doubt.iter().filter(|_| !is_whole);
        let why = if instance.time.is_some() { UNCONFIRMED_CYCLE } else { ENDLESS_PILE };
        searched.undecided.extend(undecided.map(|it| (it.name.into(), why.into())));
    }
    let at_once = starts.iter().flat_map(|report| report.findings.violations());
    let no_step = || Counterexample { steps: Vec::new(), repeats_from: None };
    searched.violations = at_once
        .map(|(name, _)| (name.to_owned(), no_step()))
        .chain(
            found.into_iter().filter_map(|(property, run)| Some((property.name.to_owned(), run?))),
        )
        .collect();
    Ok(searched)
}
