//! The simulator: the same actors as madsim nodes, on madsim's network and clock.
//!
//! [`rig`] wires them up. [`run`] drives the rig from a seed and [`script`] from a trace;
//! [`sweep`](mod@sweep) runs many seeds. A study's [`trial`] runs on the rig, or on a plain [`queue`].

mod agenda;
mod churn;
mod crashes;
mod dice;
mod director;
mod flights;
mod harvest;
mod ledger;
mod meter;
mod overlay;
mod queue;
mod rig;
mod run;
mod script;
mod settling;
mod sweep;
mod timers;
mod trial;
mod weather;
mod wire;

pub(crate) use dice::{Dice, Stream};
pub(crate) use script::disagreement;
pub(crate) use sweep::sweep;
pub(crate) use trial::{Clockwork, Cue, Cues, Observer, Summary, Trial};
pub(crate) use weather::Geography;
