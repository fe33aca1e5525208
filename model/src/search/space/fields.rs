//! Finds the fields of values whose types are unknown, from their `Debug` text.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use itertools::Itertools;

/// A field that has taken so many consecutive numbers is taken to be a counter with no end.
const LONGEST_COUNT: usize = 40;

/// An opening bracket, and how far the text has got within it.
struct Bracket<'t> {
    /// The struct or variant that it follows. A list, a map or a plain tuple has none.
    owner: Option<&'t str>,
    is_tuple: bool,
    position: usize,
    field: Option<&'t str>,
}

impl Bracket<'_> {
    /// Its part of a path, such as `token` or `Granted.1`.
    fn label(&self) -> Option<String> {
        match (self.owner?, self.field, self.position) {
            (_, Some(field), _) => Some(field.to_owned()),
            (owner, None, 0) => Some(owner.to_owned()).filter(|it| it != "Some"),
            (owner, None, position) => Some(format!("{owner}.{position}")),
        }
    }
}

/// The distinct values of each field, by its path.
#[derive(Default)]
pub(super) struct Fields(BTreeMap<String, BTreeSet<String>>);

fn is_punctuation(token: &str) -> bool {
    matches!(token, "(" | ")" | "[" | "]" | "{" | "}" | "," | ":")
}

fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start();
        let mut is_escaped = false;
        let length = match text.chars().next()? {
            '"' => text[1..]
                .find(|letter| {
                    let ends_it = letter == '"' && !is_escaped;
                    is_escaped = letter == '\\' && !is_escaped;
                    ends_it
                })
                .map_or(text.len(), |end| end + 2),
            first if is_punctuation(&text[..first.len_utf8()]) => 1,
            _ => text
                .find(|it: char| it.is_whitespace() || "()[]{},:".contains(it))
                .unwrap_or(text.len()),
        };
        text.split_at_checked(length).map(|(token, rest)| {
            text = rest;
            token
        })
    })
}

impl Fields {
    /// Adds each number, flag and plain variant in `value`, under paths that begin with `root`.
    pub(super) fn add(&mut self, root: &str, value: &dyn Debug) {
        let (text, mut open) = (format!("{value:?}"), Vec::<Bracket<'_>>::new());
        let tokens = [""].into_iter().chain(tokens(&text)).chain([""]);
        for (before, token, after) in tokens.tuple_windows() {
            match (token, open.last_mut()) {
                ("(" | "[" | "{", _) => {
                    let owner = Some(before).filter(|it| !it.is_empty() && !is_punctuation(it));
                    open.push(Bracket { owner, is_tuple: token == "(", position: 0, field: None });
                }
                (")" | "]" | "}", _) => drop(open.pop()),
                (",", Some(within)) => within.position += usize::from(within.is_tuple),
                ("," | ":", _) => {}
                (_, Some(within)) if after == ":" && within.owner.is_some() => {
                    within.field = Some(token)
                }
                _ if matches!(after, "(" | "[" | "{") => {}
                _ => {
                    let labels = open.iter().filter_map(Bracket::label);
                    let path = [root.to_owned()].into_iter().chain(labels).join(".");
                    self.0.entry(path).or_default().insert(token.to_owned());
                }
            }
        }
    }

    /// The fields that have several values, each with their number.
    pub(super) fn counts(&self) -> BTreeMap<String, usize> {
        let counts = self.0.iter().map(|(path, values)| (path.clone(), values.len()));
        counts.filter(|(_, count)| *count > 1).collect()
    }

    /// The field that has counted furthest, if any has counted far.
    pub(super) fn counter(&self) -> Option<String> {
        let longest_count = |values: &BTreeSet<String>| {
            let numbers = values.iter().filter_map(|it| it.parse::<i128>().ok()).sorted();
            let offsets = numbers.zip(0..).map(|(number, place)| number.saturating_sub(place));
            offsets.dedup_with_count().map(|(count, _)| count).max().unwrap_or(0)
        };
        let counted = self.0.iter().map(|(path, values)| (longest_count(values), path));
        let (count, path) = counted.max_by_key(|(count, _)| *count)?;
        (count >= LONGEST_COUNT).then(|| path.clone())
    }
}
