//! A study's results as JSON, CSV, plots and one web page.

use std::io;
use std::path::{Path, PathBuf};

use maud::{PreEscaped, html};
use serde_json::{Value, json};

use super::Results;
use crate::Error;
use crate::input::write_whole;
use crate::report::page::{page, with_code};

const VERSION: u32 = 1;

impl Results {
    /// The object that `--json` prints.
    pub fn to_json(&self) -> Value {
        let (rows, Self { name, keys, claims, notes, .. }): (Vec<_>, _) =
            (self.rows().collect(), self);
        json!({ "version": VERSION, "study": name, "keys": keys, "rows": rows, "claims": claims, "notes": notes })
    }

    fn to_csv(&self) -> io::Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record([
            "figure",
            "series",
            "x",
            "metric",
            "value",
            "low",
            "high",
            "reference",
        ])?;
        for it in self.rows() {
            writer.serialize((
                &it.figure,
                &it.series,
                it.x,
                it.metric,
                it.value,
                it.low,
                it.high,
                it.reference,
            ))?;
        }
        let bytes = writer.into_inner().map_err(csv::IntoInnerError::into_error)?;
        String::from_utf8(bytes).map_err(io::Error::other)
    }

    /// `plots` are ours, and have none of a user's text in them.
    fn to_html(&self, plots: &[String]) -> String {
        let body = html! {
            main .study {
                h1 { (self.name) }
                p { (self.about) "." }
                p { code { (self.keys) } }
                @for note in &self.notes { p { (with_code(note)) } }
                @if !self.claims.is_empty() {
                    h2 { "The paper's claims, at these settings" }
                    table {
                        tr { th { "Claim" } th { "Paper" } th { "Ours" } th {} }
                        @for claim in &self.claims {
                            tr {
                                td { (claim.subject) } td { (claim.paper) } td { (claim.ours) }
                                @if claim.agrees { td .agrees { "agrees" } } @else { td .differs { "differs" } }
                            }
                        }
                    }
                }
                @for (figure, plot) in self.figures.iter().zip(plots) {
                    figure role="img" aria-label=(figure.title) { (PreEscaped(plot)) }
                    details {
                        summary { "The values" }
                        table {
                            @for (place, row) in figure.cells().iter().enumerate() {
                                tr { @for cell in row { @if place == 0 { th { (cell) } } @else { td { (cell) } } } }
                            }
                        }
                    }
                }
            }
        };
        page(&format!("Study: {}", self.name), body)
    }

    /// Writes `NAME.csv`, `NAME.json`, `NAME.html` and a `NAME.FIGURE.svg` for each figure into
    /// `folder`, and returns the page's path.
    pub fn save(&self, folder: &Path) -> Result<PathBuf, Error> {
        let path = |suffix: &str| folder.join(format!("{}.{suffix}", self.name));
        let mut plots = Vec::new();
        for figure in &self.figures {
            let path = path(&format!("{}.svg", figure.name));
            let plot = figure.to_svg().map_err(io::Error::other).map_err(Error::writing(&path))?;
            write_whole(&path, &plot)?;
            plots.push(plot);
        }
        write_whole(&path("csv"), &self.to_csv().map_err(Error::writing(&path("csv")))?)?;
        write_whole(&path("json"), &format!("{:#}\n", self.to_json()))?;
        write_whole(&path("html"), &self.to_html(&plots)).map(|()| path("html"))
    }
}
