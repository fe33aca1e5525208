//! The bounded cluster in real time, as a stateright model.
//!
//! It takes those steps of a [`Space`] that the [clocks](Clocks) allow. The reductions that reorder
//! steps are off, since time does not permit that. Its own is [`inclusion`].

mod inclusion;

use std::sync::Arc;

use rustc_hash::FxHashSet;
use stateright::Model;

use self::inclusion::Inclusion;
use super::external::Setting;
use super::{Move, Space, State};
use crate::cluster::{Cluster, Instance};
use crate::erased::{Action, Effects, Step};
use crate::property::{Finding, Findings, Impurity, Property, PropertyKind};
use crate::search::Reductions;
use crate::search::counterexample::{Counterexample, Judged};
use crate::search::graph::{Explorable, Guide, Label, Task, Unguided};
use crate::search::intern::{Id, Interner};
use crate::step::{Bounds, Link};
use crate::time::{Advance, Clocks, Countdown, TimeBounds, Zone};

/// The passing of any deadline that needs no step.
const EXPIRY: Task = Task(u32::MAX);
/// Time passes the horizon in the end, so no fair run stays short of it. This task is never performed.
const PASSING_THE_HORIZON: Task = Task(u32::MAX - 1);
const AFTER_THE_HORIZON: &str =
    "each step that calls `cx.now()` after `time.horizon_ms`, and whatever would follow it";
const GOES_ON: &str = "a run goes on calling `cx.now()` after `time.horizon_ms`, so the search \
                       cannot tell what holds in the end";
/// A zone has a bound for each pair of them, and packs their number into a byte.
const MOST_COUNTDOWNS: usize = 128;

pub(crate) struct TimedSpace {
    space: Space,
    instance: Instance,
    time: TimeBounds,
    countdowns: Interner<Arc<[Countdown]>>,
    initial: Clocks,
    no_findings: Label,
    /// The labels of a step that is past the horizon: one that need not be taken, and one that must.
    past_horizon: [Label; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TimedState {
    Within(State, Clocks),
    /// Stands for every state that the horizon hides. It has no move, and meets every goal.
    PastHorizon,
}

#[derive(Clone, Debug)]
pub(crate) enum TimedMove {
    /// It has no step if only a deadline passes.
    Within(Option<Move>, Advance),
    PastHorizon(Option<Task>, Label),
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
        let initial = Clocks::start(
            (&time, instance.protocol.clock_resolution()),
            firsts,
            cluster.world().environment(),
        )
        .clocks;
        let label = |findings: &Findings| Label(space.findings.intern(findings.clone()).0);
        let mut findings = Findings::default();
        let no_findings = label(&findings);
        findings.push(Finding::LeftOut(AFTER_THE_HORIZON));
        let optional = label(&findings);
        let goals = space.properties.iter().filter(|it| it.kind == PropertyKind::Liveness);
        goals.for_each(|goal| findings.push(Finding::Undecided(goal.name, GOES_ON)));
        let past_horizon = [optional, label(&findings)];
        Self {
            space,
            instance: instance.clone(),
            time,
            countdowns: Interner::default(),
            initial,
            no_findings,
            past_horizon,
        }
    }
}

impl Model for TimedSpace {
    type State = TimedState;
    type Action = TimedMove;

    fn init_states(&self) -> Vec<TimedState> {
        vec![TimedState::Within(self.space.initial.clone(), self.initial.clone())]
    }

    fn actions(&self, state: &TimedState, moves: &mut Vec<TimedMove>) {
        let TimedState::Within(cluster, clocks) = state else { return };
        let (space, mut steps) = (&self.space, Vec::new());
        space.actions(cluster, &mut steps);
        let Setting { environment, stalled, .. } = &space.settings[cluster.setting];
        for step in steps {
            let (action, effects) =
                (&space.actions[step.enabled.action], &space.transition(step.transition).effects);
            let environments = (environment, &space.settings[step.enabled.setting].environment);
            let is_followed = effects.now().is_none() || space.can_follow(effects, cluster.setting);
            if effects.now().is_none() || (is_followed && clocks.is_within_horizon()) {
                let advances = clocks.take(&self.time, (action, effects), environments);
                moves.extend(advances.into_iter().map(|it| TimedMove::Within(Some(step), it)));
            } else if let Some(advance) =
                clocks.take(&self.time, (action, &Effects::default()), environments).pop()
            {
                let task = space.task(&step).map(|_| PASSING_THE_HORIZON);
                moves.push(match is_followed {
                    true => {
                        TimedMove::PastHorizon(task, self.past_horizon[usize::from(task.is_some())])
                    }
                    false => TimedMove::Within(Some(step), advance),
                });
            }
        }
        if clocks.is_within_horizon() {
            moves.push(TimedMove::PastHorizon(Some(PASSING_THE_HORIZON), self.no_findings));
        }
        if stalled.is_none() {
            let may_hold = space.external(cluster.setting).after_timeout.is_some();
            let mut expiries = clocks.expiries(environment, may_hold);
            if let Some(most) = environment.most_waiting {
                let most = clocks.overdue_across_the_cut(environment).max(most as usize);
                expiries.retain(|it| it.clocks.overdue_across_the_cut(environment) <= most);
            }
            moves.extend(expiries.into_iter().map(|advance| TimedMove::Within(None, advance)));
        }
    }

