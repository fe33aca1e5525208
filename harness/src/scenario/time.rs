//! A scenario's `[time]` table. docs/time.md explains it.

use std::time::Duration;

use replicheck_model::engine::{Drift, TimeBounds};
use replicheck_model::{Fault, Faults, Invalid};
use serde::Deserialize;

use super::setup::TEN_YEARS_S;

const TEN_YEARS_MS: u64 = TEN_YEARS_S as u64 * 1_000;

/// What the runs may assume of durations. Without this table, they assume nothing.
#[derive(Clone, Copy, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TimeSettings {
    /// No message arrives sooner.
    #[serde(default)]
    pub(crate) min_delay_ms: u64,
    /// No message arrives later, unless a fault holds it up.
    pub(crate) max_delay_ms: u64,
    /// Any timer may run this share longer or shorter.
    #[serde(default)]
    pub(crate) drift: f64,
    /// How far two nodes' wall clocks may differ.
    #[serde(default)]
    pub(crate) skew_ms: u64,
    /// Up to what time a search follows an actor that calls `cx.now()`.
    pub(crate) horizon_ms: Option<u64>,
    /// The longest that a view is out of date. By default, `max_delay_ms`.
    pub(crate) max_view_lag_ms: Option<u64>,
    /// The longest crash, pause, partition or full disk. By default, any time.
    pub(crate) max_outage_ms: Option<u64>,
    /// Faults of nodes and partitions come one at a time, and at least this far apart.
    pub(crate) min_fault_gap_ms: Option<u64>,
}

impl TimeSettings {
    pub(super) fn bounds(&self, faults: Faults) -> Result<TimeBounds, Invalid> {
        let within = |key: &str, ms: u64, least: u64| {
            Invalid::unless_within(&format!("time.{key}"), ms, least, TEN_YEARS_MS)
                .map(|()| Duration::from_millis(ms))
        };
        let optional = |key, ms: Option<u64>| ms.map(|ms| within(key, ms, 0)).transpose();
        let max_delay = within("max_delay_ms", self.max_delay_ms, 1)?;
        if self.min_delay_ms > self.max_delay_ms {
            let problem = format!(
                "is {}, but no message could then arrive by `time.max_delay_ms`, which is {}",
                self.min_delay_ms, self.max_delay_ms
            );
            return Err(Invalid::new("time.min_delay_ms", problem));
        }
        let unusable = [
            ("drift", faults.of(Fault::Drift) > 0, "`time.drift` takes its place"),
            ("detour", faults.of(Fault::Detour) > 0, "a detour has no duration yet"),
        ];
        if let Some((key, _, why)) = unusable.iter().find(|it| it.1) {
            return Err(Invalid::new(
                format!("faults.{key}"),
                format!("cannot be used with `[time]`: {why}"),
            ));
        }
        let bad_drift = || {
            Invalid::new(
                "time.drift",
                format!(
                    "is {}, but must be a share from 0 to below 1, such as 0.01 for 1%",
                    self.drift
                ),
            )
        };
        Ok(TimeBounds {
            min_delay: Duration::from_millis(self.min_delay_ms),
            max_delay,
            drift: Drift::of_share(self.drift).ok_or_else(bad_drift)?,
            skew: within("skew_ms", self.skew_ms, 0)?,
            horizon: optional("horizon_ms", self.horizon_ms)?,
            max_view_lag: optional("max_view_lag_ms", self.max_view_lag_ms)?.unwrap_or(max_delay),
            max_outage: optional("max_outage_ms", self.max_outage_ms)?,
            min_fault_gap: optional("min_fault_gap_ms", self.min_fault_gap_ms)?,
            most_held: faults.of(Fault::Timeout),
        })
    }
}
