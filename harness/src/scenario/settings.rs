//! The keys that every scenario has, whatever its protocol. docs/scenarios.md explains them.

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_impl::chord::Chord;
use replicheck_model::{Arrangement, Fault, Invalid, Links, Property, chord};
use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer, Serialize};

use super::Table;
use super::time::TimeSettings;

/// The only version of the scenario format so far.
pub(super) const VERSION: u32 = 1;
pub(super) const DEFAULT_NODES: usize = 3;

/// Which fixes are on before `[fixes]` has its say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Variant {
    #[default]
    Published,
    Hardened,
}

impl Variant {
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Hardened { "hardened" } else { "published" }
    }
}

/// Where the simulator's views and routing come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Overlay {
    /// Each view is the whole ring, a little late, and a routed message takes one hop.
    Views,
    /// The Chord actor.
    Chord,
}

/// What a scenario says will become of a property.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Expectation {
    /// No violation will be found.
    #[default]
    #[serde(alias = "unreachable")]
    Holds,
    /// One will. Of a [situation](Property::reachable), this says that it will be reached.
    #[serde(alias = "reached", alias = "reachable")]
    Violated,
}

/// A value of `[faults]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Budget {
    Count(u32),
    Any,
}

impl Budget {
    pub(super) const ANY: &str = "any";

    pub(super) fn count_or(self, if_any: u32) -> u32 {
        if let Self::Count(count) = self { count } else { if_any }
    }
}

impl<'de> Deserialize<'de> for Budget {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(word) if word.trim().eq_ignore_ascii_case(Self::ANY) => {
                Ok(Self::Any)
            }
            other => u32::deserialize(other).map(Self::Count).map_err(serde::de::Error::custom),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) protocol: String,
    pub(super) version: Option<u32>,
    #[serde(default)]
    pub(crate) description: String,
    #[serde(default)]
    pub(crate) variant: Variant,
    pub(super) nodes: Option<usize>,
    pub(super) spares: Option<usize>,
    #[serde(default)]
    pub(crate) ring: Arrangement,
    #[serde(default)]
    pub(crate) links: Links,
    #[serde(default)]
    pub(super) slow: bool,
    #[serde(default)]
    pub(super) safety_only: bool,
    #[serde(default)]
    pub(super) fixes: BTreeMap<String, bool>,
    #[serde(default)]
    pub(crate) params: Table,
    #[serde(default)]
    pub(super) workload: BTreeMap<String, u32>,
    #[serde(default)]
    pub(super) faults: BTreeMap<String, Budget>,
    #[serde(default)]
    pub(crate) expect: BTreeMap<String, Expectation>,
    pub(crate) script: Option<String>,
    pub(crate) time: Option<TimeSettings>,
    #[serde(default)]
    pub(crate) sim: SimSettings,
}

impl Settings {
    /// Whether `[expect]` names `property`.
    pub(crate) fn expects(&self, property: &Property) -> bool {
        self.expect.contains_key(property.name)
    }

    /// The spares that it has, or else enough to make `nodes` in all.
    pub(crate) fn spares_for(&self, nodes: usize) -> usize {
        let joins =
            self.faults.get(Fault::Join.name()).map_or(0, |joins| joins.count_or(0) as usize);
        self.spares.unwrap_or(joins.max(nodes.saturating_sub(self.nodes.unwrap_or(DEFAULT_NODES))))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SimSettings {
    /// The longest outage, view lag, gap between events or ordinary delay. Without it, some seeds
    /// follow the actors' timers.
    pub(crate) longest_delay_ms: Option<u32>,
    /// How long after healing the liveness properties must hold. Without it, that follows the timers.
    pub(crate) settle_s: Option<u32>,
    pub(crate) churn: Option<ChurnSettings>,
    pub(crate) overlay: Overlay,
    chord: chord::Params,
    /// The values of parameters, from which each seed draws its own.
    pub(crate) vary: BTreeMap<String, Vec<serde_json::Value>>,
    // These are read once they have been laid over their namesakes.
    nodes: IgnoredAny,
    spares: IgnoredAny,
    ring: IgnoredAny,
    params: IgnoredAny,
    workload: IgnoredAny,
    faults: IgnoredAny,
    expect: IgnoredAny,
}

impl SimSettings {
    pub(crate) fn longest_delay_ms(&self) -> u32 {
        self.longest_delay_ms.unwrap_or(3_000)
    }

    pub(crate) fn longest_delay(&self) -> Duration {
        Duration::from_millis(self.longest_delay_ms().into())
    }

    pub(crate) fn settle_s(&self) -> u32 {
        self.settle_s.unwrap_or(60)
    }

    /// The Chord actor, if the protocol is to run on it.
    pub(crate) fn chord(&self) -> Result<Option<Chord>, Invalid> {
        Ok(Some(self.chord.actor("sim.chord", true)?).filter(|_| self.overlay == Overlay::Chord))
    }
}

impl Default for SimSettings {
    fn default() -> Self {
        Self {
            longest_delay_ms: None,
            settle_s: None,
            churn: None,
            overlay: Overlay::Views,
            chord: chord::Params::default(),
            vary: BTreeMap::new(),
            nodes: IgnoredAny,
            spares: IgnoredAny,
            ring: IgnoredAny,
            params: IgnoredAny,
            workload: IgnoredAny,
            faults: IgnoredAny,
            expect: IgnoredAny,
        }
    }
}

/// Makes one long run in which nodes come and go.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ChurnSettings {
    /// The length of the run.
    pub(crate) duration_s: u32,
    /// The mean of a synthetic trace's stays online, which are exponential.
    pub(crate) online_mean_s: u32,
    /// The same for its stays offline.
    pub(crate) offline_mean_s: u32,
    /// The longest it takes to evict a dead node, and for a change's neighbours to learn of it.
    pub(crate) near_lag_s: u32,
    /// The longest it takes any other node to learn of it.
    pub(crate) far_lag_s: u32,
}

impl Default for ChurnSettings {
    fn default() -> Self {
        Self {
            duration_s: 24 * 3_600,
            online_mean_s: 8 * 3_600,
            offline_mean_s: 8 * 3_600,
            near_lag_s: 10,
            far_lag_s: 300,
        }
    }
}
