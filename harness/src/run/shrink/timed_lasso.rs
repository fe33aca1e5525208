//! Finds a cycle that can go on for ever under `[time]`, where timers cannot simply take turns.

use replicheck_model::engine::{Cluster, Step};
use replicheck_model::{Counterexample, PropertyKind};

use super::Shrinker;
use crate::run::fair_run::fingerprint;

/// A cycle is looked for among so many of a run's last steps.
const LONGEST_CYCLE: usize = 400;

impl Shrinker<'_> {
    /// Ends `stem`, which has led to `cluster`, with a cycle in which the goal is unmet.
    pub(super) fn close_in_time(
        &mut self,
        cluster: Cluster,
        stem: Vec<Step>,
    ) -> Option<Counterexample> {
        let known = self.cycle.as_ref().map(|cycle| Counterexample {
            steps: stem.iter().chain(cycle).cloned().collect(),
            repeats_from: Some(stem.len()),
        });
        known.filter(|run| self.breaks_the_goal(run)).or_else(|| {
            self.close_into_lasso(cluster, stem).filter(|run| self.breaks_the_goal(run))
        })
    }

    /// Looks for a cycle at the end of a timed run, and keeps it for the shorter runs that are tried.
    pub(super) fn find_own_cycle(&mut self, steps: &[Step]) -> Option<Counterexample> {
        if self.instance.time.is_none() || self.property.kind != PropertyKind::Liveness {
            return None;
        }
        let (mut cluster, mut states) = (self.start.clone(), Vec::new());
        for (place, step) in steps.iter().enumerate() {
            if steps.len() - place <= LONGEST_CYCLE {
                states.push((place, fingerprint(&cluster)));
            }
            cluster.apply(step).ok()?;
        }
        let end = fingerprint(&cluster);
        let mut lassos = states
            .into_iter()
            .rev()
            .filter(|it| it.1 == end)
            .map(|(stem, _)| Counterexample { steps: steps.to_vec(), repeats_from: Some(stem) });
        let run = lassos.find(|run| self.breaks_the_goal(run))?;
        self.cycle = run.repeats_from.map(|stem| steps[stem..].to_vec());
        Some(run)
    }
}
