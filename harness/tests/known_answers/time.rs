//! Under `[time]`, each verdict turns at the very value that can be worked out on paper.

use replicheck::Verdict::{Holds, Incomplete, NotViolated, Violated};
use replicheck::prelude::*;
use replicheck::{CheckOptions, Coverage, ReplayEngine, Report, SimOptions};

use crate::tiny::*;

fn states(report: &Report) -> usize {
    let Coverage::Search { states, .. } = report.coverage else { panic!("{report}") };
    states
}

/// `a` beats every `PERIOD`, and `b` suspects it `TIMEOUT` after the last beat that it got.
pub fn heartbeat<const PERIOD: u64, const TIMEOUT: u64>(
    suspects: &mut u32,
    event: Event<Tiny>,
    cx: &mut Cx<'_>,
) {
    match event {
        Event::Start | Event::Timer(_) if cx.me() == A => {
            cx.send(B, 0);
            cx.set_timer('b', ms(PERIOD));
        }
        Event::Message(..) => cx.set_timer('s', ms(TIMEOUT)),
        Event::Timer(_) => *suspects = 1,
        _ => {}
    }
}

pub const TRUSTING: Tiny = Tiny { invariant: |it| memory(it, B) == 0, ..TINY };

#[test]
fn heartbeat_is_safe_while_the_longest_gap_between_arrivals_is_under_the_timeout() {
    let tiny = Tiny { handle: heartbeat::<100, 350>, ..TRUSTING };
    // With k beats lost, that gap is (k + 1) P + D - d.
    for (lost, least, last) in [(0, 0, 249.0), (1, 0, 149.0), (2, 0, 49.0), (2, 20, 69.0)] {
        let keys =
            format!("faults.drop = {lost}\ntime = {{ min_delay_ms = {least}, max_delay_ms = 30 }}");
        assert_eq!(tiny.margin(&keys, "time.max_delay_ms"), last);
    }
    tiny.assert_check("time.max_delay_ms = 49\nfaults.timeout = 2", SAFE, Holds);
    tiny.assert_check("time.max_delay_ms = 49\nfaults = { timeout = 1, drop = 1 }", SAFE, Holds);
    tiny.assert_check("time.max_delay_ms = 1\nfaults.timeout = 3", SAFE, Violated);
}

#[test]
fn outage_is_survived_while_it_is_short_enough() {
    let tiny = Tiny { handle: heartbeat::<100, 350>, ..TRUSTING };
    // A crash takes back a beat that has been under way for 50 ms, and the next takes as long.
    let keys = "time = { max_delay_ms = 50, max_outage_ms = 10 }";
    assert_eq!(tiny.margin(&format!("{keys}\nfaults.crash = 1"), "time.max_outage_ms"), 149.0);
    // Without a gap, a second crash loses the beat that the first restart sent.
    let twice =
        "time = { max_delay_ms = 50, max_outage_ms = 149, min_fault_gap_ms = 0 }\nfaults.crash = 2";
    tiny.assert_check(twice, SAFE, Violated);
    assert_eq!(tiny.margin(twice, "time.min_fault_gap_ms"), 51.0);
}

#[test]
fn longer_durations_add_no_states() {
    let count = |handle, scale: u64| {
        let time = format!(
            "min_delay_ms = {scale}, max_delay_ms = {}, max_outage_ms = {}",
            50 * scale,
            120 * scale
        );
        let keys = format!("faults = {{ drop = 1, pause = 1 }}\ntime = {{ {time}, drift = 0.01 }}");
        states(&Tiny { handle, ..TRUSTING }.check(&keys))
    };
    assert_eq!(count(heartbeat::<100, 350>, 1), count(heartbeat::<100_000, 350_000>, 1_000));
    let patient = Tiny { handle: heartbeat::<100, 600_000>, ..TRUSTING };
    let report = patient.check("faults.drop = 3\ntime = { max_delay_ms = 50, drift = 0.01 }");
    assert!(verdict(&report, SAFE) == Holds && states(&report) < 100, "{report}");
    assert!(
        report
            .to_string()
            .contains("assumes: a message takes from 0 ms to 50 ms; a timer runs at most 1% long")
    );
}

