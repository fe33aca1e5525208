//! The ways to run a scenario: a search, a sweep of seeds, a hunt, a script, a replay, or a real
//! cluster's logs. None of them knows a protocol's types.

pub(crate) mod check;
pub(crate) mod explore;
mod fair_run;
mod follow;
pub(crate) mod hunt;
#[cfg(feature = "node")]
pub(crate) mod logs;
pub(crate) mod options;
pub(crate) mod replay;
pub(crate) mod script;
mod seeds;
pub(crate) mod shard;
mod shrink;
#[cfg(madsim)]
pub(crate) mod sim;
