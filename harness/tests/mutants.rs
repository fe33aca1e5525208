//! What .ci/mutants runs against each mutant: those checks of `cargo test` that bear on replica
//! enumeration, dynamic replication and the search, cheapest first, and nothing else to compile.
//!
//! A failure's message starts with the kind of check. Snapshots come last, so that the count tells
//! a broken property from a mere change.

use std::path::Path;

use replicheck::model::re::ReplicaEnumeration;
use replicheck::model::storage::{Dhash, Dynamic};
use replicheck::{
    CheckOptions, Coverage, Error, Harness, ReplayEngine, Report, Scenario, SimOptions, Status,
    Trace, Verdict,
};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const RE: &[&str] = &["re"];
const STORAGE: &[&str] = &["dynamic", "dhash"];
const SMALL: usize = 50_000;

fn harness() -> Harness {
    Harness::project(ROOT).with::<ReplicaEnumeration>().with::<Dynamic>().with::<Dhash>()
}

fn is_about(protocols: &[&str], text: &str) -> bool {
    protocols.iter().any(|name| text.contains(&format!("\"{name}\"")))
}

fn read(path: &str) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

fn snapshot(name: &str) -> String {
    read(&format!("snapshots/{name}.snap")).splitn(3, "---\n").last().unwrap().trim().to_owned()
}

struct Case {
    scenario: Scenario,
    table: String,
    states: usize,
}

/// The quick scenarios of these protocols, the smallest first.
fn cases(protocols: &[&str]) -> Vec<Case> {
    let is_wanted = |it: &Scenario| {
        !it.is_slow()
            && is_about(protocols, &read(&format!("harness/scenarios/{}.toml", it.name())))
    };
    let case = |scenario: Scenario| {
        let table = snapshot(&format!("verdicts/{}", scenario.name()));
        let states = table.split(' ').nth(1).unwrap().replace(',', "").parse().unwrap_or(0);
        Case { scenario, table, states }
    };
    let mut cases: Vec<_> =
        Scenario::built_in().unwrap().into_iter().filter(is_wanted).map(case).collect();
    cases.sort_by_key(|case| case.states);
    cases
}

/// A search that outgrows its limit has changed, which is for the snapshots to say.
fn judged(report: Result<Report, Error>) -> Report {
    let report = report.unwrap_or_else(|error| panic!("VERDICT {error}"));
    let has_outgrown = matches!(&report.coverage,
        Coverage::Search { cut_short: Some(why), .. } if why.contains("--max-states"));
    let is_excused = has_outgrown && report.status() == Status::Inconclusive;
    assert!(report.status() == Status::AsExpected || is_excused, "VERDICT {report}");
    report
}

fn check(scenario: &Scenario, usual_states: usize) -> Report {
    let mut options = CheckOptions::default();
    options.max_states = 2 * usual_states + 2_100_000;
    judged(harness().check(scenario, &options))
}

fn assert_ablations_are_cured(cases: &[Case]) {
    let cure = ["fixes={}", "expect={}"].map(|change| change.parse().unwrap());
    for Case { scenario, states, .. } in cases {
        if scenario.name().contains("/no-") || scenario.name().starts_with("field/") {
            check(&scenario.with(&cure).unwrap(), *states);
        }
    }
}

fn assert_sweeps_find_nothing(cases: &[Case], seeds: u64) {
    for case in cases.iter().filter(|case| !case.table.contains(&format!(" {}", Verdict::Violated)))
    {
        let report = harness().sim(&case.scenario, &SimOptions::new(0..seeds));
        let report = report.unwrap_or_else(|error| panic!("VERDICT {error}"));
        let is_broken = |it: &replicheck::PropertyReport| {
            matches!(it.verdict, Verdict::Violated | Verdict::Incomplete)
                && it.status() != Status::AsExpected
        };
        assert!(!report.properties.iter().any(is_broken), "VERDICT {report}");
    }
}

fn assert_table_is_unchanged(case: &Case, report: &Report) {
    assert!(report.to_string().trim() == case.table, "SNAPSHOT {report}");
}

fn assert_transcripts_are_unchanged(protocols: &[&str]) {
    let entries = |folder: &Path| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let traces = Path::new(ROOT).join("traces");
    for path in entries(&traces).flat_map(|folder| entries(&folder).collect::<Vec<_>>()) {
        let trace = Trace::read(&path).unwrap();
        if is_about(protocols, trace.to_string().lines().next().unwrap()) {
            let name = path.strip_prefix(&traces).unwrap().with_extension("");
            let told = harness().replay(&trace, &[], ReplayEngine::Model).map(|it| it.to_string());
            let told = told.unwrap_or_else(|error| error.to_string());
            let pinned = snapshot(&format!("transcripts/{}", name.display()));
            assert!(told.trim() == pinned, "SNAPSHOT {told}");
        }
    }
}

fn assert_actor_is_unchanged(protocols: &[&str], seeds: u64) {
    let cases = cases(protocols);
    let (small, large) = cases.split_at(cases.partition_point(|case| case.states <= SMALL));
    let check = |case: &Case| check(&case.scenario, case.states);
    let mut reports: Vec<_> = small.iter().map(check).collect();
    assert_ablations_are_cured(&cases);
    assert_sweeps_find_nothing(&cases, seeds);
    reports.extend(large.iter().map(check));
    cases.iter().zip(&reports).for_each(|(case, report)| assert_table_is_unchanged(case, report));
    assert_transcripts_are_unchanged(protocols);
}

#[test]
fn re() {
    assert_actor_is_unchanged(RE, 200);
}

#[test]
fn storage() {
    assert_actor_is_unchanged(STORAGE, 50);
}

/// For the search, a wrong count of states is a bug in itself, so there is no need to go on.
#[test]
fn search() {
    for case in cases(&[RE, STORAGE].concat()).iter().filter(|case| case.states <= 5 * SMALL) {
        assert_table_is_unchanged(case, &check(&case.scenario, case.states));
    }
}
