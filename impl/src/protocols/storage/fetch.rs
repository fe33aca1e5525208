//! Section 3.2: ask the holders in random order; if none has the item, back off and start again.
//! Under DHash the holders are not known until the owner has named them.

use std::collections::BTreeSet;

use super::node::Node;
use super::{Answer, Fix, Message, Note, Outcome, Record, Reply, Scheme, Timer};
use crate::{DocId, Index, LookupId, NodeId};

/// A fetch in progress.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Fetch {
    item: DocId,
    attempts: u32,
    waiting_for: Wait,
    untried: BTreeSet<Index>,
    /// Dynamic: the lowest peripheral index found empty. Those above it are tried last.
    pruned_at: Option<Index>,
    /// DHash: the node for each index.
    holders: Vec<NodeId>,
    owner_said_absent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Wait {
    Holders,
    Answer(Index),
    BackOff,
}

impl Fetch {
    fn new(item: DocId, attempts: u32) -> Self {
        Self {
            item,
            attempts,
            waiting_for: Wait::BackOff,
            untried: BTreeSet::new(),
            pruned_at: None,
            holders: Vec::new(),
            owner_said_absent: false,
        }
    }
}

impl Node<'_, '_> {
    pub(super) fn begin_fetch(&mut self, id: LookupId, item: DocId) {
        self.attempt(id, Fetch::new(item, 0));
    }

    pub(super) fn on_backed_off(&mut self, id: LookupId) {
        if let Some(fetch) = self.memory.fetches.remove(&id) {
            self.attempt(id, fetch);
        }
    }

    fn attempt(&mut self, id: LookupId, mut fetch: Fetch) {
        fetch.attempts = self.config.attempts.min(fetch.attempts + 1);
        match self.config.scheme {
            Scheme::Dynamic(dynamic) => self
                .ask_next(id, Fetch { untried: dynamic.max_replicas.up_to().collect(), ..fetch }),
            Scheme::Dhash(_) => {
                self.tell_owner(fetch.item, Message::Locate(id, fetch.item));
                self.wait(id, fetch, Wait::Holders);
            }
        }
    }

    /// Takes the fetch out of memory if `what` is what it is waiting for.
    fn resume(&mut self, id: LookupId, what: Wait) -> Option<Fetch> {
        (self.memory.fetches.get(&id)?.waiting_for == what)
            .then(|| self.memory.fetches.remove(&id))?
    }

    pub(super) fn on_located(&mut self, id: LookupId, holders: Vec<NodeId>) {
        if let Some(fetch) = self.resume(id, Wait::Holders) {
            let untried = Index(holders.len() as u16).up_to().collect();
            self.ask_next(id, Fetch { untried, holders, ..fetch });
        }
    }

    fn ask_next(&mut self, id: LookupId, mut fetch: Fetch) {
        let is_deferred = |index: &Index| match self.config.scheme {
            Scheme::Dynamic(dynamic) => (
                fetch.pruned_at.is_some_and(|empty| *index > empty),
                dynamic.core_first && *index > dynamic.min_replicas,
            ),
            Scheme::Dhash(_) => (false, false),
        };
        let Some(soonest) = fetch.untried.iter().map(is_deferred).min() else {
            return self.back_off(id, &fetch);
        };
        let candidates: Vec<_> =
            fetch.untried.iter().copied().filter(|index| is_deferred(index) == soonest).collect();
        let index = candidates[self.cx.choose(candidates.len())];
        fetch.untried.remove(&index);
        let question = Message::Fetch(id, fetch.item, index);
        match self.config.scheme {
            Scheme::Dynamic(dynamic) => self.cx.route(
                self.allocator(dynamic).address(self.config.key(fetch.item), index),
                question,
            ),
            Scheme::Dhash(_) => self.cx.send(fetch.holders[usize::from(index.0) - 1], question),
        }
        self.wait(id, fetch, Wait::Answer(index));
    }

    fn wait(&mut self, id: LookupId, fetch: Fetch, waiting_for: Wait) {
        self.cx.note(Note::Round(id));
        self.cx.set_timer(Timer::Fetch(id), self.config.timing.timeout);
        self.memory.fetches.insert(id, Fetch { waiting_for, ..fetch });
    }

    fn back_off(&mut self, id: LookupId, fetch: &Fetch) {
        if fetch.attempts >= self.config.attempts && self.fixed(Fix::GiveUp) {
            return self.end_fetch(
                id,
                if fetch.owner_said_absent { Outcome::NotFound } else { Outcome::Unavailable },
            );
        }
        self.cx.cancel_timer(Timer::Fetch(id));
        self.cx.set_timer(
            Timer::BackOff(id),
            self.config.timing.back_off * (1 << (fetch.attempts - 1)),
        );
        self.memory.fetches.insert(id, Fetch::new(fetch.item, fetch.attempts));
    }

    pub(super) fn on_fetch(&mut self, from: NodeId, id: LookupId, item: DocId, index: Index) {
        let in_doubt =
            index == Index::FIRST && self.fixed(Fix::AwaitHandoff) && !self.answers_for(item);
        let serves_orphans = matches!(self.config.scheme, Scheme::Dynamic(it) if it.serves_orphans);
        let answer = match self.record(item) {
            Some(Record::Copy(copy)) => Answer::Found(copy),
            // The mark is out of date: an owner's copy is no orphan.
            Some(Record::Orphan(copy)) if self.owns(item) => Answer::Found(copy),
            Some(Record::Orphan(copy)) if serves_orphans => Answer::Found(copy),
            _ if in_doubt => Answer::Unknown,
            _ => Answer::Absent,
        };
        if let (Answer::Found(_), Scheme::Dynamic(dynamic)) = (answer, self.config.scheme)
            && !self.cx.owns(self.allocator(dynamic).address(self.config.key(item), index))
        {
            self.cx.note(Note::Preempted);
        }
        self.cx.send(from, Message::Fetched(id, index, answer));
    }

    pub(super) fn on_fetched(&mut self, id: LookupId, index: Index, answer: Answer) {
        if let Answer::Found(item) = answer {
            if self.memory.fetches.remove(&id).is_some() {
                self.end_fetch(id, Outcome::Found(item));
            }
        } else if let Some(mut fetch) = self.resume(id, Wait::Answer(index)) {
            fetch.owner_said_absent |= index == Index::FIRST && answer == Answer::Absent;
            if matches!(self.config.scheme, Scheme::Dynamic(dynamic) if index > dynamic.min_replicas)
            {
                fetch.pruned_at = Some(fetch.pruned_at.map_or(index, |empty| empty.min(index)));
            }
            self.ask_next(id, fetch);
        }
    }

    pub(super) fn on_fetch_timeout(&mut self, id: LookupId) {
        if let Some(fetch) = self.memory.fetches.remove(&id) {
            self.ask_next(id, fetch);
        }
    }

    fn end_fetch(&mut self, id: LookupId, outcome: Outcome) {
        self.cx.cancel_timer(Timer::Fetch(id));
        self.cx.cancel_timer(Timer::BackOff(id));
        self.cx.reply(Reply::Fetch(id, outcome));
    }
}
