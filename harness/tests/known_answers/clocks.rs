//! An actor's three uses of a clock, each at a threshold that can be worked out on paper.

use replicheck::Verdict::{Holds, Incomplete, NotViolated, Violated};
use replicheck::prelude::*;
use replicheck::{CheckOptions, Report};

use crate::tiny::*;

fn transcript(report: &Report) -> &str {
    &report.property("safe").unwrap().violation.as_ref().unwrap().transcript
}

const SERVED_LATE: u32 = 9;

/// `a` holds a lease for 900 ms from the start, and `b` takes over after a second and says so. The
/// memory of `a` is `SERVED_LATE` if it believes in its lease when it hears that.
fn holder<const ASKS: bool>(state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start => cx.set_timer('l', ms(if cx.me() == A { 900 } else { 1_000 })),
        Event::Timer(_) if cx.me() == B => cx.send(A, 0),
        Event::Timer(_) => *state = 1.max(*state),
        Event::Message(..) if *state == 0 && (!ASKS || cx.is_running(&'l')) => *state = SERVED_LATE,
        _ => {}
    }
}

const NEVER_LATE: Tiny = Tiny { invariant: |it| memory(it, A) != SERVED_LATE, ..TINY };

#[test]
fn lease_that_is_asked_about_survives_any_pause_but_not_any_drift() {
    let keys = "faults.pause = 1\ntime.max_delay_ms = 10";
    Tiny { handle: holder::<false>, ..NEVER_LATE }.assert_both(keys, SAFE, Violated, 200);
    let tiny = Tiny { handle: holder::<true>, goal: |it| memory(it, A) > 0, ..NEVER_LATE };
    tiny.assert_both(keys, SAFE, Holds, 200);
    tiny.assert_both(keys, LIVE, Holds, 20);
    // 900 (1 + drift) < 1000 (1 - drift).
    assert_eq!(tiny.margin(keys, "time.drift"), 0.052_631);
    tiny.assert_both(&format!("{keys}\ntime.drift = 0.06"), SAFE, Violated, 200);
}

/// `a` learns in its step for a message that its timer of `LENGTH` has run out.
fn overdue<const LENGTH: u64>(seen: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Start if cx.me() == A => cx.set_timer('t', ms(LENGTH)),
        Event::Start => cx.send(A, 0),
        Event::Message(..) if *seen == 0 && !cx.is_running(&'t') => *seen = 2,
        Event::Timer(_) => *seen += 1,
        _ => {}
    }
}

#[test]
fn timer_can_have_run_out_only_where_it_could_have_fired_and_then_fires_once() {
    let tiny = Tiny { handle: overdue::<100>, invariant: |it| memory(it, A) < 3, ..TINY };
    assert_eq!(tiny.margin("time.max_delay_ms = 10", "time.max_delay_ms"), 99.0);
    tiny.assert_check("", SAFE, Holds);
    let report = tiny.check("faults.timeout = 1");
    assert!(transcript(&report).contains("violated in 1 step"), "{}", transcript(&report));
    assert!(transcript(&report).contains("finds its timer overdue (t)"));
    let once = Tiny { invariant: |it| [0, 1, 3].contains(&memory(it, A)), ..tiny };
    once.assert_both("faults = { timeout = 2, pause = 1 }", SAFE, Holds, 100);
    assert_eq!(verdict(&tiny.sim("faults.pause = 1", 0..100), SAFE), Violated);
}

/// A stamp as a number of the same order, which a memory and a message can hold.
fn number(stamp: Stamp) -> u32 {
    (stamp.to_string()[1..].parse::<f64>().unwrap() * 1e3) as u32
}

const LOST: u32 = u32::MAX;

/// `a` writes, and tells `b`, whose client then writes again. The greater stamp wins.
fn last_writer_wins(kept: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Request(_) => {
            *kept = number(cx.stamp());
            cx.send(B, *kept);
        }
        Event::Message(_, theirs) => {
            *kept = Some(number(cx.stamp())).filter(|&ours| ours > theirs).unwrap_or(LOST)
        }
        _ => {}
    }
}

#[test]
fn later_write_is_lost_only_if_the_skew_is_as_long_as_the_least_delay() {
    let tiny = Tiny { handle: last_writer_wins, invariant: |it| memory(it, B) != LOST, ..TINY };
    let keys = "workload.ask = 2\ntime = { min_delay_ms = 20, max_delay_ms = 50";
    assert_eq!(tiny.margin(&format!("{keys} }}"), "time.skew_ms"), 19.0);
    tiny.assert_both(&format!("{keys}, skew_ms = 19 }}"), SAFE, Holds, 200);
    tiny.assert_both(&format!("{keys}, skew_ms = 20 }}"), SAFE, Violated, 200);
    tiny.assert_both("workload.ask = 2\ntime.max_delay_ms = 5", SAFE, Holds, 50);

    let untimed = tiny.check("workload.ask = 2\nfaults.duplicate = 1");
    assert_eq!(verdict(&untimed, SAFE), Holds);
    assert!(untimed.to_string().contains("leaves out clocks that differ"), "{untimed}");
    let skewed = tiny.check(&format!("{keys}, skew_ms = 20 }}"));
    assert!(transcript(&skewed).contains("stamps t0.5"), "{}", transcript(&skewed));
}

