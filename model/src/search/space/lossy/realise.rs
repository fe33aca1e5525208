//! Turns a run of the search for unlimited loss into an ordinary one, and shortens it.
//!
//! Each attempt is taken in the exact space, so what comes out is within the scenario's bounds.

use stateright::Model;

use crate::cluster::Instance;
use crate::erased::{Action, Step};
use crate::property::Property;
use crate::search::space::external::Role;
use crate::search::space::{Move, Space, State};
use crate::search::{Counterexample, Reductions};
use crate::step::{Bounds, Link};

/// Shortening ends after this many steps have been tried.
const MOST_EFFORT: usize = 2_000_000;

/// A step to take. The losses that a timer must wait for are not listed.
#[derive(Clone)]
pub(super) struct Intent {
    pub(super) step: Step,
    pub(super) is_on_time: bool,
}

struct Realiser<'a> {
    space: Space,
    property: &'a Property,
    effort: usize,
}

/// A run that follows `plan`, or a part of it, and breaks `property`.
pub(super) fn within(
    instance: &Instance,
    bounds: &Bounds,
    reductions: Reductions,
    property: &Property,
    mut plan: Vec<Intent>,
) -> Option<Counterexample> {
    let bounds = Bounds { faults: bounds.faults.freeing_unlimited(), ..bounds.clone() };
    let space = Space::reduced(instance, &bounds, reductions).exact().looking_ahead_everywhere();
    let mut realiser = Realiser { space, property, effort: 0 };
    let (mut steps, mut size) = (realiser.attempt(&mut plan)?, plan.len() / 2);
    while size > 0 && realiser.effort < MOST_EFFORT {
        let before = plan.len();
        for start in (0..before).step_by(size).rev() {
            let mut shorter = plan.clone();
            shorter.drain(start.min(plan.len())..plan.len().min(start + size));
            if let Some(run) = realiser.attempt(&mut shorter).filter(|run| run.len() < steps.len())
            {
                (plan, steps) = (shorter, run);
            }
        }
        size = if size == 1 && plan.len() < before { 1 } else { size / 2 };
    }
    Some(Counterexample { steps, repeats_from: None })
}

impl Realiser<'_> {
    /// Passes over whatever cannot happen. Leaves in `plan` what was taken up to the violation.
    fn attempt(&mut self, plan: &mut Vec<Intent>) -> Option<Vec<Step>> {
        let (mut state, mut steps, mut kept) = (self.space.initial.clone(), Vec::new(), Vec::new());
        for (place, intent) in plan.iter().enumerate() {
            self.effort += 1;
            let Some(moves) = self.moves_for(&state, intent, &plan[place + 1..]) else { continue };
            kept.push(intent.clone());
            for taken in moves {
                steps.push(self.space.step(&taken));
                if self.space.findings[taken.findings].violation(self.property.name).is_some() {
                    *plan = kept;
                    return Some(steps);
                }
                state = self.space.next_state(&state, taken)?;
            }
        }
        None
    }

    /// The move of `intent`, after any losses that it must wait for.
    fn moves_for(&self, state: &State, intent: &Intent, later: &[Intent]) -> Option<Vec<Move>> {
        let (space, mut state, mut moves) = (&self.space, state.clone(), Vec::new());
        loop {
            let mut enabled = Vec::new();
            space.actions(&state, &mut enabled);
            let is_wanted = |it: &&Move| {
                space.actions[it.enabled.action] == intent.step.action
                    && (!intent.is_on_time || it.enabled.role == Role::Obligation)
                    && space.step(it) == intent.step
            };
            if let Some(&taken) = enabled.iter().find(is_wanted) {
                moves.push(taken);
                return Some(moves);
            }
            let environment = &space.settings[state.setting].environment;
            let losses = enabled.iter().filter(|_| intent.is_on_time).filter_map(|taken| {
                let Action::Drop(lost) = &space.actions[taken.enabled.action] else { return None };
                let is_needed = later.iter().any(|it| it.step.action.envelope() == Some(lost));
                let can_wait = environment.link(lost.from, lost.to) != Link::Open;
                Some(((is_needed && can_wait, is_needed, can_wait), *taken))
            });
            let (_, loss) = losses.min_by_key(|(rank, _)| *rank)?;
            state = space.next_state(&state, loss)?;
            moves.push(loss);
        }
    }
}
