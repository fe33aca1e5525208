//! A review as one web page, with every counterexample in a viewer.

use maud::html;

use super::document::Block;
use super::{Conclusion, Review};
use crate::report::page::{page, with_code};

impl Review {
    pub(crate) fn to_html(&self) -> String {
        let blocks = self.blocks();
        let first_story = blocks.iter().position(|block| matches!(block, Block::Story(_)));
        let conclusion = self.conclusion();
        let body = html! {
            main .review {
                h1 .regression[conclusion == Conclusion::Regression] .inconclusive[conclusion == Conclusion::Inconclusive] {
                    (self.verdict())
                }
                @for (place, block) in blocks.iter().enumerate() {
                    @match block {
                        Block::Heading(text) => h2 { (text) },
                        Block::Paragraph(text) => p { (text) },
                        Block::Table(columns, rows) => table {
                            tr { @for column in *columns { th { (column) } } }
                            @for row in rows {
                                tr { td { code { (row[0]) } } @for cell in &row[1..] { td { (cell) } } }
                            }
                        },
                        Block::Story(story) => details .story open[first_story == Some(place)] {
                            summary { (story.name) ": " (with_code(&story.headline)) }
                            @if let Some(statement) = &story.statement { p { (statement) } }
                            (story.viewer())
                        },
                    }
                }
            }
        };
        page(&format!("Review: {}", self.verdict()), body)
    }
}
