//! Reads a table with `|` between its fields, as Markdown and database shells write it.

use std::borrow::Cow;

use itertools::Itertools;

use super::Converted;
use crate::InputError;

/// The line under a header, or a border.
fn is_rule(line: &str) -> bool {
    line.contains('-')
        && line.contains(['|', '+'])
        && line.chars().all(|it| "|+-:= \t".contains(it))
}

/// A database shell ends its table with a count.
fn is_comment(line: &str) -> bool {
    line.starts_with('#')
        || (line.starts_with('(') && (line.ends_with(" rows)") || line.ends_with(" row)")))
}

pub(super) fn without_box_drawing(text: &str) -> Cow<'_, str> {
    let plain = |letter| match letter {
        '│' | '┃' | '║' | '┆' => '|',
        '─' | '━' | '═' | '╌' => '-',
        '\u{2500}'..='\u{257f}' => '+',
        other => other,
    };
    if text.contains(['│', '┃', '║']) {
        text.chars().map(plain).collect()
    } else {
        text.into()
    }
}

/// `has_border` says whether the table's rows begin and end with a `|`.
fn fields(line: &str, has_border: bool) -> impl Iterator<Item = String> {
    let inner = line.strip_prefix('|').filter(|_| has_border).unwrap_or(line);
    let inner = inner.strip_suffix('|').filter(|_| has_border).unwrap_or(inner);
    let mut previous = ' ';
    let is_separator =
        move |letter: char| std::mem::replace(&mut previous, letter) != '\\' && letter == '|';
    inner.split(is_separator).map(|field| {
        let field = field.trim();
        let plain = ["**", "__", "`", "*", "\""].iter().fold(field, |text, mark| {
            text.strip_prefix(mark).and_then(|rest| rest.strip_suffix(mark)).unwrap_or(text)
        });
        plain.replace("\\|", "|")
    })
}

/// The table in `text`, if it is of this kind. Any prose above it is kept for its titles.
pub(super) fn convert(place: &str, text: &str) -> Result<Option<Converted>, InputError> {
    if !text.contains('|') {
        return Ok(None);
    }
    let lines = (1..).zip(text.lines().map(|it| it.trim().trim_end_matches([',', ';'])));
    let lines = lines.filter(|(_, line)| !line.is_empty());
    let is_row = |line: &str| line.contains('|') && !is_rule(line) && !is_comment(line);
    let mut ruled =
        lines.clone().tuple_windows().filter(|((_, a), (_, b))| is_row(a) && is_rule(b));
    let (top, last) = (ruled.next(), lines.clone().filter(|(_, it)| !is_comment(it)).last());
    // A name may have a `|` in it, so without a rule only a row that has no other separator counts.
    let is_plain = |(_, line): (usize, &str)| {
        line.matches('|').count() >= 2
            && !line.contains(['\t', ';'])
            && line.matches(',').count() < line.matches('|').count()
    };
    let first = match top {
        Some((header, _)) => Some(header),
        None => lines.clone().find(|(_, line)| is_row(line)).filter(|_| last.is_some_and(is_plain)),
    };
    let Some((first_line, first)) = first else { return Ok(None) };
    let (mut table, mut end) = (Converted::default(), None);
    for (number, line) in lines.filter(|(_, line)| !is_rule(line)) {
        if number < first_line {
            table.push(number, [line.trim_start_matches('#')]);
        } else if is_row(line) {
            if let Some(end) = end {
                let cause = format!("is a row, but the table ended at line {end}; keep one table");
                return Err(InputError::on_line(place, number, cause));
            }
            table.push(number, fields(line, first.starts_with('|')));
        } else if !is_comment(line) || top.is_some() {
            end = end.or(Some(number));
        }
    }
    Ok(Some(table))
}
