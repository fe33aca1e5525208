//! The rules of docs/coverage.md, applied to a table as plainly as possible: which steps can
//! happen, what they cost and what they lead to.

use std::collections::HashMap;

use itertools::iproduct;
use replicheck::model::Fault;

use crate::case::Case;
use crate::claim::count_reply;
use crate::coverage::{Feature, Features};
use crate::graph::{Duties, on_fair_cycles};
use crate::state::{Links, Message, Node, Power, Standing, State, Step};
use crate::table::{Command, NODES, Reaction, TIMERS, Trigger};

/// The most states that one search for a network that never rests may add.
const MOST_DELIVERY_STATES: usize = 200;

/// One way in which a step can turn out.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub state: State,
    /// The acting node's timers that ran before the step, and were set anew in it.
    pub restarted: [bool; TIMERS as usize],
    pub features: Features,
    /// Which of the table's reactions the node chose.
    pub choice: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    Impossible,
    OverBudget(Fault),
}

pub struct Interpreter<'a> {
    pub case: &'a Case,
    /// Whether it has always been able to tell if a timer is on time. When it cannot, it charges
    /// for an early one, so it may miss runs but never makes one up.
    pub is_exact: bool,
    on_delivery_cycle: HashMap<State, bool>,
    partitions: Vec<Links>,
    has_replies: bool,
}

impl<'a> Interpreter<'a> {
    pub fn new(case: &'a Case) -> Self {
        let mut partitions = Vec::new();
        for (side, is_two_way) in iproduct!(1..(1 << case.nodes()) - 1, [false, true]) {
            let is_inside = |node: usize| side >> node & 1 == 1;
            let mut cut = Links::default();
            for (from, to) in iproduct!(0..case.nodes(), 0..case.nodes()) {
                cut[from][to] = is_inside(from) != is_inside(to) && (is_two_way || is_inside(from));
            }
            if !partitions.contains(&cut) {
                partitions.push(cut);
            }
        }
        let (on_delivery_cycle, has_replies) = (HashMap::new(), case.table.has_replies());
        Self { case, is_exact: true, on_delivery_cycle, partitions, has_replies }
    }

    /// The state after each founder's first start. The last is where runs begin.
    pub fn starts(&self) -> Vec<State> {
        let mut state = State::default();
        for &fault in &self.case.faults {
            let fault = if fault == Fault::Drift { Fault::Timeout } else { fault };
            state.faults_left[fault as usize] += 1;
        }
        let start = |node: usize| {
            state.nodes[node].is_member = true;
            state = self.start(state, node)[0].state;
            state
        };
        (0..self.case.founders).map(start).collect()
    }

    /// Steps worth trying. [`apply`](Self::apply) refuses those that cannot happen.
    pub fn candidates(&self, state: &State) -> Vec<Step> {
        let mut steps = vec![Step::Heal];
        for message in state.in_flight() {
            steps.extend([Step::Deliver(message), Step::Drop(message), Step::Duplicate(message)]);
        }
        steps.extend(state.running_timers().map(|(node, timer)| Step::Fire(node, timer)));
        for node in 0..self.case.nodes() {
            steps.push(Step::Request(node, state.requests_made));
            steps.extend([Step::Crash(node), Step::Wipe(node), Step::Restart(node)]);
            steps.extend([Step::Join(node), Step::Leave(node), Step::Learn(node)]);
            steps.extend([Step::Pause(node), Step::Resume(node)]);
            steps.extend([Step::FillDisk(node), Step::FreeDisk(node)]);
            steps.extend(self.has_replies.then_some(Step::Stall(node)));
        }
        if state.can_afford(Fault::Partition) {
            steps.extend(self.partitions.iter().copied().map(Step::Partition));
        }
        steps
    }

