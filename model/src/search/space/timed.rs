//! The bounded cluster in real time, as a stateright model.
//!
//! It takes those steps of a [`Space`] that the [clocks](Clocks) allow. No state or step is left out,
//! since the reductions reorder steps, which time does not permit.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use stateright::Model;

use super::intern::{Id, Interner};
use super::{Move, Space, State};
use crate::cluster::{Cluster, Instance};
use crate::erased::{Action, Step};
use crate::property::{Findings, Impurity, Property};
use crate::search::Reductions;
use crate::search::counterexample::Judged;
use crate::search::graph::{Explorable, Label, Task};
use crate::step::{Bounds, Link};
use crate::time::{Advance, Clocks, Countdown, TimeBounds, Zone};

/// The passing of any deadline that needs no step.
const EXPIRY: Task = Task(u32::MAX);
/// A zone has a bound for each pair of them, and packs their number into a byte.
const MOST_COUNTDOWNS: usize = 128;

pub(crate) struct TimedSpace {
    space: Space,
    time: TimeBounds,
    countdowns: Interner<Arc<[Countdown]>>,
    initial: Clocks,
    no_findings: Label,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TimedState {
    cluster: State,
    clocks: Clocks,
}

#[derive(Clone, Debug)]
pub(crate) struct TimedMove {
    /// `None` if only a deadline passes.
    step: Option<Move>,
    advance: Advance,
}

impl TimedSpace {
    pub(crate) fn new(
        instance: &Instance,
        bounds: &Bounds,
        time: TimeBounds,
        reductions: Reductions,
    ) -> Self {
        let space =
            Space { is_timed: true, ..Space::reduced(instance, bounds, reductions).exact() };
        let (cluster, starts) = Cluster::start(instance);
        let firsts = starts.iter().map(|it| (&it.step.action, &it.effects));
        let initial = Clocks::start(&time, firsts, cluster.world().environment()).clocks;
        let no_findings = Label(space.findings.intern(Findings::default()).0);
        Self { space, time, countdowns: Interner::default(), initial, no_findings }
    }
}

impl Model for TimedSpace {
    type State = TimedState;
    type Action = TimedMove;

    fn init_states(&self) -> Vec<TimedState> {
        vec![TimedState { cluster: self.space.initial.clone(), clocks: self.initial.clone() }]
    }

    fn actions(&self, TimedState { cluster, clocks }: &TimedState, moves: &mut Vec<TimedMove>) {
        let (space, mut steps) = (&self.space, Vec::new());
        space.actions(cluster, &mut steps);
        let setting = &space.settings[cluster.setting];
        for step in steps {
            let taken =
                (&space.actions[step.enabled.action], &space.transition(step.transition).effects);
            let environments =
                (&setting.environment, &space.settings[step.enabled.setting].environment);
            let advances = clocks.take(&self.time, taken, environments);
            moves.extend(
                advances.into_iter().map(|advance| TimedMove { step: Some(step), advance }),
            );
        }
        if setting.stalled.is_none() {
            let expiries = clocks.expiries(
                &setting.environment,
                space.external(cluster.setting).after_timeout.is_some(),
            );
            moves.extend(expiries.into_iter().map(|advance| TimedMove { step: None, advance }));
        }
    }

    fn next_state(
        &self,
        TimedState { cluster, .. }: &TimedState,
        TimedMove { step, advance }: TimedMove,
    ) -> Option<TimedState> {
        let cluster = match step {
            Some(step) => self.space.next_state(cluster, step)?,
            None if advance.is_of_held_message => State {
                setting: self.space.external(cluster.setting).after_timeout?,
                ..cluster.clone()
            },
            None => cluster.clone(),
        };
        (advance.clocks.countdowns.len() <= MOST_COUNTDOWNS)
            .then_some(TimedState { cluster, clocks: advance.clocks })
    }
}

impl Explorable for TimedSpace {
    fn pack(&self, TimedState { cluster, clocks }: &TimedState, bytes: &mut Vec<u8>) {
        bytes.extend(self.countdowns.intern(clocks.countdowns.clone()).0.to_le_bytes());
        clocks.zone.pack(bytes);
        cluster.pack(bytes);
    }

    fn unpack(&self, bytes: &[u8]) -> TimedState {
        let (number, rest) = bytes.split_first_chunk().expect("a packed state is whole");
        let (countdowns, (zone, rest)) =
            (self.countdowns[Id::new(u32::from_le_bytes(*number))].clone(), Zone::unpack(rest));
        TimedState { cluster: self.space.unpack(rest), clocks: Clocks { countdowns, zone } }
    }

    /// The lowest bit tells a held message from its like, which could otherwise arrive in its place for ever.
    fn task(&self, TimedMove { step, advance }: &TimedMove) -> Option<Task> {
        let Some(step) = step else { return (!advance.is_of_held_message).then_some(EXPIRY) };
        let environment = &self.space.settings[step.enabled.setting].environment;
        let is_bound_to_be_lost = matches!(&self.space.actions[step.enabled.action], Action::Drop(it) if environment.link(it.from, it.to) == Link::Stopped);
        let task = self.space.transition(step.transition).task.0 << 1
            | u32::from(advance.is_of_held_message);
        (self.space.task(step).is_some() || is_bound_to_be_lost).then_some(Task(task))
    }

    fn is_served(&self, due: Task, performed: &FxHashSet<Task>) -> bool {
        let step = |task: Task| &self.space.tasks[Id::new(task.0 >> 1)];
        let ends_it = |&done: &Task| {
            done != EXPIRY && done.0 & 1 >= due.0 & 1 && step(done).ends(&step(due).action)
        };
        performed.contains(&due) || (due != EXPIRY && performed.iter().any(ends_it))
    }

    fn label(&self, taken: &TimedMove) -> Label {
        taken.step.as_ref().map_or(self.no_findings, |step| self.space.label(step))
    }
}

impl Judged for TimedSpace {
    fn step(&self, taken: &TimedMove) -> Option<Step> {
        taken.step.as_ref().map(|step| self.space.step(step))
    }

    fn findings(&self, label: Label) -> Findings {
        self.space.findings(label)
    }

    fn impurity(&self) -> Option<Impurity> {
        self.space.impurity()
    }

    fn unmet(&self, goals: &[Property], state: &TimedState) -> Vec<Property> {
        self.space.unmet(goals, &state.cluster)
    }

    fn ever_suspends(&self) -> bool {
        self.space.ever_suspends()
    }

    fn suspended(&self, state: &TimedState) -> &[Property] {
        self.space.suspended(&state.cluster)
    }
}
