//! What tells the six placement strategies apart, and their shared transfer, cache and logs.

use itertools::Itertools;
use replicheck_impl::availability::{
    Briefing, Hour, Log, Message, Record, RecordKey, Request, Slots, Timer,
};
use replicheck_impl::{DocId, Effect, Index, NodeId};
use replicheck_model::Action::{self, Join, Leave};
use replicheck_model::availability::{Spec, Strategies};
use stateright::{Checker, Model};

use crate::run::Run;

const A: NodeId = NodeId(0);
const B: NodeId = NodeId(1);
const C: NodeId = NodeId(2);
const D: NodeId = NodeId(3);

/// Five nodes after one round. By default a later name scores higher.
fn cluster(params: &str) -> Run<Strategies> {
    let mut run =
        Run::new(5, "x a b c d e", params, |timer| matches!(timer, Timer::Upload | Timer::Settle));
    run.settle(Action::Fire(A, Timer::Round));
    run
}

fn replicas(run: &Run<Strategies>) -> String {
    let first =
        run.cluster.world().environment().ring().members().iter().map(|it| it.node).min().unwrap();
    let Some(Record::Placement(placement)) =
        run.host(first).disk().get(&RecordKey::Placement(DocId(0)))
    else {
        panic!("{first} has no metadata")
    };
    assert_eq!(placement.holders, placement.replicas);
    placement.replicas.iter().join("")
}

/// The replica set at the start, and after `node` leaves, and after it returns.
fn absence(params: &str, node: NodeId) -> [String; 3] {
    let mut run = cluster(params);
    [None, Some(Leave(node)), Some(Join(node))].map(|action| {
        action.into_iter().for_each(|action| run.settle(action));
        replicas(&run)
    })
}

fn uploaders(run: &mut Run<Strategies>) -> String {
    let uploads = run
        .effects
        .drain(..)
        .filter(|(_, it)| matches!(it, Effect::Send(_, Message::Content(_), _)));
    uploads.map(|(node, _)| node).sorted().join("")
}

#[test]
fn specification_keeps_its_promises() {
    Spec { chunks: Index(2), nodes: 3 }.checker().spawn_bfs().join().assert_properties();
}

#[test]
fn only_the_sticky_strategies_keep_a_replacement_when_a_node_returns() {
    assert_eq!(absence("strategy = 'standard'", B), ["ab", "ac", "ab"]);
    assert_eq!(absence("strategy = 'sticky'", B), ["ab", "ac", "ac"]);
    assert_eq!(absence("strategy = 'most-available'", C), ["cd", "de", "cd"]);
    assert_eq!(absence("strategy = 'sticky-most-available'", B), ["ab", "ae", "ae"]);
}

#[test]
fn partner_with_the_opposite_hours_takes_over() {
    let params =
        "strategy = 'anti-correlated'\nstart_on = ['b', 'c']\nhours = { b = [6, 18], d = [18, 6] }";
    assert_eq!(absence(params, B), ["bc", "cd", "cd"]);
}

#[test]
fn regular_takes_a_temporary_replica_only_while_no_candidate_is_online() {
    let params =
        "replicas = 1\nhours = { a = [0, 0], b = [0, 0], c = [0, 24], d = [0, 0], e = [0, 0] }";
    assert_eq!(absence(params, C), ["c", "a", "c"]);
}

#[test]
fn candidate_replaces_a_replica_that_misses_a_ping() {
    let mut run = cluster("replicas = 1\nhours = { a = [0, 0], b = [0, 0], e = [0, 0] }");
    assert_eq!(replicas(&run), "c");
    run.take(Action::Crash(C));
    run.take(Action::Fire(D, Timer::Round));
    // The crashed node is not restarted, and only a cached copy on `a` is within reach.
    for timer in [(D, Timer::Pings), (A, Timer::Upload), (A, Timer::Round)] {
        while let Some(envelope) = run.cluster.in_flight().first().cloned() {
            run.take(if envelope.to == C {
                Action::Drop(envelope)
            } else {
                Action::Deliver(envelope)
            });
        }
        if run.host(timer.0).timers().contains(&timer.1) {
            run.take(Action::Fire(timer.0, timer.1));
        }
    }
    let placement = run.host(D).disk().get(&RecordKey::Placement(DocId(0)));
    assert!(
        matches!(placement, Some(Record::Placement(it)) if it.replicas == [D].into()),
        "{placement:?}"
    );
}

#[test]
fn chunks_come_from_every_source_and_a_cached_copy_needs_none() {
    let mut run = cluster("strategy = 'standard'\nreplicas = 3\nchunks = 4");
    run.settle(Leave(B));
    assert_eq!(uploaders(&mut run), "aacc");
    run.settle(Join(B));
    run.settle(Leave(B));
    assert_eq!((replicas(&run), uploaders(&mut run)), ("acd".to_owned(), String::new()));
}

#[test]
fn oracle_prefers_who_stays_longest_and_history_who_was_there_most() {
    for (prediction, expected) in [("oracle", "c"), ("history", "b")] {
        let mut run = cluster(&format!(
            "strategy = 'most-available'\nreplicas = 1\nwindow = 3\npreset = false\nprediction = '{prediction}'"
        ));
        for (node, hour, leaves_at_s) in [(B, 0, 10), (B, 1, 10), (C, 1, 20)] {
            let briefing = Briefing { hour: Some(Hour(hour)), next_hour_in_s: None, leaves_at_s };
            run.settle(Action::Request(node, Request::Brief(briefing)));
        }
        run.settle(Action::Fire(A, Timer::Round));
        assert_eq!(replicas(&run), expected);
    }
}

#[test]
fn node_is_regular_in_the_slots_that_reach_the_threshold() {
    let mut log = Log::default();
    for day in 0..5 {
        let hours = [(8, 5), (9, 4), (9, 4), (10, 3)].into_iter().filter(|(_, days)| day < *days);
        hours.for_each(|(hour, _)| log.record(Hour(24 * day + hour)));
    }
    assert_eq!(log.regular(Hour(5 * 24 - 1), 80), Slots::from_iter([8, 9]));
    assert_eq!(log.regular(Hour(5 * 24 - 1), 85), Slots::from_iter([8]));
}
