//! The language of scripts: one command a line. docs/scripts.md describes it.

use std::fmt;

use replicheck_impl::NodeId;
use replicheck_model::engine::{Action, Envelope};
use replicheck_model::{Direction, Fault, Partition};

use crate::error::suggest;

const VERBS: [&str; 23] = [
    "request",
    "deliver",
    "drop",
    "duplicate",
    "hold",
    "release",
    "fire",
    "run",
    "settle",
    "partition",
    "heal",
    "crash",
    "stall",
    "wipe",
    "restart",
    "join",
    "leave",
    "learn",
    "pause",
    "resume",
    "corrupt",
    "fill-disk",
    "free-disk",
];

/// Picks out messages, timers or requests by a part of their text, in any letter case.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Wording(String);

impl Wording {
    pub(super) fn fits(&self, thing: &impl fmt::Display) -> bool {
        thing.to_string().to_lowercase().contains(&self.0)
    }
}

/// Picks out messages. What is not given matches any.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Pattern {
    from: Option<NodeId>,
    to: Option<NodeId>,
    wording: Wording,
}

impl Pattern {
    pub(super) fn fits(&self, envelope: &Envelope) -> bool {
        self.from.is_none_or(|from| from == envelope.from)
            && self.to.is_none_or(|to| to == envelope.to)
            && self.wording.fits(&envelope.message)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Deliver,
    Drop,
    Duplicate,
}

/// Something that happens to a node and needs no more saying.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NodeEvent {
    Crash,
    Stall,
    Wipe,
    Corrupt,
    Restart,
    Join,
    Leave,
    Learn,
    Pause,
    Resume,
    FillDisk,
    FreeDisk,
}

impl NodeEvent {
    fn named(verb: &str) -> Option<Self> {
        Some(match verb {
            "crash" => Self::Crash,
            "stall" => Self::Stall,
            "wipe" => Self::Wipe,
            "corrupt" => Self::Corrupt,
            "restart" => Self::Restart,
            "join" => Self::Join,
            "leave" => Self::Leave,
            "learn" => Self::Learn,
            "pause" => Self::Pause,
            "resume" => Self::Resume,
            "fill-disk" => Self::FillDisk,
            "free-disk" => Self::FreeDisk,
            _ => return None,
        })
    }

