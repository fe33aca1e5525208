//! A timer fires wherever it must in a real run, and fairness forces no other.

use replicheck::Verdict::{Holds, Incomplete, Violated};
use replicheck::model::Reductions;
use replicheck::prelude::*;

use crate::tiny::*;

/// `a` and `b` pass a token to and fro for ever. `a`'s one timer sets its memory.
fn token(fired: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start if cx.me() == A => {
            cx.send(B, 0);
            cx.set_timer('t', ms(1_000));
        }
        Event::Message(from, _) => cx.send(from, 0),
        Event::Timer(_) => *fired = 1,
        _ => {}
    }
}

#[test]
fn timer_breaks_an_invariant_though_the_network_never_rests() {
    let tiny = Tiny { handle: token, invariant: |it| memory(it, A) == 0, ..TINY };
    tiny.assert_both("", SAFE, Violated, 2);
    let swept = tiny.sim("", 0..1);
    assert_eq!(swept.property("safe").unwrap().seeds.unwrap().early_timers, Some(0));
}

#[test]
fn timer_reaches_a_goal_though_the_network_never_rests() {
    let tiny = Tiny { handle: token, goal: |it| memory(it, A) == 1, ..TINY };
    tiny.assert_both("", LIVE, Holds, 2);
    tiny.assert_check("faults.timeout = 1", LIVE, Holds);
    assert_eq!(verdict(&tiny.check("script = 'settle'"), LIVE), replicheck::Verdict::NotViolated);
}

#[test]
fn every_tick_fires_while_a_token_that_changes_goes_round() {
    let handle = |ticks: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A => {
            cx.send(B, 0);
            cx.set_timer('t', ms(1_000));
        }
        Event::Message(_, _) if cx.me() == A => cx.send(B, *ticks),
        Event::Message(_, count) => {
            *ticks = (*ticks + 1) % 3;
            cx.send(A, count);
        }
        Event::Timer(_) if *ticks < 20 => {
            *ticks += 1;
            cx.set_timer('t', ms(1_000));
        }
        _ => {}
    };
    Tiny { handle, invariant: |it| memory(it, A) < 20, ..TINY }.assert_both("", SAFE, Violated, 1);
}

#[test]
fn timer_fires_where_only_one_order_of_choices_keeps_the_network_busy() {
    let handle = |state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Message(..) if cx.me() == A && cx.choose(2) == 0 => cx.cancel_timer('t'),
        other => token(state, other, cx),
    };
    Tiny { handle, invariant: |it| memory(it, A) == 0, ..TINY }.assert_check("", SAFE, Violated);
}

/// `a` also asks `c` a question, and its timer is for the answer.
fn question_beside_a_token(state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start if cx.me() == A => {
            cx.send(C, 1);
            token(state, event, cx);
        }
        Event::Message(C, _) => cx.cancel_timer('t'),
        other => token(state, other, cx),
    }
}

#[test]
fn endless_token_does_not_make_another_exchange_time_out() {
    let tiny = Tiny { handle: question_beside_a_token, invariant: |it| memory(it, A) == 0, ..TINY };
    tiny.assert_both("nodes = 3", SAFE, Holds, 2);
    tiny.assert_check("nodes = 3\nfaults.timeout = 1", SAFE, Violated);
    tiny.assert_check("nodes = 3\nfaults.drop = 1", SAFE, Violated);
}

#[test]
fn both_engines_say_what_an_early_timer_costs() {
    let handle = |state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A => {
            cx.send(B, 0);
            cx.set_timer('t', ms(1));
        }
        Event::Message(B, _) => cx.cancel_timer('t'),
        other => token(state, other, cx),
    };
    let tiny = Tiny { handle, invariant: |it| memory(it, A) == 0, ..TINY };
    let (checked, swept) = (tiny.check(""), tiny.sim("", 0..1));
    assert_eq!([verdict(&checked, SAFE), verdict(&swept, SAFE)], [Holds, Violated]);
    assert!(checked.caveats[0].contains("takes a `timeout`"), "{checked}");
    assert!(swept.caveats[0].ends_with("faults.timeout = 1"), "{swept}");
    tiny.assert_check("faults.timeout = 1", SAFE, Violated);
}

/// `a` pings at each tick, and counts the ticks since a pong, up to `LIMIT`.
fn heartbeat<const LIMIT: u32>(missed: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start if cx.me() == A => cx.set_timer('t', ms(300)),
        Event::Timer(_) => {
            *missed = LIMIT.min(*missed + 1);
            cx.send(B, 0);
            cx.set_timer('t', ms(300));
        }
        Event::Message(A, _) => cx.send(A, 1),
        Event::Message(..) => *missed = 0,
        _ => {}
    }
}

