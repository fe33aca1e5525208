//! Carries out a client's operation: a round of reads, a round of writes, or one after the other.

use std::collections::{BTreeMap, BTreeSet};

use super::item::newest;
use super::node::Node;
use super::state::{Operation, Phase};
use super::{
    Attempt, Clock, Fix, Group, Item, Message, Reply, Request, Role, Task, Timer, Versioning,
};
use crate::{DocId, NodeId};

impl Operation {
    fn has_heard_from(&self, node: NodeId) -> bool {
        match &self.phase {
            Phase::Locating => false,
            Phase::Reading(answers) => answers.contains_key(&node),
            Phase::Storing(_, holders) => holders.contains(&node),
        }
    }

    fn silent_replicas(&self) -> impl Iterator<Item = NodeId> {
        self.group.replicas.iter().copied().filter(|&node| !self.has_heard_from(node))
    }

    fn question(&self, attempt: Attempt, role: Role) -> Option<Message> {
        match &self.phase {
            Phase::Locating => None,
            Phase::Reading(_) => Some(Message::Query(attempt, self.key, role)),
            Phase::Storing(items, _) => Some(Message::Store(attempt, items.clone(), role)),
        }
    }
}

impl Node<'_, '_> {
    pub(super) fn coordinate(&mut self, Request { key, attempt, .. }: Request) {
        let (group, epoch, phase) = (Group::default(), self.cx.view().epoch(), Phase::Locating);
        let operation = Operation { key, group, epoch, phase, has_asked_stand_ins: false };
        self.memory.operations.insert(attempt, operation);
        self.cx.set_timer(Timer::Timeout(attempt), self.config.timing.timeout);
        let address = self.config.address(key);
        match self.config.is_routed {
            true => self.cx.route(address, Message::Locate(attempt, key)),
            false => self.on_located(attempt, self.config.group(address, self.cx.view())),
        }
    }

    pub(super) fn on_locate(&mut self, from: NodeId, attempt: Attempt, key: DocId) {
        let address = self.config.address(key);
        if self.cx.owns(address) {
            self.cx
                .send(from, Message::Located(attempt, self.config.group(address, self.cx.view())));
        }
    }

    pub(super) fn on_located(&mut self, attempt: Attempt, group: Group) {
        let operation = self.memory.operations.get_mut(&attempt);
        let Some(operation) = operation.filter(|it| it.phase == Phase::Locating) else { return };
        operation.group = group;
        // A version vector is made from the vectors that the write replaces.
        let reads = attempt.0.value().is_none()
            || self.config.versioning == Versioning::Vectors
            || self.config.has(Fix::ReadFirst);
        match reads {
            true => self.enter(attempt, Phase::Reading(BTreeMap::new())),
            false => self.write_after(attempt, &[]),
        }
    }

    /// Begins a phase by asking each replica that has not already done its part.
    fn enter(&mut self, attempt: Attempt, phase: Phase) {
        let Some(operation) = self.memory.operations.get_mut(&attempt) else { return };
        (operation.phase, operation.has_asked_stand_ins) = (phase, false);
        self.cx.set_timer(Timer::Timeout(attempt), self.config.timing.timeout);
        let question = operation.question(attempt, Role::Replica(operation.epoch));
        let questions = operation.silent_replicas().zip(question.iter().cycle().cloned()).collect();
        self.ask_each(questions);
    }

    /// This node comes last, since its own answer may end the phase.
    fn ask_each(&mut self, mut questions: Vec<(NodeId, Message)>) {
        questions.sort_by_key(|(node, _)| *node == self.cx.me());
        questions.into_iter().for_each(|(node, question)| self.tell(node, question));
    }

    fn write_after(&mut self, attempt: Attempt, seen: &[Item]) {
        let (Some(operation), Some(value)) =
            (self.memory.operations.get(&attempt), attempt.0.value())
        else {
            return;
        };
        let clock = match self.config.versioning {
            Versioning::Stamps => Clock::stamped(self.cx.stamp(), seen),
            Versioning::Vectors => Clock::vector(self.cx.me(), seen),
        };
        let deleted = matches!(attempt.0, Task::Delete(_));
        let item = Item { key: operation.key, value, deleted, clock };
        self.enter(attempt, Phase::Storing(vec![item], BTreeSet::new()));
    }

