//! Decides which searches a layout gets: the exact one, the one for unlimited loss, or both.

use std::sync::{Mutex, PoisonError};

use super::searched::search_exactly;
use super::space::lossy::{self, Method, Networks, Outcome, Unfinished};
use super::{Cutoff, Profile, Reduction, SearchOptions, Searched};
use crate::cluster::Instance;
use crate::property::{Findings, Impurity, NO_PANIC, Property, PropertyKind};
use crate::step::{Bounds, Fault, Links};

/// A first try may expand one state for so many of the exact search, whose states cost far less.
const EXACT_STATES_FOR_EACH_EXPANSION: usize = 16;
const FEWEST_EXPANSIONS_OF_A_FIRST_TRY: usize = 10_000;
/// A try that ran out of room is made again once the exact search is this many times as large.
const GROWTH_BETWEEN_TRIES: usize = 4;

pub(super) fn search_layout(
    instance: &Instance,
    bounds: &Bounds,
    options: SearchOptions<'_>,
) -> Result<Searched, Impurity> {
    let properties = options.properties_of(instance);
    let is_safety = |it: &Property| it.kind == PropertyKind::Safety;
    let may_widen = options.reductions.has(Reduction::AnyLoss)
        && properties.iter().all(is_safety)
        && instance.time.is_none()
        && instance.links == Links::Unordered
        && !instance.protocol.protocol_type().is_specification;
    if bounds.faults.has_unlimited() {
        search_without_limit(instance, bounds, options)
    } else if may_widen {
        try_any_loss_first(instance, bounds, options)
    } else {
        search_exactly(instance, bounds, options)
    }
}

/// The exact search, within the finite budgets, judges the goals and finds the shortest traces. With
/// no goal to judge, it is only given a start.
fn search_without_limit(
    instance: &Instance,
    bounds: &Bounds,
    options: SearchOptions<'_>,
) -> Result<Searched, Impurity> {
    let mut properties = options.properties_of(instance);
    let has_goals = properties.iter().any(|it| it.kind == PropertyKind::Liveness);
    let most_states = if has_goals { usize::MAX } else { options.exact_first };
    let (mut searched, was_held_back) = start_exactly(instance, bounds, options, most_states)?;
    if searched.was_stopped && !was_held_back {
        return Ok(searched);
    }
    properties.retain(|it| it.kind == PropertyKind::Safety && !searched.breaks(it));
    let before = searched.states;
    let rest = SearchOptions {
        max_states: options.max_states.saturating_sub(before),
        supervisor: &|states| (options.supervisor)(before + states),
        ..options
    };
    let search = |networks| {
        let method = Method { networks, most_expansions: None };
        lossy::search(instance, bounds, &properties, rest, method)
    };
    let may_merge = options.reductions.has(Reduction::MergedNetworks)
        && bounds.faults.is_unlimited(Fault::Duplicate)
        && searched.has_tested(&properties);
    let merged = may_merge.then(|| search(Networks::Merged)).transpose()?;
    let merged = merged.filter(|it| !it.raises_a_doubt());
    searched.is_widened = merged.is_some();
    let outcome = merged.map_or_else(|| search(Networks::Apart), Ok)?;
    if was_held_back || !has_goals {
        searched.hand_over();
    }
    searched.take_in(outcome, &properties);
    Ok(searched)
}

/// The searches that are tried while the exact one goes on.
struct FirstTries {
    /// The faults that are unlimited in each that may yet succeed. The last is next.
    left: Vec<(&'static [Fault], Networks)>,
    /// The size of the exact search at which it is made.
    due_at: usize,
    /// That of the one which has succeeded.
    outcome: Option<Result<Outcome, Impurity>>,
}

impl FirstTries {
    fn new(options: SearchOptions<'_>) -> Self {
        // Unlimited duplication leaves the fewest states, if the protocol's counters let it end.
        let both: &[Fault] = &[Fault::Drop, Fault::Duplicate];
        let mut left = vec![(&[Fault::Drop][..], Networks::Apart), (both, Networks::Apart)];
        let merges = options.reductions.has(Reduction::MergedNetworks);
        left.extend(merges.then_some((both, Networks::Merged)));
        Self { left, due_at: options.exact_first, outcome: None }
    }

