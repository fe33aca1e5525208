//! The log of a node's steps: JSON Lines, with a [`Header`] each time that the node starts, and
//! then an [`Entry`] for each step and a [`Synced`] for each commit.
//!
//! An entry is written before its step's records are committed, and so before any of its messages
//! leave. The file is not synced: it is whole after the process dies, but not after the machine does.

use std::io;

use derive_where::derive_where;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{Progress, Service};
use crate::{Disk, Effect, Input, NodeId, Ring};

/// The value of a header's `format`.
pub const FORMAT: &str = "replicheck-log";
/// The version of this format.
pub const VERSION: u32 = 1;

/// One life of a node, named by the microsecond in which it began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Run(pub u64);

/// A step of a node: its run, and its number in that from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StepId(pub Run, pub u64);

/// Which of its sender's messages a message is: the step, and its place among those of the step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cause(pub StepId, pub u32);

/// Begins a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// [`FORMAT`].
    pub format: String,
    /// [`VERSION`].
    pub version: u32,
    /// Whose log this is.
    pub node: NodeId,
    /// Which of its runs begins.
    pub run: Run,
    /// The description of its actor.
    pub settings: String,
    /// What it found in its store, unless it had none.
    pub recovered: Option<Recovered>,
}

/// What a node found in its store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Recovered {
    /// The last step whose writes are there.
    pub through: Option<StepId>,
    /// The [`digest`] of the records.
    pub digest: u64,
}

/// Follows a commit, and comes before anything that waited for it leaves the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Synced {
    /// The last step of this run whose writes were in the commit.
    pub synced: u64,
}

/// Differs, all but certainly, between disks whose records do.
pub fn digest<A: Service>(disk: &Disk<A>) -> u64 {
    let hash = |record| xxh3_64(&serde_json::to_vec(&record).unwrap_or_default());
    disk.iter().map(hash).fold(0, u64::wrapping_add)
}

/// What sets a step off.
#[derive_where(Clone, Debug)]
#[derive(Serialize, Deserialize)]
#[serde(bound = "", rename_all = "kebab-case")]
pub enum Stimulus<A: Service> {
    /// Chord gives the node this view. A run begins with one.
    View(Ring),
    /// A message arrives from the given node.
    Message(NodeId, Cause, A::Message),
    /// A timer fires.
    Timer(A::Timer),
    /// A client asks for something.
    Request(A::Request),
}

impl<A: Service> From<Stimulus<A>> for Input<A> {
    fn from(stimulus: Stimulus<A>) -> Self {
        match stimulus {
            Stimulus::View(ring) => Self::Learn(ring),
            Stimulus::Message(from, _, message) => Self::Message(from, message),
            Stimulus::Timer(timer) => Self::Timer(timer),
            Stimulus::Request(request) => Self::Request(request),
        }
    }
}

/// What the world outside a node can see of a step.
#[derive_where(Clone, Debug, Default, PartialEq, Eq)]
#[derive(Serialize, Deserialize)]
#[serde(bound = "", default, deny_unknown_fields)]
pub struct Outcome<A: Service> {
    /// The messages, each with the receiver that the actor named.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sent: Vec<(NodeId, A::Message)>,
    /// The records that changed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub writes: Vec<(A::RecordKey, Option<A::Record>)>,
    /// What clients are told.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub replies: Vec<Progress>,
}

impl<A: Service> Outcome<A> {
    /// Picks them out of a step's effects.
    pub fn of(effects: &[Effect<A>]) -> Self {
        let mut outcome = Self::default();
        for effect in effects {
            match effect {
                Effect::Send(to, message, _) => outcome.sent.push((*to, message.clone())),
                Effect::Write { key, new, .. } => outcome.writes.push((key.clone(), new.clone())),
                Effect::Reply(reply) => outcome.replies.extend(A::progress(reply)),
                _ => {}
            }
        }
        outcome
    }
}

/// One step.
#[derive_where(Clone, Debug)]
#[derive(Serialize, Deserialize)]
#[serde(bound = "", deny_unknown_fields)]
pub struct Entry<A: Service> {
    /// Its number in its run.
    pub n: u64,
    /// By the node's clock, in microseconds. It orders only the steps that causality does not.
    pub time: u64,
    /// What set it off.
    pub on: Stimulus<A>,
    /// The answers to the actor's "one of n" questions, and to those about the time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<usize>,
    /// What came of it.
    pub did: Outcome<A>,
}

pub(super) fn line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    Ok(line)
}
