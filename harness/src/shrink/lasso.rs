//! Turns "still wrong at the deadline" into "wrong for ever": a fair cycle or a dead end.

use replicheck_model::{Cluster, Counterexample, Protocol, Step};

use super::{MOST_EFFORT, Shrinker};
use crate::fair_run::{MOST_FAIR_STEPS, Visit, carry_on, fingerprint};

/// It hashes the cluster and judges the goal, which costs as much as this many plain steps.
const EFFORT_OF_A_FAIR_STEP: usize = 40;
/// Hashing the cluster at every step of a longer run costs more than it saves.
const LONGEST_STEM_TO_TIDY: usize = 200;

impl<P: Protocol> Shrinker<'_, P> {
    /// Carries on fairly from `cluster` until the run repeats. Returns it if the goal is unmet on
    /// the cycle.
    pub(super) fn close_into_lasso(
        &mut self,
        cluster: Cluster<P>,
        mut stem: Vec<Step<P::Actor>>,
    ) -> Option<Counterexample<P::Actor>> {
        let each = cluster.world().hosts().len() + EFFORT_OF_A_FAIR_STEP;
        let most_steps = MOST_FAIR_STEPS.min(MOST_EFFORT.saturating_sub(self.effort) / each);
        let (mut visits, ending) =
            carry_on(&self.instance.protocol, cluster, &[*self.property], most_steps);
        self.effort += each * (visits.len() + 1);
        let mut cycle =
            visits.split_off(ending.filter(|ending| !ending.unmet.is_empty())?.repeats_from);
        stem.extend(visits.into_iter().map(|visit| visit.step));
        if stem.len() <= LONGEST_STEM_TO_TIDY {
            stem = self.tidy(stem, &mut cycle)?;
        }
        let repeats_from = Some(stem.len());
        stem.extend(cycle.into_iter().map(|visit| visit.step));
        Some(Counterexample { steps: stem, repeats_from })
    }

    /// Cuts the loops out of `stem`, and ends it where it first meets the cycle.
    fn tidy(
        &mut self,
        stem: Vec<Step<P::Actor>>,
        cycle: &mut [Visit<P::Actor>],
    ) -> Option<Vec<Step<P::Actor>>> {
        let mut cluster = self.start.clone();
        let (mut states, mut steps) = (vec![fingerprint(&cluster)], Vec::new());
        for step in stem {
            self.effort += cluster.world().hosts().len();
            if let Some(entry) = cycle.iter().position(|visit| Some(&visit.state) == states.last())
            {
                cycle.rotate_left(entry);
                break;
            }
            cluster.apply(&self.instance.protocol, &step).ok()?;
            let state = fingerprint(&cluster);
            steps.push(step);
            let earlier = states.iter().position(|&known| known == state).unwrap_or(states.len());
            states.truncate(earlier);
            steps.truncate(earlier);
            states.push(state);
        }
        Some(steps)
    }
}
