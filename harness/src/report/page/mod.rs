//! The frame of every web page: one file, with its style and script inside.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// The page fetches nothing, and this has the browser hold it to that.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
const SCRIPTS: [&str; 5] = [
    include_str!("elements.js"),
    include_str!("sequence.js"),
    include_str!("ring.js"),
    include_str!("operations.js"),
    include_str!("viewer.js"),
];

pub(crate) fn page(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                title { (title.replace('`', "")) }
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { (body) script type="module" { (PreEscaped(SCRIPTS.concat())) } }
        }
    };
    page.into_string() + "\n"
}

/// `text`, with what is between backticks set as code.
pub(crate) fn with_code(text: &str) -> Markup {
    html! {
        @for (place, part) in text.split('`').enumerate() {
            @if place % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}
