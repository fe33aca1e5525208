//! `check` and `sim`: runs each scenario of a job.

use std::ops::Range;
use std::time::Duration;

use super::Exit;
use super::args::LimitArgs;
use super::job::{Shift, Written};
use super::present::present;
use super::terminal::progress_bar;
use crate::input::MIB;
use crate::shard::Part;
use crate::{CheckOptions, Error, Report, Scenario, SimOptions};

const DEFAULT_SEEDS: Range<u64> = 0..1_000;
const DEFAULT_CHURN_SEEDS: Range<u64> = 0..1;

pub(super) fn check(
    shift: &Shift<'_>,
    scenarios: &[Written],
    limits: &LimitArgs,
) -> Result<Exit, Error> {
    run(shift, scenarios, |scenario, part| {
        let bar = progress_bar(
            scenario.name(),
            None,
            "{spinner} {prefix}  {human_pos} states  {elapsed}",
        );
        let options = CheckOptions {
            max_states: limits.max_states,
            max_time: limits.max_seconds.map(Duration::from_secs),
            max_memory: limits.max_memory.map(|mib| mib.saturating_mul(MIB)),
            interrupted: shift.interrupted,
            reductions: limits.reductions(),
            progress: &|states| bar.set_position(states),
            part: Some(part),
        };
        shift.harness.check(scenario, &options)
    })
}

pub(super) fn sim(
    shift: &Shift<'_>,
    scenarios: &[Written],
    seeds: Option<&Range<u64>>,
) -> Result<Exit, Error> {
    let (churn, latency) = (shift.data.churn.as_ref(), shift.data.latency.as_ref());
    run(shift, scenarios, |scenario, part| {
        let under_churn = churn.is_some() || scenario.is_simulation_only();
        let seeds =
            seeds.cloned().unwrap_or(if under_churn { DEFAULT_CHURN_SEEDS } else { DEFAULT_SEEDS });
        let stretches = part.shards().into_iter().map(|shard| part.stretch(shard, &seeds));
        let template = "{spinner} {prefix}  {bar:30} {human_pos}/{human_len} seeds  {elapsed}";
        let bar = progress_bar(
            scenario.name(),
            Some(stretches.map(|it| it.end - it.start).sum()),
            template,
        );
        let options = SimOptions {
            churn,
            latency,
            progress: &|done| bar.set_position(done),
            part: Some(part),
            ..SimOptions::new(seeds)
        };
        shift.harness.sim(scenario, &options)
    })
}

fn run(
    shift: &Shift<'_>,
    scenarios: &[Written],
    engine: impl Fn(&Scenario, Part<'_>) -> Result<Report, Error> + Sync,
) -> Result<Exit, Error> {
    let scenarios = scenarios.iter().map(|written| written.scenario()?.with(shift.overrides));
    let scenarios: Vec<_> = scenarios.collect::<Result<_, _>>()?;
    let mut reports = scenarios.iter().enumerate().map(|(place, scenario)| {
        shift.pool.install(|| engine(scenario, shift.journal.part(place)))
    });
    if shift.journal.is_partial() {
        return reports.try_for_each(|report| report.map(drop)).map(|()| Exit::AsExpected);
    }
    present(reports, &shift.output.out, shift.output.json)
}
