//! The ways in which a search may visit fewer states and reach the same verdicts.

use std::fmt;
use std::str::FromStr;

use itertools::Itertools;

/// One way to visit fewer states. docs/reductions.md says why each is sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reduction {
    /// A message that changes nothing, and gets the same answer whenever it arrives, arrives first.
    PartialOrder,
    /// A message that can no longer have any effect is taken out of the network at once.
    DeadMessages,
    /// Of layouts that are one ring turned round, only the first is searched.
    Rotation,
    /// Of layouts that differ only in which document is which, only the first is searched.
    Documents,
    /// Each node numbers its own requests, so it does not matter which of two was asked first.
    RequestIds,
    /// A large search for safety alone is first tried with any number of lost messages.
    AnyLoss,
    /// With any number of duplicates, states that differ only in their messages are first taken for one.
    MergedNetworks,
}

impl Reduction {
    /// Every one.
    #[doc(hidden)]
    pub const ALL: [Self; 7] = [
        Self::PartialOrder,
        Self::DeadMessages,
        Self::Rotation,
        Self::Documents,
        Self::RequestIds,
        Self::AnyLoss,
        Self::MergedNetworks,
    ];

    fn bit(self) -> u8 {
        1 << self as u8
    }
}

impl fmt::Display for Reduction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PartialOrder => "partial-order",
            Self::DeadMessages => "dead-messages",
            Self::Rotation => "rotation",
            Self::Documents => "documents",
            Self::RequestIds => "request-ids",
            Self::AnyLoss => "any-loss",
            Self::MergedNetworks => "merged-networks",
        })
    }
}

/// A name that no [`Reduction`] has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the reductions are {}", Reduction::ALL.iter().join(", "))]
pub struct UnknownReduction;

impl FromStr for Reduction {
    type Err = UnknownReduction;

    fn from_str(name: &str) -> Result<Self, UnknownReduction> {
        let is_named = |known: &Self| known.to_string().eq_ignore_ascii_case(name.trim());
        Self::ALL.into_iter().find(is_named).ok_or(UnknownReduction)
    }
}

/// The reductions that are switched on. By default, all are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reductions(u8);

impl Default for Reductions {
    fn default() -> Self {
        Reduction::ALL.into_iter().collect()
    }
}

impl Reductions {
    /// Every state is visited.
    pub const NONE: Self = Self(0);

    /// Whether `reduction` is on.
    pub fn has(self, reduction: Reduction) -> bool {
        self.0 & reduction.bit() != 0
    }

    /// These, with `reduction` off.
    #[must_use]
    pub fn without(self, reduction: Reduction) -> Self {
        Self(self.0 & !reduction.bit())
    }
}

impl FromIterator<Reduction> for Reductions {
    fn from_iter<I: IntoIterator<Item = Reduction>>(reductions: I) -> Self {
        Self(reductions.into_iter().fold(0, |bits, reduction| bits | reduction.bit()))
    }
}