/// `b` grants `a` a lease for a second, and `a` uses it for 900 ms. A memory of 1 is a lease in use,
/// and of 2 one that has run out.
fn lease<const FROM_REQUEST: bool>(state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Request(_) => {
            cx.send(B, 0);
            if FROM_REQUEST {
                cx.set_timer('l', ms(900));
            }
        }
        Event::Message(..) if cx.me() == B => {
            cx.send(A, 0);
            cx.set_timer('l', ms(1_000));
        }
        Event::Message(..) if *state == 0 => {
            *state = 1;
            if !FROM_REQUEST {
                cx.set_timer('l', ms(900));
            }
        }
        Event::Timer(_) => *state = 2,
        _ => {}
    }
}

const EXCLUSIVE: Tiny = Tiny { invariant: |it| (memory(it, A), memory(it, B)) != (1, 2), ..TINY };

#[test]
fn lease_counted_from_its_arrival_is_safe_only_while_the_grant_is_quick() {
    let tiny = Tiny { handle: lease::<false>, ..EXCLUSIVE };
    let keys = "workload.ask = 1\ntime.max_delay_ms = 10";
    assert_eq!(tiny.margin(keys, "time.max_delay_ms"), 99.0);
    // D + 900 (1 + drift) < 1000 (1 - drift).
    assert_eq!(tiny.margin(&format!("{keys}\ntime.drift = 0.01"), "time.max_delay_ms"), 80.0);
    let paused = format!("{keys}\ntime.max_outage_ms = 1\nfaults.pause = 1");
    assert_eq!(tiny.margin(&paused, "time.max_outage_ms"), 89.0);

    let report = tiny.check("workload.ask = 1\ntime.max_delay_ms = 100");
    let violation = report.property("safe").unwrap().violation.as_ref().unwrap();
    assert_eq!(violation.story.times(), [0, 0, 100, 1_000].map(ms));
    assert!(violation.transcript.contains("3  100 ms  b → a"), "{}", violation.transcript);
    assert!(violation.story.to_mermaid().contains("n1->>n0: 3. (100 ms) "));
    let quicker = ["time.max_delay_ms=99".parse().unwrap()];
    let replayed = harness().replay(&violation.trace, &quicker, ReplayEngine::Model).unwrap();
    assert!(
        matches!(&replayed.difference, Some((4, how)) if how.contains("something else is due first")),
        "{replayed}"
    );
    assert!(harness().recurrence(&violation.trace, &quicker).unwrap().is_none());
}

#[test]
fn lease_counted_from_its_request_is_safe_under_any_delay_but_not_any_drift_or_pause() {
    let tiny = Tiny { handle: lease::<true>, ..EXCLUSIVE };
    let keys = "workload.ask = 1\ntime.max_delay_ms = 5000";
    tiny.assert_check(&format!("{keys}\nfaults.timeout = 2"), SAFE, Holds);
    // 900 (1 + drift) < 1000 (1 - drift), so the drift is under 1/19.
    assert_eq!(tiny.margin(keys, "time.drift"), 0.052_631);
    let paused = format!("{keys}\ntime.max_outage_ms = 1\nfaults.pause = 1");
    assert_eq!(tiny.margin(&paused, "time.max_outage_ms"), 99.0);
}

/// `a` keeps a register. Each other node reads it, writes its own name if it was empty, waits 100 ms,
/// and enters if it reads its name back.
fn fischer(state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    const READ: u32 = 100;
    let me = cx.me().0;
    match event {
        Event::Message(from, READ) if me == 0 => cx.send(from, *state),
        Event::Message(_, name) if me == 0 => *state = name,
        Event::Start if me > 0 => cx.send(A, READ),
        Event::Message(_, 0) if *state == 0 => {
            *state = 1;
            cx.send(A, me);
            cx.set_timer('w', ms(100));
        }
        Event::Timer(_) => cx.send(A, READ),
        Event::Message(_, name) => *state = if *state == 1 && name == me { 2 } else { 3 },
        _ => {}
    }
}

#[test]
fn fischers_mutual_exclusion_holds_while_three_delays_are_under_the_wait() {
    let invariant = |it: &Sight<Tiny>| {
        it.hosts()[1..].iter().filter(|host| host.memory() == Some(&2)).count() < 2
    };
    // A rival may read just before a write arrives, and its own write come a round trip later.
    for (delay, expected) in [(33, Holds), (34, Violated)] {
        let scenario = Tiny { handle: fischer, invariant, ..TINY }
            .scenario(&format!("nodes = 5\ntime.max_delay_ms = {delay}"));
        assert_eq!(
            verdict(&harness().check(&scenario, &CheckOptions::default()).unwrap(), SAFE),
            expected
        );
    }
}

