//! Ordered links let through just the sequences that TCP could.

use std::collections::BTreeSet;
use std::sync::Mutex;

use replicheck::prelude::*;
use replicheck::{HuntOptions, Verdict};

use crate::tiny::{A, B, Cx, LIVE, SAFE, TINY, Tiny, harness, memory, ms, verdict};

/// The first request sends 1 and 2, and the second 3 and 4. The digits of `b`'s memory are what it got,
/// and `a` counts its requests.
fn send_in_pairs(memory: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Request(serial) => {
            *memory += 1;
            (1..=2).for_each(|it| cx.send(B, 2 * serial + it));
        }
        Event::Message(_, digit) => *memory = (*memory % 100_000) * 10 + digit,
        _ => {}
    }
}

const PAIRS: Tiny = Tiny { handle: send_in_pairs, request: Some, ..TINY };

#[test]
fn each_engine_reaches_the_sequences_of_tcp_and_no_others() {
    static SEEN: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());
    let invariant = |sight: &Sight<Tiny>| SEEN.lock().unwrap().insert(memory(sight, B)) | true;
    let (actor, broken) = (Tiny { invariant, ..PAIRS }, &[0, 1, 3, 12, 13, 34, 123, 134, 1234][..]);
    for (keys, expected) in [
        ("workload.ask = 2", &[0, 1, 12, 123, 1234][..]),
        ("workload.ask = 2\nfaults.drop = 1", broken),
        ("workload.ask = 2\nfaults.partition = 1", broken),
        ("workload.ask = 1\nfaults.duplicate = 1", &[0, 1, 12, 121, 122]),
    ] {
        let keys = &format!("links = 'ordered'\n{keys}");
        let hunt = || harness().hunt(&actor.scenario(keys), &HuntOptions::new(0..3)).unwrap();
        let reached =
            |_: replicheck::Report| Vec::from_iter(std::mem::take(&mut *SEEN.lock().unwrap()));
        assert_eq!([reached(actor.check(keys)), reached(hunt())], [expected; 2], "{keys}");
        // A sweep misses the two that need a partition to begin between two arrivals.
        let swept = reached(actor.sim(keys, 0..300));
        assert!(swept.iter().all(|it| expected.contains(it)), "{keys}: {swept:?}");
        assert!(swept.len() + 2 >= expected.len(), "{keys}: {swept:?}");
    }
}

#[test]
fn only_unordered_links_let_a_message_overtake() {
    let actor = Tiny { invariant: |sight| memory(sight, B) != 2, ..PAIRS };
    actor.assert_both("workload.ask = 1", SAFE, Verdict::Violated, 50);
    actor.assert_both("workload.ask = 1\nlinks = 'Ordered'", SAFE, Verdict::Holds, 50);
}

#[test]
fn one_drop_loses_several_messages_in_a_trace_that_replays() {
    let actor = Tiny { invariant: |sight| (memory(sight, A), memory(sight, B)) != (2, 3), ..PAIRS };
    let keys = "links = 'ordered'\nworkload.ask = 2\nfaults.drop = 1";
    let hunted = harness().hunt(&actor.scenario(keys), &HuntOptions::new(0..3)).unwrap();
    for report in [actor.check(keys), actor.sim(keys, 0..300), hunted] {
        let violation = report.property(SAFE.name).unwrap().violation.as_ref().unwrap();
        assert_eq!(violation.trace.step_count(), 5, "{}", violation.transcript);
    }
}

/// One seed in ten is taken again in the model, which refuses a step that is out of order.
#[test]
fn simulator_keeps_the_order_under_every_fault() {
    let keys = "links = 'ordered'\nworkload.ask = 4\n\
        faults = { drop = 3, duplicate = 3, timeout = 3, crash = 2, wipe = 1, pause = 2, partition = 2 }";
    assert_eq!(verdict(&PAIRS.sim(keys, 0..1_500), SAFE), Verdict::NotViolated);
}

#[test]
fn timer_fires_among_messages_that_never_rest() {
    let handle = |memory: &mut u32, event, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A => {
            cx.set_timer('t', ms(100));
            (1..=2).for_each(|it| cx.send(B, it));
        }
        Event::Message(from, number) => cx.send(from, number),
        Event::Timer(_) => *memory = 1,
        _ => {}
    };
    let actor = Tiny { handle, goal: |sight| memory(sight, A) == 1, ..TINY };
    actor.assert_check("links = 'ordered'", LIVE, Verdict::Holds);
    Tiny { goal: |sight| memory(sight, A) == 0, ..actor }.assert_check(
        "links = 'ordered'",
        LIVE,
        Verdict::Violated,
    );
}

#[test]
fn script_cannot_deliver_out_of_order() {
    let keys = "links = 'ordered'\nscript = \"\"\"\nrequest a ask\ndeliver a -> b \"2\"\n\"\"\"";
    let error = PAIRS.try_check(keys, Default::default()).unwrap_err().to_string();
    assert!(error.contains("an earlier message is on its ordered link"), "{error}");
}

#[test]
fn what_would_not_keep_the_order_is_refused() {
    for key in ["faults.drop = 'any'", "faults.detour = 1", "time.max_delay_ms = 5"] {
        let error = PAIRS.try_check(&format!("links = 'ordered'\n{key}"), Default::default());
        assert!(error.unwrap_err().to_string().contains("cannot be `ordered` with"), "{key}");
    }
}
