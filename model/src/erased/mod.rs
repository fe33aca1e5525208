//! A protocol with its types erased, so that the engines are compiled once for all protocols.
//!
//! The engines hold values, node states and worlds behind the traits of this folder. Each trait has
//! one thin generic implementation, which [`ProtocolType::of`] instantiates. The search calls them
//! only for a step that it has not seen before.

mod adapter;
mod any_case;
mod effects;
mod host;
mod protocol;
mod protocol_type;
mod value;
mod variants;
mod wide_integers;
mod world;

pub use any_case::parse_in_any_case;
pub use effects::{Command, Effects, StepReport};
pub use host::{AnyHost, DynHost};
pub use protocol::{AnyProtocol, Wording};
pub(crate) use protocol::{NodeStep, Seen};
pub use protocol_type::{BuildError, ProtocolType};
pub use value::{AnyActor, AnyData, AnyValue};
pub(crate) use value::{AnyWatch, erasing, restoring};
pub use variants::EventKind;
pub use world::AnyWorld;

pub(crate) use self::adapter::erase;

/// An action of any protocol.
pub type Action = crate::step::Action<AnyActor>;
/// A message of any protocol, in flight.
pub type Envelope = crate::step::Envelope<AnyActor>;
/// A step of any protocol.
pub type Step = crate::step::Step<AnyActor>;