#[test]
fn timer_is_starved_for_ever_only_if_the_durations_allow_it() {
    // The goal is that `b` suspects `a` in the end. The beats prevent that if they may come often enough.
    let tiny = Tiny { handle: heartbeat::<100, 80>, goal: |it| memory(it, B) == 1, ..TINY };
    tiny.assert_check("time.max_delay_ms = 50", LIVE, Holds);
    // 100 (1 - drift) <= 80 (1 + drift) from a ninth on.
    tiny.assert_check("time = { max_delay_ms = 1, drift = 0.111 }", LIVE, Holds);
    tiny.assert_check("time = { max_delay_ms = 1, drift = 0.112 }", LIVE, Violated);
}

#[test]
fn messages_that_go_round_in_no_time_do_not_keep_a_timer_from_firing() {
    let handle = |fired: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A => {
            cx.send(B, 0);
            cx.set_timer('t', ms(20));
            cx.set_timer('n', std::time::Duration::MAX);
            cx.set_timer('z', ms(0));
        }
        Event::Message(from, _) => cx.send(from, 0),
        Event::Timer('z') => cx.set_timer('z', ms(0)),
        Event::Timer(timer) => *fired = timer.into(),
        _ => {}
    };
    let keys = "time.max_delay_ms = 5";
    Tiny { handle, goal: |it| memory(it, A) == u32::from('t'), ..TINY }
        .assert_check(keys, LIVE, Holds);
    Tiny { handle, goal: |it| memory(it, A) == u32::from('n'), ..TINY }
        .assert_check(keys, LIVE, Violated);
}

#[test]
fn view_lags_by_no_more_than_its_bound() {
    // `a` gives up 200 ms after the newcomer's greeting, unless it has learnt of the join.
    let handle = |late: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == B => cx.send(A, 0),
        Event::Message(..) => cx.set_timer('t', ms(200)),
        Event::Timer(_) => *late = cx.view().member(B).is_none().into(),
        _ => {}
    };
    let tiny = Tiny { handle, invariant: |it| memory(it, A) == 0, ..TINY };
    let keys = "nodes = 1\nfaults.join = 1\ntime = { min_delay_ms = 5, max_delay_ms = 10, max_view_lag_ms = 1 }";
    assert_eq!(tiny.margin(keys, "time.max_view_lag_ms"), 204.0);
}

#[test]
fn script_must_keep_to_the_bounds() {
    let tiny = Tiny { handle: lease::<false>, ..EXCLUSIVE };
    let run = |keys: &str| {
        harness().check(
            &tiny.scenario(&format!("{keys}\nscript = '''\nrequest a ask\nrun\nfire b\n'''")),
            &CheckOptions::default(),
        )
    };
    assert_eq!(verdict(&run("time.max_delay_ms = 100").unwrap(), SAFE), Violated);
    assert_eq!(verdict(&run("time.max_delay_ms = 1\nfaults.timeout = 1").unwrap(), SAFE), Violated);
    let error = run("time.max_delay_ms = 99").unwrap_err().to_string();
    assert!(
        error.contains("`fire b`") && error.contains("cannot come next within `[time]`"),
        "{error}"
    );
    let kept =
        tiny.scenario("time.max_delay_ms = 9\nscript = '''\nrequest a ask\nrun\nfire a\n'''");
    assert_eq!(
        verdict(&harness().check(&kept, &CheckOptions::default()).unwrap(), SAFE),
        NotViolated
    );
}

#[test]
fn bad_or_impossible_bound_is_named() {
    for (keys, complaint) in [
        ("time = {}", "max_delay_ms"),
        ("time.max_delay_ms = 0", "tiny:2: `time.max_delay_ms` is 0, but must be from 1 to"),
        ("time = { min_delay_ms = 6, max_delay_ms = 5 }", "no message could then arrive"),
        ("time = { max_delay_ms = 5, drift = 1 }", "must be a share from 0 to below 1"),
        ("time = { max_delay_ms = 5, drift = nan }", "time.drift"),
        (
            "time.max_delay_ms = 5\nfaults.drift = 1",
            "tiny:3: `faults.drift` cannot be used with `[time]`",
        ),
    ] {
        let scenario = replicheck::Scenario::parse(
            "tiny",
            &format!("protocol = 'tiny'\n{keys}\nparams.number = 0"),
        );
        TINY.scenario("");
        let error = scenario
            .map_err(Into::into)
            .and_then(|it| harness().check(&it, &CheckOptions::default()))
            .unwrap_err();
        assert!(error.to_string().contains(complaint), "{error}");
    }
    let timed = TINY.scenario("time.max_delay_ms = 5");
    let on_chord = TINY.scenario("time.max_delay_ms = 5\nsim.overlay = 'chord'");
    let error = harness().sim(&on_chord, &SimOptions::new(0..1)).unwrap_err();
    assert!(error.to_string().contains("cannot be used with churn, Chord"), "{error}");
    for (key, complaint) in [
        ("time.max_outage_ms", "no number of 0 or more"),
        ("time.drift", "nothing is violated at any value"),
    ] {
        let error = harness().margin(&timed, key, &CheckOptions::default()).unwrap_err();
        assert!(error.to_string().contains(complaint), "{error}");
    }
}

