//! Lists in transcripts.

use std::fmt;

/// Shows a few items with commas, and only counts more.
#[derive(Clone, Debug)]
pub struct Listed<T>(Vec<T>);

impl<T> FromIterator<T> for Listed<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().collect())
    }
}

impl<T: fmt::Display> fmt::Display for Listed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0[..] {
            [] => f.write_str("nothing"),
            many @ [_, _, _, _, _, ..] => write!(f, "{} in all", many.len()),
            few => f.write_str(&few.iter().map(T::to_string).collect::<Vec<_>>().join(", ")),
        }
    }
}
