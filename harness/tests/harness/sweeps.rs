//! The built-in scenarios under madsim, on fixed seeds.

use replicheck::model::Protocol;
use replicheck::model::availability::Strategies;
use replicheck::model::re::ReplicaEnumeration;
use replicheck::model::redundancy::Schemes;
use replicheck::model::topk::Caching;
use replicheck::{
    Availability, Coverage, Harness, Notation, ReplayEngine, Report, RoundTrips, Scenario,
    SimOptions, Status, Sweep, Trace,
};

use crate::suite::{CHECKED, quick_scenarios};
use crate::{assert_as_expected, scenario, sweep};

/// With this, no seed follows the timers, and every fault is planned in advance.
const PLANNED: &str = "sim.longest_delay_ms=3000";
const SMALL_CHURN: [&str; 5] = [
    "nodes=30",
    "spares=30",
    "params.documents=10",
    "workload={add=50,delete=20,update=50,lookup=300}",
    "sim.churn.duration_s=40000",
];

fn counts(report: &Report) -> &Sweep {
    let Coverage::Sweep(sweep) = &report.coverage else { panic!("not a sweep") };
    sweep
}

/// A cycle is fair as a whole, and is not shrunk.
fn stem_length(trace: &Trace) -> usize {
    let header: serde_json::Value =
        serde_json::from_str(trace.to_string().lines().next().unwrap()).unwrap();
    header["outcome"]["repeats_after"].as_u64().map_or(trace.step_count(), |stem| stem as usize)
}

fn without_step(trace: &Trace, step: usize) -> Trace {
    let text = trace.to_string();
    let mut lines: Vec<_> = text.lines().map(str::to_owned).collect();
    let mut header: serde_json::Value = serde_json::from_str(&lines[0]).unwrap();
    header["outcome"]["steps"] = (trace.step_count() - 1).into();
    if let Some(stem) =
        header["outcome"]["repeats_after"].as_u64().filter(|&stem| step as u64 <= stem)
    {
        header["outcome"]["repeats_after"] = (stem - 1).into();
    }
    lines[0] = header.to_string();
    lines.remove(step);
    Trace::parse("shortened", &lines.join("\n")).unwrap()
}

/// These fail in ways that take a dozen particular steps or more, which sampling misses.
const BEYOND_SAMPLING: [&str; 4] =
    ["chord/published", "chord/no-corrected-rules", "chord/one-founder", "quorum/no-expire-hints"];

/// In these, whole exchanges must overtake one message. A sweep seldom has that, so a hunt stands in.
const HUNTED: [&str; 4] =
    ["quorum/published", "quorum/no-write-back", "quorum/no-copy-from-all", "quorum/no-fence"];

/// Sweeps as many seeds as it takes to find the expected violations, up to 1,000.
fn sweep_enough(scenario: &Scenario) -> Report {
    let counts = if scenario.name().starts_with("re/") { &[1_000][..] } else { &[50, 250, 1_000] };
    let mut reports = counts.iter().map(|&count| (count, sweep(scenario, 0..count)));
    reports
        .find(|(count, report)| *count == 1_000 || report.status() == Status::AsExpected)
        .unwrap()
        .1
}

#[test]
fn sampling_alone_finds_every_violation_and_shrinks_it() {
    for (scenario, checked) in quick_scenarios().iter().zip(CHECKED.iter()) {
        if BEYOND_SAMPLING.contains(&scenario.name()) {
            continue;
        }
        let report = match HUNTED.contains(&scenario.name()) {
            true => crate::hunts::hunt(scenario, 40, false),
            false => sweep_enough(scenario),
        };
        assert_as_expected(&report);
        for violation in report.properties.iter().filter_map(|found| found.violation.as_ref()) {
            let trace = &violation.trace;
            // With `safety_only`, the checker has no verdict on a goal.
            if let Some(shortest) =
                checked.property(trace.property()).and_then(|it| it.violation.as_ref())
            {
                let shortest = shortest.trace.step_count();
                assert!(
                    trace.step_count() <= 2 * shortest,
                    "the checker needs {shortest} steps:\n{}",
                    violation.transcript
                );
            }
            for step in 1..=stem_length(trace) {
                let replayed = Harness::default()
                    .replay(&without_step(trace, step), &[], ReplayEngine::Model)
                    .unwrap();
                assert!(
                    replayed.difference.is_some(),
                    "step {step} is not needed:\n{}",
                    violation.transcript
                );
            }
        }
    }
}

