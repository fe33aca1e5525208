//! Properties, what a specification reports of a step, and the monitors that specifications share.

mod confirmations;
mod findings;
mod impurity;
mod open_reads;
pub(crate) mod ownership;

pub use confirmations::Confirmations;
pub(crate) use confirmations::{Cause, Releases};
pub use findings::{Finding, Findings, NO_PANIC, Operation, Property, PropertyKind};
pub use impurity::Impurity;
pub(crate) use impurity::{appearance, contrast};
pub use open_reads::{OpenRead, OpenReads};
