//! Writes and fetches, as the consistency properties see them. An item's value is its version.

use replicheck_impl::storage::{self, Item, Reply, Request};

use super::fetches;
use crate::Operation;
use crate::consistency::{Access, Call, Outcome, Value};

fn write(item: Item) -> Operation {
    Operation::new("write", item.version.0)
}

fn value(item: Item) -> Option<Value> {
    (!item.deleted).then_some(item.version.into())
}

pub(super) fn call(request: &Request) -> Option<Call> {
    Some(match *request {
        Request::Write(item) => {
            Call::new(write(item), item.id, value(item).map_or(Access::Delete, Access::Write))
        }
        Request::Fetch(id, item) => Call::new(fetches::operation(id), item, Access::Read),
    })
}

pub(super) fn outcome(reply: &Reply) -> Option<(Operation, Outcome)> {
    Some(match *reply {
        Reply::Written(item) => (write(item), Outcome::Done),
        // Another node may take a duplicate of the write that this one refused.
        Reply::Refused(item) => (write(item), Outcome::Unknown),
        Reply::Fetch(id, end) => {
            let outcome = match end {
                storage::Outcome::Found(item) => Outcome::Read(value(item)),
                storage::Outcome::NotFound => Outcome::Read(None),
                storage::Outcome::Unavailable => Outcome::Failed,
            };
            (fetches::operation(id), outcome)
        }
    })
}