/// `a` sends its deletion again every second until `b` confirms it, and forgets it after a day.
fn tombstone(state: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    match event {
        Event::Request(_) | Event::Timer('r') => {
            cx.send(B, 0);
            cx.set_timer('r', ms(1_000));
            cx.ensure_timer('g', ms(24 * 3_600 * 1_000));
        }
        Event::Message(..) if cx.me() == B => {
            cx.write(0, 0).unwrap();
            cx.sync();
            cx.send(A, 0);
        }
        Event::Message(..) => cx.cancel_timer('r'),
        Event::Timer(_) => {
            *state = 2;
            cx.cancel_timer('r');
        }
        _ => {}
    }
}

const NEVER_REVIVED: Tiny =
    Tiny { handle: tombstone, invariant: |it| memory(it, A) != 2 || stored(it, B), ..TINY };

#[test]
fn retry_each_second_beats_a_grace_period_of_a_day() {
    let keys = "workload.ask = 1\nfaults = { drop = 2, partition = 1 }";
    NEVER_REVIVED.assert_check(keys, SAFE, Violated);
    NEVER_REVIVED.assert_check(
        &format!("{keys}\ntime = {{ max_delay_ms = 50, drift = 0.01, max_outage_ms = 2000 }}"),
        SAFE,
        Holds,
    );
    let for_an_hour = "time = { max_delay_ms = 50, max_outage_ms = 3_600_000 }";
    let scenario = NEVER_REVIVED.scenario(&format!(
        "workload.ask = 1\nfaults = {{ partition = 1, waiting = 0 }}\n{for_an_hour}"
    ));
    let report = harness().check(&scenario, &CheckOptions::default()).unwrap();
    assert_eq!(verdict(&report, SAFE), Holds, "{report}");
    assert!(report.assumptions.iter().any(|it| it.contains("at most 0 of the messages")));
}

#[test]
#[ignore = "takes seconds"]
fn retry_each_second_outlasts_a_crash_of_nearly_a_day() {
    let keys = "workload.ask = 1\nfaults.crash = 1\ntime = { max_delay_ms = 50, max_outage_ms = 86_000_000 }";
    let report = harness().check(&NEVER_REVIVED.scenario(keys), &CheckOptions::default()).unwrap();
    println!("{} states in {:?}", states(&report), report.elapsed);
    assert_eq!(verdict(&report, SAFE), Holds, "{report}");
}

#[test]
fn cycle_of_messages_alone_is_said_to_need_no_time() {
    let handle = |_: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A => cx.send(B, 0),
        Event::Message(from, _) => cx.send(from, 0),
        _ => {}
    };
    for (least, is_said) in [(0, true), (1, false)] {
        let keys = format!("time = {{ min_delay_ms = {least}, max_delay_ms = 5 }}");
        let report = Tiny { handle, goal: |_| false, ..TINY }.check(&keys);
        let story = &report.property("live").unwrap().violation.as_ref().unwrap().transcript;
        assert_eq!(story.contains("a cycle of 2, in which no time need pass"), is_said, "{story}");
    }
}

/// A sweep finds nothing at the last value that is safe, and finds the bug at `too_much`.
#[track_caller]
fn assert_sweep_turns(tiny: Tiny, keys: &str, last_safe: u64, too_much: u64) -> usize {
    let sweep = |value: u64| tiny.sim(&format!("sim.settle_s = 1\n{keys} = {value}"), 0..200);
    let (safe, unsafe_) = (sweep(last_safe), sweep(too_much));
    assert_eq!(verdict(&safe, SAFE), NotViolated, "{safe}");
    assert_eq!(verdict(&unsafe_, SAFE), Violated, "{unsafe_}");
    unsafe_.property("safe").unwrap().violation.as_ref().unwrap().story.step_count()
}

