//! Replays given steps under madsim, and compares each with what the model made of it.

use std::time::Duration;

use replicheck_model::engine::{Cluster, Instance, StepReport};

use super::clock::{self, sleep, sleep_until};
use super::record::{Detail, Entry, RunRecord};
use super::simulation::{Control, MOMENT, simulate};

/// The time of each of the first steps, for as long as they keep to the scenario's `[time]`.
fn times(instance: &Instance, reports: &[StepReport]) -> Vec<Duration> {
    let Some(mut timeline) = instance.timeline() else { return Vec::new() };
    let mut cluster = Cluster::start(instance).0;
    for report in reports {
        if cluster.apply(&report.step).is_err()
            || timeline.take(report, cluster.world().environment()).is_err()
        {
            break;
        }
    }
    timeline.times()
}

/// The number of the first step that comes out differently from `expected`, and how.
pub(crate) fn disagreement(
    instance: &Instance,
    expected: &[StepReport],
) -> Option<(usize, String)> {
    let (mut refusal, mut times) = (None, times(instance, expected).into_iter());
    let record = simulate(
        instance,
        None,
        0,
        Control::Script(Vec::new()),
        RunRecord::new(Detail::EveryStep),
        async |sim| {
            let start = clock::now();
            for StepReport { step, .. } in expected {
                sleep_until(start + times.next().unwrap_or_default()).await;
                sim.state().control = Control::Script(step.choices.clone());
                if let Err(blocked) = sim.perform(step.action.clone()).await {
                    refusal = Some(format!("under madsim, {blocked}"));
                    break;
                }
                sleep(MOMENT).await;
            }
        },
    );
    let log = record.log.unwrap_or_default();
    let first = (0..expected.len().max(log.len()))
        .find(|&step| expected.get(step).map(Entry::from).as_ref() != log.get(step));
    let how = record.disagreement.or(refusal);
    let step = first.or(how.as_ref().map(|_| log.len().saturating_sub(1)))?;
    let how = how.unwrap_or_else(|| {
        let taken = log.get(step).map(|entry| &entry.step);
        format!("the model has {:?}, and madsim another outcome of {taken:?}", expected.get(step))
    });
    Some((step + 1, how))
}