#[test]
fn stamps_of_one_node_rise_under_any_skew_unless_it_restarts() {
    let handle = |lost: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| {
        if let Event::Request(_) = event {
            let stamp = number(cx.stamp());
            *lost |= u32::from(cx.disk().get(&0) >= Some(&stamp));
            cx.write(0, stamp).unwrap();
            cx.sync();
        }
    };
    let tiny = Tiny { handle, invariant: |it| memory(it, A) == 0, ..TINY };
    let keys = "workload.ask = 3\ntime = { max_delay_ms = 5, skew_ms = 1000 }";
    tiny.assert_both(keys, SAFE, Holds, 30);
    tiny.assert_check(&format!("{keys}\nfaults.crash = 1"), SAFE, Violated);
}

const EXPIRED: u32 = 1;

/// `a` sends a token that is good until its clock, of 10 ms, has gone on by 100 ms. `b` looks at its own.
fn token(state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Request(_) => {
            let until = cx.now().as_millis() as u32 + 100;
            cx.send(B, until);
        }
        Event::Message(_, until) => *state = u32::from(cx.now() >= ms(until.into())),
        _ => {}
    }
}

const ACCEPTED: Tiny = Tiny { handle: token, invariant: |it| memory(it, B) != EXPIRED, ..TINY };

#[test]
fn token_is_accepted_while_delay_skew_and_rounding_are_under_its_life() {
    let keys = "workload.ask = 1\ntime = { horizon_ms = 300, max_delay_ms = 10";
    // D + skew + 10 < 100.
    assert_eq!(ACCEPTED.margin(&format!("{keys} }}"), "time.max_delay_ms"), 89.0);
    assert_eq!(ACCEPTED.margin(&format!("{keys} }}"), "time.skew_ms"), 79.0);
    ACCEPTED.assert_both(&format!("{keys}, skew_ms = 79 }}"), SAFE, Holds, 200);
    ACCEPTED.assert_both(&format!("{keys}, skew_ms = 90 }}"), SAFE, Violated, 200);

    let report = ACCEPTED.check(&format!("{keys} }}"));
    let text = report.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(text.contains("follows the wall clocks for 300 ms"), "{report}");
    assert!(text.contains("leaves out each step that calls `cx.now()` after"), "{report}");
    // The last token arrives after the horizon.
    assert_eq!(verdict(&report, LIVE), Incomplete, "{report}");
    let late = ACCEPTED.check(&format!("{keys}, skew_ms = 80 }}"));
    assert!(transcript(&late).contains("its clock shows 100 ms"), "{}", transcript(&late));
}

#[test]
fn goal_is_judged_if_no_run_must_read_the_clock_after_the_horizon() {
    let handle = |read: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start => cx.set_timer('t', ms(55)),
        Event::Timer(_) => *read = cx.now().as_millis() as u32,
        _ => {}
    };
    // The run begins anywhere in the clock's first 10 ms.
    let met = Tiny { handle, goal: |it| [50, 60].contains(&memory(it, A)), ..TINY };
    let keys = "time = { max_delay_ms = 1, horizon_ms = 56 }";
    met.assert_both(keys, LIVE, Holds, 10);
    Tiny { goal: |it| memory(it, A) == 50, ..met }.assert_both(keys, LIVE, Violated, 10);
    Tiny { goal: |it| memory(it, A) == 60, ..met }.assert_both(keys, LIVE, Violated, 10);
    met.assert_check("time = { max_delay_ms = 1, horizon_ms = 54 }", LIVE, Incomplete);
}

#[test]
fn verdict_says_that_the_founders_stamps_are_in_one_order() {
    let handle = |own: &mut u32, _: Event<Tiny>, cx: &mut Cx<'_>| *own = number(cx.stamp());
    let report = Tiny { handle, ..TINY }.check("").to_string();
    assert!(
        report.contains("every order but that of their names")
            && report.contains("clocks that differ")
    );
}

#[test]
fn timed_script_takes_the_first_answers_that_fit() {
    let run = |tiny: Tiny, time: &str, script: &str| {
        let keys = format!("time = {{ max_delay_ms = 10, {time} }}\nscript = '''\n{script}\n'''");
        harness().check(&tiny.scenario(&keys), &CheckOptions::default())
    };
    let asking = Tiny { handle: holder::<true>, ..NEVER_LATE };
    assert_eq!(
        verdict(&run(asking, "drift = 0", "pause a\nfire b\nresume a\nrun").unwrap(), SAFE),
        NotViolated
    );
    let handle = |read: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start => cx.set_timer('t', ms(55)),
        _ => *read = cx.now().as_millis() as u32,
    };
    let reading = Tiny { handle, invariant: |it| memory(it, A) != 50, ..TINY };
    assert_eq!(verdict(&run(reading, "horizon_ms = 99", "fire a").unwrap(), SAFE), Violated);
    assert!(
        run(reading, "drift = 0", "fire a").unwrap_err().to_string().contains("time.horizon_ms")
    );
}

#[test]
fn search_cannot_follow_a_wall_clock_without_a_horizon_but_a_sweep_can() {
    for time in ["", "time.max_delay_ms = 5", "time = { max_delay_ms = 5, horizon_ms = 1000000 }"] {
        let scenario = ACCEPTED.scenario(&format!("workload.ask = 1\n{time}"));
        let report = harness().check(&scenario, &CheckOptions::default()).unwrap();
        assert_eq!(verdict(&report, SAFE), Incomplete, "{report}");
        assert!(report.to_string().contains("`time.horizon_ms`"), "{report}");
    }
    let swept = |keys| verdict(&ACCEPTED.sim(&format!("workload.ask = 3\n{keys}"), 0..30), SAFE);
    assert_eq!(swept("faults.timeout = 2"), Violated);
    assert_eq!(swept("time.max_delay_ms = 80"), NotViolated);
    assert_eq!(swept("time.max_delay_ms = 120"), Violated);
}
