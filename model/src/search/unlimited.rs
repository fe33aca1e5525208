//! Decides which searches a layout gets: the exact one, the one for unlimited loss, or both.

use super::searched::search_exactly;
use super::space::lossy::{self, Outcome, Unfinished};
use super::{Cutoff, Profile, Reduction, SearchOptions, Searched};
use crate::cluster::Instance;
use crate::property::{Findings, Impurity, NO_PANIC, Property, PropertyKind};
use crate::step::{Bounds, Fault};

/// A first try with unlimited loss gives way to the exact search after so many states.
const MOST_STATES_OF_A_FIRST_TRY: usize = 3_000_000;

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
    let outcome = lossy::search(instance, bounds, &properties, rest)?;
    if was_held_back || !has_goals {
        searched.hand_over();
    }
    searched.take_in(outcome, &properties);
    Ok(searched)
}

/// What holds with any loss holds within any budget. Only the exact search can show that a property
/// is put to the test within the bounds, or is broken within them, so it is given a start.
fn try_any_loss_first(
    instance: &Instance,
    bounds: &Bounds,
    options: SearchOptions<'_>,
) -> Result<Searched, Impurity> {
    let properties = options.properties_of(instance);
    let (mut searched, was_held_back) =
        start_exactly(instance, bounds, options, options.exact_first)?;
    if !was_held_back {
        return Ok(searched);
    }
    let is_tested = |it: &Property| *it == NO_PANIC || searched.exercised.contains(it.name);
    if searched.violations.is_empty() && properties.iter().all(is_tested) {
        let (before, mut faults) = (searched.states, vec![Fault::Drop, Fault::Duplicate]);
        // Unlimited duplication merges the most states, if the protocol's counters let it end.
        while !faults.is_empty() {
            let wider = Bounds { faults: bounds.faults.with_unlimited(&faults), ..bounds.clone() };
            let max_states =
                options.max_states.saturating_sub(before).min(MOST_STATES_OF_A_FIRST_TRY);
            let outcome = lossy::search(
                instance,
                &wider,
                &properties,
                SearchOptions { max_states, ..options },
            )?;
            if outcome.settles_all() {
                searched.hand_over();
                searched.take_in(outcome, &properties);
                searched.is_widened = true;
                return Ok(searched);
            }
            faults.pop();
        }
    }
    search_exactly(instance, bounds, options)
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
