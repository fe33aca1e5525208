//! The engines in one protocol's own types, for tests and benchmarks that steer a run or a search.
//!
//! Each type here only converts to and from the engine's, which has no type parameter.

mod cluster;
mod instance;
mod search;

pub use cluster::Cluster;
pub use instance::Instance;
pub use search::{Space, check};
