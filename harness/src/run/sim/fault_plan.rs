//! What one seed does to the cluster, and when. None of it depends on the protocol's behaviour.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::NodeId;
use replicheck_model::engine::Action;
use replicheck_model::{Direction, Fault, Faults, Partition, Workload};

use super::churn::Churn;
use super::random::{Random, Stream};
use super::scheduled::Scheduled;

/// The faults that are events of their own, rather than the fates of messages.
const SCHEDULED: [Fault; 9] = [
    Fault::Crash,
    Fault::Wipe,
    Fault::Join,
    Fault::Leave,
    Fault::Partition,
    Fault::Pause,
    Fault::FullDisk,
    Fault::Drift,
    Fault::Corrupt,
];

/// One entry of a fault plan.
pub(super) enum Planned {
    /// Something that needs no further decision.
    Fixed(Scheduled),
    /// Pick a victim for this fault, and schedule its recovery.
    Inject(Fault),
    /// Crash this node, unless the crash has found a step to cut short.
    StopWaiting(NodeId),
    /// Churn: the node comes online.
    Arrive(NodeId),
    /// Churn: the node goes offline without warning.
    Vanish(NodeId),
    /// Churn: the ring gives up on the node, if it is still down.
    Evict(NodeId),
}

/// Entries in order of time, and then of scheduling.
#[derive(Default)]
pub(super) struct FaultPlan {
    entries: BTreeMap<(Duration, u64), Planned>,
    scheduled: u64,
    upcoming: Option<Upcoming>,
}

/// What is still to come in a long run. It goes on the plan one entry at a time, so that memory
/// does not grow with the length of the run.
struct Upcoming {
    churn: Arc<Churn>,
    requests: Workload,
    random: Random,
    /// For each node, how many of its sessions have been scheduled.
    sessions: Vec<usize>,
}

/// A seed's own mix: each kind is left out altogether with some chance, since a bug that needs
/// one kind is often masked by another.
pub(super) fn draw_mix(budget: Faults, random: &mut Random) -> Faults {
    let kinds: Vec<_> = Fault::ALL.into_iter().filter(|&fault| budget.of(fault) > 0).collect();
    let chance_of_each = random.pick(&[0.3, 0.6, 1.0]).unwrap_or(1.0);
    let mut wanted = Vec::new();
    for fault in kinds {
        if random.chance(chance_of_each) {
            wanted.extend(std::iter::repeat_n(fault, 1 + random.below(budget.of(fault) as usize)));
        }
    }
    random.shuffle(&mut wanted);
    wanted.truncate(budget.total() as usize);
    Faults::new(
        Fault::ALL.map(|kind| (kind, wanted.iter().filter(|&&fault| fault == kind).count() as u32)),
        None,
    )
}

pub(super) type OnNode = fn(NodeId) -> Action;

/// The action that begins a fault of one node, and the one that ends it, if any does.
pub(super) fn onset_and_recovery(fault: Fault) -> Option<(OnNode, Option<OnNode>)> {
    Some(match fault {
        Fault::Crash => (Action::Crash, Some(Action::Restart)),
        Fault::Wipe => (Action::Wipe, Some(Action::Restart)),
        Fault::Pause => (Action::Pause, Some(Action::Resume)),
        Fault::FullDisk => (Action::FillDisk, Some(Action::FreeDisk)),
        Fault::Corrupt => (Action::Corrupt, None),
        Fault::Join => (Action::Join, None),
        Fault::Leave => (Action::Leave, None),
        _ => return None,
    })
}

/// Cuts off the first few of `side`, which has every node in a random order.
pub(super) fn draw_partition(mut side: Vec<NodeId>, random: &mut Random) -> Option<Action> {
    if side.len() < 2 {
        return None;
    }
    side.truncate(1 + random.below(side.len() - 1));
    side.sort();
    let direction = if random.chance(0.5) { Direction::TwoWay } else { Direction::OneWay };
    Some(Action::Partition(Partition { side, direction }))
}

pub(super) fn shuffled_events(
    workload: &Workload,
    mix: Faults,
    random: &mut Random,
) -> Vec<Planned> {
    let requests = workload.iter().flat_map(|(&kind, &count)| {
        (0..count).map(move |_| Planned::Fixed(Scheduled::Request(kind)))
    });
    let faults = SCHEDULED
        .into_iter()
        .flat_map(|fault| (0..mix.of(fault)).map(move |_| Planned::Inject(fault)));
    let mut events: Vec<_> = requests.chain(faults).collect();
    random.shuffle(&mut events);
    events
}

