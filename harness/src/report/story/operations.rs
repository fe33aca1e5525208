//! What the clients of a run saw, and which of their operations broke a consistency property.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck_impl::DocId;
use replicheck_model::Property;
use replicheck_model::consistency::{
    Access, ClientId, EntryId, History, LINEARIZABLE, Limits, Outcome, Value,
};
use serde::{Deserialize, Serialize};

/// A run's operations, in the order in which they began.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Operations {
    pub(super) all: Vec<Operation>,
    pub(super) initial_values: BTreeMap<DocId, Value>,
    /// Introduces those that are to blame.
    accusation: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Operation {
    client: Option<ClientId>,
    /// Its row on a time line. The operations of a row do not overlap.
    pub(super) row: usize,
    pub(super) key: DocId,
    pub(super) access: Access,
    pub(super) began: usize,
    pub(super) ended: Option<(usize, Outcome)>,
    text: String,
    is_to_blame: bool,
}

/// Rows of cells as lines, with each column as wide as its widest cell.
pub(crate) fn aligned<const N: usize>(rows: Vec<[String; N]>) -> impl Iterator<Item = String> {
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| widest(column).unwrap_or(0));
    rows.into_iter().map(move |row| {
        let cells = row.iter().zip(widths).filter(|(_, width)| *width > 0);
        cells.map(|(cell, width)| format!("{cell:width$}")).join("  ").trim_end().to_owned()
    })
}

impl Operations {
    pub(super) fn new(history: &History, broken: Option<Property>) -> Self {
        let violation = broken.and_then(|it| history.check(it, Limits::IN_A_RUN).ok().flatten());
        let conflict =
            violation.map(|it| history.conflict(&it, Limits::IN_A_RUN)).unwrap_or_default();
        let named = history.entries().iter().filter_map(|entry| entry.client);
        // Each row's client, and the step at which its last operation ended.
        let mut rows: Vec<_> = named.sorted().dedup().map(|it| (Some(it), Some(0))).collect();
        let mut operations = Self::default();
        for (place, entry) in history.entries().iter().enumerate() {
            let is_free = |&(client, since): &(Option<ClientId>, Option<usize>)| {
                client == entry.client
                    && (client.is_some() || since.is_some_and(|it| it < entry.began))
            };
            let row = rows.iter().position(is_free).unwrap_or(rows.len());
            rows.resize(rows.len().max(row + 1), (None, None));
            rows[row].1 = entry.ended.map(|(step, _)| step);
            let outcome = entry.ended.map(|(_, outcome)| outcome);
            operations.all.push(Operation {
                client: entry.client,
                row,
                key: entry.key,
                access: entry.access,
                began: entry.began,
                ended: entry.ended,
                text: entry.access.describe(&entry.key.to_string(), outcome, &|it| it.to_string()),
                is_to_blame: conflict.binary_search(&EntryId(place)).is_ok(),
            });
            operations
                .initial_values
                .extend(history.initial_value(entry.key).map(|it| (entry.key, it)));
        }
        operations.accusation = violation.map(|it| {
            let key = history.entries()[it.entry.0].key;
            let initial =
                history.initial_value(key).map_or("nothing".to_owned(), |it| it.to_string());
            let fault = if it.property == LINEARIZABLE {
                "cannot be ordered"
            } else {
                "break the property"
            };
            format!("At the start, {key} holds {initial}. These operations {fault}:")
        });
        operations
    }

    pub(super) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The end of a transcript: a sentence, and then a line for each operation that is to blame.
    pub(super) fn blame(&self) -> Option<(&str, impl Iterator<Item = String>)> {
        let row = |it: &Operation| {
            let steps = match it.ended {
                Some((last, _)) if last == it.began => format!("step {last}"),
                Some((last, _)) => format!("steps {} to {last}", it.began),
                None => format!("from step {}", it.began),
            };
            [steps, it.client.map(|it| it.to_string()).unwrap_or_default(), it.text.clone()]
        };
        let rows = self.all.iter().filter(|it| it.is_to_blame).map(row).collect();
        Some((self.accusation.as_deref()?, aligned(rows)))
    }
}
