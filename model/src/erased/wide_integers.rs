//! Integers of more than 64 bits, such as the identifiers of many DHTs. A `serde_json::Value` would
//! round them, so there they are held as text.

use std::borrow::Cow;

use serde_json::{Error, Value};

/// No integer with fewer digits is too wide.
const FEWEST_DIGITS: usize = 19;

/// Parses JSON, with each integer that is too wide for a `Value` as a string.
pub(super) fn parse_exactly(text: &str) -> Result<Value, Error> {
    // The first attempt is on the text as it is, so that an error has the right column.
    let value = serde_json::from_str(text)?;
    match quote_wide_integers(text) {
        Cow::Borrowed(_) => Ok(value),
        Cow::Owned(quoted) => serde_json::from_str(&quoted),
    }
}

/// `json` must be valid.
fn quote_wide_integers(json: &str) -> Cow<'_, str> {
    let (mut quoted, mut copied) = (String::new(), 0);
    let (mut in_string, mut is_escaped, mut token_start) = (false, false, 0);
    for (place, byte) in json.bytes().chain(*b" ").enumerate() {
        if in_string || byte == b'"' {
            in_string ^= byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
        } else if byte.is_ascii_alphanumeric() || b"+-.".contains(&byte) {
            continue;
        } else if place - token_start >= FEWEST_DIGITS && is_wide(&json[token_start..place]) {
            quoted.extend([&json[copied..token_start], "\"", &json[token_start..place], "\""]);
            copied = place;
        }
        token_start = place + 1;
    }
    if copied == 0 { json.into() } else { (quoted + &json[copied..]).into() }
}

fn is_wide(token: &str) -> bool {
    let is_integer = token.parse::<u128>().is_ok() || token.parse::<i128>().is_ok();
    is_integer && token.parse::<u64>().is_err() && token.parse::<i64>().is_err()
}
