//! Turns the searches of a scenario's layouts into a verdict on each property.

use std::collections::{BTreeMap, BTreeSet};

use derive_where::derive_where;
use replicheck_impl::Actor;

use super::purity::audit;
use super::symmetry::distinct;
use super::unlimited::search_layout;
use crate::cluster::Instance;
use crate::erased::AnyActor;
use crate::property::{Impurity, NO_PANIC, Property};
use crate::search::graph::Cutoff;
use crate::search::{Counterexample, Profile, SearchOptions, Searched};
use crate::step::Bounds;

/// What a search showed about one property.
#[derive_where(Clone, Debug, PartialEq, Eq)]
pub enum Verdict<A: Actor = AnyActor> {
    /// The whole bounded space was searched, the property was put to the test, and it held.
    Holds,
    /// It fails on the instance with the given index. No run reaches the failure in fewer steps,
    /// unless only a reduced search could get that far.
    Violated(usize, Counterexample<A>),
    /// No violation was found, but the search was cut short.
    Incomplete(Cutoff),
    /// The situation that the property is about never arose.
    Vacuous,
}

/// How far a search got before it was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Covered {
    /// This many layouts were searched to the end.
    pub layouts: usize,
    /// In the next, every run of up to this many steps was checked for safety. A reduced search
    /// does not go by depth, and cannot say.
    pub steps: Option<usize>,
}

/// The result of [`check`].
#[derive_where(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checked<A: Actor = AnyActor> {
    /// Distinct states, summed over the instances.
    pub states: usize,
    /// A verdict for each property that the scenario checks.
    pub verdicts: Vec<(Property, Verdict<A>)>,
    /// The situations that arose.
    pub situations: BTreeSet<String>,
    /// The kinds of harm that arose and are beyond the assumptions.
    pub beyond_assumptions: BTreeSet<String>,
    /// By property, why the states do not settle it.
    pub undecided: BTreeMap<String, String>,
    /// By property, the number of states in which it was switched off.
    pub suspended: BTreeMap<String, usize>,
    /// What the specification left out of its state.
    pub left_out: BTreeSet<String>,
    /// Whether the budget for early timers may have kept one from firing.
    pub rations_timers: bool,
    /// Whether some verdicts come from a search with more faults than the bounds have.
    pub is_widened: bool,
    /// What the states are made of, if that was asked. A search that was stopped has its budgets' costs.
    pub profile: Option<Profile>,
    /// How far the search got, if a limit stopped it.
    pub covered: Option<Covered>,
    /// Why the search cannot be trusted. If there is a reason, every verdict is incomplete.
    pub impurity: Option<Impurity>,
}

/// One layout's turn to be searched.
pub struct Turn<'a> {
    /// How many turns came before.
    pub number: usize,
    /// Whether one of those ran out of time or memory. A search that is already made is still of use.
    pub is_late: bool,
    /// With the states that those have left.
    pub options: SearchOptions<'a>,
    instance: &'a Instance,
    bounds: &'a Bounds,
}

impl Turn<'_> {
    /// Searches the layout. The first turn also tests the actor's purity.
    pub fn take(&self) -> Result<Searched, Impurity> {
        match (self.number == 0).then(|| audit(self.instance, self.bounds)).flatten() {
            Some(impurity) => Err(impurity),
            None => search_layout(self.instance, self.bounds, self.options),
        }
    }
}

/// Searches each instance within `bounds`, on the current rayon pool.
pub fn check(instances: &[Instance], bounds: &Bounds, options: SearchOptions<'_>) -> Checked {
    check_by_turns(instances, bounds, options, |turn| {
        (!turn.is_late).then(|| turn.take()).transpose()
    })
}

/// As [`check`], but `take` may recall a layout's search, or leave the layout out. With one left
/// out, the verdicts mean nothing.
pub fn check_by_turns(
    instances: &[Instance],
    bounds: &Bounds,
    options: SearchOptions<'_>,
    mut take: impl FnMut(Turn<'_>) -> Result<Option<Searched>, Impurity>,
) -> Checked {
    let mut checked =
        Checked::vacuous(instances.first().map(|it| options.properties_of(it)).unwrap_or_default());
    let (mut exercised, mut cutoff) = (BTreeSet::from([NO_PANIC.name.to_owned()]), None);
    for (number, (index, instance)) in distinct(instances, options.reductions).enumerate() {
        let before = checked.states;
        let options = SearchOptions {
            max_states: options.max_states.saturating_sub(before),
            supervisor: &|states| (options.supervisor)(before + states),
            ..options
        };
        let searched = match take(Turn {
            number,
            is_late: checked.covered.is_some(),
            options,
            instance,
            bounds,
        }) {
            Ok(Some(searched)) => searched,
            Ok(None) => continue,
            Err(impurity) => return checked.spoilt_by(impurity),
        };
        checked.states += searched.states;
        let depends_on_the_machine = searched.depends_on_the_machine();
        if checked.covered.is_none() {
            cutoff = searched.cutoff.or(cutoff);
        }
        exercised.extend(searched.exercised);
        checked.situations.extend(searched.situations);
        checked.beyond_assumptions.extend(searched.beyond_assumptions);
        checked.undecided.extend(searched.undecided);
        checked.left_out.extend(searched.left_out);
        checked.rations_timers |= searched.rations_timers;
        checked.is_widened |= searched.is_widened;
        checked.profile =
            checked.profile.take().into_iter().chain(searched.profile).reduce(Profile::merged);
        for (property, states) in searched.suspended {
            *checked.suspended.entry(property).or_default() += states;
        }
        for (property, run) in searched.violations {
            checked.record(&property, index, run);
        }
        if searched.was_stopped {
            checked
                .covered
                .get_or_insert(Covered { layouts: index, steps: searched.depth_covered });
            if !depends_on_the_machine {
                break;
            }
        }
    }
    for (property, verdict) in &mut checked.verdicts {
        match (&verdict, cutoff) {
            (Verdict::Violated(..), _) => {}
            (_, Some(cutoff)) => *verdict = Verdict::Incomplete(cutoff),
            (_, None) if checked.undecided.contains_key(property.name) => {
                *verdict = Verdict::Incomplete(Cutoff::Undecided);
            }
            (_, None) if exercised.contains(property.name) => *verdict = Verdict::Holds,
            (_, None) => {}
        }
    }
    checked
}

impl Checked {
    fn vacuous(properties: Vec<Property>) -> Self {
        Self {
            states: 0,
            verdicts: properties.into_iter().map(|property| (property, Verdict::Vacuous)).collect(),
            situations: BTreeSet::new(),
            beyond_assumptions: BTreeSet::new(),
            undecided: BTreeMap::new(),
            suspended: BTreeMap::new(),
            left_out: BTreeSet::new(),
            rations_timers: false,
            is_widened: false,
            profile: None,
            impurity: None,
            covered: None,
        }
    }

    fn spoilt_by(mut self, impurity: Impurity) -> Self {
        for (_, verdict) in &mut self.verdicts {
            *verdict = Verdict::Incomplete(Cutoff::Impure);
        }
        Self { impurity: Some(impurity), ..self }
    }

    /// Keeps the shortest counterexample, and the earliest of equally short ones.
    fn record(&mut self, property: &str, instance: usize, run: Counterexample) {
        let Some((_, verdict)) = self.verdicts.iter_mut().find(|(known, _)| known.name == property)
        else {
            return;
        };
        let length = |run: &Counterexample| (run.repeats_from, run.steps.len());
        if !matches!(verdict, Verdict::Violated(_, best) if length(best) <= length(&run)) {
            *verdict = Verdict::Violated(instance, run);
        }
    }
}
