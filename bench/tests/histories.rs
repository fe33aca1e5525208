//! Our verdicts on histories, against Porcupine's and those of stateright's tester.

#[path = "../../model/tests/model/consistency/random.rs"]
mod random;

use std::collections::HashSet;
use std::path::Path;

use replicheck::{
    CheckOptions, FailedCas, Harness, HistoryOptions, JepsenHistory, Scenario, Verdict,
};
use replicheck_bench::{Porcupine, Question, shipped_histories};
use replicheck_model::consistency::{History, LINEARIZABLE, Limits};

use self::random::Shape;

/// The verdict that both give.
fn agreed_verdict(history: &History) -> bool {
    let ours = history.check(LINEARIZABLE, Limits::new(1 << 30, None)).unwrap().is_none();
    assert_eq!(ours, Porcupine::new(history).is_linearizable(), "{history:?}");
    ours
}

fn verdict_on(file: &Path, failed_cas: FailedCas) -> bool {
    let mut options = HistoryOptions::default();
    options.failed_cas = failed_cas;
    agreed_verdict(JepsenHistory::read(file, &options).unwrap().history())
}

#[test]
fn every_shipped_history_gets_its_known_verdict() {
    let shipped = shipped_histories();
    assert_eq!(shipped.len(), 102);
    for (file, known) in shipped {
        for meaning in [FailedCas::Mismatch, FailedCas::Nothing] {
            assert_eq!(verdict_on(&file, meaning), known, "{} as {meaning:?}", file.display());
        }
    }
}

#[test]
fn random_histories_get_the_verdict_of_porcupine() {
    let linearizable = (0..20_000).filter(|&seed| {
        let random = &mut fastrand::Rng::with_seed(seed);
        let shape = Shape {
            clients: random.u32(2..8),
            operations: random.usize(5..50),
            values: Some(random.u64(..5)).filter(|it| *it > 0),
            staleness: 0.15,
        };
        agreed_verdict(&random::history(shape, random))
    });
    assert!((4_000..16_000).contains(&linearizable.count()));
}

#[test]
fn linearizability_tester_agrees_on_the_quorum_store() {
    for (requests, write_back, holds) in [([1, 1], false, true), ([1, 2], false, false)] {
        let question = Question { requests, drops: 0, write_back };
        let scenario = Scenario::parse("question", &question.scenario()).unwrap();
        let report = Harness::default().check(&scenario, &CheckOptions::default()).unwrap();
        let ours = report.property(LINEARIZABLE.name).unwrap().verdict == Verdict::Holds;
        assert_eq!([ours, question.put_to_tester().1], [holds; 2], "{question:?}");
    }
}

/// Porcupine tries every subset of the writes that never end, and runs out of memory. One whose value
/// no read got can be the last of all, so the verdict is the same without it.
fn without_unread_open_writes(history: &str) -> String {
    let values = |start| history.lines().filter_map(move |line| Some(line.split_once(start)?.1));
    let read: HashSet<_> = values(":ok, :f :read, :value ").collect();
    let unread: HashSet<_> = values(":info, :f :write, :value ")
        .filter(|value| !value.contains("nil") && !read.contains(value))
        .collect();
    let is_kept = |line: &&str| line.split_once(":value ").is_none_or(|it| !unread.contains(it.1));
    history.lines().filter(is_kept).collect::<Vec<_>>().join("\n")
}

#[test]
#[ignore = "needs the histories that the tests of real quorum nodes leave"]
fn histories_of_real_nodes_get_the_verdict_of_porcupine() {
    for (name, known) in [("quorum-hardened.edn", true), ("quorum-of-one.edn", false)] {
        let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        let (whole, shorter) =
            (std::fs::read_to_string(&file).unwrap(), file.with_extension("shorter.edn"));
        std::fs::write(&shorter, without_unread_open_writes(&whole)).unwrap();
        assert_eq!(verdict_on(&shorter, FailedCas::Nothing), known, "{name}");
    }
}
