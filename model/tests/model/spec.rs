//! RE's specification, checked on its own by stateright.

use replicheck_impl::re::{Index, Version};
use replicheck_model::re::{Change, Document, Spec};
use stateright::{Checker, Model};

const SPEC: Spec = Spec { max_replicas: Index(4), lock_free: false, last_version: Version(3) };

#[test]
fn specification_keeps_its_promises() {
    let checker = SPEC.checker().spawn_bfs().join();
    checker.assert_properties();
    assert!(checker.is_done());
}

#[test]
fn without_locks_the_specification_loses_only_contiguity_and_freshness() {
    let checker = Spec { lock_free: true, ..SPEC }.checker().spawn_bfs().join();
    checker.assert_any_discovery("contiguous");
    checker.assert_any_discovery("update-reaches-all");
    for kept in ["first-replica", "bounded", "durable", "repairable"] {
        checker.assert_no_discovery(kept);
    }
}

#[test]
fn each_promise_of_the_specification_rejects_some_state() {
    let document = |held: &[(u16, u64)], promised| Document {
        replicas: held.iter().map(|&(index, version)| (Index(index), Version(version))).collect(),
        issued: Version(2),
        promised: Version(promised),
        disturbed: false,
    };
    let bad = [
        ("first-replica", document(&[(2, 1)], 1)),
        ("contiguous", document(&[(1, 1), (3, 1)], 1)),
        ("bounded", document(&[(1, 1), (2, 1), (3, 1), (4, 1), (5, 1)], 1)),
        ("update-reaches-all", document(&[(1, 2), (2, 1)], 2)),
        ("durable", document(&[(1, 1)], 2)),
        ("repairable", document(&[(1, 1), (2, 3)], 1)),
    ];
    for (name, state) in bad {
        assert!(!(SPEC.property(name).condition)(&SPEC, &state), "{name}");
    }
}

#[test]
fn specification_has_no_step_that_invents_or_rolls_back_a_version() {
    let document = SPEC.next_state(&Document::with_replicas(2), Change::Issue(Version(2))).unwrap();
    let document = SPEC.next_state(&document, Change::Write(Index(2), Version(2))).unwrap();
    for change in [
        Change::Write(Index(1), Version(3)),
        Change::Write(Index(2), Version(1)),
        Change::Delete(Index(2), Some(Version(1))),
        Change::Lose(Index(2), None),
    ] {
        assert!(!SPEC.allows(&document, change), "{change:?}");
    }
}