impl FaultPlan {
    /// Requests and faults in any order, at a tempo that the seed picks.
    pub(super) fn burst(
        workload: &Workload,
        mix: Faults,
        longest_gap: Duration,
        random: &mut Random,
    ) -> Self {
        let (mut plan, mut time) = (Self::default(), Duration::ZERO);
        let tempo = random.below(3);
        for entry in shuffled_events(workload, mix, random) {
            time += match tempo {
                0 => random.up_to(longest_gap / 20),
                1 => random.any_scale_up_to(longest_gap),
                _ => random.up_to(longest_gap / 2),
            };
            plan.add(time, entry);
        }
        plan
    }

    /// Requests and faults spread evenly over the comings and goings of `churn`.
    pub(super) fn under_churn(
        workload: &Workload,
        mix: Faults,
        churn: &Arc<Churn>,
        (seed, random): (u64, &mut Random),
    ) -> Self {
        let nodes = churn.availability.nodes.len();
        let upcoming = Upcoming {
            churn: churn.clone(),
            requests: workload.clone(),
            random: Random::new(seed, Stream::RequestTimes),
            sessions: vec![0; nodes],
        };
        let mut plan = Self { upcoming: Some(upcoming), ..Self::default() };
        for entry in shuffled_events(&Workload::new(), mix, random) {
            plan.add(random.up_to(churn.duration), entry);
        }
        plan.add_request_after(Duration::ZERO);
        NodeId::first(nodes).for_each(|node| plan.add_next_session(node));
        plan
    }

    /// The earliest of the requests that are left, each of which falls anywhere in the time that is.
    fn add_request_after(&mut self, now: Duration) {
        let Some(Upcoming { churn, requests, random, .. }) = &mut self.upcoming else { return };
        let left: usize = requests.values().map(|&count| count as usize).sum();
        let mut lot = random.below(left.max(1));
        let is_drawn = |(_, count): &(_, &mut u32)| match lot.checked_sub(**count as usize) {
            Some(rest) => {
                lot = rest;
                false
            }
            None => true,
        };
        let Some((&kind, count)) = requests.iter_mut().find(is_drawn) else { return };
        *count -= 1;
        let share = 1.0 - random.fraction().powf(1.0 / left as f64);
        let time = now + churn.duration.saturating_sub(now).mul_f64(share);
        let time = time.min(churn.duration);
        self.add(time, Planned::Fixed(Scheduled::Request(kind)));
    }

    fn add_next_session(&mut self, node: NodeId) {
        let Some(Upcoming { churn, sessions, .. }) = &mut self.upcoming else { return };
        let (all, end) = (&churn.availability.nodes[node.index()], churn.duration);
        let Some(session) = all.get(sessions[node.index()]).cloned() else { return };
        sessions[node.index()] += 1;
        if !session.start.is_zero() {
            self.add(session.start, Planned::Arrive(node));
        }
        self.add(session.start, Planned::Fixed(Scheduled::Brief(node, session.clone().into())));
        if session.end < end {
            self.add(session.end, Planned::Vanish(node));
        }
    }

    pub(super) fn add(&mut self, time: Duration, entry: Planned) {
        self.scheduled += 1;
        self.entries.insert((time, self.scheduled), entry);
    }

    pub(super) fn add_action(&mut self, time: Duration, action: Action) {
        self.add(time, Planned::Fixed(Scheduled::Act(action)));
    }

    pub(super) fn length(&self) -> Duration {
        match &self.upcoming {
            Some(upcoming) => upcoming.churn.duration,
            None => self.entries.last_key_value().map_or(Duration::ZERO, |((time, _), _)| *time),
        }
    }

    pub(super) fn pop(&mut self) -> Option<(Duration, Planned)> {
        let ((time, _), entry) = self.entries.pop_first()?;
        match entry {
            Planned::Fixed(Scheduled::Request(_)) => self.add_request_after(time),
            Planned::Vanish(node) => self.add_next_session(node),
            _ => {}
        }
        Some((time, entry))
    }
}
