//! The fault `corrupt` damages any one record, and tells nobody.

use replicheck::Verdict::{Holds, Violated};
use replicheck::prelude::*;

use crate::tiny::*;

/// Record 2 is one that `Tiny` says may be damaged into another value. The others go missing.
fn store_three(_: &mut u32, event: Event<Tiny>, cx: &mut Cx<'_>) {
    if let Event::Request(_) = event {
        for (key, value) in [(0, 1), (1, 1), (2, FRAGILE)] {
            cx.write(key, value).unwrap();
        }
        cx.sync();
    }
}

fn record(sight: &Sight<Tiny>, key: u8) -> Option<u32> {
    sight.hosts()[0].disk().get(&key).copied()
}

const ONCE: &str = "nodes = 1\nworkload.ask = 1\nfaults.corrupt = 1";
const STORING: Tiny = Tiny { handle: store_three, ..TINY };

#[test]
fn any_synced_record_can_go_missing() {
    let first = Tiny { invariant: |it| record(it, 0) >= record(it, 1), ..STORING };
    let second = Tiny { invariant: |it| record(it, 0) <= record(it, 1), ..STORING };
    for tiny in [first, second] {
        tiny.assert_both(ONCE, SAFE, Violated, 100);
        tiny.assert_both("nodes = 1\nworkload.ask = 1\nfaults.crash = 1", SAFE, Holds, 20);
    }
}

#[test]
fn one_fault_damages_one_record() {
    let invariant =
        |it: &Sight<Tiny>| record(it, 2).is_none() || record(it, 0).or(record(it, 1)).is_some();
    let tiny = Tiny { invariant, ..STORING };
    tiny.assert_both(ONCE, SAFE, Holds, 50);
    tiny.assert_check(&ONCE.replace("corrupt = 1", "corrupt = 2"), SAFE, Violated);
}

#[test]
fn each_form_of_damage_that_the_actor_names_is_tried() {
    let lower = Tiny { invariant: |it| record(it, 2) != Some(FRAGILE - 1), ..STORING };
    let higher = Tiny { invariant: |it| record(it, 2) != Some(FRAGILE + 1), ..STORING };
    for tiny in [lower, higher] {
        tiny.assert_both(ONCE, SAFE, Violated, 200);
    }
    let never_missing = |it: &Sight<Tiny>| record(it, 2).is_some() || record(it, 0).is_none();
    Tiny { invariant: never_missing, ..STORING }.assert_both(ONCE, SAFE, Holds, 50);
}

#[test]
fn damage_can_be_scripted_and_can_strike_in_a_timed_run() {
    let tiny = Tiny { invariant: |it| record(it, 0) == record(it, 1), ..STORING };
    tiny.assert_both(&format!("{ONCE}\ntime.max_delay_ms = 10"), SAFE, Violated, 100);
    let report = tiny.sim("script = '''\nrequest a ask\ncorrupt a\n'''", 0..1);
    assert!(report.to_string().contains("has a record damaged"), "{report}");
}
