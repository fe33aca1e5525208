//! The simulator: the same actors as madsim nodes, on madsim's network and clock.
//!
//! [`simulation`] wires them up. [`seed`] drives it from a random seed, [`timed`] does so within a
//! `[time]` table, and [`script`] drives it from a trace. [`sweep`](mod@sweep) runs many seeds.
//! A study's [`trial`] runs on it, or on a plain [`queue`].

mod churn;
mod clients;
mod clock;
mod crashes;
mod deadline;
mod delays;
mod fault_plan;
mod flights;
mod gather;
mod injector;
mod meter;
mod nemesis;
mod overlay;
mod overtaking;
mod queue;
mod random;
mod record;
mod scale;
mod scheduled;
mod script;
mod seed;
mod settling;
mod simulation;
mod sweep;
mod timed;
mod timed_driver;
mod timers;
mod trial;
mod wire;

pub(crate) use delays::Delays;
pub(crate) use random::{Random, Stream};
pub(crate) use scheduled::Scheduled;
pub(crate) use script::disagreement;
pub(crate) use sweep::sweep;
pub(crate) use trial::{Driver, Observer, Schedule, Summary, Trial};
