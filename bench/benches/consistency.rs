//! Linearizability against its two baselines, on one thread. docs/performance.md gives the method.
//!
//! `histories` or `search` as an argument runs only that comparison.

use replicheck::{
    CheckOptions, Coverage, FailedCas, Harness, HistoryOptions, JepsenHistory, Scenario, Verdict,
};
use replicheck_bench::measure::{Measured, arguments, fastest};
use replicheck_bench::{Porcupine, Question, shipped_histories};
use replicheck_model::consistency::{LINEARIZABLE, Limits};

/// The puts and gets, and the lost messages, of each search.
const BOUNDS: [([u32; 2], u32); 2] = [([1, 1], 1), ([1, 2], 1)];

fn compare(what: &str, rival: &str, [ours, theirs]: [Measured; 2]) {
    for (name, Measured { count, seconds, .. }) in [("Replicheck", ours), (rival, theirs)] {
        println!("{name:<24}{count:>11} {what}{seconds:>10.3} s");
    }
    println!("{:.1} times sooner\n", theirs.seconds / ours.seconds);
}

fn histories() {
    let mut options = HistoryOptions::default();
    options.failed_cas = FailedCas::Mismatch;
    let read = |(file, _): &(std::path::PathBuf, _)| JepsenHistory::read(file, &options).unwrap();
    let files: Vec<_> = shipped_histories().iter().map(read).collect();
    let converted: Vec<_> = files.iter().map(|it| Porcupine::new(it.history())).collect();
    let limits = Limits::new(usize::MAX, None);
    let holds = |it: &&JepsenHistory| it.history().check(LINEARIZABLE, limits) == Ok(None);
    let ours = || Measured::of(|| files.iter().filter(holds).count());
    let theirs = || Measured::of(|| converted.iter().filter(|it| it.is_linearizable()).count());
    compare("linearizable", "porcupine-rs", fastest([&ours, &theirs]));
}

fn our_search(question: Question) -> usize {
    let scenario = Scenario::parse("question", &question.scenario()).unwrap();
    let report = Harness::default().check(&scenario, &CheckOptions::default()).unwrap();
    assert_eq!(report.property(LINEARIZABLE.name).unwrap().verdict, Verdict::Holds);
    let Coverage::Search { states, .. } = report.coverage else { unreachable!("it was a search") };
    states
}

fn their_search(question: Question) -> usize {
    let (states, holds) = question.put_to_tester();
    assert!(holds);
    states
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    let wants = |part: &str| arguments().first().is_none_or(|only| only == part);
    if wants("histories") {
        histories();
    }
    if wants("search") {
        for (requests, drops) in BOUNDS {
            let question = Question { requests, drops, write_back: true };
            println!("{question:?}");
            let both = [our_search, their_search].map(|search| Measured::of(|| search(question)));
            compare("states", "LinearizabilityTester", both);
        }
    }
}
