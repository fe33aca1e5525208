//! The built-in scenarios, checked exhaustively.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use replicheck::model::availability::Strategies;
use replicheck::model::chord::{ChordRing, ChordSpec};
use replicheck::model::quorum::QuorumStore;
use replicheck::model::re::ReplicaEnumeration;
use replicheck::model::redundancy::Schemes;
use replicheck::model::storage::{Dhash, Dynamic};
use replicheck::model::topk::Caching;
use replicheck::model::{Protocol, consistency};
use replicheck::{CheckOptions, Coverage, Harness, Report, Scenario, Status, Verdict};

use crate::{assert_as_expected, check, pin, saved_traces, scenario};

pub fn quick_scenarios() -> Vec<Scenario> {
    Scenario::built_in().unwrap().into_iter().filter(|scenario| !scenario.is_slow()).collect()
}

pub static CHECKED: LazyLock<Vec<Report>> =
    LazyLock::new(|| quick_scenarios().iter().map(check).collect());

fn violations() -> BTreeSet<(String, &'static str)> {
    let of = |report: &'static Report| {
        let broken = report.properties.iter().filter(|found| found.verdict == Verdict::Violated);
        broken.map(|found| (report.name.clone(), found.property.name))
    };
    CHECKED.iter().flat_map(of).collect()
}

#[test]
fn every_verdict_is_the_expected_one() {
    CHECKED.iter().for_each(assert_as_expected);
}

#[test]
fn verdict_tables_are_unchanged() {
    for report in CHECKED.iter() {
        pin(&format!("verdicts/{}", report.name), &report.to_string());
    }
}

/// Each of a protocol's properties fails in some scenario under one of `folders` and holds in
/// another, and each fix has an ablation.
fn assert_fully_exercised<P: Protocol>(folders: &[&str]) {
    let reports: Vec<_> = CHECKED
        .iter()
        .filter(|report| folders.iter().any(|folder| report.name.starts_with(folder)))
        .collect();
    for property in P::PROPERTIES {
        let verdicts: Vec<_> = reports
            .iter()
            .filter_map(|report| Some(report.property(property.name)?.verdict))
            .collect();
        assert!(
            verdicts.contains(&Verdict::Violated),
            "{}: `{}` never fails",
            P::NAME,
            property.name
        );
        assert!(
            verdicts.contains(&Verdict::Holds) || UNCLAIMED.contains(&property.name),
            "{}: `{}` never holds",
            P::NAME,
            property.name
        );
    }
    for fix in P::fixes() {
        let name = format!("{}no-{}", folders[0], fix.name);
        assert!(
            violations().iter().any(|(scenario, _)| *scenario == name),
            "{name} breaks nothing"
        );
    }
}

/// The original Chord claimed these, and the corrected one does not.
const UNCLAIMED: [&str; 3] = ["ordered-merges", "ordered-appendages", "valid-successor-list"];

#[test]
fn every_property_can_fail_and_every_fix_is_needed() {
    assert_fully_exercised::<ReplicaEnumeration>(&["re/"]);
    assert_fully_exercised::<Dynamic>(&["dynamic/"]);
    // The two are judged by the same code, and nothing known makes DHash restless.
    assert_fully_exercised::<Dhash>(&["dhash/", "dynamic/no-agree-on-size"]);
    assert_fully_exercised::<ChordSpec>(&["chord/"]);
    assert_fully_exercised::<ChordRing>(&["chord/"]);
    assert_fully_exercised::<Strategies>(&["availability/"]);
    assert_fully_exercised::<Schemes>(&["redundancy/"]);
    assert_fully_exercised::<Caching>(&["top-k/"]);
    assert_fully_exercised::<QuorumStore>(&["quorum/"]);
}

#[test]
fn hardened_replica_enumeration_keeps_every_property_at_once() {
    let hardened = CHECKED.iter().find(|report| report.name == "re/hardened").unwrap();
    for property in ReplicaEnumeration::PROPERTIES {
        // One holder is all that the scenario asks for; `re/hardened-holders` asks for more.
        if property.name != "distinct-holders" && !consistency::PROPERTIES.contains(property) {
            assert_eq!(hardened.property(property.name).unwrap().verdict, Verdict::Holds);
        }
    }
}

#[test]
fn every_ablation_and_field_schedule_is_cured_by_its_fix() {
    for report in CHECKED
        .iter()
        .filter(|report| report.name.contains("/no-") || report.name.starts_with("field/"))
    {
        let mut cured = vec!["fixes={}", "expect={}"];
        match report.name.as_str() {
            "chord/no-corrected-rules" => cured.push("params.essential_only=true"),
            // The ring comes together again, but it has been two.
            "chord/no-reunite" => cured.push("expect.at-most-one-ring=violated"),
            _ => {}
        }
        assert_as_expected(&check(&scenario(&report.name, &cured)));
    }
    assert_eq!(CHECKED.iter().filter(|report| report.name.starts_with("field/")).count(), 8);
}

#[test]
fn timer_may_fire_while_an_outage_holds_a_message_up() {
    for fault in ["partition", "pause", "drift"] {
        let report = check(&scenario("re/no-fencing", &[&format!("faults={{{fault}=1}}")]));
        assert_eq!(report.property("contiguous").unwrap().verdict, Verdict::Violated, "{fault}");
    }
}

#[test]
fn expectation_of_a_property_that_is_not_checked_is_vacuous() {
    let report = check(&scenario("re/documents", &["expect.lookup-ends=holds"]));
    assert_eq!(report.property("lookup-ends").unwrap().verdict, Verdict::Vacuous);
}

#[test]
fn every_violation_has_a_saved_trace() {
    let saved: BTreeSet<_> = saved_traces().into_iter().map(|(name, _)| name).collect();
    for (scenario, property) in violations() {
        let name = format!("{scenario}.{property}");
        assert!(
            saved.contains(&name),
            "save {name} with `replicheck check {scenario} --out traces`"
        );
    }
}

#[test]
fn search_that_is_cut_short_never_says_holds() {
    let mut options = CheckOptions::default();
    options.max_states = 200;
    let report = Harness::default().check(&scenario("re/published", &[]), &options).unwrap();
    assert_eq!(report.property("first-replica").unwrap().verdict, Verdict::Violated);
    assert_eq!(report.property("contiguous").unwrap().verdict, Verdict::Incomplete);
    assert!(matches!(report.coverage, Coverage::Search { cut_short: Some(_), .. }));
    assert_eq!(report.status(), Status::Inconclusive);
}

#[test]
fn property_whose_situation_never_arises_is_vacuous() {
    let report = check(&scenario(
        "re/documents",
        &["workload={lookup=1}", "spares=1", "params.clients=['d']"],
    ));
    assert_eq!(report.property("no-false-miss").unwrap().verdict, Verdict::Vacuous);
    assert_eq!(report.status(), Status::Inconclusive);
    assert!(
        report.property("update-reaches-all").is_none(),
        "the scenario has no interest in updates"
    );
}

#[test]
fn copies_lost_to_a_wipe_are_reported_and_are_no_violation() {
    let report = check(&scenario("re/documents", &["workload={}", "faults.wipe=1"]));
    assert_as_expected(&report);
    assert!(
        matches!(&report.coverage, Coverage::Search { beyond_assumptions, .. } if beyond_assumptions.len() == 1)
    );
}
