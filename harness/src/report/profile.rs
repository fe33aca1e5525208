//! A search's profile, as people read it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::{self, Formatter};

use indicatif::HumanCount;
use itertools::Itertools;
use replicheck_model::Profile;

use super::text::paragraph;
use crate::input::printable;

/// The JSON has them all.
const MOST_ROWS: usize = 8;

fn share(part: usize, whole: usize) -> String {
    format!("{:.0}%", 100.0 * part as f64 / whole.max(1) as f64)
}

/// What to tell the user of a search that was too large.
pub(crate) fn advice(profile: &Profile, states: usize) -> Option<String> {
    let (key, needing) = profile.costliest_budget()?;
    Some(format!(
        "the best bound to lower is `{key}`, all of which is used on the way to about {} of these states",
        share(needing, states)
    ))
}

fn largest(counts: &BTreeMap<String, usize>) -> impl Iterator<Item = (&String, usize)> {
    counts.iter().map(|(name, count)| (name, *count)).sorted_by_key(|(_, count)| Reverse(*count))
}

fn table(f: &mut Formatter<'_>, title: &str, rows: Vec<(String, String)>) -> fmt::Result {
    let names = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let cells = rows.iter().map(|(_, cell)| cell.len()).max().unwrap_or(0);
    if !rows.is_empty() {
        writeln!(f, "\n  {title}")?;
    }
    rows.iter().try_for_each(|(name, cell)| writeln!(f, "    {name:names$}  {cell:>cells$}"))
}

pub(super) fn write(f: &mut Formatter<'_>, profile: &Profile, states: usize) -> fmt::Result {
    let row =
        |(name, count): (&String, usize)| (printable(name), HumanCount(count as u64).to_string());
    let nodes = profile.nodes.iter().map(|(name, count)| row((name, *count)));
    let specification = row((&"the specification".to_owned(), profile.specification));
    table(f, "distinct states of each node", nodes.chain([specification]).collect())?;
    let messages = HumanCount(profile.messages.values().sum::<usize>() as u64);
    let title = format!("distinct messages, of {messages} in all");
    table(f, &title, largest(&profile.messages).take(MOST_ROWS).map(row).collect())?;
    table(
        f,
        "fields with most values",
        largest(&profile.fields).take(MOST_ROWS).map(row).collect(),
    )?;
    let budgets = largest(&profile.budgets).map(|(key, count)| (key.clone(), share(count, states)));
    table(f, "share of the states that are reached with a budget used up", budgets.collect())?;
    writeln!(f)?;
    if profile.never_handled.is_empty() {
        return writeln!(f, "  never handled: nothing");
    }
    writeln!(f, "  never handled")?;
    for (kind, names) in &profile.never_handled.iter().chunk_by(|(kind, _)| *kind) {
        let names = names.map(|(_, name)| name).join(", ");
        paragraph(f, &format!("    {kind}s: "), &printable(&names))?;
    }
    Ok(())
}
