//! Small seeded versions of the studies, and what they write.

use replicheck::study::{Results, Row, Study, StudyOptions};
use replicheck::{Availability, Error, Notation, RoundTrips};

use crate::overrides;
use crate::shell::Shell;

fn run_with(name: &str, changes: &str, options: StudyOptions<'_>) -> Result<Results, Error> {
    let (changes, mut options) =
        (overrides(&changes.split_whitespace().collect::<Vec<_>>()), options);
    options.overrides = &changes;
    Study::named(name)?.run(&options)
}

fn run(name: &str, changes: &str) -> Results {
    run_with(name, changes, StudyOptions::default()).unwrap_or_else(|error| panic!("{error}"))
}

/// The last row of a series in a figure.
#[track_caller]
fn row<'r>(results: &'r Results, figure: &str, series: &str) -> &'r Row {
    let found = results.rows().filter(|row| row.figure == figure && row.series == series).last();
    found.unwrap_or_else(|| panic!("no {series} in {figure}:\n{results}"))
}

/// Twice the interval, since one in twenty must miss.
#[track_caller]
fn assert_references_met(results: &Results, figure: &str) {
    let rows: Vec<_> =
        results.rows().filter(|row| row.figure == figure && row.reference.is_some()).collect();
    assert!(!rows.is_empty(), "{figure}");
    for row in rows {
        let width = row.high.unwrap() - row.low.unwrap();
        assert!((row.value - row.reference.unwrap()).abs() <= width + 1e-9, "{row:?}");
    }
}

#[test]
fn rounds_of_a_lookup_follow_the_equations() {
    let results = run("re-rounds", "max_replicas=100 replicas=1,5 probes=3 lookups=1500");
    for figure in ["distribution", "by-max", "by-replicas", "variance", "k-probes"] {
        assert_references_met(&results, figure);
    }
    let found = row(&results, "by-max", "AWARE");
    assert_eq!(
        (found.metric, found.x, (found.reference.unwrap() * 1e4).round()),
        ("rounds", 100.0, 39_040.0)
    );
    assert!(found.high.unwrap() - found.low.unwrap() < 0.2);
}

#[test]
fn nearest_first_beats_random_unless_every_delay_is_the_same() {
    let ratio = |options| {
        let results =
            run_with("re-latency", "max_replicas=50 replicas=5 lookups=500", options).unwrap();
        row(&results, "by-max", "AWARE").value / row(&results, "by-max", "random").value
    };
    assert!(ratio(StudyOptions::default()) < 0.5);
    let flat = RoundTrips::parse(
        "flat",
        &vec![["80"; 490].join(" "); 490].join("\n"),
        Notation::default(),
    )
    .unwrap();
    let mut options = StudyOptions::default();
    options.latency = Some(&flat);
    assert!((0.85..1.15).contains(&ratio(options)));
}

#[test]
fn nearest_first_takes_the_calculated_time() {
    let results = run("re-latency", "max_replicas=10,100 replicas=5 lookups=1200 runs=6 nodes=100");
    assert_references_met(&results, "by-max");
}

#[test]
fn allocation_functions_lose_what_the_closed_forms_say() {
    let results =
        run("reliability", "nodes=480 failures=independent replicas=8,10 samples=1000 sizes=100");
    assert_references_met(&results, "even");
    assert_references_met(&results, "distinct");
    assert!(row(&results, "even", "finger").low > row(&results, "even", "successor").high);
}

#[test]
fn dhash_fetches_more_slowly_than_dynamic_replication() {
    let results = run(
        "fetch-latency",
        "nodes=40 items=100 fetches=150 duration_s=60 struck_nodes=20 failing=0.2 runs=1 params.preemptive_return=true",
    );
    let [dhash, finger, predecessor] =
        ["DHash", "finger", "predecessor"].map(|it| row(&results, "by-size", it).value);
    assert!(predecessor < dhash - 50.0 && finger < dhash - 50.0, "{results}");
    let [with, without] =
        ["finger, with", "finger, without"].map(|it| row(&results, "preemption", it).value);
    assert!(with < without && (dhash - without - 100.0).abs() < 25.0, "{results}");
    assert!(row(&results, "by-failure", "DHash").value > dhash, "{results}");
}

#[test]
fn overhead_grows_with_the_rate_of_repair() {
    let results = run("maintenance-cost", "nodes=16 replicas=3 items=100 repairs=4,16 runs=1");
    let overhead = |series: &str| {
        let line = results.rows().filter(|row| row.figure == "overhead" && row.series == series);
        line.map(|row| row.value).collect::<Vec<_>>()
    };
    assert!(
        (3.5..5.0).contains(&(overhead("successor")[1] / overhead("successor")[0])),
        "{results}"
    );
    assert!(overhead("DHash")[1] < overhead("successor")[1], "{results}");
    // Half the nodes go in a half-life, and their copies are made again.
    assert!((0.4..3.0).contains(&row(&results, "moved", "DHash").value), "{results}");
    let value = |figure, series| row(&results, figure, series).value;
    assert!(
        value("moved-readings", "DHash, name-only") < value("moved-readings", "DHash, carry-data")
    );
    assert!(
        value("overhead-readings", "block, once") < value("overhead-readings", "block, each-hop")
    );
}

