//! Each bug is found in the releases that have it, and in no others.

use replicheck::{CheckOptions, ReplayEngine, Report, Scenario, Status};

use crate::harness;

const IS_AFFECTED: bool = matches!(env!("CARGO_PKG_NAME").as_bytes(), b"affected");

fn scenario(name: &str) -> Scenario {
    harness().scenarios().unwrap().into_iter().find(|it| it.name() == name).unwrap()
}

/// Requires a violation of `property` that replays under madsim, and pins its two tellings.
fn assert_found(report: &Report, property: &str) {
    let found = report.property(property).unwrap().violation.as_ref();
    let found = found.unwrap_or_else(|| panic!("{report}"));
    assert_eq!(harness().replay(&found.trace, &[], ReplayEngine::Sim).unwrap().difference, None);
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path("../transcripts");
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| {
        let name = report.name.replace('/', "-");
        insta::assert_snapshot!(name.clone(), found.transcript);
        insta::assert_snapshot!(format!("{name}-calls"), found.story.to_calls().unwrap());
    });
}

fn assert_only_affected_release_breaks(name: &str, property: &str) {
    let report = harness().check(&scenario(name), &CheckOptions::default()).unwrap();
    match IS_AFFECTED {
        true => assert_found(&report, property),
        false => assert_eq!(report.status(), Status::AsExpected, "{report}"),
    }
}

#[cfg(feature = "omnipaxos")]
#[test]
#[cfg_attr(feature = "newest", ignore = "searches 14 million states")]
fn omnipaxos_decides_different_entries() {
    assert_only_affected_release_breaks("omnipaxos/appends", "logs-agree");
}

#[cfg(feature = "foca")]
#[test]
fn foca_members_declare_each_other_dead_for_ever() {
    assert_only_affected_release_breaks("foca/partition", "goes-quiet");
}

#[cfg(feature = "foca")]
#[test]
fn foca_members_that_cannot_renew_do_so_in_every_release() {
    harness().assert_check("foca/fixed-identities");
}

#[cfg(feature = "automerge")]
#[test]
fn automerge_stops_syncing_with_the_documents_different() {
    assert_only_affected_release_breaks("automerge/puts", "converges");
}

#[cfg(feature = "raft")]
#[test]
fn raft_serves_a_stale_read_only_after_a_duplicate() {
    let hunt = |scenario: &Scenario, seeds| {
        let mut options = replicheck::HuntOptions::new(0..seeds);
        (options.steps, options.stops_at_violation) = (1_000_000, true);
        harness().hunt(scenario, &options).unwrap()
    };
    let duplicating = scenario("raft/duplicate");
    assert_found(&hunt(&duplicating, 40), "linearizable");
    let without = hunt(&duplicating.with(&["faults.duplicate=0".parse().unwrap()]).unwrap(), 12);
    assert_eq!(without.status(), Status::AsExpected, "{without}");
}