    /// The operation, if an answer from `node` counts towards its quorum.
    fn counting(&mut self, attempt: Attempt, node: NodeId) -> Option<&mut Operation> {
        let is_strict = self.config.has(Fix::StrictQuorum);
        let operation = self.memory.operations.get_mut(&attempt);
        operation.filter(|it| !is_strict || it.group.replicas.contains(&node))
    }

    pub(super) fn on_answer(&mut self, from: NodeId, attempt: Attempt, items: Vec<Item>) {
        let config = self.config;
        let Some(operation) = self.counting(attempt, from) else { return };
        let Phase::Reading(answers) = &mut operation.phase else { return };
        answers.entry(from).or_insert(items);
        if answers.len() < config.read_quorum {
            return;
        }
        let found = newest(answers.values().flatten());
        let Task::Get(id) = attempt.0 else { return self.write_after(attempt, &found) };
        let (holders, mut stale): (BTreeSet<_>, _) =
            answers.keys().partition(|node| answers[node] == found);
        // Even with nothing to write back, only W replicas can confirm that the view is still theirs.
        let needs_holders = !found.is_empty() || config.has(Fix::SameView);
        if config.has(Fix::WriteBack) && holders.len() < config.write_quorum && needs_holders {
            return self.enter(attempt, Phase::Storing(found, holders));
        }
        stale.retain(|node| config.repairs_on_read && operation.group.replicas.contains(node));
        stale.into_iter().for_each(|node| self.tell(node, Message::Repair(found.clone())));
        self.cx.reply(Reply::Read(id, found));
        self.finish(attempt);
    }

    pub(super) fn on_stored(&mut self, from: NodeId, attempt: Attempt) {
        let quorum = self.config.write_quorum;
        let Some(operation) = self.counting(attempt, from) else { return };
        let Phase::Storing(items, holders) = &mut operation.phase else { return };
        if !holders.insert(from) || holders.len() < quorum {
            return;
        }
        let reply = (holders.len() == quorum).then(|| match attempt.0 {
            Task::Get(id) => Reply::Read(id, items.clone()),
            Task::Put(value) | Task::Delete(value) => Reply::Written(operation.key, value),
        });
        let may_leave_hints = attempt.0.value().is_some()
            && !operation.has_asked_stand_ins
            && operation.silent_replicas().zip(&operation.group.stand_ins).next().is_some();
        reply.into_iter().for_each(|reply| self.cx.reply(reply));
        if !may_leave_hints {
            self.finish(attempt);
        }
    }

    /// Turns to the stand-ins, and waits once more if their answers count.
    pub(super) fn time_out(&mut self, attempt: Attempt) {
        let is_strict = self.config.has(Fix::StrictQuorum);
        let Some(operation) = self.memory.operations.get_mut(&attempt) else { return };
        let is_reading = matches!(operation.phase, Phase::Reading(_));
        if operation.has_asked_stand_ins || (is_strict && is_reading) {
            return self.give_up(attempt);
        }
        operation.has_asked_stand_ins = true;
        let pairs = operation.silent_replicas().zip(&operation.group.stand_ins);
        let ask = |(replica, &stand_in)| {
            Some((stand_in, operation.question(attempt, Role::StandIn(replica))?))
        };
        let questions: Vec<_> = pairs.filter_map(ask).collect();
        if is_strict || questions.is_empty() || self.has_its_quorum(attempt) {
            self.give_up(attempt);
        } else {
            self.cx.set_timer(Timer::Timeout(attempt), self.config.timing.timeout);
        }
        self.ask_each(questions);
    }

    fn has_its_quorum(&self, attempt: Attempt) -> bool {
        let phase = self.memory.operations.get(&attempt).map(|operation| &operation.phase);
        matches!(phase, Some(Phase::Storing(_, holders)) if holders.len() >= self.config.write_quorum)
    }

    /// Ends an operation, and tells its client unless that has had its answer.
    pub(super) fn give_up(&mut self, attempt: Attempt) {
        let is_answered = self.has_its_quorum(attempt);
        let Some(Operation { key, phase, .. }) = self.finish(attempt) else { return };
        match (phase, attempt.0.value()) {
            _ if is_answered => {}
            (Phase::Storing(..), Some(value)) => self.cx.reply(Reply::Unknown(key, value)),
            _ => self.cx.reply(Reply::Unavailable(key, attempt.0)),
        }
    }

    fn finish(&mut self, attempt: Attempt) -> Option<Operation> {
        self.cx.cancel_timer(Timer::Timeout(attempt));
        self.memory.operations.remove(&attempt)
    }
}