#[test]
fn knowing_who_stays_saves_bandwidth_and_costs_balance() {
    let results = run("regularity", "nodes=100 objects=40 learning_days=4 days=1 sizes=30 runs=1");
    for strategy in ["Sticky most-available", "Regular (85%)"] {
        assert!(row(&results, "bandwidth", strategy).value < 0.8, "{results}");
        assert!(
            row(&results, "half-of-data", strategy).value
                < row(&results, "half-of-data", "Standard").value,
            "{results}"
        );
        assert!(row(&results, "online", &format!("{strategy}, hardened")).value > 3.5, "{results}");
    }
}

#[test]
fn each_reading_of_the_regularity_paper_gives_a_result_of_its_own() {
    let results = run(
        "regularity-readings",
        "nodes=60 objects=20 learning_days=4 days=1 windows=8 warm_ups=2 runs=1",
    );
    let value = |figure, series| row(&results, figure, series).value;
    let oracles =
        ["stay", "lifetime", "share", "next-day"].map(|it| value("most-available", it).to_bits());
    assert_eq!(std::collections::BTreeSet::from(oracles).len(), 4, "{results}");
    let [counted, left_out] =
        ["Regular (80%), counted", "Regular (80%), left-out"].map(|it| value("first-copies", it));
    assert!(left_out < counted, "{results}");
    assert_eq!(row(&results, "warm-up", "Sticky").x, 2.0);
}

#[test]
fn node_counts_as_online_on_each_day_or_on_any() {
    // In the first hour, two nodes are online on all five days, and one only on the first.
    let daily =
        (0..5).map(|day| format!("{} {}", day * 86_400, day * 86_400 + 3_000)).collect::<Vec<_>>();
    let text = format!("p 5 {}\nq 1 0 3000\nr 1 0 432000", daily.join(" "));
    let churn = Availability::parse("churn", &text, Notation::default()).unwrap();
    let mut options = StudyOptions::default();
    options.churn = Some(&churn);
    let results =
        run_with("regularity", "objects=1 learning_days=4 days=1 sizes=10 runs=1", options)
            .unwrap();
    let first_hour = |series| {
        results.rows().find(|row| row.figure == "regular" && row.series == series).unwrap().value
    };
    assert!((first_hour("threshold 80%") - 100.0 * 10.0 / 11.0).abs() < 1e-9);
    assert!((first_hour("threshold 80%, any-day") - 100.0 * 2.0 / 3.0).abs() < 1e-9);
}

#[test]
fn more_lookups_leave_the_hybrid_more_copies() {
    let results = run(
        "redundancy-readings",
        "peers=40 files=20 availability=0.5,0.9 lookups=1,20 cycle_s=3600 hours=2 needed=3 target=0.99 runs=1",
    );
    let most: Vec<_> =
        results.rows().filter(|row| row.figure == "most").map(|row| row.value).collect();
    assert!(most[1] > 1.5 * most[0], "{results}");
}

const SMALL_REDUNDANCY: &str =
    "peers=80 files=20 availability=0.6 lookups=2 hours=2 needed=3 target=0.99";

#[test]
fn coding_keeps_what_equation_4_asks_and_the_hybrid_repairs_for_less_than_replication() {
    let results = run("redundancy", SMALL_REDUNDANCY);
    let coding = row(&results, "factor", "coding");
    assert!((0.9..1.5).contains(&(coding.value / coding.reference.unwrap())), "{results}");
    assert!(
        row(&results, "ratio", "hybrid").value < row(&results, "ratio", "replication").value,
        "{results}"
    );
    assert!(row(&results, "found", "hybrid").value > 0.95, "{results}");
}

const SMALL_CACHES: &str = "nodes=10 files=200 zipf=1.2 up=0.5 capacity=4 requests=6000 runs=1";

#[test]
fn mfr_comes_nearer_to_the_optimum_than_lru() {
    let results = run("hit-rate", SMALL_CACHES);
    let rates = ["optimum", "MFR, K = 5", "Basic", "non-cooperative"]
        .map(|it| row(&results, "hits-1.2-0.5", it).value);
    assert!(
        (rates[0] - rates[1]).abs() < 0.04 && rates[1] > rates[2] && rates[2] > rates[3],
        "{rates:?}"
    );
    let alone = row(&results, "alone", "LRU");
    assert!((alone.value - alone.reference.unwrap()).abs() < 0.05, "{alone:?}");
}

#[test]
fn fragments_even_the_load_out_and_refusals_move_it() {
    let results = run(
        "hot-spots",
        "nodes=20 files=200 up=0.9 fragments=1,20 pieces=4000 requests=4000 runs=1",
    );
    let load = |series| row(&results, "load-1.2", series).value;
    assert!(load("20 fragments, even ring") < load("whole files"), "{results}");
    let added = row(&results, "overflow-20", "50% refuse 90%");
    assert!(added.value > 30.0 && (added.reference.unwrap() - 78.46).abs() < 0.01, "{results}");
    let per_node = row(&results, "units-20", "50% refuse 90%, total-per-node").value;
    assert!((1.0..3.0).contains(&per_node), "{results}");
}