    fn next_state(&self, state: &TimedState, taken: TimedMove) -> Option<TimedState> {
        let (TimedState::Within(cluster, _), TimedMove::Within(step, advance)) = (state, taken)
        else {
            return Some(TimedState::PastHorizon);
        };
        let cluster = match step {
            Some(step) => self.space.next_state(cluster, step)?,
            None if advance.is_of_held_message => State {
                setting: self.space.external(cluster.setting).after_timeout?,
                ..cluster.clone()
            },
            None => cluster.clone(),
        };
        let mut clocks = advance.clocks;
        clocks.widen();
        (clocks.countdowns.len() <= MOST_COUNTDOWNS).then_some(TimedState::Within(cluster, clocks))
    }
}

impl Explorable for TimedSpace {
    fn pack(&self, state: &TimedState, bytes: &mut Vec<u8>) {
        if let TimedState::Within(cluster, clocks) = state {
            clocks.zone.pack(bytes);
            bytes.extend(self.countdowns.intern(clocks.countdowns.clone()).0.to_le_bytes());
            cluster.pack(bytes);
        }
    }

    fn unpack(&self, bytes: &[u8]) -> TimedState {
        if bytes.is_empty() {
            return TimedState::PastHorizon;
        }
        let (zone, rest) = Zone::split(bytes);
        let (number, rest) = rest.split_first_chunk().expect("a packed state is whole");
        let countdowns = self.countdowns[Id::new(u32::from_le_bytes(*number))].clone();
        TimedState::Within(self.space.unpack(rest), Clocks { countdowns, zone: Zone::unpack(zone) })
    }

    fn includes(&self, state: &[u8], other: &[u8]) -> bool {
        if state.is_empty() || other.is_empty() {
            return state == other;
        }
        let [(zone, rest), (other_zone, other_rest)] = [state, other].map(Zone::split);
        rest == other_rest && Zone::packed_includes(zone, other_zone)
    }

    /// The lowest bit tells a held message from its like, which could otherwise arrive in its place for ever.
    fn task(&self, taken: &TimedMove) -> Option<Task> {
        let (step, advance) = match taken {
            TimedMove::PastHorizon(task, _) => return *task,
            TimedMove::Within(None, it) => return (!it.is_of_held_message).then_some(EXPIRY),
            TimedMove::Within(Some(step), advance) => (step, advance),
        };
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
        performed.contains(&due)
            || (![EXPIRY, PASSING_THE_HORIZON].contains(&due) && performed.iter().any(ends_it))
    }

    fn label(&self, taken: &TimedMove) -> Label {
        match taken {
            TimedMove::Within(Some(step), _) => self.space.label(step),
            TimedMove::Within(None, _) => self.no_findings,
            TimedMove::PastHorizon(_, label) => *label,
        }
    }
}

impl Judged for TimedSpace {
    fn step(&self, taken: &TimedMove) -> Option<Step> {
        Some(self.space.step(&self.untimed(taken)?))
    }

    fn space(&self) -> Option<&Space> {
        Some(&self.space)
    }

    fn untimed(&self, taken: &TimedMove) -> Option<Move> {
        if let TimedMove::Within(step, _) = taken { *step } else { None }
    }

    fn findings(&self, label: Label) -> Findings {
        self.space.findings(label)
    }

    fn impurity(&self) -> Option<Impurity> {
        self.space.impurity()
    }

    fn unmet(&self, goals: &[Property], state: &TimedState) -> Vec<Property> {
        let TimedState::Within(cluster, _) = state else { return Vec::new() };
        self.space.unmet(goals, cluster)
    }

    fn guide(&self) -> Box<dyn Guide<Self> + '_> {
        match self.space.reductions {
            Reductions::NONE => Box::new(Unguided),
            _ => Box::new(Inclusion::default()),
        }
    }

    fn can_repeat(&self, Counterexample { steps, repeats_from }: &Counterexample) -> bool {
        let mut cluster = Cluster::start(&self.instance).0;
        let mut try_out = || {
            let (mut timeline, mut lap) = (self.instance.timeline()?, Vec::new());
            for (place, step) in steps.iter().enumerate() {
                let (report, environment) =
                    (cluster.apply(step).ok()?, cluster.world().environment());
                timeline.take(&report, environment).ok()?;
                lap.extend((Some(place) >= *repeats_from).then(|| (report, environment.clone())));
            }
            timeline.repeat(&lap).ok()
        };
        self.space.reductions == Reductions::NONE || try_out().is_some()
    }

    fn left_out(&self) -> Option<&'static str> {
        self.space.left_out()
    }

    fn ever_suspends(&self) -> bool {
        self.space.ever_suspends()
    }

    fn suspended(&self, state: &TimedState) -> &[Property] {
        let TimedState::Within(cluster, _) = state else { return &[] };
        self.space.suspended(cluster)
    }
}