#[test]
fn ticks_go_on_while_their_messages_are_held_up() {
    let third = Tiny { handle: heartbeat::<3>, invariant: |it| memory(it, A) < 3, ..TINY };
    let ninth = Tiny { handle: heartbeat::<9>, invariant: |it| memory(it, A) < 9, ..TINY };
    third.assert_both("", SAFE, Holds, 2);
    third.assert_both("faults.pause = 1", SAFE, Violated, 100);
    for fault in ["pause", "partition", "crash"] {
        third.assert_check(&format!("faults.{fault} = 1"), SAFE, Violated);
        ninth.assert_check(&format!("faults.{fault} = 1"), SAFE, Violated);
    }
}

#[test]
fn heartbeat_whose_pings_pile_up_still_holds() {
    let (invariant, goal) = (|it: &_| memory(it, B) == 0, |it: &_| memory(it, A) < 2);
    let tiny = Tiny { handle: heartbeat::<3>, invariant, goal, ..TINY };
    for fault in ["pause", "partition", "crash"] {
        tiny.assert_check(&format!("faults.{fault} = 1"), SAFE, Holds);
        tiny.assert_check(&format!("faults.{fault} = 1"), LIVE, Holds);
    }
}

/// `b` counts the pings since its own last tick, which only a pile can raise above `a`'s one.
fn counted_pings<const LIMIT: u32>(count: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start | Event::Timer(_) if cx.me() == A => {
            cx.send(B, 0);
            cx.set_timer('t', ms(300));
        }
        Event::Message(_, 0) => {
            *count = LIMIT.min(*count + 1);
            cx.send(A, 1);
        }
        Event::Message(_, 1) => cx.send(B, 2),
        Event::Message(..) => *count = 0,
        _ => {}
    }
}

#[test]
fn burst_of_held_up_messages_is_found_or_else_never_holds() {
    let six = Tiny { handle: counted_pings::<6>, invariant: |it| memory(it, B) < 6, ..TINY };
    six.assert_check("", SAFE, Holds);
    six.assert_check("faults.pause = 1", SAFE, Violated);
    six.assert_check("faults.partition = 1", SAFE, Violated);

    let handle = |count: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        // An answer for each would make the states too many.
        Event::Message(_, 0) if *count > 0 => *count = 70.min(*count + 1),
        other => counted_pings::<70>(count, other, cx),
    };
    let report =
        Tiny { handle, invariant: |it| memory(it, B) < 70, ..TINY }.check("faults.pause = 1");
    assert_eq!([verdict(&report, SAFE), verdict(&report, LIVE)], [Incomplete, Holds], "{report}");
    assert!(report.to_string().contains("pile up without end"), "{report}");
}

#[test]
fn only_the_scenario_limits_the_messages_that_wait_behind_a_partition() {
    /// `a` sends the number of each of four ticks. `b` adds up what it gets, if 4 came first.
    fn four_ticks(count: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
        match event {
            Event::Message(_, tick) if *count == 0 && tick < 4 => *count = 100,
            Event::Message(_, tick) => *count += tick,
            Event::Timer(_) => {
                *count += 1;
                cx.send(B, *count);
            }
            _ => {}
        }
        if cx.me() == A && *count < 4 {
            cx.set_timer('t', ms(300));
        }
    }
    let tiny = Tiny { handle: four_ticks, invariant: |it| memory(it, B) != 10, ..TINY };
    tiny.assert_check("faults.partition = 1", SAFE, Violated);
    tiny.assert_check("faults = { partition = 1, waiting = 3 }", SAFE, Violated);
    let limited = tiny.check("faults = { partition = 1, waiting = 2 }");
    assert_eq!(verdict(&limited, SAFE), Holds);
    assert!(limited.to_string().contains("2 waiting behind a partition"), "{limited}");
    assert!(limited.caveats.iter().any(|it| it.contains("with over 2 waiting")), "{limited}");
}

#[test]
fn search_that_waiting_messages_make_too_large_is_incomplete_and_names_the_bound() {
    /// Each tick sends ten different messages, of which `b` remembers the last.
    fn broadcast(last: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
        match event {
            Event::Start | Event::Timer(_) if cx.me() == A => {
                (0..10).for_each(|kind| cx.send(B, kind));
                cx.set_timer('t', ms(300));
            }
            Event::Message(_, kind) => *last = kind,
            _ => {}
        }
    }
    let tiny = Tiny { handle: broadcast, ..TINY };
    let report = tiny.try_check("faults.partition = 1", Reductions::default()).unwrap();
    assert_eq!(verdict(&report, SAFE), Incomplete);
    assert!(report.caveats.iter().any(|it| it.contains("`faults.waiting`")), "{report}");
}

