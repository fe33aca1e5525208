//! Hunts in the built-in protocols.

use replicheck::{Harness, HuntOptions, ReplayEngine, Report, Scenario, Status, Verdict};
use serde_json::Value;

use crate::shell::Shell;
use crate::{assert_as_expected, scenario};

pub fn hunt(scenario: &Scenario, seeds: u64, stops_at_violation: bool) -> Report {
    let mut options = HuntOptions::new(0..seeds);
    options.stops_at_violation = stops_at_violation;
    Harness::default().hunt(scenario, &options).unwrap_or_else(|error| panic!("{error}"))
}

fn without_times(mut json: Value) -> Value {
    json["scenarios"][0]["seconds"].take();
    json
}

#[test]
fn general_scenario_catches_a_race_and_a_goal_that_is_never_met() {
    for (fix, property, most_steps) in
        [("fencing", "contiguous", 25), ("leases", "locks-released", 20)]
    {
        // With more replicas, a trace has longer counts in it.
        let few = ["params.max_replicas=3", "params.replicas=2", "params.min_holders=1"];
        let change = format!("fixes.{fix}=false");
        let report = hunt(&scenario("re/hardened", &[&few[..], &[&change]].concat()), 200, true);
        let violation = report.property(property).unwrap().violation.as_ref().expect(fix);
        assert!(violation.trace.step_count() <= most_steps, "{}", violation.transcript);
        let replayed = Harness::default().replay(&violation.trace, &[], ReplayEngine::Sim).unwrap();
        assert_eq!(replayed.difference, None);
    }
}

#[test]
fn hunt_that_finds_nothing_never_says_holds() {
    let report = hunt(&scenario("dhash/hardened", &[]), 4, false);
    assert_as_expected(&report);
    assert!(report.properties.iter().all(|found| found.verdict == Verdict::NotViolated));
    assert!(report.to_string().contains("kinds of step"), "{report}");
}

#[test]
fn coverage_stops_growing_in_a_small_scenario_and_not_in_a_large_one() {
    let late = |name| {
        let json = Shell::new().json(&format!("hunt {name} --seeds 0..12 --steps 2000"));
        json["scenarios"][0]["hunt"]["kinds_in_second_half"].as_u64().unwrap()
    };
    assert_eq!(late("quorum/without-anti-entropy"), 0);
    assert!(late("re/hardened") > 0);
}

#[test]
fn result_is_the_same_for_any_number_of_threads_or_shards() {
    let (shell, command) =
        (Shell::new(), "hunt re/hardened --set fixes.keep-first=false --seeds 3..9 --steps 2000");
    let alone = without_times(shell.json(&format!("{command} --threads 1")));
    assert_eq!(alone["scenarios"][0]["properties"]["first-replica"]["verdict"], "violated");
    assert_eq!(without_times(shell.json(&format!("{command} --threads 4"))), alone);
    (1..=2).for_each(|it| shell.run(&format!("{command} --shard {it}/2")).assert(0, &["is saved"]));
    assert_eq!(without_times(shell.json("merge")), alone);
    shell
        .run("replay replicheck-out/re/hardened.first-replica.hunt.jsonl")
        .assert(0, &["violated"]);
    let [one, four] = [1, 4].map(|it| shell.json(&format!("{command} --fail-fast --threads {it}")));
    assert_eq!(without_times(one), without_times(four));
}

#[test]
fn shards_that_run_out_of_time_still_merge() {
    let (shell, command) = (Shell::new(), "hunt dhash/hardened --max-seconds 0 --steps 500");
    (1..=2).for_each(|it| shell.run(&format!("{command} --shard {it}/2")).assert(0, &["is saved"]));
    assert!(shell.json("merge")["scenarios"][0]["seeds"].as_u64().unwrap() >= 2);
}

#[test]
fn interrupted_hunt_is_incomplete() {
    let (mut options, set) = (HuntOptions::new(0..5), true.into());
    options.interrupted = &set;
    let report = Harness::default().hunt(&scenario("re/hardened", &[]), &options).unwrap();
    assert_eq!(report.status(), Status::Inconclusive);
}

#[test]
fn scenario_that_a_hunt_would_not_keep_to_is_refused() {
    let shell = Shell::new();
    shell.run("hunt re/timed-leases").assert(2, &["does not keep to `[time]`"]);
    shell.run("hunt re/churn").assert(2, &["has no churn"]);
    shell.run("hunt script/late-create").assert(2, &["is one run"]);
    shell.run("hunt re/hardened --set nodes=70").assert(2, &["at most 64 nodes"]);
    shell
        .run("hunt top-k/hardened-chord --seeds 0 --steps 5000")
        .assert(0, &["only `sim` runs on Chord"]);
}

#[test]
fn review_reports_what_only_a_hunt_finds() {
    let shell = Shell::new();
    shell.write(
        "small.toml",
        "protocol = 're'\nvariant = 'hardened'\nfixes.keep-first = false\nworkload.update = 1\n\
         sim.workload = { add = 1, delete = 2 }\nworkload.add = 1",
    );
    let review = "review small.toml --base-set fixes.keep-first=true --seeds 0";
    let found = shell.json(review);
    assert_eq!([&found["verdict"], &found["newly_broken"][0]["engine"]], ["regression", "hunt"]);
    assert_eq!(
        shell.json(&format!("{review} --hunt-seeds 0"))["newly_broken"],
        Value::Array(Vec::new())
    );
}

#[test]
fn hunt_lets_a_timer_starve_that_messages_keep_restarting() {
    let report = hunt(&scenario("re/no-skip-failed", &[]), 20, false);
    assert_eq!(report.property("lookup-ends").unwrap().verdict, Verdict::Violated, "{report}");
}

#[test]
fn each_seed_draws_its_own_parameters_and_a_trace_keeps_them() {
    let shell = Shell::new();
    let keys =
        "protocol = 're'\nvariant = 'hardened'\nfixes.bound-count = false\nworkload.add = 1\n";
    shell.write("fixed.toml", keys);
    shell.write("varied.toml", &format!("{keys}[sim.vary]\nreplicas = [1, 3]\nlookup = ['FULL']"));
    for engine in ["hunt --steps 2000", "sim"] {
        shell.run(&format!("{engine} fixed.toml --seeds 0..12")).assert(0, &[]);
        let varied = format!("{engine} varied.toml --seeds 0..12");
        shell.run(&varied).assert(1, &["each seed draws lookup, replicas", "`bounded` violated"]);
        shell
            .run(&format!("{varied} --set params.replicas=1"))
            .assert(0, &["each seed draws lookup;"]);
    }
    shell.run("replay replicheck-out/re/varied.bounded.hunt.jsonl").assert(0, &["violated"]);
}

#[test]
fn mistake_under_vary_is_named_before_any_seed_runs() {
    let shell = Shell::new();
    for (line, said) in [
        ("replicas = []", "must list from 1 to 256 values"),
        ("replicas = [1, 9]", "with replicas = 9 from `sim.vary`"),
        ("'replicas, probes' = [[1]]", "where a list of 2 is needed"),
        ("probes = [1]\n'replicas, probes' = [[1, 1]]", "varies `probes` a second time"),
    ] {
        shell.write("bad.toml", &format!("protocol = 're'\nworkload.add = 1\n[sim.vary]\n{line}"));
        shell.run("hunt bad.toml --seeds 0").assert(2, &["bad.toml", said]);
    }
}
