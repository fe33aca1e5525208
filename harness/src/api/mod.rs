//! [`Harness`]: the registry of protocols and scenarios, and the library's entry points.

#[cfg(feature = "protocols")]
mod built_in;
mod executable;
mod harness;
mod margin;
mod selection;
#[cfg(feature = "node")]
mod serving;
mod testing;

pub(crate) use executable::{Executable, quoted};
pub use harness::Harness;
pub use margin::Margin;
pub(crate) use selection::{Purpose, mismatch, select};

/// Where traces go unless the user says otherwise.
pub(crate) const OUT: &str = "replicheck-out";
