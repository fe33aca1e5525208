//! What a protocol is built from, and how it objects.

use std::collections::BTreeSet;

use crate::step::Bounds;

/// A repair to a published protocol that can be switched alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FixInfo {
    /// Its key under `[fixes]`.
    pub name: &'static str,
    /// What it does, in one sentence.
    pub summary: &'static str,
}

/// What a protocol is being built for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// An exhaustive search, which can only take small parameters.
    Checker,
    /// Single runs, each with a few faults.
    Simulator,
    /// Single runs in which addresses change hands without notice all the time: under churn, or on
    /// an overlay.
    Churn,
}

/// The parts of a scenario that the engines read, for the protocol to see too.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The names of the fixes that are on.
    pub fixes: BTreeSet<&'static str>,
    /// How many nodes there are, spares included.
    pub nodes: usize,
    /// Requests and faults.
    pub bounds: Bounds,
    /// Who will run it.
    pub engine: Engine,
    /// Whether the scenario has a `[time]` table, so that durations count.
    pub is_timed: bool,
    /// The properties that the scenario's `[expect]` names. They are judged in any case.
    pub expected: BTreeSet<String>,
}

impl Plan {
    /// A plan for `nodes` nodes, with these fixes on.
    pub fn new(
        fixes: BTreeSet<&'static str>,
        nodes: usize,
        bounds: Bounds,
        engine: Engine,
    ) -> Self {
        Self { fixes, nodes, bounds, engine, is_timed: false, expected: BTreeSet::new() }
    }

    /// Those of an actor's own fixes that are on.
    pub fn switched_on<F: Copy + Ord>(&self, fixes: &[(F, FixInfo)]) -> BTreeSet<F> {
        fixes
            .iter()
            .filter(|(_, info)| self.fixes.contains(info.name))
            .map(|(fix, _)| *fix)
            .collect()
    }
}

/// A scenario key with a value that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` {problem}")]
#[non_exhaustive]
pub struct Invalid {
    /// The dotted key, such as `params.replicas`.
    pub key: String,
    /// What is wrong, as the rest of a sentence that starts with the key.
    pub problem: String,
}

impl Invalid {
    /// Says that `key` has the given problem.
    pub fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }

    /// Fails unless `value` lies in `least..=most`.
    pub fn unless_within<T: PartialOrd + std::fmt::Display>(
        key: &str,
        value: T,
        least: T,
        most: T,
    ) -> Result<(), Self> {
        if least <= value && value <= most {
            return Ok(());
        }
        Err(Self::new(key, format!("is {value}, but must be from {least} to {most}")))
    }
}
