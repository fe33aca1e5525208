//! No objection goes unheard, no lapse unseen, and no suspension unsaid.

use replicheck::Verdict::{Holds, NotViolated, Vacuous, Violated};
use replicheck::model::{Action, Finding, Reductions};
use replicheck::prelude::*;
use replicheck::{Error, Measure, SimOptions};

use crate::tiny::*;

const ONE_REQUEST: &str = "protocol = 'judged'\nworkload.ask = 1";
const ONE_SCRIPTED_REQUEST: &str = "protocol = 'judged'\nscript = 'request a ask'";

fn objection(action: &Action<Tiny>) -> Option<String> {
    matches!(action, Action::Request(..)).then(|| "it objects".to_owned())
}

#[test]
fn objection_to_a_liveness_property_is_a_violation() {
    let tiny = Tiny { observe: |seen, found| found.judge(LIVE, objection(seen.action)), ..TINY };
    for report in
        [tiny.check(ONE_REQUEST), tiny.sim(ONE_REQUEST, 0..3), tiny.check(ONE_SCRIPTED_REQUEST)]
    {
        let story = &report.property("live").unwrap().violation.as_ref().unwrap().transcript;
        assert!(story.contains("`live` violated in 1 step\n"), "{story}");
    }
}

#[test]
fn upsetting_an_invariant_is_a_violation() {
    let tiny = Tiny {
        observe: |seen, found| {
            objection(seen.action)
                .into_iter()
                .for_each(|how| found.push(Finding::Unsettled("safe", how)));
        },
        ..TINY
    };
    tiny.assert_both(ONE_REQUEST, SAFE, Violated, 3);
}

#[test]
fn objection_to_a_property_that_is_not_listed_is_refused() {
    let tiny = Tiny { observe: |seen, found| found.judge(MOSTLY, objection(seen.action)), ..TINY };
    for result in [
        tiny.try_check(ONE_REQUEST, Reductions::default()),
        tiny.try_check(ONE_SCRIPTED_REQUEST, Reductions::default()),
        harness().sim(&tiny.scenario(ONE_REQUEST), &SimOptions::new(0..3)),
    ] {
        let Err(error @ Error::Impure { .. }) = result else { panic!("{result:?}") };
        assert!(error.to_string().contains("objects to `mostly`"), "{error}");
    }
}

fn lapses_every<const SECONDS: u64>(lapsed: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    *lapsed = u32::from(event == Event::Timer('l'));
    match *lapsed {
        0 => cx.set_timer('l', ms(1_000 * SECONDS)),
        _ => cx.set_timer('m', ms(100)),
    }
}

#[test]
fn simulator_sees_a_goal_that_lapses_briefly_and_seldom() {
    let counted = |ticks: &mut u32, _: Event<Tiny>, cx: &mut Cx<'_>| {
        *ticks = (*ticks + 1) % 400;
        cx.set_timer('t', ms(100));
    };
    for handle in [lapses_every::<4>, lapses_every::<40>, lapses_every::<4_000>, counted] {
        let tiny = Tiny { handle, goal: |it| memory(it, A) != 1, ..TINY };
        tiny.assert_both("nodes = 1", LIVE, Violated, 1);
        tiny.assert_both("nodes = 1\nprotocol = 'judged'", LIVE, Violated, 1);
    }
}

#[test]
fn simulator_keeps_watching_while_only_a_message_changes() {
    let handle = |lapsed: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>| match event {
        Event::Start if cx.me() == A => cx.send(B, 1),
        Event::Message(from, hops) => {
            *lapsed = u32::from(hops == 0);
            cx.send(from, (hops + 1) % 5_000);
        }
        _ => {}
    };
    let report = Tiny { handle, goal: |it| memory(it, A) == 0, ..TINY }.sim("", 0..1);
    assert_eq!(verdict(&report, LIVE), Violated, "{report}");
}

#[test]
fn sweep_says_when_it_stopped_watching_too_soon() {
    let handle = |ticks: &mut u32, _: Event<Tiny>, cx: &mut Cx<'_>| {
        *ticks += 1;
        cx.set_timer('t', ms(100));
    };
    let report = Tiny { handle, ..TINY }.sim("nodes = 1", 0..1);
    assert_eq!(verdict(&report, LIVE), NotViolated);
    assert!(report.caveats[0].contains("still reaching new states"), "{report}");
}

#[test]
fn sweep_says_when_nearly_no_node_was_online() {
    let churn = |offline| {
        format!(
            "spares = 40\nsim.churn = {{ online_mean_s = 60, offline_mean_s = {offline}, duration_s = 9000 }}"
        )
    };
    let deserted = TINY.sim(&churn(90_000), 0..1);
    assert!(deserted.caveats[0].starts_with("nearly no node was online: 0 of 42"), "{deserted}");
    assert!(TINY.sim(&churn(600), 0..1).caveats.is_empty());
}

/// The memory counts the requests, and the invariant fails after the first alone.
const COUNTER: Tiny = Tiny {
    handle: |count, event, _| *count += u32::from(matches!(event, Event::Request(_))),
    invariant: |it| memory(it, A) != 1,
    is_off: |it| memory(it, A) == 1,
    ..TINY
};

#[test]
fn verdict_says_in_what_share_of_the_states_a_property_was_off() {
    let report = COUNTER.check("workload.ask = 3");
    let found = report.property("mostly").unwrap();
    assert_eq!((verdict(&report, SAFE), found.verdict), (Violated, Holds));
    let [off] = found.suspended[..] else { panic!("{report}") };
    assert_eq!((off.measure, off.off, off.total), (Measure::States, 1, 4));
    assert!(report.to_string().contains("holds, but off in 25% of the states"), "{report}");
    assert!(found.is_qualified() && !COUNTER.check("").property("mostly").unwrap().is_qualified());
}

#[test]
fn sweep_and_script_say_so_too() {
    let swept = COUNTER.sim("nodes = 1\nworkload.ask = 2", 0..5).to_string();
    assert!(swept.contains("but off in all of the seeds and 50% of the steps"), "{swept}");
    let played = COUNTER.check("script = '''\nrequest a ask\nrequest a ask\n'''").to_string();
    assert!(played.contains("not-violated, but off in 50% of the steps"), "{played}");
}

#[test]
fn property_that_is_always_off_is_not_put_to_the_test() {
    Tiny { is_off: |_| true, ..COUNTER }.assert_both("workload.ask = 1", MOSTLY, Vacuous, 3);
}
