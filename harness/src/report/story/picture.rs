//! What each step changes in the picture, for a transcript that has no room for all of it.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// A part up to this long is always shown whole.
const SHORT_PART: usize = 40;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PictureChanges {
    pub(super) opening: Vec<String>,
    /// For each step, the parts that differ after it.
    by_step: Vec<Vec<String>>,
    pub(super) closing: Vec<String>,
}

impl PictureChanges {
    pub(super) fn new(parts: Vec<String>) -> Self {
        Self { opening: parts.clone(), by_step: Vec::new(), closing: parts }
    }

    /// Adds a step that leads to a picture of these parts.
    pub(super) fn add(&mut self, parts: Vec<String>) {
        let change = |(place, new): (usize, &String)| match self.closing.get(place) {
            _ if parts.len() != self.closing.len() => Some(new.clone()),
            Some(old) if old == new => None,
            _ if new.is_empty() => Some("(empty)".to_owned()),
            Some(old) if parts.len() > 1 && new.len() > SHORT_PART => Some(abridged(old, new)),
            _ => Some(new.clone()),
        };
        self.by_step.push(parts.iter().enumerate().filter_map(change).collect());
        self.closing = parts;
    }

    pub(super) fn is_recorded(&self) -> bool {
        !self.opening.is_empty()
    }

    pub(super) fn at(&self, step: usize) -> &[String] {
        self.by_step.get(step - 1).map_or(&[], Vec::as_slice)
    }
}

/// A part of the form `label:item,item`, with only a count of the items at either end that are as in
/// `old`. If it has fewer items than `old` it is given whole, since the change is in none of them.
fn abridged(old: &str, new: &str) -> String {
    let (Some((_, before)), Some((label, after))) = (old.split_once(':'), new.split_once(':'))
    else {
        return new.to_owned();
    };
    let [before, after] = [before, after].map(|list| outermost_items(list).collect_vec());
    if after.len() < before.len() {
        return new.to_owned();
    }
    let is_same = |(was, is): &(&&str, &&str)| was == is;
    let head = before.iter().zip(&after).take_while(is_same).count();
    let tail = before[head..].iter().rev().zip(after.iter().rev()).take_while(is_same).count();
    let gap = |items: usize| (items > 0).then(|| format!("({items} as before)"));
    let changed = after[head..after.len() - tail].iter().map(ToString::to_string);
    format!("{label}:{}", gap(head).into_iter().chain(changed).chain(gap(tail)).join(","))
}

/// Cuts `Debug`'s text at the commas that are outside all brackets.
pub(super) fn outermost_items(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    text.split(move |letter| {
        depth += i32::from("([{".contains(letter)) - i32::from(")]}".contains(letter));
        letter == ',' && depth == 0
    })
}

#[cfg(test)]
mod tests {
    use super::abridged;

    #[test]
    fn only_the_items_that_changed_are_spelt_out() {
        for (old, new, shown) in [
            ("a:X(1, 2),Y,Z", "a:X(1, 2),W(3, 4),Z", "a:(1 as before),W(3, 4),(1 as before)"),
            ("a:X,Y", "a:X,Y,Y", "a:(2 as before),Y"),
            ("a:X,Y", "a:X,W", "a:(1 as before),W"),
            ("a:X,Y", "a:W,X,Y", "a:W,(2 as before)"),
            ("a:.", "a:X,Y", "a:X,Y"),
            ("a:X,Y,Z", "a:X,Z", "a:X,Z"),
            ("X,Y", "X,Z", "X,Z"),
        ] {
            assert_eq!(abridged(old, new), shown);
        }
    }
}
