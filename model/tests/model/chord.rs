//! Chord's original rules, on event sequences that are known from Zave's analysis to break them.

use replicheck_model::chord::{Event, Rules, broken_invariants};

/// `J2` is node 2 joining; `S`, `R`, `F`, `U` and `L` are stabilize (with its notification),
/// reconcile, fail, update and flush.
fn broken_after(events: &str, live_successor: bool) -> Option<Vec<&'static str>> {
    let rules =
        Rules { ids: 4, successors: 2, whole_lists: false, live_successor, stable_base: false };
    let mut network = rules.start();
    for word in events.split(' ') {
        let node = word[1..].parse().unwrap();
        let after = |event| rules.after(&network, event);
        network = match &word[..1] {
            "J" => (0..4).find_map(|member| after(Event::Join(node, member))),
            "S" => rules.after(&after(Event::Stabilize(node))?, Event::Notify(node)),
            "R" => after(Event::Reconcile(node)),
            "F" => after(Event::Fail(node)),
            "U" => after(Event::Update(node)),
            _ => after(Event::Flush(node)),
        }?;
    }
    Some(broken_invariants(&network))
}

#[test]
fn known_sequences_break_the_invariants_that_they_should() {
    for (invariant, needs_dead_successor, events) in [
        ("at-least-one-ring", true, "J2 S2 S0 J1 S1 F1 S0 L2"),
        ("connected-appendages", true, "J2 S2 S0 R0 F2 J1 U0"),
        ("at-most-one-ring", false, "J2 S2 S0 R0 R2 J1 S1 S0 J3 S3 S2 F1 F3 U0 U2"),
        ("ordered-merges", false, "J3 S3 S0 J1 J2 S1 S2 S0"),
        ("ordered-appendages", false, "J1 J2 J3 S2 S0 S3 S1 R2 R3 F0 U2 U3"),
        ("valid-successor-list", false, "J2 S2 S0 J1 R1 J3 S3 S2 R0 S1 S0"),
    ] {
        let breaks = |live_successor| {
            broken_after(events, live_successor).is_some_and(|broken| broken.contains(&invariant))
        };
        assert!(breaks(false), "{invariant}");
        assert_eq!(breaks(true), !needs_dead_successor, "{invariant}, with a live successor");
    }
}

#[test]
fn orderly_growth_breaks_nothing() {
    assert_eq!(broken_after("J2 S2 S0 J1 S1 S0 R0 R1 R2", false), Some(Vec::new()));
}
