//! A protocol that has been built for one scenario, as the engines call it.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use replicheck_impl::{Choice, DocId, Key, NodeId};

use super::value::{AnyWatch, downcast};
use super::{
    Action, AnyActor, AnyHost, AnyValue, AnyWorld, DynHost, Effects, ProtocolType, StepReport,
};
use crate::consistency::{ClientEvent, Value};
use crate::property::{Findings, Impurity, NO_PANIC, Property};
use crate::spec::{AtomicSpec, Draw, EventLister, Invalid, Protocol, Session, Symmetry};
use crate::step::{Answers, Bounds, Environment};

/// Any [`Protocol`].
pub type AnyProtocol = Arc<dyn DynProtocol>;

/// What a node made of an action.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct NodeStep {
    /// The node afterwards. An action of the network has none.
    pub(crate) host: Option<AnyHost>,
    pub(crate) effects: Effects,
    pub(crate) choices: Vec<Choice>,
    pub(crate) panic: Option<String>,
}

/// One step, to be shown to a specification.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    pub(crate) action: &'a Action,
    pub(crate) effects: &'a Effects,
    pub(crate) host: Option<&'a AnyHost>,
}

/// An effect that a transcript may mention, in the protocol's own words.
pub enum Wording {
    /// A message to the given node.
    Send(NodeId, String),
    /// A change to a record, or a remark by the actor.
    Plain(String),
    /// The disk refused a write.
    WriteRefused,
    /// An answer to the client.
    Reply(String),
    /// An answer that never leaves the node.
    ReplyLost(String),
    /// The node read this on its clock.
    Now(Duration),
}

/// [`Protocol`] as a trait object. A method with a namesake there does the same.
#[allow(missing_docs)]
pub trait DynProtocol: Send + Sync {
    /// What is the same in every scenario.
    fn protocol_type(&self) -> &'static ProtocolType;
    /// The [`Protocol`], for downcasting.
    fn typed_protocol(&self) -> &dyn Any;
    fn summary(&self) -> String;
    fn checks(&self, property: &Property) -> bool;
    fn suits_overlay(&self, successors: usize) -> Result<(), Invalid>;
    fn addresses(&self) -> Vec<(String, Key)>;
    /// A copy with its addresses moved.
    fn with_salt(&self, salt: u64) -> AnyProtocol;
    fn clock_resolution(&self) -> Duration;
    fn symmetry(&self) -> Option<Symmetry>;
    fn requests(&self, kind: &str, serial: u32, node: NodeId) -> Vec<AnyValue>;
    fn draw_request(&self, kind: &str, serial: u32, draw: Draw<'_>) -> Option<(NodeId, AnyValue)>;
    fn briefing(&self, session: Session) -> Option<AnyValue>;
    fn atomic_spec(&self, bounds: &Bounds) -> Option<AtomicSpec<AnyActor>>;

    /// Starts the members of the ring, and reports what each did.
    fn start(self: Arc<Self>, around: Environment) -> (AnyWorld, Vec<StepReport>);
    /// A world from copies of its parts.
    fn world(
        self: Arc<Self>,
        around: Environment,
        hosts: &[&AnyHost],
        watch: &AnyWatch,
    ) -> AnyWorld;
    /// Gives a copy of `host` its part of `action`, where the environment has already had its own.
    fn run(
        &self,
        host: &AnyHost,
        action: &Action,
        around: &Environment,
        answers: &mut Answers<'_, AnyValue>,
    ) -> NodeStep;
    /// Shows a step to a copy of `watch`, unless the step ended in a `panic`.
    fn judge(&self, watch: &AnyWatch, seen: Seen<'_>, panic: Option<&str>) -> (AnyWatch, Findings);
    /// Whether any of `steps` changes `watch`, or makes the specification panic.
    fn is_changed_by(&self, watch: &AnyWatch, steps: &[Seen<'_>], findings: &mut Findings) -> bool;
    fn suspended(&self, watch: &AnyWatch) -> Vec<Property>;
    /// Whether any consistency property is monitored.
    fn has_clients(&self) -> bool;
    /// Whether the client of a request is in a position to make it.
    fn client_admits(&self, watch: &AnyWatch, action: &Action) -> bool;
    /// What clients see of a step, whether or not any property is monitored.
    fn client_events(&self, report: &StepReport) -> Vec<ClientEvent>;
    fn initial_value(&self, key: DocId) -> Option<Value>;
    /// Whether `host` would take a routed message that is passing through it.
    fn intercepts(&self, host: &dyn DynHost, message: &AnyValue) -> bool;
    /// The size of a message in postcard or, if its serde form does not suit that, in JSON.
    fn encoded_size(&self, message: &AnyValue) -> usize;

    fn impurity(&self) -> Option<Impurity>;
    fn merged_history(&self, host: &AnyHost) -> Option<EventLister>;
    fn calls(&self, host: &dyn DynHost) -> Option<Vec<Vec<String>>>;

    fn describe_action(&self, action: &Action) -> Option<(String, String)>;
    /// The effects that a reader may want to know of, in order.
    fn describe_effects(&self, effects: &Effects) -> Vec<Wording>;
    /// The records of `host` that are more than bookkeeping.
    fn describe_records(&self, host: &dyn DynHost) -> Vec<String>;
    fn picture_title(&self) -> String;
}

impl dyn DynProtocol {
    /// The protocol in its own type.
    ///
    /// # Panics
    /// If that is not `P`.
    pub fn typed<P: Protocol>(&self) -> &P {
        downcast(self.typed_protocol())
    }

    /// The properties that this scenario checks, and any others that are `also_wanted`.
    pub fn properties(&self, also_wanted: &dyn Fn(&Property) -> bool) -> Vec<Property> {
        let all = self.protocol_type().properties.iter();
        all.filter(|it| self.checks(it) || also_wanted(it)).copied().chain([NO_PANIC]).collect()
    }
}
