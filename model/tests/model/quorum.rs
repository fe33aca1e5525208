//! The quorum store's specification, checked on its own by stateright.

use replicheck_impl::{NodeId, Version};
use replicheck_model::quorum::{Change, Copies, Place, Spec};
use stateright::{Checker, Model};

const SPEC: Spec = Spec { write_quorum: 2, nodes: 2, writes: 2 };
const A: Place = Place::Replica(NodeId(0));
const B: Place = Place::Replica(NodeId(1));
const OLD: Version = Version(1);
const NEW: Version = Version(2);

#[test]
fn specification_lets_writes_spread_and_tombstones_go() {
    let checker = SPEC.checker().spawn_bfs().join();
    checker.assert_properties();
    assert!(checker.is_done());
}

#[test]
fn specification_refuses_each_kind_of_wrong_step() {
    use Change::*;
    let written = [Write(NEW), Store(A, NEW), Store(B, NEW), Acknowledge(NEW)];
    let wrong = [
        vec![Store(A, NEW)],
        vec![Write(NEW), Store(A, NEW), Acknowledge(NEW)],
        vec![
            Write(NEW),
            Store(A, NEW),
            Store(Place::Hint(NodeId(1), NodeId(0)), NEW),
            Acknowledge(NEW),
        ],
        [&written[..], &[Discard(A, NEW), Discard(B, NEW)]].concat(),
    ];
    for changes in wrong {
        let (last, earlier) = changes.split_last().unwrap();
        let start = Copies::stored_on(NodeId::first(2), OLD);
        let before =
            earlier.iter().fold(start, |it, &change| SPEC.next_state(&it, change).unwrap());
        assert_eq!(SPEC.next_state(&before, *last), None, "{changes:?}");
    }
}
