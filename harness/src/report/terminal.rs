//! How wide text may be where it is printed.

use super::story::TRANSCRIPT_WIDTH;

/// The width in `COLUMNS`, or else that of the terminal, or else that of a saved transcript.
pub(crate) fn output_width() -> usize {
    let asked = std::env::var("COLUMNS").ok().and_then(|text| text.parse::<u16>().ok());
    let measured = || console::Term::stdout().size_checked().map(|(_, columns)| columns);
    asked.filter(|&columns| columns > 0).or_else(measured).map_or(TRANSCRIPT_WIDTH, usize::from)
}

/// A story or a report, as wide as the output allows.
pub(crate) fn fitted(text: &impl std::fmt::Display) -> String {
    format!("{text:width$}", width = output_width())
}
