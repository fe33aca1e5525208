//! What one seed does to the cluster, and when. None of it depends on the protocol's behaviour.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::{Actor, NodeId};
use replicheck_model::{Action, Fault, Faults, Workload};

use super::churn::Churn;
use super::dice::{Dice, Stream};

/// The faults that are events of their own, rather than the fates of messages.
const SCHEDULED: [Fault; 8] = [
    Fault::Crash,
    Fault::Wipe,
    Fault::Join,
    Fault::Leave,
    Fault::Partition,
    Fault::Pause,
    Fault::FullDisk,
    Fault::Drift,
];

/// Something to do at its time.
pub(super) enum Cue<A: Actor> {
    /// Make a request of this kind.
    Request(&'static str),
    /// Pick a victim for this fault, and schedule its recovery.
    Strike(Fault),
    /// Crash this node, unless the crash has found a step to cut short.
    StopWaiting(NodeId),
    /// Take this action if it is still possible.
    Act(Action<A>),
    /// Churn: the node comes online.
    Arrive(NodeId),
    /// Churn: the node has just come online, until the given time.
    Brief(NodeId, Duration),
    /// Churn: the node goes offline without warning.
    Vanish(NodeId),
    /// Churn: the ring gives up on the node, if it is still down.
    Evict(NodeId),
}

/// Cues in order of time, and then of scheduling.
#[derive_where::derive_where(Default)]
pub(super) struct Agenda<A: Actor> {
    cues: BTreeMap<(Duration, u64), Cue<A>>,
    scheduled: u64,
    drizzle: Option<Drizzle>,
}

/// What is still to come in a long run. It goes on the agenda one cue at a time, so that memory
/// does not grow with the length of the run.
struct Drizzle {
    churn: Arc<Churn>,
    requests: Workload,
    dice: Dice,
    /// For each node, how many of its sessions have been scheduled.
    sessions: Vec<usize>,
}

/// A seed's own mix: each kind is left out altogether with some chance, since a bug that needs
/// one kind is often masked by another.
pub(super) fn draw_mix(budget: Faults, dice: &mut Dice) -> Faults {
    let kinds: Vec<_> = Fault::ALL.into_iter().filter(|&fault| budget.of(fault) > 0).collect();
    let chance_of_each = dice.pick(&[0.3, 0.6, 1.0]).unwrap_or(1.0);
    let mut wanted = Vec::new();
    for fault in kinds {
        if dice.chance(chance_of_each) {
            wanted.extend(std::iter::repeat_n(fault, 1 + dice.below(budget.of(fault) as usize)));
        }
    }
    dice.shuffle(&mut wanted);
    wanted.truncate(budget.total() as usize);
    Faults::new(
        Fault::ALL.map(|kind| (kind, wanted.iter().filter(|&&fault| fault == kind).count() as u32)),
        None,
    )
}

fn shuffled_events<A: Actor>(workload: &Workload, mix: Faults, dice: &mut Dice) -> Vec<Cue<A>> {
    let requests =
        workload.iter().flat_map(|(&kind, &count)| (0..count).map(move |_| Cue::Request(kind)));
    let faults =
        SCHEDULED.into_iter().flat_map(|fault| (0..mix.of(fault)).map(move |_| Cue::Strike(fault)));
    let mut events: Vec<_> = requests.chain(faults).collect();
    dice.shuffle(&mut events);
    events
}

impl<A: Actor> Agenda<A> {
    /// Requests and faults in any order, at a tempo that the seed picks.
    pub(super) fn burst(
        workload: &Workload,
        mix: Faults,
        longest_gap: Duration,
        dice: &mut Dice,
    ) -> Self {
        let (mut agenda, mut time) = (Self::default(), Duration::ZERO);
        let tempo = dice.below(3);
        for cue in shuffled_events(workload, mix, dice) {
            time += match tempo {
                0 => dice.up_to(longest_gap / 20),
                1 => dice.any_scale_up_to(longest_gap),
                _ => dice.up_to(longest_gap / 2),
            };
            agenda.add(time, cue);
        }
        agenda
    }

    /// Requests and faults spread evenly over the comings and goings of `churn`.
    pub(super) fn under_churn(
        workload: &Workload,
        mix: Faults,
        churn: &Arc<Churn>,
        (seed, dice): (u64, &mut Dice),
    ) -> Self {
        let nodes = churn.availability.nodes.len();
        let drizzle = Drizzle {
            churn: churn.clone(),
            requests: workload.clone(),
            dice: Dice::new(seed, Stream::Drizzle),
            sessions: vec![0; nodes],
        };
        let mut agenda = Self { drizzle: Some(drizzle), ..Self::default() };
        for cue in shuffled_events(&Workload::new(), mix, dice) {
            agenda.add(dice.up_to(churn.duration), cue);
        }
        agenda.add_request_after(Duration::ZERO);
        NodeId::first(nodes).for_each(|node| agenda.add_next_session(node));
        agenda
    }

    /// The earliest of the requests that are left, each of which falls anywhere in the time that is.
    fn add_request_after(&mut self, now: Duration) {
        let Some(Drizzle { churn, requests, dice, .. }) = &mut self.drizzle else { return };
        let left: usize = requests.values().map(|&count| count as usize).sum();
        let mut lot = dice.below(left.max(1));
        let is_drawn = |(_, count): &(_, &mut u32)| match lot.checked_sub(**count as usize) {
            Some(rest) => {
                lot = rest;
                false
            }
            None => true,
        };
        let Some((&kind, count)) = requests.iter_mut().find(is_drawn) else { return };
        *count -= 1;
        let share = 1.0 - dice.fraction().powf(1.0 / left as f64);
        let time = now + churn.duration.saturating_sub(now).mul_f64(share);
        let time = time.min(churn.duration);
        self.add(time, Cue::Request(kind));
    }

    fn add_next_session(&mut self, node: NodeId) {
        let Some(Drizzle { churn, sessions, .. }) = &mut self.drizzle else { return };
        let (all, end) = (&churn.availability.nodes[node.index()], churn.duration);
        let Some(session) = all.get(sessions[node.index()]).cloned() else { return };
        sessions[node.index()] += 1;
        if !session.start.is_zero() {
            self.add(session.start, Cue::Arrive(node));
        }
        self.add(session.start, Cue::Brief(node, session.end));
        if session.end < end {
            self.add(session.end, Cue::Vanish(node));
        }
    }

    pub(super) fn add(&mut self, time: Duration, cue: Cue<A>) {
        self.scheduled += 1;
        self.cues.insert((time, self.scheduled), cue);
    }

    pub(super) fn length(&self) -> Duration {
        match &self.drizzle {
            Some(drizzle) => drizzle.churn.duration,
            None => self.cues.last_key_value().map_or(Duration::ZERO, |((time, _), _)| *time),
        }
    }

    pub(super) fn pop(&mut self) -> Option<(Duration, Cue<A>)> {
        let ((time, _), cue) = self.cues.pop_first()?;
        match cue {
            Cue::Request(_) => self.add_request_after(time),
            Cue::Vanish(node) => self.add_next_session(node),
            _ => {}
        }
        Some((time, cue))
    }
}
