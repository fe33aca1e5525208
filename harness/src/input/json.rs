//! Reads JSON Lines that have been through an editor.

use replicheck_model::engine::parse_in_any_case;
use serde::de::DeserializeOwned;

use crate::InputError;

/// Each line that is neither blank nor a comment, with its number and without trailing separators.
pub(crate) fn json_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_filler = |letter: char| letter.is_whitespace() || matches!(letter, ',' | ';');
    let lines = text.lines().map(move |line| line.trim_start().trim_end_matches(is_filler));
    (1..)
        .zip(lines)
        .filter(|(_, line)| !(line.is_empty() || line.starts_with('#') || line.starts_with("//")))
}

/// Reads one line as a `T`, whatever the letter case of its fields and variants.
pub(crate) fn parse_line<T: DeserializeOwned>(
    place: &str,
    (line, text): (usize, &str),
    what: &str,
) -> Result<T, InputError> {
    parse_in_any_case(text).map_err(|error| not_a(what, (place, line), &error))
}

/// Says that a line is not `what` it should be.
pub(crate) fn not_a(
    what: &str,
    (place, line): (&str, usize),
    error: &serde_json::Error,
) -> InputError {
    let cause = error.to_string().replace(" at line 1 column ", " at column ");
    InputError::on_line(place, line, format!("is not {what}: {cause}"))
}
