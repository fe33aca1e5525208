//! Turns "still wrong at the deadline" into "wrong for ever": a fair cycle or a dead end.

use replicheck_model::Counterexample;
use replicheck_model::engine::{Action, Cluster, Step};

use super::{EFFORT_OF_A_TIMED_STEP, MOST_EFFORT, Shrinker};
use crate::run::fair_run::{MOST_FAIR_STEPS, Visit, carry_on, fingerprint};
use crate::run::follow::follow;

/// It hashes the cluster and judges the goal, which costs as much as this many plain steps.
const EFFORT_OF_A_FAIR_STEP: usize = 40;
/// About how often a timed cycle is taken, to see whether it can go on.
const LAPS_FOLLOWED_IN_TIME: usize = 100;
/// Hashing the cluster at every step of a longer run costs more than it saves.
const LONGEST_STEM_TO_TIDY: usize = 200;

impl Shrinker<'_> {
    /// Carries on fairly from `cluster` until the run repeats. Returns it if the goal is unmet on
    /// the cycle.
    pub(super) fn close_into_lasso(
        &mut self,
        cluster: Cluster,
        mut stem: Vec<Step>,
    ) -> Option<Counterexample> {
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

    /// Removes a step that the same cycle can do without. A cycle found afresh might be longer.
    pub(super) fn shorten_stem_alone(&mut self, best: &mut Counterexample) -> bool {
        let Some(stem @ ..=LONGEST_STEM_TO_TIDY) = best.repeats_from else { return false };
        // Removing a fault could leave a loss that nothing explains.
        let is_routine =
            |&it: &usize| matches!(best.steps[it].action, Action::Deliver(_) | Action::Fire(..));
        let without = |place| {
            let mut steps = best.steps.clone();
            steps.remove(place);
            Counterexample { steps, repeats_from: Some(stem - 1) }
        };
        let shorter =
            (0..stem).filter(is_routine).map(without).find(|run| self.breaks_the_goal(run));
        shorter.map(|run| *best = run).is_some()
    }

    /// Whether `run` does so just as it is.
    pub(super) fn breaks_the_goal(&mut self, run: &Counterexample) -> bool {
        let cycle = run.steps.len() - run.repeats_from.unwrap_or(run.steps.len());
        self.effort += match self.instance.time {
            Some(time) => {
                let steps = run.steps.len() + LAPS_FOLLOWED_IN_TIME * cycle;
                EFFORT_OF_A_TIMED_STEP * steps * (1 + time.most_held as usize).pow(2)
            }
            None => run.steps.len(),
        };
        self.effort <= MOST_EFFORT
            && follow(self.instance, self.property, run, &mut Vec::new()).is_ok()
    }

    /// Cuts the loops out of `stem`, and ends it where it first meets the cycle.
    fn tidy(&mut self, stem: Vec<Step>, cycle: &mut [Visit]) -> Option<Vec<Step>> {
        let mut cluster = self.start.clone();
        let (mut states, mut steps) = (vec![fingerprint(&cluster)], Vec::new());
        for step in stem {
            self.effort += cluster.world().hosts().len();
            if let Some(entry) = cycle.iter().position(|visit| Some(&visit.state) == states.last())
            {
                cycle.rotate_left(entry);
                break;
            }
            cluster.apply(&step).ok()?;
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
