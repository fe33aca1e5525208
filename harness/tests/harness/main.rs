//! Tests of the harness through its public API and its command line. One binary links faster
//! than many.

mod churn_files;
mod churn_shapes;
mod cli;
mod compiled_reviews;
mod deep;
mod docs;
mod engines;
mod formats;
mod histories;
mod hunts;
mod inputs;
mod latency_files;
mod layout;
mod library;
#[cfg(madsim)]
mod madsim_facts;
#[cfg(all(unix, feature = "node"))]
mod node;
mod outside_protocol;
mod outside_types;
mod reductions;
mod review;
mod scenario_errors;
mod schema;
mod scripts;
mod shards;
mod shell;
#[cfg(madsim)]
mod studies;
mod suite;
mod suspensions;
mod sweeps;
mod traces;
mod transcripts;

use std::ops::Range;
use std::path::{Path, PathBuf};

use replicheck::{CheckOptions, Harness, Override, Report, Scenario, SimOptions, Trace};

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// Compares `text` with `snapshots/<name>.snap`.
fn pin(name: &str, text: &str) {
    let (folder, name) = name.rsplit_once('/').unwrap();
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(in_repository("snapshots").join(folder));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, text));
}

fn overrides(changes: &[&str]) -> Vec<Override> {
    changes.iter().map(|change| change.parse().unwrap()).collect()
}

fn scenario(name: &str, changes: &[&str]) -> Scenario {
    Scenario::named(name).unwrap().with(&overrides(changes)).unwrap()
}

fn check(scenario: &Scenario) -> Report {
    Harness::default().check(scenario, &CheckOptions::default()).unwrap()
}

fn sweep(scenario: &Scenario, seeds: Range<u64>) -> Report {
    Harness::default()
        .sim(scenario, &SimOptions::new(seeds))
        .unwrap_or_else(|error| panic!("{error}"))
}

/// Fails with the verdicts, and the story of each surprise.
fn assert_as_expected(report: &Report) {
    let surprises =
        report.properties.iter().filter(|found| found.status() != replicheck::Status::AsExpected);
    let stories: Vec<_> = surprises
        .map(|found| found.violation.as_ref().map_or("", |violation| &violation.transcript))
        .collect();
    assert!(stories.is_empty(), "{}\n{report}", stories.join("\n"));
}

/// Every trace under traces/, as `<protocol>/<file stem>`.
fn saved_traces() -> Vec<(String, Trace)> {
    let entries = |folder: PathBuf| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = entries(in_repository("traces")).filter(|path| path.is_dir()).flat_map(entries);
    let named = |path: PathBuf| {
        let protocol = path.parent().unwrap().file_name().unwrap().to_string_lossy();
        (
            format!("{protocol}/{}", path.file_stem().unwrap().to_string_lossy()),
            Trace::read(&path).unwrap(),
        )
    };
    let mut traces: Vec<_> = files.map(named).collect();
    traces.sort_by(|a, b| a.0.cmp(&b.0));
    traces
}