#[test]
fn timer_fires_though_a_busy_network_keeps_writing_to_a_spare() {
    let handle = |fired: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| {
        if matches!(event, Event::Message(..)) && cx.me() == A {
            cx.send(C, 0);
        }
        token(fired, event, cx);
    };
    Tiny { handle, goal: |it| memory(it, A) == 1, ..TINY }.assert_both(
        "spares = 1",
        LIVE,
        Holds,
        2,
    );
}

#[test]
fn pile_of_a_known_size_gives_no_false_violation() {
    let handle = |count: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Request(_) => (0..4).for_each(|_| cx.send(B, 0)),
        Event::Message(..) => *count = 5.min(*count + 1),
        _ => {}
    };
    let goal = |it: &Sight<Tiny>| it.history().is_empty() || memory(it, B) == 4;
    let tiny = Tiny { handle, invariant: |it| memory(it, B) < 5, goal, ..TINY };
    tiny.assert_check("workload.ask = 1\nfaults.pause = 1", SAFE, Holds);
    tiny.assert_check("workload.ask = 1\nfaults.pause = 1", LIVE, Holds);
}

#[test]
fn ticks_reach_a_goal_though_their_messages_are_for_a_spare() {
    let handle = |ticks: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A => cx.set_timer('t', ms(100)),
        Event::Timer(_) => {
            *ticks += 1;
            cx.send(C, *ticks);
            if *ticks < 3 {
                cx.set_timer('t', ms(100));
            }
        }
        _ => {}
    };
    let tiny = Tiny { handle, goal: |it| memory(it, A) == 3, ..TINY };
    tiny.assert_both("faults.join = 1", LIVE, Holds, 10);
    let for_ever = |_: &mut u32, _: Event<Tiny>, cx: &mut Cx<'_>| {
        if cx.me() == A {
            (0..2).for_each(|_| cx.send(C, 0));
            cx.set_timer('t', ms(100));
        }
    };
    Tiny { handle: for_ever, ..tiny }.assert_both("spares = 1", LIVE, Violated, 1);
}

/// Each tick sets the timer of the flush again.
fn flush<const TICK: u64, const FLUSH: u64>(done: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start | Event::Timer('t') => {
            cx.set_timer('t', ms(TICK));
            cx.set_timer('f', ms(FLUSH));
        }
        Event::Timer(_) => *done = 1,
        _ => {}
    }
}

const FLUSHES: Tiny = Tiny { goal: |it| memory(it, A) == 1, ..TINY };

#[test]
fn timer_that_is_always_restarted_never_fires() {
    let tiny = Tiny { handle: flush::<100, 500>, ..FLUSHES };
    tiny.assert_both("nodes = 1", LIVE, Violated, 1);
    for report in [tiny.sim("nodes = 1", 0..1), tiny.check("nodes = 1\nscript = 'settle'")] {
        let story = &report.property("live").unwrap().violation.as_ref().unwrap().transcript;
        assert!(story.contains("then a cycle of 1"), "{story}");
    }
}

#[test]
fn slower_timer_cannot_starve_a_faster_one() {
    Tiny { handle: flush::<500, 100>, ..FLUSHES }.assert_both("nodes = 1", LIVE, Holds, 1);
}

#[test]
fn two_slower_timers_together_can() {
    let handle = |done: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start => {
            cx.set_timer('u', ms(250));
            flush::<500, 300>(done, event, cx);
        }
        Event::Timer('u') => {
            cx.set_timer('u', ms(500));
            cx.set_timer('f', ms(300));
        }
        other => flush::<500, 300>(done, other, cx),
    };
    Tiny { handle, ..FLUSHES }.assert_both("nodes = 1", LIVE, Violated, 1);
}

#[test]
fn timer_that_messages_restart_or_that_is_always_cancelled_never_fires() {
    let restarted = |state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| {
        if let Event::Message(B, _) = event {
            cx.set_timer('t', ms(1_000));
        }
        token(state, event, cx);
    };
    Tiny { handle: restarted, ..FLUSHES }.assert_both("", LIVE, Violated, 1);
    let cancelled = |done: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start | Event::Timer('t') => {
            cx.set_timer('f', ms(500));
            cx.set_timer('u', ms(100));
        }
        Event::Timer('u') => {
            cx.cancel_timer('f');
            cx.set_timer('t', ms(100));
        }
        _ => *done = 1,
    };
    Tiny { handle: cancelled, ..FLUSHES }.assert_both("nodes = 1", LIVE, Violated, 1);
}
