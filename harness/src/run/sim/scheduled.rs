//! What a seed or a study's trial does to a cluster at a set time.

use replicheck_impl::NodeId;
use replicheck_model::Session;
use replicheck_model::engine::Action;

/// What is impossible by its time is passed over.
pub(crate) enum Scheduled {
    /// This action is taken.
    Act(Action),
    /// Every member learns the ring.
    Inform,
    /// A random member gets the next request of this kind.
    Request(&'static str),
    /// The node has come online, and is told what the protocol wants it to know.
    Brief(NodeId, Session),
}
