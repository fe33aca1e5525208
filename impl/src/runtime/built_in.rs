//! The built-in actors as key-value stores.

use super::{Operation, Progress, Service, ValueId};
use crate::quorum::{self, Attempt, Quorum, Task};
use crate::re::{self, Content, Re, Retrieval, Slot, SlotId, Verdict};
use crate::storage::{self, Answer, Item, Storage, Visit};

impl From<&Item> for ValueId {
    fn from(item: &Item) -> Self {
        Self(item.id, item.version)
    }
}

impl Service for Storage {
    fn request(&self, operation: Operation) -> storage::Request {
        let write =
            |ValueId(id, version), deleted| storage::Request::Write(Item { id, version, deleted });
        match operation {
            Operation::Put(value) => write(value, false),
            Operation::Delete(value) => write(value, true),
            Operation::Get(id, item) => storage::Request::Fetch(id, item),
        }
    }

    fn progress(reply: &storage::Reply) -> Option<Progress> {
        use storage::{Outcome, Reply};
        Some(match reply {
            Reply::Written(item) => Progress::Written(item.into()),
            Reply::Refused(_) => return None,
            Reply::Fetch(id, Outcome::Found(item)) => Progress::Found(*id, item.version),
            Reply::Fetch(id, Outcome::NotFound) => Progress::NotFound(*id),
            Reply::Fetch(id, Outcome::Unavailable) => Progress::Unavailable(*id),
        })
    }

    fn successors_needed(&self) -> usize {
        match self.scheme {
            storage::Scheme::Dhash(dhash) => dhash.successors,
            storage::Scheme::Dynamic(dynamic) => dynamic.successors_needed(),
        }
    }

    fn is_same_as(&self, other: &Self) -> bool {
        self == other
    }

    fn carried(message: &storage::Message) -> Vec<ValueId> {
        use storage::Message;
        match message {
            Message::Write(item)
            | Message::Fetched(.., Answer::Found(item))
            | Message::Visit(Visit { write: Some(item), .. })
            | Message::Offer(item, _) => vec![item.into()],
            Message::Items(items) | Message::Claim(_, items) | Message::Cleared(_, items) => {
                items.iter().map(ValueId::from).collect()
            }
            _ => Vec::new(),
        }
    }

    fn held(_: &storage::RecordKey, record: &storage::Record) -> Option<ValueId> {
        record.item().as_ref().map(ValueId::from)
    }
}

fn at(slot: SlotId, content: Content) -> ValueId {
    ValueId(slot.doc, content.version)
}

/// RE cannot delete a document, so a deletion is an update like any other.
impl Service for Re {
    fn request(&self, operation: Operation) -> re::Request {
        match operation {
            Operation::Put(ValueId(doc, version)) | Operation::Delete(ValueId(doc, version)) => {
                re::Request::Update(doc, Content { version })
            }
            Operation::Get(id, doc) => re::Request::Lookup { id, doc, nearest_first: Vec::new() },
        }
    }

    fn progress(reply: &re::Reply) -> Option<Progress> {
        use re::{Outcome, Reply};
        Some(match *reply {
            Reply::Update(doc, version, Verdict::Done) => Progress::Written(ValueId(doc, version)),
            Reply::Lookup(id, Outcome::Found(_, content)) => Progress::Found(id, content.version),
            Reply::Lookup(id, Outcome::NotFound) => Progress::NotFound(id),
            Reply::Lookup(id, Outcome::Unavailable) => Progress::Unavailable(id),
            Reply::Update(..) | Reply::Add(..) | Reply::Delete(..) => return None,
        })
    }

    /// A new document has one replica. More are added until one is refused, as the one past R is.
    fn follow_up(reply: &re::Reply) -> Option<re::Request> {
        match *reply {
            re::Reply::Update(doc, _, Verdict::Done) | re::Reply::Add(doc, Verdict::Done) => {
                Some(re::Request::Add(doc))
            }
            _ => None,
        }
    }

    /// An actor that keeps its holders adds the replicas that it needs, and no more.
    fn follows_up(&self) -> bool {
        !self.keeps_holders()
    }

    fn is_same_as(&self, other: &Self) -> bool {
        self == other
    }

    fn carried(message: &re::Message) -> Vec<ValueId> {
        use re::Message;
        match *message {
            Message::Granted(slot, _, content)
            | Message::Create(slot, _, content)
            | Message::Keep(slot, _, content)
            | Message::Write(slot, content, _)
            | Message::Fetched(slot, _, Retrieval::Found(content))
            | Message::Restore(slot, _, content)
            | Message::Offer(slot, Slot { copy: Some(content), .. }, _) => vec![at(slot, content)],
            _ => Vec::new(),
        }
    }

    fn held(key: &re::RecordKey, record: &re::Record) -> Option<ValueId> {
        let re::RecordKey::Slot(slot) = *key else { return None };
        Some(at(slot, record.copy()?))
    }
}

impl From<&quorum::Item> for ValueId {
    fn from(item: &quorum::Item) -> Self {
        Self(item.key, item.value)
    }
}

impl Service for Quorum {
    fn request(&self, operation: Operation) -> quorum::Request {
        let (key, task) = match operation {
            Operation::Put(ValueId(key, value)) => (key, Task::Put(value)),
            Operation::Delete(ValueId(key, value)) => (key, Task::Delete(value)),
            Operation::Get(id, key) => (key, Task::Get(id)),
        };
        quorum::Request { client: None, key, attempt: Attempt(task, 0) }
    }

    fn progress(reply: &quorum::Reply) -> Option<Progress> {
        use quorum::Reply;
        Some(match *reply {
            Reply::Read(id, ref items) => match items.last().filter(|item| !item.deleted) {
                Some(item) => Progress::Found(id, item.value),
                None => Progress::NotFound(id),
            },
            Reply::Written(key, value) => Progress::Written(ValueId(key, value)),
            Reply::Unavailable(_, Task::Get(id)) => Progress::Unavailable(id),
            Reply::Unavailable(key, Task::Put(value) | Task::Delete(value))
            | Reply::Unknown(key, value) => Progress::Unacknowledged(ValueId(key, value)),
        })
    }

    /// A second attempt would be ordered after any write that had come between.
    fn repeats_writes(&self) -> bool {
        false
    }

    fn successors_needed(&self) -> usize {
        self.replicas - 1
    }

    fn is_same_as(&self, other: &Self) -> bool {
        self == other
    }

    fn carried(message: &quorum::Message) -> Vec<ValueId> {
        use quorum::Message;
        match message {
            Message::Answer(_, items)
            | Message::Store(_, items, _)
            | Message::Repair(items)
            | Message::Streamed(_, items) => items.iter().map(ValueId::from).collect(),
            Message::Hand(_, item) => vec![item.into()],
            _ => Vec::new(),
        }
    }

    fn held(_: &quorum::RecordKey, record: &quorum::Record) -> Option<ValueId> {
        record.item().map(ValueId::from)
    }

    fn kept(memory: &quorum::Memory) -> Vec<ValueId> {
        memory.values_in_use().into_iter().map(|(key, value)| ValueId(key, value)).collect()
    }
}