    pub(super) fn on(self, node: NodeId) -> Action {
        match self {
            Self::Crash => Action::Crash(node),
            Self::Stall => Action::Stall(node),
            Self::Wipe => Action::Wipe(node),
            Self::Corrupt => Action::Corrupt(node),
            Self::Restart => Action::Restart(node),
            Self::Join => Action::Join(node),
            Self::Leave => Action::Leave(node),
            Self::Learn => Action::Learn(node),
            Self::Pause => Action::Pause(node),
            Self::Resume => Action::Resume(node),
            Self::FillDisk => Action::FillDisk(node),
            Self::FreeDisk => Action::FreeDisk(node),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Instruction {
    Request(NodeId, String, Wording),
    Message(Fate, Pattern),
    Hold(Pattern),
    Release(Pattern),
    Fire(NodeId, Wording),
    OnNodes(NodeEvent, Vec<NodeId>),
    /// Every node that has something to learn learns it.
    LearnAll,
    Partition(Partition),
    Heal,
    Run,
    Settle,
}

impl Instruction {
    /// The kind of fault that it is, and how many.
    pub(super) fn faults(&self) -> Option<(Fault, usize)> {
        Some(match self {
            Self::Message(Fate::Drop, _) => (Fault::Drop, 1),
            Self::Message(Fate::Duplicate, _) => (Fault::Duplicate, 1),
            Self::Partition(_) => (Fault::Partition, 1),
            Self::OnNodes(NodeEvent::Crash, nodes) => (Fault::Crash, nodes.len()),
            Self::OnNodes(NodeEvent::Wipe, nodes) => (Fault::Wipe, nodes.len()),
            Self::OnNodes(NodeEvent::Corrupt, nodes) => (Fault::Corrupt, nodes.len()),
            Self::OnNodes(NodeEvent::Join, nodes) => (Fault::Join, nodes.len()),
            Self::OnNodes(NodeEvent::Leave, nodes) => (Fault::Leave, nodes.len()),
            Self::OnNodes(NodeEvent::Pause, nodes) => (Fault::Pause, nodes.len()),
            Self::OnNodes(NodeEvent::FillDisk, nodes) => (Fault::FullDisk, nodes.len()),
            _ => return None,
        })
    }

    /// The nodes that it names.
    pub(super) fn nodes(&self) -> Vec<NodeId> {
        match self {
            Self::Request(node, ..) | Self::Fire(node, _) => vec![*node],
            Self::Message(_, pattern) | Self::Hold(pattern) | Self::Release(pattern) => {
                pattern.from.into_iter().chain(pattern.to).collect()
            }
            Self::OnNodes(_, nodes) | Self::Partition(Partition { side: nodes, .. }) => {
                nodes.clone()
            }
            Self::LearnAll | Self::Heal | Self::Run | Self::Settle => Vec::new(),
        }
    }
}

/// One line of a script.
#[derive(Clone, Debug)]
pub(super) struct Command {
    /// Which line, from 0.
    pub(super) line: usize,
    pub(super) text: String,
    pub(super) instruction: Instruction,
    /// The answers to the node's "one of n" questions.
    pub(super) choices: Vec<usize>,
}

impl Command {
    /// Parses a line, unless it is blank or a comment.
    pub(super) fn parse(line: usize, text: &str) -> Result<Option<Self>, String> {
        let text = without_comment(text).trim();
        let lower = text.to_lowercase().replace(['“', '”'], "\"");
        let (bare, wording) = match lower.split('"').collect::<Vec<_>>()[..] {
            [bare] => (bare.to_owned(), None),
            [before, quoted, after] => {
                (format!("{before} {after}"), Some(Wording(quoted.to_owned())))
            }
            _ => return Err("expected one pair of quotes at most".to_owned()),
        };
        let spaced = bare.replace("->", " -> ").replace('→', " -> ").replace(',', " ");
        let words: Vec<_> = spaced.split_whitespace().collect();
        let (words, choices) = match words.iter().position(|&word| word == "choose") {
            Some(place) => (&words[..place], &words[place + 1..]),
            None => (&words[..], &[][..]),
        };
        if text.is_empty() {
            return Ok(None);
        }
        let choice =
            |word: &&str| word.parse().map_err(|_| format!("`choose` takes numbers, not `{word}`"));
        let choices: Vec<_> = choices.iter().map(choice).collect::<Result<_, _>>()?;
        let instruction = instruction(words, wording)?;
        if !choices.is_empty()
            && !matches!(
                instruction,
                Instruction::Request(..)
                    | Instruction::Message(..)
                    | Instruction::Fire(..)
                    | Instruction::OnNodes(..)
            )
        {
            return Err("`choose` goes only with a step of a node".to_owned());
        }
        Ok(Some(Self { line, text: text.to_owned(), instruction, choices }))
    }
}

/// A `#` in quotes is text, as in "x#2".
fn without_comment(text: &str) -> &str {
    let mut is_quoted = false;
    let begins_comment = |letter| {
        is_quoted ^= matches!(letter, '"' | '“' | '”');
        letter == '#' && !is_quoted
    };
    text.split(begins_comment).next().unwrap_or(text)
}

fn node(word: &str) -> Result<NodeId, String> {
    word.parse().map_err(|error| format!("{error}"))
}

fn nodes(words: &[&str]) -> Result<Vec<NodeId>, String> {
    words.iter().map(|word| node(word)).collect()
}

fn pattern(words: &[&str], wording: Wording) -> Result<Pattern, String> {
    let end = |word: &str| if word == "*" { Ok(None) } else { node(word).map(Some) };
    match words {
        [] => Ok(Pattern { wording, ..Pattern::default() }),
        [from, "->", to] => Ok(Pattern { from: end(from)?, to: end(to)?, wording }),
        _ => {
            Err("expected a link such as `a -> b` or `* -> b`, text in quotes, or both".to_owned())
        }
    }
}

fn instruction(words: &[&str], wording: Option<Wording>) -> Result<Instruction, String> {
    let [verb, rest @ ..] = words else { return Err("expected a command".to_owned()) };
    let verb = &*verb.replace('_', "-");
    if !VERBS.contains(&verb) {
        return Err(format!("there is no command `{verb}`; {}", suggest(verb, VERBS)));
    }
    let (is_plain, wording) = (wording.is_none(), wording.unwrap_or_default());
    let expected = |form: &str| Err(format!("expected `{verb}{form}`"));
    Ok(match (verb, rest) {
        ("request", [at, kind]) => Instruction::Request(node(at)?, (*kind).to_owned(), wording),
        ("request", _) => return expected(" NODE KIND [\"TEXT\"]"),
        ("deliver", _) => Instruction::Message(Fate::Deliver, pattern(rest, wording)?),
        ("drop", _) => Instruction::Message(Fate::Drop, pattern(rest, wording)?),
        ("duplicate", _) => Instruction::Message(Fate::Duplicate, pattern(rest, wording)?),
        ("hold", _) => Instruction::Hold(pattern(rest, wording)?),
        ("release", _) => Instruction::Release(pattern(rest, wording)?),
        ("fire", [at]) => Instruction::Fire(node(at)?, wording),
        ("fire", _) => return expected(" NODE [\"TEXT\"]"),
        _ if !is_plain => return Err(format!("`{verb}` takes no text in quotes")),
        ("run", []) | ("run", ["until", "quiet"]) => Instruction::Run,
        ("settle", []) => Instruction::Settle,
        ("heal", []) => Instruction::Heal,
        ("learn", []) => Instruction::LearnAll,
        ("partition", [_, ..]) => {
            let (side, direction) = match rest {
                [side @ .., "one-way"] => (side, Direction::OneWay),
                side => (side, Direction::TwoWay),
            };
            Instruction::Partition(Partition { side: nodes(side)?, direction })
        }
        ("partition", []) => return expected(" NODE... [one-way]"),
        _ => match (NodeEvent::named(verb), rest) {
            (Some(event), [_, ..]) => Instruction::OnNodes(event, nodes(rest)?),
            (Some(_), []) => return expected(" NODE..."),
            (None, _) => return expected(""),
        },
    })
}
