//! Times the operations that a specification reports.

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_model::engine::{AnyWorld, StepReport};
use replicheck_model::{Finding, Operation};

use super::estimate::Estimate;
use crate::run::sim::Observer;

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Operations {
    pub(super) begun: usize,
    /// When each began, and its rounds so far.
    #[serde(skip)]
    open: BTreeMap<Operation, (Duration, u32)>,
    /// Of each that succeeded.
    pub(super) latencies_ms: Vec<f64>,
    pub(super) rounds: Vec<f64>,
}

impl Operations {
    pub(super) fn latency_ms(&self) -> Estimate {
        Estimate::mean(self.latencies_ms.iter().copied())
    }

    pub(super) fn success(&self) -> f64 {
        self.rounds.len() as f64 / self.begun as f64
    }
}

impl Observer for Operations {
    fn see(&mut self, now: Duration, report: &StepReport, _: &AnyWorld) {
        for finding in report.findings.iter() {
            match *finding {
                Finding::Began(operation) => {
                    self.begun += 1;
                    self.open.insert(operation, (now, 0));
                }
                Finding::Round(operation) => {
                    self.open.entry(operation).and_modify(|(_, rounds)| *rounds += 1);
                }
                Finding::Succeeded(operation) | Finding::Failed(operation) => {
                    if let (Some((began, rounds)), Finding::Succeeded(_)) =
                        (self.open.remove(&operation), finding)
                    {
                        self.latencies_ms.push((now - began).as_secs_f64() * 1e3);
                        self.rounds.push(rounds.into());
                    }
                }
                _ => {}
            }
        }
    }
}
