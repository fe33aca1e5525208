//! The saved traces, and what a replay makes of one that has gone wrong.

use replicheck::{Harness, ReplayEngine, Trace};

use crate::{in_repository, overrides, pin, saved_traces};

fn text_of(name: &str) -> String {
    std::fs::read_to_string(in_repository("traces/re").join(format!("{name}.jsonl"))).unwrap()
}

fn difference(text: &str, changes: &[&str]) -> (usize, String) {
    let trace = Trace::parse("trace", text).unwrap();
    Harness::default()
        .replay(&trace, &overrides(changes), ReplayEngine::Model)
        .unwrap()
        .difference
        .unwrap()
}

#[test]
fn every_saved_trace_replays_in_both_engines() {
    let traces = saved_traces();
    assert!(!traces.is_empty());
    for (name, trace) in traces {
        let [model, sim] = [ReplayEngine::Model, ReplayEngine::Sim].map(|engine| {
            Harness::default()
                .replay(&trace, &[], engine)
                .unwrap_or_else(|error| panic!("{name}: {error}"))
        });
        assert_eq!(sim, model, "{name}");
    }
    for (name, transcript) in Harness::default().in_folder(in_repository("")).assert_traces() {
        pin(&format!("transcripts/{name}"), &transcript);
    }
}

#[test]
fn no_published_or_ablated_trace_survives_hardening() {
    for (name, trace) in saved_traces() {
        let has_a_fix =
            name.contains("/published") || name.contains("/no-") || name.starts_with("field/");
        // No fix keeps a partition from making two rings for a while.
        if has_a_fix && name != "chord/no-reunite.at-most-one-ring" {
            let (step, _) = difference(&trace.to_string(), &["variant=hardened", "fixes={}"]);
            assert!((1..=trace.step_count()).contains(&step), "{name}");
        }
    }
}

#[test]
fn replay_names_the_first_step_that_cannot_happen() {
    let (step, how) = difference(&text_of("published.first-replica"), &["fixes.keep-first=true"]);
    assert_eq!(
        (step, how.as_str()),
        (2, "(a → b Exists x#2?) cannot happen: no such message is in flight")
    );
}

#[test]
fn violation_that_comes_early_is_a_difference() {
    let text = text_of("published.first-replica").replace("\"steps\":3", "\"steps\":4")
        + "{\"step\":{\"crash\":\"c\"}}\n";
    assert_eq!(difference(&text, &[]).0, 3);
}

#[test]
fn run_that_could_go_on_is_no_dead_end() {
    let (_, how) = difference(&text_of("published-lossy.locks-released"), &["fixes.leases=true"]);
    assert_eq!(how, "the run is not stuck: it goes on with (a lease on x#1 expires)");
}

#[test]
fn steps_that_do_not_return_are_no_cycle() {
    let text = text_of("published-lossy.lookup-ends")
        .replace("\"repeats_after\":5", "\"repeats_after\":3");
    assert_eq!(difference(&text, &[]).1, "the cycle does not return to where it began");
}

#[test]
fn wipe_excuses_only_a_deletion_that_relied_on_the_wiped_copy() {
    let text = text_of("no-confirm-below.durable");
    let mut lines: Vec<_> = text.lines().collect();
    // The deletion has begun when the wipe strikes, but has asked nobody below.
    let wipe = lines.remove(lines.iter().rposition(|line| line.contains("{\"wipe\"")).unwrap());
    lines.insert(2, wipe);
    let trace = Trace::parse("swapped", &lines.join("\n")).unwrap();
    assert_eq!(
        Harness::default().replay(&trace, &[], ReplayEngine::Model).unwrap().difference,
        None
    );
}

#[test]
fn malformed_trace_is_refused_with_its_line() {
    let good = text_of("published.first-replica");
    let cut_short = good.lines().take(3).collect::<Vec<_>>().join("\n");
    for (text, expected) in [
        (String::new(), "t:1: is empty"),
        ("{}".to_owned(), "t:1: is not a trace's header"),
        (good.replace("\"version\":1,", "\"version\":2,"), "t:1: the trace is of version 2"),
        (
            good.replace("\"violated\":\"first-replica\"", "\"violated\":\"first\""),
            "t:1: `re` has no property `first`; did you mean `first-replica`?",
        ),
        (good.replace("\"nodes\":3", "\"nodes\":0"), "t:1: `nodes` is 0"),
        (
            good.replace("\"existence\"", "\"existance\""),
            "t:4: is not a step of `re`: unknown variant `existance`",
        ),
        (
            good.replacen("\"x#2\"", "\"x#0\"", 1),
            "t:3: is not a step of `re`: `x#0` is not a replica name",
        ),
        (good[..good.len() - 9].to_owned(), "t:4: is not a step"),
        (format!("{good}{}", "[".repeat(100_000)), "t:5: is not a step"),
        (good.replacen("[\"a\",", "[\"zz\",", 1), "t:2: names a node that is not one of the 3"),
        (cut_short, "t:3: the header counts 3 steps, but the file ends after 2"),
    ] {
        let replayed = Trace::parse("t", &text)
            .map_err(Into::into)
            .and_then(|trace| Harness::default().replay(&trace, &[], ReplayEngine::Model));
        let error = replayed.unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}
