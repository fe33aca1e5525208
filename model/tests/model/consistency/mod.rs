//! The judges of what clients see, against the properties' definitions.

mod definitions;
mod puppet;
mod random;

use std::time::Instant;

use replicheck_model::Property;
use replicheck_model::consistency::{
    Access, DocId, Entry, GaveUp, History, LINEARIZABLE, Limits, MONOTONIC_READS, NO_LOST_WRITE,
    Outcome, READ_YOUR_WRITES, Value,
};

use self::random::{KEY, Shape};

const SMALL: Shape = Shape { clients: 4, operations: 9, values: Some(2), staleness: 0.5 };

fn histories(shape: Shape, count: u64) -> impl Iterator<Item = History> {
    (0..count).map(move |seed| random::history(shape, &mut fastrand::Rng::with_seed(seed)))
}

/// Compares the judge of whole histories, and the monitor of a run, with `definition`.
fn assert_agree(property: Property, shape: Shape, count: u64, definition: fn(&[Entry]) -> bool) {
    let mut kept = 0;
    for history in histories(shape, count) {
        let holds = definition(history.entries());
        let afterwards = history.check(property, Limits::IN_A_RUN).unwrap().is_none();
        let in_a_run = !puppet::violations(&history).contains(property.name);
        assert_eq!([afterwards, in_a_run], [holds; 2], "{}: {history:#?}", property.name);
        kept += u64::from(holds);
    }
    assert!(kept > count / 20 && kept < count - count / 20, "{kept} of {count} is one-sided");
}

#[test]
fn linearizability_agrees_with_trying_every_order() {
    for (values, clients) in [(Some(1), 3), (Some(2), 5), (Some(3), 4), (None, 4)] {
        let shape = Shape { values, clients, ..SMALL };
        assert_agree(LINEARIZABLE, shape, 5_000, |it| definitions::is_linearizable(it, &|_| false));
    }
}

#[test]
fn weaker_properties_agree_with_their_definitions() {
    let shape = Shape { clients: 3, operations: 18, values: None, staleness: 0.4 };
    assert_agree(NO_LOST_WRITE, shape, 3_000, |it| definitions::keeps_writes(it, |_, _| true));
    assert_agree(READ_YOUR_WRITES, shape, 3_000, |it| {
        definitions::keeps_writes(it, |write, read| write.client == read.client)
    });
    assert_agree(MONOTONIC_READS, shape, 3_000, definitions::has_monotonic_reads);
}

#[test]
fn linearizable_history_breaks_no_weaker_property() {
    let shape = Shape { operations: 20, staleness: 0.0, ..SMALL };
    for history in histories(shape, 3_000) {
        assert_eq!(puppet::violations(&history), [].into(), "{history:#?}");
    }
}

#[test]
fn conflict_is_wrong_whatever_the_other_operations_did() {
    let mut sizes = Vec::new();
    for history in histories(SMALL, 3_000) {
        let Some(violation) = history.check(LINEARIZABLE, Limits::IN_A_RUN).unwrap() else {
            continue;
        };
        let conflict = history.conflict(&violation, Limits::IN_A_RUN);
        let is_excused = |it: &Entry| conflict.iter().all(|id| history.entries()[id.0] != *it);
        assert!(!definitions::is_linearizable(history.entries(), &is_excused), "{history:#?}");
        sizes.push(conflict.len());
    }
    assert!(sizes.len() > 100 && sizes.iter().sum::<usize>() < 4 * sizes.len());
}

#[test]
fn hundreds_of_writes_that_timed_out_need_little_memory() {
    let mut history = History::default();
    for value in 0..500 {
        history.begin(0, None, KEY, Access::Write(Value(value)));
    }
    for value in [450, 7, 300, 12, 499, 0, 7] {
        assert_eq!(history.check(LINEARIZABLE, Limits::new(1 << 16, None)), Ok(None));
        let read = history.begin(0, None, KEY, Access::Read);
        history.end(0, read, Outcome::Read(Some(Value(value))));
    }
    assert!(history.check(LINEARIZABLE, Limits::IN_A_RUN).unwrap().is_some());
}

#[test]
fn key_that_is_too_hard_gets_no_verdict_and_hides_no_other() {
    let mut history = History::default();
    for (from, to) in itertools::iproduct!(0..8, 0..8) {
        let [expected, new] = [from, to].map(|it| (it > 0).then_some(Value(it)));
        history.begin(0, None, KEY, Access::CompareAndSet { expected, new });
    }
    let read_of_nine = |history: &mut History, key| {
        let read = history.begin(0, None, key, Access::Read);
        history.end(0, read, Outcome::Read(Some(Value(9))));
    };
    read_of_nine(&mut history, KEY);
    assert_eq!(history.check(LINEARIZABLE, Limits::IN_A_RUN), Err(GaveUp::Memory));
    let no_time = Limits::new(usize::MAX, Some(Instant::now()));
    assert_eq!(history.check(LINEARIZABLE, no_time), Err(GaveUp::Time));
    read_of_nine(&mut history, DocId(1));
    assert!(history.check(LINEARIZABLE, Limits::IN_A_RUN).unwrap().is_some());
}
