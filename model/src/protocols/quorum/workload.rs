//! The requests that clients make, and what they and the replies are to the consistency properties.

use itertools::Itertools;
use replicheck_impl::quorum::{Attempt, Reply, Request, Task};
use replicheck_impl::{DocId, LookupId, NodeId, Version};

use super::QuorumStore;
use crate::consistency::{Access, Call, ClientId, Outcome};
use crate::{Draw, Operation};

pub(super) const PUT: &str = "put";
pub(super) const DELETE: &str = "delete";
pub(super) const GET: &str = "get";
pub(super) const RETRY: &str = "retry";

pub(super) fn write_operation(value: Version) -> Operation {
    Operation::new("write", value.0)
}

pub(super) fn operation(task: Task) -> Operation {
    match task {
        Task::Get(id) => Operation::new(GET, id.0),
        Task::Put(value) | Task::Delete(value) => write_operation(value),
    }
}

pub(super) fn call(&Request { client, key, attempt: Attempt(task, retries) }: &Request) -> Call {
    let access = match task {
        Task::Get(_) => Access::Read,
        Task::Put(value) => Access::Write(value.into()),
        Task::Delete(_) => Access::Delete,
    };
    let call = Call::new(operation(task), key, access);
    let call = client.map_or(call, |client| call.by(ClientId(client)));
    if retries > 0 { call.again() } else { call }
}

pub(super) fn outcome(reply: &Reply) -> (Operation, Outcome) {
    match reply {
        Reply::Read(id, items) => {
            let value = items.last().filter(|item| !item.deleted).map(|item| item.value.into());
            (operation(Task::Get(*id)), Outcome::Read(value))
        }
        Reply::Written(_, value) => (write_operation(*value), Outcome::Done),
        Reply::Unavailable(_, task) => (operation(*task), Outcome::Failed),
        Reply::Unknown(_, value) => (write_operation(*value), Outcome::Unknown),
    }
}

impl QuorumStore {
    pub(super) fn keys(&self) -> impl Iterator<Item = DocId> + Clone + use<> {
        (0..self.params.keys.into()).map(DocId)
    }

    fn budget(&self, kind: &str) -> u32 {
        self.bounds.workload.get(kind).copied().unwrap_or(0)
    }

    /// Puts write 2, 3 and on, since 1 is the initial value. Deletions are numbered from far above.
    fn attempt(kind: &str, serial: u32) -> Attempt {
        let task = match kind {
            GET => Task::Get(LookupId(serial.into())),
            DELETE => Task::Delete(Version(1 << u32::BITS | u64::from(serial))),
            _ => Task::Put(Version(Version::FIRST.0 + 1 + u64::from(serial))),
        };
        Attempt(task, 0)
    }

    /// A retry may be of any put. The engines make it only if that put is open, and is that client's.
    pub(super) fn every_request(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Request> {
        if !crate::params::is_client(self.params.coordinators.as_deref(), node) {
            return Vec::new();
        }
        let attempts = match kind {
            RETRY => (0..self.budget(PUT))
                .map(|put| Attempt(Self::attempt(PUT, put).0, serial + 1))
                .collect(),
            _ => vec![Self::attempt(kind, serial)],
        };
        // Clients are alike, so they may as well be numbered in the order of their first puts.
        let clients = self.params.clients.min(if kind == PUT { serial + 1 } else { u32::MAX });
        let choices =
            attempts.into_iter().cartesian_product(self.keys()).cartesian_product(1..=clients);
        choices
            .map(|((attempt, key), client)| Request { client: Some(client), key, attempt })
            .collect()
    }

    pub(super) fn random_request(
        &self,
        kind: &str,
        serial: u32,
        mut draw: Draw<'_>,
    ) -> (NodeId, Request) {
        let mut below = |limit: u32| (draw.below)(limit.max(1) as usize) as u32;
        let attempt = match kind {
            RETRY => Attempt(Self::attempt(PUT, below(self.budget(PUT))).0, serial + 1),
            _ => Self::attempt(kind, serial),
        };
        let (client, key) =
            (Some(1 + below(self.params.clients)), DocId(below(self.params.keys).into()));
        (draw.member(), Request { client, key, attempt })
    }
}
