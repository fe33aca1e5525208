//! A fault switches a built-in property off only for the keys that it harms, and only until repair.

use replicheck::{Report, Scenario, Verdict};

use crate::{check, scenario, sweep};

fn play(keys: &str, script: &str) -> Report {
    let text =
        format!("variant = 'hardened'\n{keys}\nscript = '''\n{}'''", script.replace(", ", "\n"));
    check(&Scenario::parse("script", &text).unwrap())
}

fn verdict(report: &Report, property: &str) -> Option<Verdict> {
    report.property(property).map(|found| found.verdict)
}

fn steps_off(report: &Report, property: &str) -> u64 {
    report.property(property).unwrap().suspended.first().map_or(0, |it| it.off)
}

const UNGUARDED_RE: &str = "protocol = 're'\nfixes.keep-first = false";

#[test]
fn first_replica_is_judged_again_once_repair_has_restored_it() {
    let keys = format!("{UNGUARDED_RE}\nparams.replicas = 2");
    let repaired = "wipe a, restart a, fire b \"repair\", run";
    let report = play(&keys, &format!("{repaired}, request b delete, run, request a delete, run"));
    assert_eq!(verdict(&report, "first-replica"), Some(Verdict::Violated), "{report}");
    assert_ne!(verdict(&play(&keys, repaired), "first-replica"), Some(Verdict::Violated));
}

#[test]
fn departure_excuses_only_the_documents_of_the_node_that_left() {
    let keys = format!(
        "{UNGUARDED_RE}\nring = 'x#1 a y#1 b c'\nparams = {{ max_replicas = 1, documents = 2 }}"
    );
    let after_departure_of = |node| {
        let report = play(&keys, &format!("leave {node}, request a delete \"of x\", run"));
        verdict(&report, "first-replica") == Some(Verdict::Violated)
    };
    assert!(after_departure_of("b") && !after_departure_of("a"));
}

#[test]
fn miss_is_judged_again_once_the_owner_has_its_item_back() {
    let keys = "protocol = 'dhash'\nfixes.await-handoff = false\nnodes = 2\nspares = 1\n\
                ring = 'x c a b'\nparams.attempts = 1";
    let miss = "join c, request c fetch, drop \"Fetch\", fire c \"fetch\"";
    let is_violated = |repair| {
        let report = play(keys, &format!("wipe a, restart a, {repair}{miss}"));
        verdict(&report, "no-false-miss") == Some(Verdict::Violated)
    };
    assert!(is_violated("fire a, run, ") && !is_violated(""));
}

#[test]
fn repair_is_bounded_again_once_the_indexer_has_seen_the_file_whole() {
    let keys = "protocol = 'redundancy'\nring = 'x a x@1 b x@2 c'\nparams.scheme = 'replication'";
    let rounds = "fire b \"maintenance\", fire b \"maintenance\"";
    let report = play(keys, &format!("run, pause a b c, resume a b c, {rounds}, run"));
    // From the third pause to the second round.
    assert_eq!(steps_off(&report, "bounded-repair"), 5, "{report}");
}

#[test]
fn metadata_is_judged_again_once_the_holder_has_its_copy_back() {
    let report = play("protocol = 'availability'\nparams.strategy = 'standard'", "wipe b, settle");
    // The tenth of its 17 steps stores the copy.
    assert_eq!(steps_off(&report, "leads-to-copy"), 9, "{report}");
}

#[test]
fn properties_are_judged_on_an_overlay_for_most_of_a_run() {
    let on_chord = scenario("re/hardened", &["sim.overlay=chord", "sim.settle_s=120"]);
    let report = sweep(&on_chord, 1..10);
    let found = report.property("contiguous").unwrap();
    let share_of_steps = found.suspended[1].share();
    assert!(found.verdict == Verdict::NotViolated && share_of_steps < 0.5, "{report}");
}

#[test]
fn verdict_is_qualified_only_where_a_fault_can_suspend_it() {
    let is_qualified = |faults| {
        let report = check(&scenario("re/hardened-leave", &["workload={add=1}", faults]));
        report.property("contiguous").unwrap().is_qualified()
    };
    assert!(is_qualified("faults={leave=1}") && !is_qualified("faults={crash=1}"));
}

#[test]
fn document_whose_only_replica_was_wiped_is_never_called_restored() {
    let report =
        play("protocol = 're'\nparams.replicas = 1", "crash a, restart a, wipe a, restart a");
    assert_eq!(steps_off(&report, "first-replica"), 2, "{report}");
}

#[test]
fn miss_is_true_once_the_last_copy_is_wiped_though_a_write_overtakes_it() {
    let keys = "protocol = 'dhash'\nring = 'x a b c'\nparams = { attempts = 1, successors = 1 }";
    let both_deny = "deliver, ".repeat(5);
    let script = format!("request c fetch, wipe b a, restart a b, {both_deny}request a put, run");
    let report = play(keys, &script);
    assert!(report.to_string().contains("\"not found\""), "{report}");
    assert_ne!(verdict(&report, "no-false-miss"), Some(Verdict::Violated), "{report}");
}
