//! Replays given steps under madsim, and compares each with what the model made of it.

use replicheck_model::engine::{Instance, StepReport};

use super::clock::sleep;
use super::record::{Detail, Entry, RunRecord};
use super::simulation::{Control, MOMENT, simulate};

/// The number of the first step that comes out differently from `expected`, and how.
pub(crate) fn disagreement(
    instance: &Instance,
    expected: &[StepReport],
) -> Option<(usize, String)> {
    let mut refusal = None;
    let record = simulate(
        instance,
        None,
        0,
        Control::Script(Vec::new()),
        RunRecord::new(Detail::EveryStep),
        async |sim| {
            for StepReport { step, .. } in expected {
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
