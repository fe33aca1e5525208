//! Every request counts, and so does every reply.

use itertools::Itertools;
use replicheck::Verdict::{Holds, Incomplete, Violated};
use replicheck::prelude::*;

use crate::tiny::*;

#[test]
fn two_overlapping_requests_that_get_one_ticket_are_seen() {
    let handle = |ticket: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Request(_) => cx.send(B, *ticket),
        Event::Message(A, last) => cx.send(A, last + 1),
        Event::Message(_, next) => {
            *ticket = next;
            cx.reply(next);
        }
        _ => {}
    };
    let tiny = Tiny { handle, invariant: |it| it.replies().all_unique(), ..TINY };
    tiny.assert_both("workload.ask = 2", SAFE, Violated, 30);
    tiny.assert_check("workload.ask = 1", SAFE, Holds);
    tiny.assert_check("workload.ask = 1\nfaults.duplicate = 1", SAFE, Violated);
}

/// After a request, `a` replies at every tick.
fn replies_for_ever(asked: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Request(_) | Event::Timer(_) => {
            *asked += u32::from(matches!(event, Event::Request(_)));
            cx.reply(7);
            cx.set_timer('t', ms(1_000));
        }
        _ => {}
    }
}

const REPEATER: Tiny = Tiny { handle: replies_for_ever, ..TINY };

#[test]
fn endless_repeats_that_no_property_counts_leave_a_search_finite() {
    let tiny = Tiny { invariant: |it| it.replies().all(|reply| *reply == 7), ..REPEATER };
    let report = tiny.check("workload.ask = 2");
    assert_eq!(verdict(&report, SAFE), Holds);
    assert!(report.caveats.iter().any(|it| it.contains("repeats of a reply")), "{report}");
}

#[test]
fn repeats_that_a_property_counts_are_kept() {
    let tiny = Tiny { invariant: |it| it.replies().count() < 20, ..REPEATER };
    tiny.assert_both("workload.ask = 1", SAFE, Violated, 1);
    let goal = |it: &Sight<Tiny>| it.history().is_empty() || it.replies().count() >= 20;
    Tiny { goal, ..REPEATER }.assert_both("workload.ask = 1", LIVE, Holds, 1);
}

#[test]
fn repeats_that_come_to_matter_later_never_hold() {
    let invariant = |it: &Sight<Tiny>| {
        let is_reply = |exchange: &&Exchange<Tiny>| matches!(exchange, Exchange::Answered(..));
        memory(it, A) < 2 || it.history().iter().skip(1).take_while(is_reply).count() < 9
    };
    let report = Tiny { invariant, ..REPEATER }.check("workload.ask = 2");
    assert_eq!([verdict(&report, SAFE), verdict(&report, LIVE)], [Incomplete, Holds]);
    assert!(report.to_string().contains("came to depend on"), "{report}");
}

#[test]
fn repeats_of_two_replies_that_matter_only_together_never_hold() {
    let handle =
        |_: &mut u32, _: Event<Tiny>, cx: &mut Cx<'_>| (0..8).for_each(|it| cx.reply(it % 2));
    let invariant = |it: &Sight<Tiny>| it.replies().counts().values().any(|&copies| copies < 4);
    Tiny { handle, invariant, ..TINY }.assert_check("nodes = 1", SAFE, Incomplete);
}

#[test]
fn cycle_that_was_recorded_with_a_shorter_history_still_replays() {
    let report = Tiny { goal: |it| memory(it, A) == 0, ..REPEATER }.check("workload.ask = 1");
    let trace = report.property("live").unwrap().violation.as_ref().unwrap().trace.to_string();
    let mut lines = trace.lines().map(str::to_owned).collect_vec();
    let mut header: serde_json::Value = serde_json::from_str(&lines[0]).unwrap();
    (header["outcome"]["steps"], header["outcome"]["repeats_after"]) = (2.into(), 1.into());
    assert!(lines.len() > 3);
    lines[0] = header.to_string();
    let early = replicheck::Trace::parse("early", &lines[..3].join("\n")).unwrap();
    let replayed = harness().replay(&early, &[], replicheck::ReplayEngine::Model).unwrap();
    assert_eq!(replayed.difference, None);
}

#[test]
fn request_that_changes_nothing_uses_up_its_serial() {
    let tiny = Tiny {
        handle: |_, event, cx| {
            if let Event::Request(key) = event {
                cx.reply(key);
            }
        },
        request: Some,
        observe: |seen, findings| {
            let is_wrong = seen.effects.contains(&replicheck::actor::Effect::Reply(1));
            findings.judge(SAFE, is_wrong.then(|| "the second answer is wrong".to_owned()));
        },
        ..TINY
    };
    tiny.assert_both("protocol = 'judged'\nworkload.ask = 2", SAFE, Violated, 3);
    tiny.assert_both("protocol = 'judged'\nworkload.ask = 1", SAFE, Holds, 3);
}

#[test]
fn request_that_is_never_made_uses_up_none_and_the_sweep_says_so() {
    let tiny = Tiny { request: |serial| (serial > 0).then_some(serial), ..TINY };
    let report =
        Tiny { invariant: |it| it.history().is_empty(), ..tiny }.sim("workload.ask = 3", 0..4);
    assert_eq!(verdict(&report, SAFE), replicheck::Verdict::NotViolated);
    assert!(report.caveats[0].starts_with("only 0 of the 12 requests were made"), "{report}");
    assert!(TINY.sim("workload.ask = 3", 0..4).caveats.is_empty());
}