    /// The outcome of each choice that `step` leaves open.
    pub fn apply(&mut self, state: &State, step: Step) -> Result<Vec<Outcome>, Refusal> {
        if !self.is_possible(state, step) {
            return Err(Refusal::Impossible);
        }
        let (cost, mut features) = self.price(state, step);
        let mut paid = *state;
        if let Some(fault) = cost.filter(|fault| !self.case.unlimited.contains(fault)) {
            if !state.can_afford(fault) {
                return Err(Refusal::OverBudget(fault));
            }
            paid.faults_left[fault as usize] -= 1;
            features.insert(Feature::Fault(fault));
        }
        let mut outcomes = self.carry_out(paid, step);
        outcomes.iter_mut().for_each(|outcome| outcome.features |= features);
        Ok(outcomes)
    }

    fn is_possible(&self, state: &State, step: Step) -> bool {
        let nodes = &state.nodes;
        let is_up = |node: usize| nodes[node].power == Power::Up;
        let has_started = |node: usize| nodes[node].power != Power::Spare;
        let actor = match step {
            Step::Deliver(message) => Some(message.to),
            Step::Request(node, _) | Step::Fire(node, _) | Step::Learn(node) => Some(node),
            Step::Crash(node) | Step::Wipe(node) => Some(node),
            _ => None,
        };
        if state.stalled.is_some_and(|stalled| actor != Some(stalled.into())) {
            return false;
        }
        match step {
            Step::Request(node, serial) => {
                let is_next = serial == state.requests_made && serial < self.case.requests;
                is_next && is_up(node) && nodes[node].is_member
            }
            Step::Deliver(message) => {
                state.copies[message.index()] > 0
                    && state.standing(message) == Standing::Deliverable
            }
            Step::Drop(message) | Step::Duplicate(message) => state.copies[message.index()] > 0,
            Step::Fire(node, timer) => is_up(node) && nodes[node].timers[usize::from(timer)],
            Step::Stall(node) => {
                is_up(node) && (state.can_afford(Fault::Crash) || state.can_afford(Fault::Wipe))
            }
            Step::Crash(node) => !nodes[node].is_stopped(),
            Step::Wipe(node) => has_started(node),
            Step::Restart(node) => nodes[node].power == Power::Down,
            Step::Join(node) => !nodes[node].is_member && nodes[node].power != Power::Paused,
            Step::Leave(node) => {
                nodes[node].is_member && nodes.iter().filter(|it| it.is_member).count() > 1
            }
            Step::Learn(node) => is_up(node) && nodes[node].has_stale_view,
            Step::Pause(node) => is_up(node),
            Step::Resume(node) => nodes[node].power == Power::Paused,
            Step::FillDisk(node) => has_started(node) && !nodes[node].is_disk_full,
            Step::FreeDisk(node) => nodes[node].is_disk_full,
            Step::Partition(_) => state.cut == Links::default(),
            Step::Heal => state.cut != Links::default(),
        }
    }

    /// The fault that `step` uses up, and if none, the rules that make it free.
    fn price(&mut self, state: &State, step: Step) -> (Option<Fault>, Features) {
        let mut features = Features::default();
        let cost = match step {
            Step::Drop(it) if state.cut[it.from][it.to] || state.nodes[it.to].is_stopped() => None,
            Step::Drop(it) if state.nodes[it.from].power == Power::Down => {
                features.insert(Feature::SendCutShort);
                None
            }
            Step::Drop(_) => Some(Fault::Drop),
            Step::Fire(..) if self.is_on_time(state) => {
                features.set(Feature::RestlessNetwork, state.count(Standing::Deliverable) > 0);
                features.set(Feature::WaitingMessages, state.count(Standing::Waiting) > 1);
                features.set(Feature::StoppedReceiver, state.count(Standing::ForStoppedNode) > 0);
                None
            }
            Step::Fire(..) => Some(Fault::Timeout),
            Step::Duplicate(_) => Some(Fault::Duplicate),
            Step::Crash(_) => Some(Fault::Crash),
            Step::Wipe(_) => Some(Fault::Wipe),
            Step::Join(_) => Some(Fault::Join),
            Step::Leave(_) => Some(Fault::Leave),
            Step::Pause(_) => Some(Fault::Pause),
            Step::FillDisk(_) => Some(Fault::FullDisk),
            Step::Partition(_) => Some(Fault::Partition),
            _ => None,
        };
        (cost, features)
    }

