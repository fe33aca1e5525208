//! The nodes, environment and specification of any protocol.

use std::any::Any;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use replicheck_impl::{Actor, Host, NodeId};

use super::value::{AnyWatch, DynEq, downcast};
use super::{Action, AnyValue, DynHost, StepReport};
use crate::property::Property;
use crate::spec::{Protocol, World};
use crate::step::{Answers, Blocked, Environment};

/// What the engines do with a [`World`].
pub trait DynWorld: Send + Sync {
    /// Who is running, who is a member, what is cut.
    fn environment(&self) -> &Environment;
    /// One node.
    fn host(&self, node: NodeId) -> &dyn DynHost;
    /// What the specification remembers.
    fn watch(&self) -> &dyn DynEq;
    /// Whether the client of a request is in a position to make it.
    fn client_admits(&self, action: &Action) -> Result<(), Blocked>;
    /// How the world falls short of a liveness property, if it does.
    fn unmet(&self, goal: &Property) -> Option<String>;
    /// One short line for a transcript's state column.
    fn picture(&self) -> String;
    /// The same, in parts.
    fn picture_parts(&self) -> Vec<String>;
    /// A copy of what the specification remembers.
    fn shared_watch(&self) -> AnyWatch;
    /// The [`World`], for downcasting.
    fn typed_world(&self) -> &dyn Any;
    /// A copy of it all.
    fn boxed_clone(&self) -> AnyWorld;
    /// For the environment's part of a step.
    fn environment_mut(&mut self) -> &mut Environment;
    /// Takes the rest of the step.
    fn run(&mut self, action: Action, answers: &mut Answers<'_, AnyValue>) -> StepReport;
}

/// A cluster whose messages are somebody else's to carry.
pub struct AnyWorld(pub(super) Box<dyn DynWorld>);

impl AnyWorld {
    /// The world in its protocol's own types.
    ///
    /// # Panics
    /// If that is not `P`.
    pub fn typed<P: Protocol>(&self) -> &World<P> {
        downcast(self.typed_world())
    }

    /// One node in its actor's own types.
    ///
    /// # Panics
    /// If that is not `A`.
    pub fn typed_host<A: Actor>(&self, node: NodeId) -> &Host<A> {
        downcast((*self.host(node)).as_any())
    }

    /// Every node, spares included.
    pub fn hosts(&self) -> impl ExactSizeIterator<Item = &dyn DynHost> + Clone {
        self.environment().nodes().map(|node| self.host(node))
    }

    /// Whether the two differ at most in what the specification remembers.
    pub(crate) fn runs_like(&self, other: &Self) -> bool {
        self.environment() == other.environment()
            && self
                .hosts()
                .zip(other.hosts())
                .all(|(ours, theirs)| (*ours).equals((*theirs).as_any()))
    }

    /// Whether `action` can happen, supposing that its message, if any, is in flight.
    pub fn admits(&self, action: &Action) -> Result<(), Blocked> {
        self.environment()
            .admits_with_timers(action, |node, timer| self.host(node).has_timer(timer))?;
        if matches!(action, Action::Request(..)) { self.client_admits(action) } else { Ok(()) }
    }

    /// Takes one step. If it is blocked, nothing changes.
    pub fn apply(
        &mut self,
        action: Action,
        answers: &mut Answers<'_, AnyValue>,
    ) -> Result<StepReport, Blocked> {
        self.admits(&action)?;
        self.0.environment_mut().apply(&action)?;
        Ok(self.0.run(action, answers))
    }
}

impl Deref for AnyWorld {
    type Target = dyn DynWorld;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl Clone for AnyWorld {
    fn clone(&self) -> Self {
        self.boxed_clone()
    }
}

impl PartialEq for AnyWorld {
    fn eq(&self, other: &Self) -> bool {
        self.runs_like(other) && (*self.watch()).equals((*other.watch()).as_any())
    }
}

impl Eq for AnyWorld {}

impl Hash for AnyWorld {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.environment().hash(hasher);
        self.hosts().for_each(|host| hasher.write_u64((*host).digest()));
        hasher.write_u64((*self.watch()).digest());
    }
}

impl fmt::Debug for AnyWorld {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts: Vec<_> = self.hosts().collect();
        (self.environment(), hosts, self.watch()).fmt(f)
    }
}