#[test]
fn every_situation_of_the_placement_redundancy_and_caching_protocols_occurs() {
    for (folder, situations) in [
        ("availability/", Strategies::SITUATIONS),
        ("redundancy/", Schemes::SITUATIONS),
        ("top-k/", Caching::SITUATIONS),
    ] {
        let hardened = quick_scenarios()
            .into_iter()
            .filter(|it| it.name().starts_with(&format!("{folder}hardened")));
        // One situation of the hybrid scheme arises in about one seed in twenty.
        let seeds = |it: &Scenario| if it.name().ends_with("hybrid") { 0..100 } else { 0..20 };
        let reports: Vec<_> = hardened.map(|scenario| sweep(&scenario, seeds(&scenario))).collect();
        for name in situations {
            assert!(reports.iter().any(|report| counts(report).occurrences(name) > 0), "{name}");
        }
    }
}

#[test]
fn nodes_under_churn_learn_the_time_and_each_others_habits() {
    for strategy in ["regular", "anti-correlated", "most-available"] {
        let strategy = format!("params.strategy={strategy}");
        let changes =
            ["nodes=10", "spares=10", "workload.create=10", "params.prediction=history", &strategy];
        let report = sweep(&scenario("availability/churn", &changes), 1..2);
        assert_as_expected(&report);
        for name in ["profile learnt by gossip", "replica made from the cache"] {
            assert!(counts(&report).occurrences(name) > 0, "{strategy}: {name}");
        }
    }
}

#[test]
fn protocol_that_needs_more_than_an_overlay_shows_is_refused_one() {
    for (name, change, complaint) in [
        ("top-k/hardened-lru", "sim.overlay=chord", "`params.routed` must be true on an overlay"),
        (
            "top-k/hardened-chord",
            "params.winners=9",
            "`sim.chord.successors` is 4, but must be at least 8",
        ),
        (
            "dynamic/estimated-size",
            "sim={overlay='chord',chord={successors=3}}",
            "must be at least 4",
        ),
        ("availability/hardened-chord", "fixes.one-repairer=false", "needs the fix `one-repairer`"),
    ] {
        let error = Harness::default().sim(&scenario(name, &[change]), &SimOptions::new(0..1));
        assert!(error.unwrap_err().to_string().contains(complaint), "{name}");
    }
}

#[test]
fn every_strategy_scheme_and_policy_runs_on_chord() {
    let strategies =
        ["standard", "sticky", "most-available", "sticky-most-available", "anti-correlated"];
    for (protocol, key, values) in [
        ("availability", "strategy", &strategies[..]),
        ("redundancy", "scheme", &["replication", "hybrid"]),
        ("top-k", "policy", &["basic", "lru"]),
    ] {
        for value in values {
            let on_chord = scenario(
                &format!("{protocol}/hardened-chord"),
                &[&format!("params.{key}={value}")],
            );
            let report = sweep(&on_chord, 0..3);
            assert_as_expected(&report);
            assert!(report.to_string().contains("messages of the overlay"), "{report}");
        }
    }
}

#[test]
fn replica_that_a_holder_is_needed_for_is_not_deleted_and_none_is_added_in_vain() {
    let count = |situation, changes: &[&str]| {
        let calm = [
            "nodes=2",
            "spares=0",
            "faults={}",
            "workload={delete=6}",
            "params={max_replicas=3,replicas=3,min_holders=2}",
        ];
        counts(&sweep(&scenario("re/hardened-holders", &[&calm, changes].concat()), 0..20))
            .occurrences(situation)
    };
    assert_eq!(count("replica deleted", &["ring=x#1 x#2 a x#3 b"]), 0);
    assert!(count("replica deleted", &["ring=x#1 a x#2 x#3 b"]) > 0);
    let too_many = ["ring=x#1 a x#2 x#3 b", "params.min_holders=3", "params.replicas=1"];
    assert_eq!(count("replica added", &too_many), 20);
}