    fn is_on_time(&mut self, state: &State) -> bool {
        match state.count(Standing::Deliverable) {
            0 => state.count(Standing::ForStoppedNode) <= 1,
            _ => self.never_rests(state),
        }
    }

    /// Whether deliveries alone can lead back to these nodes and deliverable messages, by a cycle
    /// that delivers every message that it meets.
    fn never_rests(&mut self, state: &State) -> bool {
        let essence = |state: &State| {
            let mut essence = State { nodes: state.nodes, cut: state.cut, ..State::default() };
            for index in state.deliverable().map(|message| message.index()) {
                essence.copies[index] = state.copies[index];
            }
            essence
        };
        let root = essence(state);
        if let Some(&known) = self.on_delivery_cycle.get(&root) {
            return known;
        }
        let (mut states, mut places) = (vec![root], HashMap::from([(root, 0)]));
        let (mut owed, mut edges) = (Vec::new(), Vec::new());
        while let Some(&state) = states.get(edges.len()) {
            let mut out = Vec::new();
            for message in state.deliverable() {
                for outcome in self.carry_out(state, Step::Deliver(message)) {
                    // An earlier search would have come here, if there were a way back from there.
                    let next = essence(&outcome.state);
                    if self.on_delivery_cycle.contains_key(&next) {
                        continue;
                    }
                    if !places.contains_key(&next) && states.len() < MOST_DELIVERY_STATES {
                        places.insert(next, states.len());
                        states.push(next);
                    }
                    self.is_exact &= places.contains_key(&next);
                    out.extend(places.get(&next).map(|&to| (to, Duties::delivery(message))));
                }
            }
            owed.push(state.deliverable().map(Duties::delivery).collect());
            edges.push(out);
        }
        self.on_delivery_cycle.extend(states.into_iter().zip(on_fair_cycles(&owed, &edges)));
        self.on_delivery_cycle[&root]
    }

    fn carry_out(&self, mut state: State, step: Step) -> Vec<Outcome> {
        match step {
            Step::Request(node, serial) => {
                state.requests_made += 1;
                return self.handle(state, node, Trigger::Request(serial));
            }
            Step::Deliver(message) => {
                state.copies[message.index()] -= 1;
                return self.handle(state, message.to, Trigger::Message(message.kind));
            }
            Step::Fire(node, timer) => {
                state.nodes[node].timers[usize::from(timer)] = false;
                return self.handle(state, node, Trigger::Timer(timer));
            }
            Step::Crash(node) => return crash(state, node),
            Step::Wipe(node) => {
                (state.nodes[node].records, state.nodes[node].unsynced) = Default::default();
                return crash(state, node);
            }
            Step::Restart(node) => return self.start(state, node),
            Step::Join(node) => {
                change_ring(&mut state, node);
                return self.carry_out(state, Step::Learn(node));
            }
            Step::Learn(node) => {
                state.nodes[node].has_stale_view = false;
                if state.nodes[node].is_stopped() {
                    return self.start(state, node);
                }
                return self.handle(state, node, Trigger::ViewChanged);
            }
            Step::Leave(node) => change_ring(&mut state, node),
            Step::Drop(message) => state.copies[message.index()] -= 1,
            Step::Duplicate(message) => state.copies[message.index()] += 1,
            Step::Stall(node) => state.stalled = Some(node as u8),
            Step::Pause(node) => state.nodes[node].power = Power::Paused,
            Step::Resume(node) => state.nodes[node].power = Power::Up,
            Step::FillDisk(node) => state.nodes[node].is_disk_full = true,
            Step::FreeDisk(node) => state.nodes[node].is_disk_full = false,
            Step::Partition(cut) => state.cut = cut,
            Step::Heal => state.cut = Links::default(),
        }
        vec![Outcome::from(state)]
    }

    fn start(&self, mut state: State, node: usize) -> Vec<Outcome> {
        state.nodes[node].power = Power::Up;
        self.handle(state, node, Trigger::Start(state.nodes[node].records))
    }

