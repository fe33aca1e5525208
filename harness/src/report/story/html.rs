//! A story as a web page. `page/viewer.js` draws it from its JSON.

use maud::{Markup, PreEscaped, html};

use super::{Story, TRANSCRIPT_WIDTH};
use crate::Error;
use crate::report::page::{page, with_code};

impl Story {
    /// A web page that needs no other file and no network.
    pub fn to_html(&self) -> Result<String, Error> {
        if self.node_states.is_none() {
            return Err(Error::TooLongToShow { steps: self.lines.len() });
        }
        let body = html! {
            main .trace {
                h1 { (with_code(&self.title())) }
                @if let Some(statement) = &self.statement { p .statement { (statement) } }
                @if !self.description.is_empty() { p .description { (self.description) } }
                (self.viewer())
            }
        };
        Ok(page(&self.title(), body))
    }

    /// The transcript, which the page's script replaces with the viewer if the nodes' states are there.
    pub(crate) fn viewer(&self) -> Markup {
        // With no `<` in it, nothing in the data can end the element.
        let data = serde_json::json!(self).to_string().replace('<', "\\u003c");
        html! {
            div .viewer {
                pre { (self.table(TRANSCRIPT_WIDTH)) }
                @if self.node_states.is_some() { script type="application/json" { (PreEscaped(data)) } }
            }
        }
    }
}