#[test]
fn stores_recover_from_a_damaged_record_of_their_hand_off() {
    for name in ["re/hardened", "dhash/hardened"] {
        let report =
            crate::check(&scenario(name, &["nodes=1", "workload={}", "faults={join=1,corrupt=1}"]));
        assert_eq!(
            report.property("converges").unwrap().verdict,
            replicheck::Verdict::Holds,
            "{report}"
        );
    }
}

#[test]
fn run_that_floods_its_network_survives_its_remaining_faults() {
    let many = ["params.items=20", "params.min_replicas=3", "params.max_replicas=5"];
    let changes = [&many[..], &["params.interval_ms=1", PLANNED]].concat();
    let report = sweep(&scenario("dynamic/hardened", &changes), 2..3);
    assert_eq!(report.status(), Status::Inconclusive);
}

#[test]
fn every_replication_protocol_runs_on_chord() {
    for name in ["re/hardened", "dynamic/hardened", "dhash/hardened"] {
        let report = sweep(&scenario(name, &["sim.overlay=chord", "sim.settle_s=120"]), 0..20);
        assert_as_expected(&report);
        assert!(report.to_string().contains("messages of the overlay"), "{report}");
    }
}

#[test]
fn newcomers_side_by_side_take_over_on_chord_where_each_sees_only_its_neighbours() {
    let changes = [
        "sim.overlay=chord",
        "sim.settle_s=120",
        "sim.chord.successors=2",
        "nodes=8",
        "spares=8",
        "faults.join=8",
    ];
    assert_as_expected(&sweep(&scenario("dynamic/hardened-joins", &changes), 0..20));
}

#[test]
fn failure_on_chord_is_shrunk_to_a_trace_that_replays_without_it() {
    let changes = ["sim.overlay=chord", "fixes.confirm-handoff=false"];
    let report = sweep(&scenario("re/hardened", &changes), 0..20);
    let violation = report.property("durable").unwrap().violation.as_ref().unwrap();
    assert!(violation.trace.step_count() <= 12, "{}", violation.transcript);
    assert_eq!(
        Harness::default().replay(&violation.trace, &[], ReplayEngine::Sim).unwrap().difference,
        None
    );
}

#[test]
fn fetch_routed_through_a_holder_is_answered_there() {
    let preempted = |setting| {
        let changes = [
            "nodes=60",
            "spares=0",
            "params.ring_size=60",
            "params.items=30",
            "params.allocation=predecessor",
            "workload={fetch=300}",
            "sim.churn={duration_s=60,online_mean_s=300000000}",
            "sim.settle_s=10",
            setting,
        ];
        counts(&sweep(&scenario("dynamic/churn", &changes), 0..1))
            .occurrences("fetch answered by another holder")
    };
    assert_eq!(preempted("params.preemptive_return=false"), 0);
    assert!(preempted("params.preemptive_return=true") > 50);
}

#[test]
fn every_fault_and_situation_occurs() {
    let report =
        sweep(&scenario("re/hardened", &["params.delete_idle=true", "faults.corrupt=1"]), 0..1_000);
    assert_as_expected(&report);
    let text = report.to_string();
    let never: Vec<_> = text
        .lines()
        .filter(|line| line.ends_with(" 0"))
        .map(|line| line.trim_end_matches([' ', '0']).trim())
        .collect();
    // The hardened protocol syncs everything, so it takes an ablation to lose a write.
    assert_eq!(never, ["unsynced writes lost"]);
    assert!(
        ReplicaEnumeration::SITUATIONS.iter().all(|name| counts(&report).occurrences(name) > 0)
    );
    assert!(
        counts(&sweep(&scenario("re/no-sync-fences", &[]), 0..20))
            .occurrences("unsynced writes lost")
            > 0
    );
    assert_eq!(counts(&report).compared, 100);
}

