//! `check`, `sim` and `hunt`: runs each scenario of a job.

use std::ops::Range;

use super::Exit;
use super::args::{HuntArgs, LimitArgs};
use super::job::{Worker, Written};
use super::present::present;
use super::terminal::progress_bar;
use crate::run::shard::Part;
use crate::{CheckOptions, Error, HuntOptions, Report, Scenario, SimOptions};

const DEFAULT_SEEDS: Range<u64> = 0..1_000;
const DEFAULT_CHURN_SEEDS: Range<u64> = 0..1;

pub(super) fn check(
    worker: &Worker<'_>,
    scenarios: &[Written],
    limits: &LimitArgs,
) -> Result<Exit, Error> {
    run(worker, scenarios, |scenario, part| {
        let bar = progress_bar(
            scenario.name(),
            None,
            "{spinner} {prefix}  {human_pos} states  {elapsed}",
        );
        let progress = |states| bar.set_position(states);
        let options =
            CheckOptions { part: Some(part), ..limits.options(worker.interrupted, &progress) };
        worker.harness.check(scenario, &options)
    })
}

pub(super) fn sim(
    worker: &Worker<'_>,
    scenarios: &[Written],
    seeds: Option<&Range<u64>>,
) -> Result<Exit, Error> {
    let (churn, latency) = (worker.data.churn.as_ref(), worker.data.latency.as_ref());
    run(worker, scenarios, |scenario, part| {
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
        worker.harness.sim(scenario, &options)
    })
}

pub(super) fn hunt(
    worker: &Worker<'_>,
    scenarios: &[Written],
    limits: &HuntArgs,
) -> Result<Exit, Error> {
    run(worker, scenarios, |scenario, part| {
        let bar =
            progress_bar(scenario.name(), None, "{spinner} {prefix}  {human_pos} seeds  {elapsed}");
        let progress = |seeds| bar.set_position(seeds);
        let options =
            HuntOptions { part: Some(part), ..limits.options(worker.interrupted, &progress) };
        worker.harness.hunt(scenario, &options)
    })
}

fn run(
    worker: &Worker<'_>,
    scenarios: &[Written],
    engine: impl Fn(&Scenario, Part<'_>) -> Result<Report, Error> + Sync,
) -> Result<Exit, Error> {
    let scenarios = scenarios.iter().map(|written| written.scenario()?.with(worker.overrides));
    let scenarios: Vec<_> = scenarios.collect::<Result<_, _>>()?;
    let mut reports = scenarios.iter().enumerate().map(|(place, scenario)| {
        worker.pool.install(|| engine(scenario, worker.journal.part(place)))
    });
    if worker.journal.is_partial() {
        return reports.try_for_each(|report| report.map(drop)).map(|()| Exit::AsExpected);
    }
    present(reports, worker.data, &worker.output.out, worker.output.form())
}
