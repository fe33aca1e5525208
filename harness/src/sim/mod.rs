//! The simulator: the same actors as madsim nodes, on madsim's network and clock.
//!
//! [`rig`] wires them up. [`run`] drives the rig from a seed and [`script`] from a trace;
//! [`sweep`](mod@sweep) runs many seeds.

mod agenda;
mod churn;
mod dice;
mod flights;
mod ledger;
mod meter;
mod overlay;
mod rig;
mod run;
mod script;
mod sweep;
mod timers;
mod weather;
mod wire;

pub(crate) use script::disagreement;
pub(crate) use sweep::sweep;
