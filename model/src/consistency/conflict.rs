//! Finds the few operations that are to blame for a violation.
//!
//! Leaving out a write could make a violation of a sound history, since a read of its value would
//! have no source. So an operation is excused in another way: it may or may not have taken effect.
//! What is left is wrong whatever the excused ones did.

use std::collections::{BTreeSet, HashSet};

use super::history::{Event, Weight};
use super::limits::Meter;
use super::{Access, EntryId, GaveUp, History, Limits, Outcome, Violation};

impl History {
    /// Operations that cannot be ordered whatever the others did, with the writes whose values they
    /// saw, in the order in which they began. None is needless, unless a limit was reached.
    pub fn conflict(&self, violation: &Violation, limits: Limits) -> Vec<EntryId> {
        let key = self.entries()[violation.entry.0].key;
        let events = &self.events[&key];
        let last = events.iter().position(|it| *it == Event::End(violation.entry));
        let events = &events[..=last.unwrap_or(events.len() - 1)];
        let ended = events.iter().filter_map(|event| match *event {
            Event::End(id) => Some(id),
            Event::Begin(_) => None,
        });
        let is_definite = |id: &EntryId| {
            !matches!(self.entries()[id.0].outcome(), Outcome::Unknown | Outcome::Failed)
        };
        let suspects: Vec<_> = ended.filter(is_definite).collect();
        let mut binding: BTreeSet<_> = suspects.iter().copied().collect();

        let meter = &mut Meter::new(limits);
        let mut groups = vec![&suspects[..suspects.len().saturating_sub(1)]];
        while let Some(group) = groups.pop() {
            for id in group {
                binding.remove(id);
            }
            let weights = self.weights(events, &binding);
            let found = self.first_violation(violation.property, (key, events), &weights, meter);
            drop(weights);
            if matches!(found, Ok(Some(_))) {
                continue;
            }
            binding.extend(group);
            if found == Err(GaveUp::Time) {
                break;
            }
            if group.len() > 1 {
                let (earlier, later) = group.split_at(group.len() / 2);
                groups.extend([later, earlier]);
            }
        }
        let sources: Vec<_> = binding.iter().filter_map(|&id| self.source(id, events)).collect();
        binding.extend(sources);
        binding.into_iter().collect()
    }

    /// An excused write of a value that nothing depends on can be left out after all.
    fn weights<'a>(
        &'a self,
        events: &[Event],
        binding: &'a BTreeSet<EntryId>,
    ) -> impl Fn(EntryId) -> Weight + use<'a> {
        let (mut wanted, mut any_would_do) = (HashSet::new(), false);
        for &(Event::Begin(id) | Event::End(id)) in events {
            let entry = self.entries()[id.0];
            wanted.extend(entry.access.observed(Outcome::Done));
            if binding.contains(&id) {
                wanted.extend(entry.access.observed(entry.outcome()));
                any_would_do |= entry.outcome() == Outcome::Mismatch;
            }
        }
        move |id| {
            let entry = self.entries()[id.0];
            let written = entry.access.written().filter(|_| entry.outcome() != Outcome::Mismatch);
            match written {
                _ if binding.contains(&id) => Weight::Binding,
                Some(value) if any_would_do || wanted.contains(&value) => Weight::Optional,
                _ => Weight::Absent,
            }
        }
    }

    /// The last write of the value that `reader` saw to begin before `reader` ended. One that failed
    /// counts only if there is no other.
    fn source(&self, reader: EntryId, events: &[Event]) -> Option<EntryId> {
        let entry = self.entries()[reader.0];
        let value = entry.access.observed(entry.outcome())?;
        let before = events.iter().take_while(|it| **it != Event::End(reader));
        let writes = before.filter_map(|event| match *event {
            Event::Begin(id) if id != reader => Some((id, self.entries()[id.0])),
            _ => None,
        });
        let writes = writes.filter(|(_, it)| Access::written(it.access) == Some(value));
        let may_have_happened = |outcome| !matches!(outcome, Outcome::Failed | Outcome::Mismatch);
        writes.max_by_key(|(id, it)| (may_have_happened(it.outcome()), *id)).map(|(id, _)| id)
    }
}
