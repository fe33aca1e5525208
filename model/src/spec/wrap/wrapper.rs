//! What the user writes to put a core under test.

use std::fmt::{self, Display};
use std::time::Duration;

use replicheck_impl::{DocId, Named, NodeId, Value};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{History, Io, Key};
use crate::consistency::{self, Call, Outcome};
use crate::property::{Operation, Property};
use crate::spec::{Invalid, Judgement, Plan};

/// The glue between a core and the harness. It is read from a scenario's `[params]`, so with no
/// parameters write `struct Name {}`.
///
/// Given the same events, a core must do the same. If it does not, the harness reports the first
/// output that differed.
pub trait Wrapper: DeserializeOwned + Send + Sync + 'static {
    /// The library's object, with whatever the glue keeps beside it.
    type Core: Send + 'static;
    /// What a client asks of a node. A tick can be a request too: it may then come at any time, as
    /// often as `[workload]` allows.
    type Request: Named;
    /// What a node tells its client, or [`Never`].
    type Reply: Value + Display;
    /// Names a timer, or is [`Never`].
    type Timer: Named;
    /// What properties and transcripts see of a core.
    type Status: Value + Display;

    /// The value of a scenario's `protocol`.
    const NAME: &'static str;
    /// The keys of `[workload]`.
    const REQUESTS: &'static [&'static str];
    /// What the core promises. Any of the [`consistency`] properties may be among them.
    const PROPERTIES: &'static [Property];

    /// Makes the core of a node that is starting, from whatever [`Io::store`] holds.
    fn start(&self, io: &mut Io<'_, Self>) -> Self::Core;

    /// Gives the core one input, and passes on to `io` all that comes of it.
    fn handle(&self, core: &mut Self::Core, input: Input<'_, Self>, io: &mut Io<'_, Self>);

    /// Looks at the core after each step.
    fn status(&self, core: &Self::Core) -> Self::Status;

    /// Every request of `kind` that `node` could get after `serial` others of that kind.
    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<Self::Request>;

    /// Judges one of the [`PROPERTIES`](Self::PROPERTIES), given each node's status. A node that is
    /// stopped has none.
    fn judge(&self, _property: Property, _statuses: &[Option<Self::Status>]) -> Judgement {
        None
    }

    /// A message in a few words, for a transcript. Begin with its kind. By default, it is the bytes.
    fn describe(message: &[u8]) -> String {
        message.escape_ascii().to_string().replace("\\\"", "\"")
    }

    /// Histories with the same key and status are taken for the same state. That makes a search
    /// smaller and lets it find cycles. The search tests the key, and its verdict says that one was used.
    fn key(&self, _core: &Self::Core, _history: &History<Self>) -> Option<Key> {
        None
    }

    /// After this many of a node's timers have fired, no more do until it restarts. Without a key, a
    /// core that always has a timer running needs this for a search to end.
    fn most_timers(&self) -> Option<u32> {
        None
    }

    /// What [`Io::now`] is rounded down to, as for [`Actor::clock_resolution`](replicheck_impl::Actor::clock_resolution).
    fn clock_resolution(&self) -> Duration {
        Duration::ZERO
    }

    /// The parameters that bound a verdict, in a few words.
    fn summary(&self) -> String {
        String::new()
    }

    /// Fits the wrapper to the rest of the scenario, or objects to a parameter.
    fn configure(self, _plan: &Plan) -> Result<Self, Invalid> {
        Ok(self)
    }

    /// What `request` asks of a register, if anything. With [`client_outcome`](Self::client_outcome),
    /// this is all that the [`consistency`] properties need.
    fn client_call(&self, _request: &Self::Request) -> Option<Call> {
        None
    }

    /// The operation that `reply` ends, and how. Only the first reply to an operation counts.
    fn client_outcome(&self, _reply: &Self::Reply) -> Option<(Operation, Outcome)> {
        None
    }

    /// What the register `key` holds before any write.
    fn initial_value(&self, _key: DocId) -> Option<consistency::Value> {
        None
    }
}

/// Something that happens to a core that is running.
pub enum Input<'a, W: Wrapper> {
    /// These bytes arrive from the given node.
    Message(NodeId, &'a [u8]),
    /// A client asks for something.
    Request(&'a W::Request),
    /// A timer fires.
    Timer(&'a W::Timer),
    /// [`Io::members`] has changed, by one or more joins and departures.
    MembersChanged,
}

/// The timers or the replies of a wrapper that has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Never {}

impl Display for Never {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {}
    }
}
