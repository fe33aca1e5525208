//! Each of RE's answers to demand, with the others off.

use replicheck_impl::re::{DocId, Index, LookupId, Note, Outcome, Reply, Request, SlotId, Timer};
use replicheck_impl::{Effect, NodeId};
use replicheck_model::Action;
use replicheck_model::re::ReplicaEnumeration;

use crate::run::Run;

const SECOND: Index = Index(2);

/// x#1 is on a and x#2 on b, and c looks x up `count` times, with x#2 the nearest.
fn after_lookups(policy: &str, count: u64) -> Run<ReplicaEnumeration> {
    let mut run = Run::new(3, "spread", &format!("replicas = 2\n{policy}"), |_| false);
    for id in (0..count).map(LookupId) {
        let nearest_first = [2, 1, 3].map(Index).into();
        run.settle(Action::Request(
            NodeId(2),
            Request::Lookup { id, doc: DocId(0), nearest_first },
        ));
    }
    run
}

fn noted(run: &Run<ReplicaEnumeration>, note: fn(SlotId) -> Note) -> bool {
    run.effects.iter().any(|(_, effect)| *effect == Effect::Note(note(DocId(0).slot(SECOND))))
}

#[test]
fn demand_adds_a_replica() {
    assert!(!noted(&after_lookups("add_at = 2", 1), Note::Popular));
    assert!(noted(&after_lookups("add_at = 2", 2), Note::Popular));
}

#[test]
fn demand_overloads_a_holder() {
    let run = after_lookups("overload_at = 2", 3);
    let served = run.effects.iter().filter_map(|(_, effect)| match effect {
        Effect::Reply(Reply::Lookup(_, Outcome::Found(index, _))) => Some(index.0),
        _ => None,
    });
    assert_eq!(served.collect::<Vec<_>>(), [2, 2, 1]);
}

#[test]
fn demand_keeps_a_replica_for_one_more_window() {
    let mut run = after_lookups("delete_idle = true", 1);
    let idle_after_each_window = [(); 2].map(|()| {
        run.settle(Action::Fire(NodeId(1), Timer::Load(DocId(0).slot(SECOND))));
        noted(&run, Note::Idle)
    });
    assert_eq!(idle_after_each_window, [false, true]);
}

#[test]
fn replicas_are_numbered_from_one() {
    let [zero, one] = ["x#0", "x#1"].map(|name| SlotId::try_from(name.to_owned()).ok());
    assert_eq!((zero, one), (None, Some(DocId(0).slot(Index::FIRST))));
}