    /// Makes the tries that are due when the exact search has `states`.
    fn make(
        &mut self,
        instance: &Instance,
        bounds: &Bounds,
        options: SearchOptions<'_>,
        states: usize,
    ) {
        if states <= self.due_at || self.outcome.is_some() {
            return;
        }
        self.due_at = states.max(FEWEST_EXPANSIONS_OF_A_FIRST_TRY) * GROWTH_BETWEEN_TRIES;
        let most = (states / EXACT_STATES_FOR_EACH_EXPANSION).max(FEWEST_EXPANSIONS_OF_A_FIRST_TRY);
        let properties = options.properties_of(instance);
        let rest = SearchOptions {
            max_states: options.max_states.saturating_sub(states),
            supervisor: &|more| (options.supervisor)(states + more),
            ..options
        };
        while let Some(&(faults, networks)) = self.left.last() {
            let wider = Bounds { faults: bounds.faults.with_unlimited(faults), ..bounds.clone() };
            let method = Method { networks, most_expansions: Some(most) };
            match lossy::search(instance, &wider, &properties, rest, method) {
                Ok(it) if it.raises_a_doubt() || it.leaves_out_copies() => _ = self.left.pop(),
                Ok(it) if it.unfinished.is_some() => return,
                outcome => return self.outcome = Some(outcome),
            }
        }
    }
}

/// What holds with any loss holds within any budget. Only the exact search can show that a property
/// is put to the test within the bounds, or is broken within them, so the tries interrupt it.
fn try_any_loss_first(
    instance: &Instance,
    bounds: &Bounds,
    options: SearchOptions<'_>,
) -> Result<Searched, Impurity> {
    let (properties, tries) =
        (options.properties_of(instance), Mutex::new(FirstTries::new(options)));
    let supervisor = &|states| {
        (options.supervisor)(states).or_else(|| {
            let mut tries = tries.lock().unwrap_or_else(PoisonError::into_inner);
            tries.make(instance, bounds, options, states);
            tries.outcome.is_some().then_some(Cutoff::StateLimit)
        })
    };
    let mut searched = search_exactly(instance, bounds, SearchOptions { supervisor, ..options })?;
    match tries.into_inner().unwrap_or_else(PoisonError::into_inner).outcome.transpose()? {
        Some(_) if !searched.was_stopped => {}
        Some(outcome) if searched.violations.is_empty() && searched.has_tested(&properties) => {
            searched.hand_over();
            searched.take_in(outcome, &properties);
            searched.is_widened = true;
        }
        Some(_) => return search_exactly(instance, bounds, options),
        // With more room, a try might have succeeded.
        None if searched.states > options.exact_first => searched.ample_room = usize::MAX,
        None => {}
    }
    Ok(searched)
}

/// The exact search of about `most_states`, and whether only that limit stopped it.
fn start_exactly(
    instance: &Instance,
    bounds: &Bounds,
    options: SearchOptions<'_>,
    most_states: usize,
) -> Result<(Searched, bool), Impurity> {
    let supervisor = &|states| {
        (options.supervisor)(states).or((states > most_states).then_some(Cutoff::StateLimit))
    };
    let searched = search_exactly(instance, bounds, SearchOptions { supervisor, ..options })?;
    let was_held_back =
        searched.cutoff == Some(Cutoff::StateLimit) && searched.states <= options.max_states;
    Ok((searched, was_held_back))
}

impl Searched {
    fn has_tested(&self, properties: &[Property]) -> bool {
        properties.iter().all(|it| *it == NO_PANIC || self.exercised.contains(it.name))
    }

    /// Adds what the search for unlimited loss made of `properties`.
    fn take_in(&mut self, outcome: Outcome, properties: &[Property]) {
        self.states += outcome.states;
        self.ample_room = usize::MAX;
        // The costs of the budgets were shares of the exact search's states alone.
        let exact = self.profile.take().map(|it| Profile { budgets: Default::default(), ..it });
        self.profile = exact.zip(outcome.profile).map(|(exact, unlimited)| exact.merged(unlimited));
        outcome.findings.iter().flat_map(Findings::iter).for_each(|finding| self.note(finding));
        self.left_out.extend(outcome.left_out.into_iter().map(str::to_owned));
        for (property, states) in outcome.suspended {
            *self.suspended.entry(property).or_default() += states;
        }
        match outcome.unfinished {
            Some(Unfinished::Stopped(cutoff)) => {
                (self.cutoff, self.was_stopped) = (Some(cutoff), true)
            }
            Some(Unfinished::Undecided(why)) => {
                self.undecided
                    .extend(properties.iter().map(|it| (it.name.to_owned(), why.clone())));
            }
            None => {}
        }
        for (property, run) in outcome.broken {
            match run {
                Ok(run) => self.violations.push((property.name.to_owned(), run)),
                Err(why) => drop(self.undecided.insert(property.name.to_owned(), why.to_owned())),
            }
        }
    }
}