#[test]
fn sweep_keeps_to_the_bounds_and_draws_their_extremes() {
    let leased = Tiny { handle: lease::<false>, ..EXCLUSIVE };
    assert_eq!(assert_sweep_turns(leased, "workload.ask = 1\ntime.max_delay_ms", 99, 100), 4);
    assert_sweep_turns(leased, "workload.ask = 1\ntime.drift = 0.01\ntime.max_delay_ms", 80, 81);
    let paused = "workload.ask = 1\nfaults.pause = 1\ntime.max_delay_ms = 10\ntime.max_outage_ms";
    assert_sweep_turns(leased, paused, 89, 200);
    let beating = Tiny { handle: heartbeat::<100, 350>, ..TRUSTING };
    assert!(assert_sweep_turns(beating, "faults.drop = 1\ntime.max_delay_ms", 149, 150) <= 10);
    assert_sweep_turns(
        beating,
        "faults.crash = 1\ntime.max_delay_ms = 50\ntime.max_outage_ms",
        149,
        300,
    );
}

#[test]
fn sweep_has_outages_as_long_as_the_timers_and_names_a_timer_that_never_fired() {
    const HOUR: u64 = 3_600_000;
    let tiny = Tiny { handle: heartbeat::<{ 12 * HOUR }, { 48 * HOUR }>, ..TRUSTING };
    let keys = "faults.partition = 1\ntime.max_delay_ms = 50";
    assert_eq!(verdict(&tiny.sim(keys, 0..100), SAFE), Violated);
    let brief = tiny.sim(&format!("{keys}\ntime.max_outage_ms = {HOUR}"), 0..100);
    assert_eq!(verdict(&brief, SAFE), NotViolated);
    assert!(brief.to_string().contains("the timer `s` was set, but fired in no seed"), "{brief}");
}

#[test]
fn sweep_waits_for_a_slow_goal_and_shows_the_cycle_of_one_that_is_never_met() {
    let slow = |stage: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == B => cx.set_timer('q', ms(100_000)),
        Event::Timer('q') => cx.set_timer('q', ms(100_000)),
        Event::Start => cx.set_timer('a', ms(30_000)),
        Event::Timer('a') => cx.set_timer('b', ms(2_000_000)),
        Event::Timer(_) => {
            *stage = 1;
            cx.set_timer('c', ms(300_000));
        }
        _ => {}
    };
    let keys = "time.max_delay_ms = 5";
    let met = Tiny { handle: slow, goal: |it| memory(it, A) == 1, ..TINY }.sim(keys, 0..5);
    assert_eq!(verdict(&met, LIVE), NotViolated, "{met}");
    let unmet = Tiny { handle: slow, goal: |it| memory(it, A) == 2, ..TINY }.sim(keys, 0..5);
    let violation = unmet.property("live").unwrap().violation.as_ref().unwrap();
    assert!(violation.transcript.contains("then a cycle of 4"), "{}", violation.transcript);
}

#[test]
#[ignore = "shrinks for as long as it may"]
fn sweep_of_many_messages_of_which_any_few_may_be_held_ends_with_a_trace() {
    let handle = |rounds: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| {
        if matches!(event, Event::Start | Event::Timer(_)) && cx.me() == A && *rounds < 3 {
            *rounds += 1;
            (0..30).for_each(|number| cx.send(B, number));
            cx.set_timer('r', ms(100));
        }
    };
    let tiny = Tiny { handle, invariant: |it| memory(it, A) < 3, ..TINY };
    let report = tiny.sim("faults.timeout = 8\ntime.max_delay_ms = 50", 1..2);
    assert!(report.property("safe").unwrap().violation.is_some(), "{report}");
}

#[test]
fn goal_that_a_sweep_cannot_wait_for_is_not_judged() {
    let tiny = Tiny { handle: heartbeat::<100, 86_400_000>, goal: |it| memory(it, B) == 1, ..TINY };
    let report = tiny.sim("time.max_delay_ms = 5", 2..3);
    assert_eq!(verdict(&report, LIVE), Incomplete, "{report}");
}

#[test]
fn search_that_leaves_out_a_flood_of_messages_is_incomplete() {
    let handle = |_: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| {
        if matches!(event, Event::Request(_)) {
            (0..200).for_each(|_| cx.send(B, 0));
        }
    };
    Tiny { handle, ..TINY }.assert_check(
        "workload.ask = 1\ntime.max_delay_ms = 5",
        SAFE,
        Incomplete,
    );
}
