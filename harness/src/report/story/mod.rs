//! A run in words, with the protocol's types left behind, and the forms that it is shown in.

mod calls;
mod html;
mod itf;
mod jepsen;
mod mermaid;
mod narration;
mod node_states;
mod operations;
mod picture;
mod text;
mod words;

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_impl::NodeId;
use serde::{Deserialize, Serialize};

use self::calls::Calls;
pub(crate) use self::node_states::NodeState;
use self::node_states::NodeStates;
use self::operations::Operations;
pub(crate) use self::operations::aligned;
use self::picture::PictureChanges;
pub(crate) use self::text::{LEAST_WIDTH, WIDTH as TRANSCRIPT_WIDTH};
pub(crate) use self::words::{describe, narrate, steps};

/// A run, step by step. `Display` gives its transcript, in at most 120 columns or in the width that
/// the format asks for, as in `{story:80}`.
///
/// Steps are numbered from 1, and step 0 stands for the start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Story {
    /// The scenario's name.
    pub(crate) name: String,
    description: String,
    /// What the run shows, as in "`bounded` violated in 5 steps".
    pub(crate) headline: String,
    /// The promise that it is about.
    pub(crate) statement: Option<String>,
    /// Nodes and addresses, clockwise.
    order: Option<String>,
    picture_title: String,
    opening_picture: String,
    /// Empty in a story from a build that had none.
    #[serde(default)]
    picture_changes: PictureChanges,
    lines: Vec<Line>,
    /// In a timed scenario, a time for each step, for as long as they can be taken in time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    times: Vec<Duration>,
    flights: Vec<Flight>,
    #[serde(default, skip_serializing_if = "Operations::is_empty")]
    operations: Operations,
    /// Only a wrapped core has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    calls: Option<Calls>,
    /// What is wrong after a step.
    pub(crate) marks: BTreeMap<usize, String>,
    /// The commands of a script that come after a step.
    pub(crate) commands: Vec<(usize, String)>,
    /// The steps after this one repeat for ever.
    repeats_after: Option<usize>,
    /// The nodes that take part, or all if they are few.
    cast: Vec<NodeId>,
    /// A very long run has none.
    #[serde(rename = "scenery")] // Released builds and the viewer read it by this name.
    node_states: Option<NodeStates>,
}

/// One step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Line {
    kind: Kind,
    who: String,
    what: String,
    node: Option<NodeId>,
    /// The message that it happens to.
    flight: Option<usize>,
    clauses: Vec<Clause>,
    picture: String,
}

/// What a diagram draws for a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Request,
    Arrival,
    Loss,
    Timer,
    Fault,
    Other,
}

/// Something that came of a step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Clause {
    text: String,
    /// The message that it tells of sending.
    flight: Option<usize>,
}

/// A message, from its sending to its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Flight {
    from: NodeId,
    to: NodeId,
    message: String,
    sent_at: usize,
    /// For a duplicate, the step that made it.
    copied_at: Option<usize>,
    ended_at: Option<usize>,
}

impl Story {
    /// How many steps it has, counting a cycle once.
    pub fn step_count(&self) -> usize {
        self.lines.len()
    }

    /// In a timed scenario, the earliest time at which each step can be taken. Any other has none.
    pub fn times(&self) -> &[Duration] {
        &self.times
    }

    /// Each step with all that came of it, for comparing two tellings of one trace.
    pub(crate) fn in_full(&self) -> Vec<String> {
        let tell = |line: &Line| {
            let opening = format!("{} {}", line.who, line.what).trim_start().to_owned();
            let clauses = line.clauses.iter().map(|clause| clause.text.clone());
            itertools::join([opening].into_iter().chain(clauses), "; ")
        };
        self.lines.iter().map(tell).collect()
    }

    /// What came of `step`. If it sends just one message, and the very next step is about that, the
    /// sending goes without saying. Of several, none is left out: it would seem not to have been sent.
    fn news(&self, step: usize) -> impl Iterator<Item = &str> {
        let next = self.lines.get(step).and_then(|line| line.flight);
        let clauses = self.lines[step - 1].clauses.iter();
        let sends_only_that = clauses.clone().filter_map(|clause| clause.flight).eq(next);
        clauses
            .filter(move |clause| !(sends_only_that && clause.flight.is_some()))
            .map(|clause| clause.text.as_str())
    }

    /// What happens at `step`, recalling when its message was sent if that was long ago.
    fn event(&self, step: usize) -> String {
        const LONG_WAIT_STEPS: usize = 3;
        let line = &self.lines[step - 1];
        match line.flight.map(|flight| self.flights[flight].sent_at) {
            Some(sent) if sent > 0 && step > sent + LONG_WAIT_STEPS => {
                format!("{} (sent at step {sent})", line.what)
            }
            _ => line.what.clone(),
        }
    }

    fn commands_after(&self, step: usize) -> impl Iterator<Item = &str> {
        let first = self.commands.partition_point(|(after, _)| *after < step);
        let here = self.commands[first..].iter().take_while(move |(after, _)| *after == step);
        here.map(|(_, command)| command.as_str())
    }

    fn title(&self) -> String {
        format!("{}: {}", self.name, self.headline)
    }
}
