//! The built-in scenarios, checked exhaustively.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use replicheck::model::Protocol;
use replicheck::model::re::ReplicaEnumeration;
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

#[test]
fn every_property_fails_somewhere_and_holds_in_the_hardened_protocol() {
    let hardened = CHECKED.iter().find(|report| report.name == "re/hardened").unwrap();
    for property in ReplicaEnumeration::PROPERTIES {
        assert!(
            violations().iter().any(|(_, name)| *name == property.name),
            "`{}` never fails",
            property.name
        );
        assert_eq!(hardened.property(property.name).unwrap().verdict, Verdict::Holds);
    }
}

#[test]
fn every_fix_has_an_ablation_that_it_alone_cures() {
    for fix in ReplicaEnumeration::fixes() {
        let name = format!("re/no-{}", fix.name);
        assert!(
            violations().iter().any(|(scenario, _)| *scenario == name),
            "{name} breaks nothing"
        );
        let cured = check(&scenario(&name, &[&format!("fixes.{}=true", fix.name), "expect={}"]));
        assert_as_expected(&cured);
    }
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
    let report = check(&scenario("re/documents", &["workload={lookup=1}", "params.clients=[]"]));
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
