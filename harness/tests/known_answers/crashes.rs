//! A crash cuts a node's output short, and nothing else.

use replicheck::Verdict::{Holds, Violated};
use replicheck::prelude::*;

use crate::tiny::*;

fn store(cx: &mut Cx<'_>) {
    cx.write(0, 1).unwrap();
    cx.sync();
}

/// `a` syncs a write and pushes it once. The others pull only when they start.
fn push_once(_: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start if cx.me() != A => cx.send(A, 0),
        Event::Request(_) => {
            store(cx);
            let others: Vec<_> = cx.view().after(A).map(|member| member.node).collect();
            others.into_iter().for_each(|node| cx.send(node, 1));
        }
        Event::Message(from, 0) if cx.disk().get(&0).is_some() => cx.send(from, 1),
        Event::Message(_, 1) => store(cx),
        _ => {}
    }
}

const ONE_CRASH: &str = "workload.ask = 1\nfaults.crash = 1";

#[test]
fn node_can_die_between_its_sync_and_its_send() {
    let tiny = Tiny { handle: push_once, goal: |it| stored(it, A) == stored(it, B), ..TINY };
    tiny.assert_both(ONE_CRASH, LIVE, Violated, 100);
    tiny.assert_both("workload.ask = 1\nfaults.pause = 1", LIVE, Holds, 20);
}

#[test]
fn node_can_die_between_two_sends_in_either_order() {
    let only_b = Tiny { handle: push_once, goal: |it| !stored(it, B) || stored(it, C), ..TINY };
    let only_c = Tiny { goal: |it| !stored(it, C) || stored(it, B), ..only_b };
    for tiny in [only_b, only_c] {
        tiny.assert_both(&format!("nodes = 3\n{ONE_CRASH}"), LIVE, Violated, 600);
    }
}

#[test]
fn pushing_again_on_starting_is_a_cure() {
    let handle = |state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A && cx.disk().get(&0).is_some() => cx.send(B, 1),
        other => push_once(state, other, cx),
    };
    let tiny = Tiny { handle, goal: |it| stored(it, A) == stored(it, B), ..TINY };
    tiny.assert_both(ONE_CRASH, LIVE, Holds, 100);
}

fn store_and_reply(_: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    if let Event::Request(_) = event {
        cx.write(0, cx.disk().get(&0).map_or(1, |count| count + 1)).unwrap();
        cx.write(1, *cx.disk().get(&0).unwrap()).unwrap();
        cx.sync();
        cx.reply(0);
    }
}

fn unanswered_writes(sight: &Sight<Tiny>) -> usize {
    let writes = sight.hosts()[0].disk().get(&0).map_or(0, |&count| count as usize);
    writes - sight.replies().count()
}

#[test]
fn node_can_die_between_its_sync_and_its_reply() {
    let tiny = Tiny { handle: store_and_reply, goal: |it| unanswered_writes(it) == 0, ..TINY };
    tiny.assert_both(&format!("nodes = 1\n{ONE_CRASH}"), LIVE, Violated, 100);
    tiny.assert_both("workload.ask = 2\nfaults.drop = 1", LIVE, Holds, 10);
    let script = "script = '''\nstall a\nrequest a ask\ncrash a\nsettle\n'''";
    let report = tiny.sim(script, 0..1);
    assert_eq!(verdict(&report, LIVE), Violated);
    assert!(report.to_string().contains("its answer \"0\" never leaves it"), "{report}");
}

#[test]
fn one_crash_can_lose_the_replies_of_several_steps() {
    let tiny = Tiny { handle: store_and_reply, invariant: |it| unanswered_writes(it) < 2, ..TINY };
    tiny.assert_check("workload.ask = 2\nfaults.crash = 1", SAFE, Violated);
}

#[test]
fn crash_never_splits_what_one_step_synced() {
    let invariant = |it: &Sight<Tiny>| it.hosts()[0].disk().get(&0) == it.hosts()[0].disk().get(&1);
    let tiny = Tiny { handle: store_and_reply, invariant, ..TINY };
    tiny.assert_both("workload.ask = 2\nfaults.crash = 2", SAFE, Holds, 50);
}

#[test]
fn node_can_die_between_two_replies_of_one_step() {
    let handle = |_: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| {
        if let Event::Request(_) = event {
            cx.reply(1);
            cx.reply(2);
        }
    };
    let tiny = Tiny { handle, invariant: |it| it.replies().count() != 1, ..TINY };
    tiny.assert_both(ONE_CRASH, SAFE, Violated, 300);
    tiny.assert_check("workload.ask = 1", SAFE, Holds);
}
