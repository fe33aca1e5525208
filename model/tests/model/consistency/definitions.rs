//! The four properties, straight from their definitions and with no thought for speed.

use itertools::iproduct;
use replicheck_model::consistency::{Access, Entry, Outcome, Value};

fn outcome(entry: &Entry) -> Outcome {
    entry.ended.map_or(Outcome::Unknown, |(_, outcome)| outcome)
}

fn precedes(earlier: &Entry, later: &Entry) -> bool {
    earlier.ended.is_some_and(|(end, outcome)| outcome != Outcome::Unknown && end < later.began)
}

/// Tries every order. An operation that `is_excused` took effect within its time, or not at all.
pub fn is_linearizable(entries: &[Entry], is_excused: &dyn Fn(&Entry) -> bool) -> bool {
    let possible = entries.iter().filter(|it| outcome(it) != Outcome::Failed);
    can_go_on(possible.collect(), None, is_excused)
}

fn can_go_on(left: Vec<&Entry>, value: Option<Value>, is_excused: &dyn Fn(&Entry) -> bool) -> bool {
    let is_optional = |it: &Entry| outcome(it) == Outcome::Unknown || is_excused(it);
    let can_be_next = |next: &&Entry| {
        let after = match (next.access, outcome(next)) {
            (Access::Read, end) => (end == Outcome::Read(value)).then_some(value),
            (Access::CompareAndSet { expected, .. }, Outcome::Mismatch) => {
                (expected != value).then_some(value)
            }
            (Access::CompareAndSet { expected, new }, _) => (expected == value).then_some(new),
            (write, _) => write.written(),
        };
        let others = left.iter().copied().filter(|it| it != next);
        let (passed, rest): (Vec<_>, _) = others.partition(|it| precedes(it, next));
        passed.into_iter().all(is_optional)
            && after.is_some_and(|value| can_go_on(rest, value, is_excused))
    };
    left.iter().all(|it| is_optional(it)) || left.iter().any(can_be_next)
}

/// Each read, with the write whose value it got. That is `None` for the initial value.
fn reads(entries: &[Entry]) -> Vec<(&Entry, Option<&Entry>)> {
    let source = |value| entries.iter().find(|it| it.access.written() == Some(value));
    let read = |entry| match outcome(entry) {
        Outcome::Read(value) => Some((entry, source(value))),
        _ => None,
    };
    entries.iter().filter_map(read).collect()
}

fn is_older(one: Option<&Entry>, other: Option<&Entry>) -> bool {
    other.is_some_and(|other| one.is_none_or(|one| precedes(one, other)))
}

/// Whether no read gets an older value than an acknowledged write that `binds` it.
pub fn keeps_writes(entries: &[Entry], binds: fn(&Entry, &Entry) -> bool) -> bool {
    let writes = entries.iter().filter(|it| it.access != Access::Read);
    !iproduct!(writes, reads(entries)).any(|(write, (read, source))| {
        precedes(write, read) && binds(write, read) && is_older(source, Some(write))
    })
}

pub fn has_monotonic_reads(entries: &[Entry]) -> bool {
    let reads = reads(entries);
    let follows = |one: &Entry, other: &Entry| one.client == other.client && precedes(one, other);
    !iproduct!(&reads, &reads).any(|(&(first, had), &(second, got))| {
        let returns = |&(earlier, source): &(&Entry, _)| follows(earlier, first) && source == got;
        follows(first, second) && (is_older(got, had) || (got != had && reads.iter().any(returns)))
    })
}