    fn handle(&self, state: State, node: usize, trigger: Trigger) -> Vec<Outcome> {
        let reactions = self.case.table.reactions(node, state.nodes[node].phase, trigger);
        let mut outcomes = Vec::new();
        for (choice, reaction) in reactions.iter().enumerate() {
            // A stalled node gets out any number of its replies but all.
            for replies_out in 0.. {
                let outcome = Outcome { choice, ..self.react(state, node, reaction, replies_out) };
                if replies_out > 0 && !outcome.features.contains(Feature::ReplyCutShort) {
                    break;
                }
                outcomes.push(outcome);
            }
        }
        if outcomes.is_empty() {
            outcomes.push(state.into());
        }
        for Outcome { features, choice, .. } in &mut outcomes {
            features.set(Feature::Choice, *choice > 0);
            features.set(Feature::LaterRequest, matches!(trigger, Trigger::Request(1..)));
        }
        outcomes
    }

    fn react(
        &self,
        before: State,
        from: usize,
        reaction: &Reaction,
        mut replies_out: u8,
    ) -> Outcome {
        let Outcome { mut state, mut restarted, mut features, choice } = before.into();
        let node = &mut state.nodes[from];
        node.phase = reaction.next_phase;
        for &command in &reaction.commands {
            match command {
                Command::Send { to, message: kind } => {
                    state.copies[Message { from, to, kind }.index()] += 1;
                }
                Command::Ensure(timer) if node.timers[usize::from(timer)] => {}
                Command::Set(timer) | Command::Ensure(timer) | Command::Cancel(timer) => {
                    let is_set = command != Command::Cancel(timer);
                    let timer = usize::from(timer);
                    node.timers[timer] = is_set;
                    restarted[timer] = is_set && before.nodes[from].timers[timer];
                }
                Command::Store(record) if node.is_disk_full || node.records >> record & 1 == 1 => {}
                Command::Store(record) => {
                    node.records |= 1 << record;
                    *node.unsynced.iter_mut().find(|bit| **bit == 0).unwrap() = 1 << record;
                }
                Command::Sync => node.unsynced = Default::default(),
                Command::Erase(record) => {
                    node.records &= !(1 << record);
                    node.unsynced = Default::default();
                }
                Command::Reply(_) if self.case.table.most_replies == Some(node.replies) => {}
                Command::Reply(reply) => {
                    node.replies += u8::from(self.case.table.most_replies.is_some());
                    if state.stalled.is_some() && replies_out == 0 {
                        features.insert(Feature::ReplyCutShort);
                    } else {
                        replies_out = replies_out.saturating_sub(1);
                        features
                            .set(Feature::RepeatedReply, state.replies[usize::from(reply)] == 1);
                        count_reply(&mut state.replies, reply);
                    }
                }
            }
        }
        Outcome { state, restarted, features, choice }
    }
}

impl From<State> for Outcome {
    fn from(state: State) -> Self {
        Self { state, restarted: Default::default(), features: Features::default(), choice: 0 }
    }
}

/// Takes `node` into the ring, or out of it.
fn change_ring(state: &mut State, node: usize) {
    state.nodes[node].is_member ^= true;
    for other in 0..NODES {
        state.nodes[other].has_stale_view = state.nodes[other].power != Power::Spare;
    }
}

/// One outcome for each suffix of the unsynced writes that can be lost.
fn crash(mut state: State, node: usize) -> Vec<Outcome> {
    let Node { records, is_disk_full, is_member, has_stale_view, .. } = state.nodes[node];
    let unsynced: Vec<u8> =
        state.nodes[node].unsynced.into_iter().filter(|&bit| bit != 0).collect();
    state.nodes[node] =
        Node { power: Power::Down, is_disk_full, is_member, has_stale_view, ..Node::default() };
    state.stalled = None;
    let keep = |kept: usize| {
        let lost: u8 = unsynced[kept..].iter().sum();
        state.nodes[node].records = records & !lost;
        let mut outcome = Outcome::from(state);
        outcome.features.set(Feature::LostWrite, lost != 0);
        outcome
    };
    (0..=unsynced.len()).map(keep).collect()
}
