//! A study's results as tables.

use std::fmt::{self, Display};

use itertools::Itertools;

use super::results::{Figure, Results, Row};

/// Four significant digits, or all those before the point.
pub(super) fn number(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-4 {
        return format!("{value:.1e}").replace(".0e", "e");
    }
    let places =
        if value == 0.0 { 0 } else { (3.0 - value.abs().log10().floor()).max(0.0) as usize };
    let text = format!("{value:.places$}");
    if places > 0 { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

impl Figure {
    /// The headings, and then the rows. A column with nothing in it is left out.
    pub(super) fn cells(&self) -> Vec<Vec<String>> {
        let cells = |row: &Row| {
            [
                Some(row.series.clone()),
                self.x.map(|_| number(row.x)),
                Some(number(row.value)),
                row.low
                    .zip(row.high)
                    .map(|(low, high)| format!("{} to {}", number(low), number(high))),
                row.reference.map(number),
            ]
        };
        let rows =
            self.series().into_iter().flat_map(|series| self.line(series)).map(cells).collect_vec();
        let headings =
            ["", self.x.map_or("", |axis| axis.0), self.y.0, "95% interval", self.against];
        let used = (0..headings.len())
            .filter(|&column| rows.iter().any(|row| row[column].is_some()))
            .collect_vec();
        let all = [headings.map(|it| Some(it.to_owned()))].into_iter().chain(rows);
        all.map(|row| used.iter().map(|&column| row[column].clone().unwrap_or_default()).collect())
            .collect()
    }
}

fn table(f: &mut fmt::Formatter<'_>, rows: &[Vec<String>]) -> fmt::Result {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths = (0..rows[0].len()).map(width).collect_vec();
    for row in rows {
        let mut rest =
            row.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
        writeln!(f, "{}", format!("  {:1$}{2}", row[0], widths[0], rest.join("")).trim_end())?;
    }
    Ok(())
}

impl Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}\n  {}", self.name, self.about, self.keys)?;
        for figure in &self.figures {
            writeln!(f, "\n{}", figure.title)?;
            table(f, &figure.cells())?;
        }
        if !self.claims.is_empty() {
            writeln!(f, "\nThe paper's claims, at these settings")?;
        }
        for claim in &self.claims {
            let verdict = if claim.agrees { "agrees " } else { "DIFFERS" };
            writeln!(
                f,
                "  {verdict}  {}\n           paper: {}; ours: {}",
                claim.subject, claim.paper, claim.ours
            )?;
        }
        if !self.notes.is_empty() {
            writeln!(f, "\n{}", self.notes.join("\n"))?;
        }
        Ok(())
    }
}
