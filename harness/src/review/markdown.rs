//! A review as a pull-request comment.

use itertools::Itertools;

use super::document::Block;
use super::{Review, counted};
use crate::Story;

/// GitHub takes 65,536 characters. This leaves room for a workflow to add a link.
const MOST_BYTES: usize = 60_000;
/// How many rows of each table, and how many stories, to try in turn until the comment fits.
const ALLOWANCES: [(usize, usize); 5] = [(40, 8), (20, 4), (10, 2), (4, 1), (2, 0)];
const LONGEST_CELL: usize = 300;
/// A longer diagram is no easier to read than its transcript.
const MOST_STEPS_DRAWN: usize = 40;

impl Review {
    pub(crate) fn to_markdown(&self) -> String {
        let blocks = self.blocks();
        let mut text = String::new();
        for allowance in ALLOWANCES {
            text = format!("## {}\n\n{}\n", escape(&self.verdict()), set(&blocks, allowance));
            if text.len() <= MOST_BYTES {
                break;
            }
        }
        text
    }
}

fn set(blocks: &[Block<'_>], (most_rows, most_stories): (usize, usize)) -> String {
    let more =
        |count, one, many| format!("The HTML and JSON reports have {}.", counted(count, one, many));
    let stories = blocks.iter().filter(|block| matches!(block, Block::Story(_))).count();
    let (mut parts, mut told) = (Vec::new(), 0);
    for block in blocks {
        match block {
            Block::Heading(text) => parts.push(format!("### {text}")),
            Block::Paragraph(text) => parts.push(escape(text)),
            Block::Table(columns, rows) => {
                parts.push(table(columns, &rows[..rows.len().min(most_rows)]));
                parts.extend(
                    (rows.len() > most_rows)
                        .then(|| more(rows.len() - most_rows, "more row", "more rows")),
                );
            }
            Block::Story(story) => {
                if told < most_stories {
                    parts.push(details(story, told == 0));
                } else if told == most_stories {
                    parts.push(more(stories - told, "more counterexample", "more counterexamples"));
                }
                told += 1;
            }
        }
    }
    parts.join("\n\n")
}

fn table(columns: &[&str], rows: &[Vec<String>]) -> String {
    let line = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let cell = |(column, text): (usize, &String)| {
        let mut short: String = text.chars().take(LONGEST_CELL).collect();
        short.extend((short.len() < text.len()).then_some('…'));
        let is_plain_name =
            short.chars().all(|letter| letter.is_alphanumeric() || "/-_.:() ".contains(letter));
        if column == 0 && is_plain_name { format!("`{short}`") } else { escape(&short) }
    };
    let heading =
        [columns.iter().map(ToString::to_string).collect(), vec!["---".to_owned(); columns.len()]];
    let body = rows.iter().map(|row| row.iter().enumerate().map(cell).collect());
    heading.into_iter().chain(body).map(line).join("\n")
}

fn details(story: &Story, is_open: bool) -> String {
    let title = format!("{}: {}", story.name, story.headline.replace('`', ""));
    let summary = maud::html! { summary { (disarm(&title.replace('\n', " "))) } }.into_string();
    let diagram =
        (story.step_count() <= MOST_STEPS_DRAWN).then(|| fenced("mermaid", &story.to_mermaid()));
    let body = diagram.into_iter().chain([fenced("text", &story.to_string())]).join("\n\n");
    format!("<details{}>{summary}\n\n{body}\n\n</details>", if is_open { " open" } else { "" })
}

fn fenced(language: &str, text: &str) -> String {
    let longest_run = text.split(|letter| letter != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run.max(2) + 1);
    format!("{fence}{language}\n{text}{fence}")
}

/// GitHub finds mentions and links even in escaped text. A word joiner, which has no width, stops that.
fn disarm(text: &str) -> String {
    text.replace('@', "@\u{2060}").replace("://", ":\u{2060}//").replace("www.", "www\u{2060}.")
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for letter in disarm(text).chars() {
        if "\\`*_[]<>|~&$#".contains(letter) {
            escaped.push('\\');
        }
        escaped.push(if letter.is_control() { ' ' } else { letter });
    }
    escaped
}
