//! With no `[time]`, a sweep still follows the lengths of the actors' timers.

use replicheck::Verdict::{Incomplete, NotViolated, Violated};
use replicheck::prelude::*;

use crate::time::{TRUSTING, heartbeat};
use crate::tiny::*;

const HOUR: u64 = 3_600_000;

#[test]
fn outages_are_as_long_as_the_timers_unless_the_scenario_says_otherwise() {
    let tiny = Tiny { handle: heartbeat::<{ 12 * HOUR }, { 48 * HOUR }>, ..TRUSTING };
    assert_eq!(verdict(&tiny.sim("faults.partition = 1", 0..200), SAFE), Violated);
    let brief = tiny.sim("faults.partition = 1\nsim.longest_delay_ms = 3000", 0..200);
    assert_eq!(verdict(&brief, SAFE), NotViolated);
    assert!(brief.to_string().contains("the timer `s` was set, but fired in no seed"), "{brief}");
}

#[test]
fn requests_fall_just_after_a_timer() {
    // There is a window of 2 ms in each hour.
    let handle = |state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start => cx.set_timer('h', ms(HOUR)),
        Event::Timer('h') => {
            *state |= 1;
            cx.set_timer('w', ms(2));
            cx.set_timer('h', ms(HOUR));
        }
        Event::Timer(_) => *state &= !1,
        Event::Request(_) if *state == 1 => *state = 2,
        _ => {}
    };
    let tiny = Tiny { handle, invariant: |it| memory(it, A) < 2, ..TINY };
    assert_eq!(verdict(&tiny.sim("workload.ask = 2", 0..60), SAFE), Violated);
}

/// Counts up to 100 with a timer of `LENGTH`.
fn counter<const LENGTH: u64>(count: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    *count += u32::from(matches!(event, Event::Timer(_)) && *count < 100);
    cx.set_timer('t', ms(LENGTH));
}

#[test]
fn slow_goal_is_no_violation_unless_the_scenario_sets_a_deadline() {
    let one_timer = Tiny { handle: counter::<100_000>, goal: |it| memory(it, A) > 0, ..TINY };
    let many_timers = Tiny { handle: counter::<1_000>, goal: |it| memory(it, A) == 100, ..TINY };
    for tiny in [one_timer, many_timers] {
        assert_eq!(verdict(&tiny.sim("", 0..6), LIVE), NotViolated);
        assert_eq!(verdict(&tiny.sim("sim.settle_s = 60", 0..2), LIVE), Violated);
        let never = Tiny { goal: |it| memory(it, A) > 100, ..tiny }.sim("", 0..6);
        assert_eq!(never.property("live").unwrap().seeds.unwrap().violated, 6, "{never}");
    }
}

#[test]
fn reading_a_clock_or_passing_a_new_message_on_counts_as_progress() {
    let polling = |is_over: &mut u32, _: Event<Tiny>, cx: &mut Cx<'_>| {
        *is_over = u32::from(cx.now() >= ms(120_000));
        cx.set_timer('t', ms(5_000));
    };
    let hopping = |is_over: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == B => cx.send(A, 2_000),
        Event::Message(_, 0) => *is_over = 1,
        Event::Message(from, left) => cx.send(from, left - 1),
        _ => {}
    };
    for handle in [polling, hopping] {
        let report = Tiny { handle, goal: |it| memory(it, A) == 1, ..TINY }.sim("", 0..6);
        assert_eq!(verdict(&report, LIVE), NotViolated, "{report}");
    }
}

#[test]
fn wait_that_has_been_doubled_still_has_a_limit_on_its_steps() {
    let handle = |count: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| {
        *count += u32::from(matches!(event, Event::Timer(_)) && *count < 700);
        cx.set_timer('t', ms(100));
        if *count == 700 {
            cx.ensure_timer('d', ms(24 * HOUR));
        }
    };
    let report = Tiny { handle, goal: |_| false, ..TINY }.sim("nodes = 1", 0..1);
    assert_eq!(verdict(&report, LIVE), Incomplete, "{report}");
}
