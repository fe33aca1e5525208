//! In how much of a search or of some runs a property was switched off.

use std::fmt;

use replicheck_model::{Finding, Findings, Property};

/// What a [`Suspension`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// The states of a search.
    States,
    /// The seeds of a sweep. One counts if the property was off at any step of it.
    Seeds,
    /// The steps of one run, or of all of a sweep's.
    Steps,
}

impl Measure {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::States => "states",
            Self::Seeds => "seeds",
            Self::Steps => "steps",
        }
    }
}

/// How often a property was switched off, wholly or for some key. `Display` gives the share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suspension {
    /// What is counted.
    pub measure: Measure,
    /// In how many it was off, which is at least one.
    pub off: u64,
    /// How many there were.
    pub total: u64,
}

impl Suspension {
    /// `None` if the property was never off.
    pub(crate) fn new(measure: Measure, off: u64, total: u64) -> Option<Self> {
        // A founder's first start is no step, but a property can be off after it.
        (off > 0).then_some(Self { measure, off, total: total.max(off) })
    }

    /// Counts the steps of one run.
    pub(crate) fn in_run<'f>(
        property: &Property,
        steps: impl Iterator<Item = &'f Findings>,
    ) -> Option<Self> {
        let (mut off, mut total) = (0, 0);
        for findings in steps {
            off += u64::from(findings.iter().any(|it| *it == Finding::Suspended(property.name)));
            total += 1;
        }
        Self::new(Measure::Steps, off, total)
    }

    /// From 0 to 1.
    pub fn share(&self) -> f64 {
        self.off as f64 / self.total as f64
    }
}

impl fmt::Display for Suspension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.measure.name();
        match 100.0 * self.share() {
            _ if self.off == self.total => write!(f, "all of the {name}"),
            ..1.0 => write!(f, "under 1% of the {name}"),
            99.0.. => write!(f, "over 99% of the {name}"),
            percent => write!(f, "{percent:.0}% of the {name}"),
        }
    }
}