#[test]
fn seed_means_the_same_faults_after_a_protocol_change() {
    let [before, after] = ["fixes={}", "fixes={repair=false,leases=false}"].map(|change| {
        let report = sweep(&scenario("re/hardened", &[change, PLANNED]), 0..40);
        ["crash", "wipe", "join", "leave", "pause", "full disk", "one-way partition", "timer drift"]
            .map(|fault| counts(&report).occurrences(fault))
    });
    assert_eq!(before, after);
    assert!(before.iter().all(|&count| count > 0));
}

#[test]
fn report_is_the_same_for_any_thread_count() {
    let [alone, together] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let report =
            pool.install(|| sweep(&scenario("re/hardened", &["fixes.check-owner=false"]), 0..60));
        let traces: Vec<_> = report
            .properties
            .iter()
            .filter_map(|found| Some(found.violation.as_ref()?.trace.to_string()))
            .collect();
        (report.to_string(), traces)
    });
    assert!(!alone.1.is_empty());
    assert_eq!(alone, together);
}

#[test]
fn hardened_protocol_survives_synthetic_churn() {
    let report = sweep(&scenario("re/churn", &SMALL_CHURN), 0..4);
    assert_as_expected(&report);
    assert!(
        ["join", "leave", "replica handed off", "replica repaired"].iter().all(|name| counts(
            &report
        )
        .occurrences(name)
            > 20)
    );
}

#[test]
fn failure_under_churn_is_shrunk_and_replays_under_madsim() {
    let report = sweep(
        &scenario("re/churn", &[&SMALL_CHURN[..], &["fixes.confirm-handoff=false"]].concat()),
        0..2,
    );
    let violation = report.property("refines-spec").unwrap().violation.as_ref().unwrap();
    assert!(violation.trace.step_count() <= 6, "{}", violation.transcript);
    assert_eq!(
        Harness::default().replay(&violation.trace, &[], ReplayEngine::Sim).unwrap().difference,
        None
    );
}

#[test]
fn files_drive_membership_and_latency() {
    let churn = Availability::parse(
        "churn",
        "p 1 0 9000\nq 1 0 9000\nr 2 0 2000 4000 6000\ns 1 5000 9000\nt 0",
        Notation::default(),
    )
    .unwrap();
    let scenario = scenario(
        "re/churn",
        &[
            "params.documents=1",
            "params.max_replicas=1",
            "params.replicas=1",
            "workload={lookup=200}",
        ],
    );
    let slow_latency = |round_trip, measure| {
        let latency = RoundTrips::parse(
            "latency",
            &vec![[round_trip; 4].join(","); 4].join("\n"),
            Notation::default(),
        )
        .unwrap();
        let mut options = SimOptions::new(0..1);
        (options.churn, options.latency) = (Some(&churn), Some(&latency));
        let report = Harness::default().sim(&scenario, &options).unwrap();
        assert_eq!(
            ["crash", "leave", "join"].map(|name| counts(&report).occurrences(name)),
            [2, 2, 2]
        );
        let text = report.to_string();
        let row = text.lines().find(|line| line.contains(measure)).unwrap();
        row.split_whitespace().nth(4).unwrap().replace(',', "").parse::<u32>().unwrap()
    };
    // The 99th percentile is a lookup that succeeds, wherever the one replica is.
    // A probe and a retrieval are two round trips, with up to a tenth more for jitter.
    assert!((200..=225).contains(&slow_latency("100", "latency_ms")));
    assert!((600..=665).contains(&slow_latency("300", "latency_ms")));
    assert!((400..=445).contains(&slow_latency("200us", "latency_us")));
    assert!((6_000..=6_605).contains(&slow_latency("3", "latency_us")));
}
