//! Any number of lost or duplicated messages.

use replicheck::Report;
use replicheck::Verdict::{Holds, Incomplete, Violated};
use replicheck::model::Action;
use replicheck::prelude::*;

use crate::tiny::*;

/// `a` sends a message up to five times, until `b` confirms it. It counts its tries.
const FIVE_TRIES: Tiny = Tiny {
    handle: |tries, event, cx| match event {
        Event::Request(_) | Event::Timer(_) if *tries < 5 => {
            *tries += 1;
            cx.send(B, 0);
            cx.set_timer('t', ms(100));
        }
        Event::Timer(_) => *tries = GAVE_UP,
        Event::Message(A, _) => cx.send(A, 1),
        Event::Message(..) => cx.cancel_timer('t'),
        _ => {}
    },
    invariant: |sight| memory(sight, A) != GAVE_UP,
    ..TINY
};
const GAVE_UP: u32 = 99;

/// `b` counts the copies of one message.
const COUNTS_COPIES: Tiny = Tiny {
    handle: |count, event, cx| match event {
        Event::Request(_) => cx.send(B, 0),
        Event::Message(..) => *count += 1,
        _ => {}
    },
    ..TINY
};

fn transcript(report: &Report) -> &str {
    &report.property(SAFE.name).unwrap().violation.as_ref().unwrap().transcript
}

#[test]
fn five_tries_outlast_four_losses_but_not_any_number() {
    FIVE_TRIES.assert_check("workload.ask = 1\nfaults.drop = 4", SAFE, Holds);
    let report = FIVE_TRIES.check("workload.ask = 1\nfaults.drop = 'any'");
    assert_eq!(transcript(&report).matches("is lost").count(), 5, "{}", transcript(&report));
    assert_eq!(
        report.property(SAFE.name).unwrap().violation.as_ref().unwrap().trace.step_count(),
        11
    );
    assert!(report.bounds.ends_with("drop any; for liveness, drop 1"), "{}", report.bounds);
}

#[test]
fn loss_alone_neither_copies_a_message_nor_makes_a_timer_early() {
    let once = Tiny { invariant: |sight| memory(sight, B) <= 1, ..COUNTS_COPIES };
    once.assert_check("workload.ask = 1\nfaults.drop = 'any'", SAFE, Holds);
    once.assert_check("workload.ask = 1\nfaults = { drop = 'any', duplicate = 1 }", SAFE, Violated);
    // `b` is told of a second try only after it has been told of the first, if ever.
    let in_order = Tiny {
        handle: |last, event, cx| match event {
            Event::Request(_) => (cx.send(B, 1), cx.set_timer('t', ms(100))).0,
            Event::Timer(_) => cx.send(B, 2),
            Event::Message(_, number) => *last = if number < *last { GAVE_UP } else { number },
            _ => {}
        },
        invariant: |sight| memory(sight, B) != GAVE_UP,
        ..TINY
    };
    let any = "workload.ask = 1\nfaults = { drop = 'any', duplicate = 'any'";
    in_order.assert_check(&format!("{any} }}"), SAFE, Holds);
    in_order.assert_check(&format!("{any}, timeout = 1 }}"), SAFE, Violated);
}

#[test]
fn sixth_copy_takes_five_duplications() {
    let five_at_most = Tiny { invariant: |sight| memory(sight, B) <= 5, ..COUNTS_COPIES };
    five_at_most.assert_check("workload.ask = 1\nfaults.duplicate = 4", SAFE, Holds);
    let report = five_at_most.check("workload.ask = 1\nfaults.duplicate = 'any'");
    assert_eq!(transcript(&report).matches("duplicated").count(), 5, "{}", transcript(&report));
}

#[test]
fn counter_that_makes_the_search_endless_is_named() {
    let report = COUNTS_COPIES.check("workload.ask = 1\nfaults.duplicate = 'any'");
    assert_eq!([SAFE, LIVE].map(|it| verdict(&report, it)), [Incomplete, Holds]);
    assert!(report.to_string().contains("`memory`"), "{report}");
}

#[test]
fn violation_that_needs_more_losses_than_allowed_is_not_reported() {
    let keys = "workload.ask = 1\nfaults = { drop = 1, duplicate = 'any' }";
    FIVE_TRIES.assert_check(keys, SAFE, Incomplete);
}

#[test]
fn specification_is_shown_each_loss_that_it_notices() {
    let objects_to_a_late_loss = Tiny {
        observe: |seen, findings| {
            if matches!(seen.action, Action::Drop(lost) if lost.message == 3) {
                findings.judge(SAFE, Some("the third is lost".to_owned()));
            }
        },
        handle: |tries, event, cx| match event {
            Event::Request(_) | Event::Timer(_) if *tries < 30 => {
                *tries += 10;
                cx.send(B, *tries / 10);
                cx.set_timer('t', ms(100));
            }
            Event::Message(A, _) => cx.send(A, 0),
            Event::Message(..) => cx.cancel_timer('t'),
            _ => {}
        },
        ..TINY
    };
    let keys = "protocol = 'judged'\nworkload.ask = 1\nfaults.drop =";
    objects_to_a_late_loss.assert_check(&format!("{keys} 2"), SAFE, Holds);
    objects_to_a_late_loss.assert_check(&format!("{keys} 'any'"), SAFE, Violated);
}

#[test]
fn safety_alone_leaves_the_goals_out_and_says_so() {
    let stuck = Tiny { goal: |_| false, ..FIVE_TRIES };
    let report = stuck.check("workload.ask = 1\nsafety_only = true");
    assert!(report.property(LIVE.name).is_none());
    assert_eq!(report.caveats[0], "only safety was judged, and not `live`");
}

#[test]
fn any_is_refused_where_it_has_no_meaning() {
    for (keys, cause) in [
        ("faults.crash = 'any'", "only `drop` and `duplicate` can be"),
        ("faults.total = 'any'", "only `drop` and `duplicate` can be"),
        (
            "faults.drop = 'any'\ntime.max_delay_ms = 5",
            "must be a number in a scenario with `[time]`",
        ),
    ] {
        let error = TINY.try_check(keys, Default::default()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