#[test]
fn timer_queue_agrees_with_madsim() {
    for (name, changes, figure, tolerance) in [
        ("hit-rate", SMALL_CACHES, "hits-1.2-0.5", 0.002),
        ("redundancy", SMALL_REDUNDANCY, "factor", 0.1),
        ("re-rounds", "max_replicas=20 replicas=2 probes=2 lookups=300", "by-max", 0.02),
    ] {
        let [madsim, queue] =
            ["madsim", "queue"].map(|engine| run(name, &format!("{changes} engine={engine}")));
        let pairs: Vec<_> =
            madsim.rows().zip(queue.rows()).filter(|(row, _)| row.figure == figure).collect();
        assert!(!pairs.is_empty());
        for (madsim, queue) in pairs {
            assert!((madsim.value / queue.value - 1.0).abs() <= tolerance, "{madsim:?}\n{queue:?}");
        }
    }
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let [alone, together, reseeded] = [(1, 0), (5, 0), (5, 1)].map(|(threads, seed)| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let results = pool.install(|| {
            run(
                "re-latency",
                &format!("max_replicas=10,20 replicas=2 lookups=50 nodes=20 seed={seed}"),
            )
        });
        results.rows().cloned().collect::<Vec<_>>()
    });
    assert_eq!(alone, together);
    assert_ne!(alone, reseeded);
}

#[test]
fn trace_gives_the_nodes_and_their_availability() {
    let churn = Availability::parse(
        "churn",
        "p 1 0 8000\nq 1 0 4000\nr 1 4000 8000\ns 2 0 2000 6000 8000",
        Notation::default(),
    )
    .unwrap();
    let mut options = StudyOptions::default();
    options.churn = Some(&churn);
    let results = run_with("hit-rate", SMALL_CACHES, options).unwrap();
    assert!(row(&results, "hits-1.2-0.625", "Basic").value > 0.3, "{results}");
    let error = |name| run_with(name, "", options).unwrap_err().to_string();
    assert!(error("regularity").contains("the trace has only 0.1 days"));
    assert_eq!(error("re-rounds"), "--churn: makes no difference to `re-rounds`");
}

#[test]
fn nothing_is_claimed_from_no_data() {
    let churn =
        Availability::parse("churn", "p 1 0 100\nq 1 0 100\nr 1 0 100", Notation::default())
            .unwrap();
    let mut options = StudyOptions::default();
    options.churn = Some(&churn);
    let results =
        run_with("maintenance-cost", "repairs=2,4 runs=1 items=5 replicas=2", options).unwrap();
    assert!(results.claims().is_empty(), "{results}");
}

#[test]
fn mistakes_name_their_option() {
    for (name, changes, complaint) in [
        ("re-round", "", "re-round: no such study; did you mean `re-rounds`?"),
        (
            "re-rounds",
            "replica=1",
            "--set replica=1: unknown key `replica`; did you mean `replicas`?",
        ),
        ("re-rounds", "lookups=many", "--set lookups=many: `lookups`: invalid type"),
        ("re-rounds", "replicas=[]", "--set replicas=[]: `replicas` must have from 1 to 64 values"),
        (
            "re-rounds",
            "replicas=300",
            "--set replicas=300: `replicas` is above every `max_replicas`",
        ),
        ("hit-rate", "up=0.5,2", "--set up=0.5,2: `up` is 2, but must be from 0.01 to 1"),
        ("re-rounds", "params.quorum=9 lookups=2", "--set params.quorum=9: `params.quorum` is 9"),
    ] {
        let error = run_with(name, changes, StudyOptions::default()).unwrap_err().to_string();
        assert!(error.starts_with(complaint), "{error}");
    }
}

#[test]
fn command_prints_the_tables_and_writes_every_form() {
    let (shell, line) = (
        Shell::new(),
        "study re-rounds --set max_replicas=10 --set params.replicas=1 --set lookups=200",
    );
    shell.run("study").assert(0, &Study::ALL.iter().map(Study::name).collect::<Vec<_>>());
    shell
        .run(line)
        .assert(0, &["95% interval", "equation 4", "2.929", "replicheck-out/re-rounds.html"]);
    let printed: serde_json::Value =
        serde_json::from_str(&shell.run(&format!("{line} --json --out here")).out).unwrap();
    assert_eq!(
        printed,
        serde_json::from_str::<serde_json::Value>(&shell.read("here/re-rounds.json")).unwrap()
    );
    let csv = shell.read("here/re-rounds.csv");
    assert_eq!(csv.lines().count(), 1 + printed["rows"].as_array().unwrap().len());
    assert!(csv.contains("by-replicas,\"AWARE, R = 10\",1.0,rounds,"), "{csv}");
    let plot = shell.read("here/re-rounds.by-max.svg");
    assert!(
        ["most replicas, R", "mean rounds a lookup", "AWARE", "equation 4"]
            .iter()
            .all(|it| plot.contains(it))
    );
    assert!(shell.read("here/re-rounds.html").contains(&plot));
}
