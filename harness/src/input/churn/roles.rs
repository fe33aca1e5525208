//! What a user can say of a churn file's shape.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::Columns;

/// What the rows of a churn file say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ChurnForm {
    /// Each row is a stretch of time for which a node is online.
    Stays,
    /// Each row is one for which a node is offline. At any other time it is online.
    Outages,
    /// Each row says that a node came up or went down. Before its first, it was in the other state.
    Changes,
    /// Each row says how a node was found at some time. Before its first, it was offline.
    Samples,
    /// Each row has a time, and then the state of each node in a column of its own.
    Wide,
    /// Each row is `id count start1 end1 ... startN endN`.
    Lists,
}

impl ChurnForm {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Stays => "stays",
            Self::Outages => "outages",
            Self::Changes => "changes",
            Self::Samples => "samples",
            Self::Wide => "wide",
            Self::Lists => "lists",
        }
    }
}

/// What a column of a churn file is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ChurnRole {
    /// The node's name.
    Node,
    /// When an interval begins.
    Start,
    /// When it ends.
    End,
    /// How long it lasts.
    Length,
    /// When a change or a sample was made.
    Time,
    /// `up` or `down`, where `true` and `1` mean up.
    State,
    /// The same, where `true` and `1` mean down.
    Down,
}

impl ChurnRole {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::Start => "start",
            Self::End => "end",
            Self::Length => "length",
            Self::Time => "time",
            Self::State => "state",
            Self::Down => "down",
        }
    }
}

/// The shape of a churn file. What is `None` is taken from the file, which is refused unless that is
/// certain.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChurnShape {
    /// What its rows say.
    pub form: Option<ChurnForm>,
    /// Which columns to read. The others are ignored.
    pub columns: Option<Columns<ChurnRole>>,
}
