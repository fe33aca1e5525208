//! The long runs: `cargo test -- --ignored`.

use std::path::PathBuf;

use replicheck::{Availability, Harness, Notation, RoundTrips, Scenario, SimOptions};

use crate::{assert_as_expected, check, pin, scenario, sweep};

#[test]
#[ignore = "searches hundreds of millions of states"]
fn deep_scenarios_hold() {
    let deep = |scenario: &Scenario| scenario.is_slow() && !scenario.is_simulation_only();
    for report in
        Scenario::built_in().unwrap().into_iter().filter(deep).map(|scenario| check(&scenario))
    {
        assert_as_expected(&report);
        pin(&format!("verdicts/{}", report.name), &report.to_string());
    }
}

#[test]
#[ignore = "runs ten thousand seeds of each"]
fn hardened_protocols_survive_ten_thousand_seeds() {
    let is_wanted = |scenario: &Scenario| {
        let (folder, name) = scenario.name().split_once('/').unwrap();
        folder != "chord" && (name == "hardened" || name.starts_with("deep"))
    };
    for scenario in Scenario::built_in().unwrap().into_iter().filter(is_wanted) {
        assert_as_expected(&sweep(&scenario, 0..10_000));
    }
}

#[test]
#[ignore = "runs a thousand seeds of each"]
fn each_strategy_scheme_and_policy_survives_a_thousand_seeds() {
    let folders = ["availability/hardened", "redundancy/hardened", "top-k/hardened"];
    for scenario in Scenario::built_in().unwrap() {
        if folders.iter().any(|folder| scenario.name().starts_with(folder)) {
            assert_as_expected(&sweep(&scenario, 0..1_000));
        }
    }
}

#[test]
#[ignore = "simulates hundreds of nodes"]
fn hardened_protocols_survive_synthetic_churn() {
    for name in ["re/churn", "dynamic/churn", "availability/churn"] {
        assert_as_expected(&sweep(&scenario(name, &[]), 0..1));
    }
}

fn measured() -> (Availability, RoundTrips) {
    let data = PathBuf::from(
        std::env::var_os("REPLICHECK_DATA").expect("REPLICHECK_DATA names no folder"),
    );
    let churn = Availability::read(&data.join("skype.avt"), Notation::default()).unwrap();
    let latency =
        RoundTrips::read(&data.join("planetlab_rtt_490.txt"), Notation::default()).unwrap();
    (churn, latency)
}

#[test]
#[ignore = "needs skype.avt and planetlab_rtt_490.txt in the folder named by REPLICHECK_DATA"]
fn replica_enumeration_survives_measured_churn() {
    let (churn, latency) = measured();
    let mut options = SimOptions::new(0..1);
    (options.churn, options.latency) = (Some(&churn), Some(&latency));

    let report = Harness::default().sim(&scenario("re/churn", &[]), &options).unwrap();
    assert_as_expected(&report);
    assert!(
        report.to_string().contains("7.00 days of churn among 1,800 nodes, 752 online on average"),
        "{report}"
    );
}

#[test]
#[ignore = "needs the same files, and takes some minutes"]
fn dynamic_replication_on_chord_survives_measured_churn() {
    let (churn, latency) = measured();
    let mut options = SimOptions::new(0..1);
    (options.churn, options.latency) = (Some(&churn), Some(&latency));
    // The slowest round trip takes 3 s, and Chord must wait longer than that.
    let patient = scenario("dynamic/churn", &["sim.chord.timeout_ms=4000"]);
    assert_as_expected(&Harness::default().sim(&patient, &options).unwrap());
}
