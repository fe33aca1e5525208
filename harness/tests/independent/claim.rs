//! The properties of a table: which snapshots of the cluster may ever be seen, and which for ever.

use std::collections::BTreeSet;
use std::fmt;

use replicheck::model::{Property, PropertyKind};
use serde::{Deserialize, Serialize};

use crate::table::{NODES, REPLIES, node_name};

/// All that a property sees.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Snapshot {
    /// `None` for a stopped node.
    pub phases: [Option<u8>; NODES],
    /// A bit for each record.
    pub records: [u8; NODES],
    /// How often clients have had each reply: never, once, or more.
    pub replies: [u8; REPLIES as usize],
}

pub fn count_reply(replies: &mut [u8; REPLIES as usize], reply: u8) {
    let count = &mut replies[usize::from(reply)];
    *count = (*count + 1).min(2);
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for node in 0..NODES {
            let phase = self.phases[node].map_or("stopped".into(), |it| format!("in phase {it}"));
            write!(f, "{} {phase} with records {:02b}, ", node_name(node), self.records[node])?;
        }
        write!(f, "replies {:?}", self.replies)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Allowed {
    Only(BTreeSet<Snapshot>),
    AllBut(Snapshot),
}

impl Allowed {
    pub fn contains(&self, snapshot: &Snapshot) -> bool {
        match self {
            Self::Only(snapshots) => snapshots.contains(snapshot),
            Self::AllBut(forbidden) => snapshot != forbidden,
        }
    }
}

const ALWAYS: &str = "Every snapshot is an allowed one.";
const IN_THE_END: &str = "From some point on, every snapshot is an allowed one.";

pub const SAFETY_CLAIMS: usize = 8;
pub const LIVENESS_CLAIMS: usize = 4;

pub const PROPERTIES: &[Property; SAFETY_CLAIMS + LIVENESS_CLAIMS] = &[
    Property::safety("safety-0", ALWAYS),
    Property::safety("safety-1", ALWAYS),
    Property::safety("safety-2", ALWAYS),
    Property::safety("safety-3", ALWAYS),
    Property::safety("safety-4", ALWAYS),
    Property::safety("safety-5", ALWAYS),
    Property::safety("safety-6", ALWAYS),
    Property::safety("safety-7", ALWAYS),
    Property::liveness("liveness-0", IN_THE_END),
    Property::liveness("liveness-1", IN_THE_END),
    Property::liveness("liveness-2", IN_THE_END),
    Property::liveness("liveness-3", IN_THE_END),
];

/// What the [`PROPERTIES`] mean in one case. Those left over are not judged.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Claims {
    pub safety: Vec<Allowed>,
    pub liveness: Vec<Allowed>,
}

impl Claims {
    pub fn iter(&self) -> impl Iterator<Item = (Property, &Allowed)> {
        let (safety, liveness) = PROPERTIES.split_at(SAFETY_CLAIMS);
        let safety = safety.iter().copied().zip(&self.safety);
        safety.chain(liveness.iter().copied().zip(&self.liveness))
    }

    pub fn judge(&self, property: Property, snapshot: Snapshot) -> Option<Result<(), String>> {
        let (_, allowed) = self.iter().find(|(it, _)| it.name == property.name)?;
        Some(if allowed.contains(&snapshot) { Ok(()) } else { Err(format!("{snapshot:?}")) })
    }

    /// Adds a claim, unless the properties of its kind are used up. Says whether it did.
    pub fn push(&mut self, kind: PropertyKind, allowed: Allowed) -> bool {
        let (claims, most) = match kind {
            PropertyKind::Safety => (&mut self.safety, SAFETY_CLAIMS),
            PropertyKind::Liveness => (&mut self.liveness, LIVENESS_CLAIMS),
        };
        claims.push(allowed);
        let fits = claims.len() <= most;
        claims.truncate(most);
        fits
    }
}
