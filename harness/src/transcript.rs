//! Tells a run as a story: a line a step, with a picture of the state beside it.

use std::fmt::Write;

use itertools::Itertools;
use replicheck_impl::{Actor, Effect};
use replicheck_model::{
    Action, Arrangement, Cluster, Direction, Envelope, Instance, Property, PropertyKind, Protocol,
    Report,
};

use crate::input::printable;

const STORY_WIDTH: usize = 60;
/// A message that has waited through this many steps needs its origin recalled.
const LONG_WAIT_STEPS: usize = 3;
/// The middle of a longer run is left out.
const MOST_LINES: usize = 1_000;

struct Line<A: Actor> {
    who: String,
    /// Each with the message that it tells of sending, if it does.
    clauses: Vec<(String, Option<Envelope<A>>)>,
    picture: String,
}

pub(crate) struct Transcript<'a, P: Protocol> {
    instance: &'a Instance<P>,
    repeats_from: Option<usize>,
    opening_picture: String,
    lines: Vec<Line<P::Actor>>,
    /// Each message in flight, with the number of the step that sent it.
    sent_at: Vec<(Envelope<P::Actor>, usize)>,
}

fn who_and_what<A: Actor>(action: &Action<A>) -> (String, String) {
    let what = match action {
        Action::Request(_, request) => format!("asked to {request}"),
        Action::Deliver(envelope) => envelope.message.to_string(),
        Action::Drop(envelope) => format!("{} is lost", envelope.message),
        Action::Duplicate(envelope) => format!("{} is duplicated", envelope.message),
        Action::Reroute(envelope, to) => format!("{} is routed to {to}", envelope.message),
        Action::Believe(_, members) => format!("takes the ring to be {}", members.iter().join(" ")),
        Action::Fire(_, timer) => timer.to_string(),
        Action::Crash(_) => "crashes".to_owned(),
        Action::Wipe(_) => "loses its disk".to_owned(),
        Action::Restart(_) => "restarts".to_owned(),
        Action::Join(_) => "joins the ring".to_owned(),
        Action::Leave(_) => "is taken out of the ring".to_owned(),
        Action::Learn(_) => "learns the new ring".to_owned(),
        Action::Pause(_) => "pauses".to_owned(),
        Action::Resume(_) => "resumes".to_owned(),
        Action::FillDisk(_) => "runs out of disk".to_owned(),
        Action::FreeDisk(_) => "has disk space again".to_owned(),
        Action::Partition(partition) => match partition.direction {
            Direction::TwoWay => {
                format!("a partition cuts off {}", partition.side.iter().join(", "))
            }
            Direction::OneWay => {
                format!("a partition stops messages from {}", partition.side.iter().join(", "))
            }
        },
        Action::Heal => "the partition heals".to_owned(),
    };
    let link = action.envelope().map(|envelope| format!("{} → {}", envelope.from, envelope.to));
    (link.or(action.node().map(String::from)).unwrap_or_default(), what)
}

/// An action in a few words.
pub(crate) fn describe<A: Actor>(action: &Action<A>) -> String {
    let (who, what) = who_and_what(action);
    format!("{who} {what}").trim_start().to_owned()
}

impl<'a, P: Protocol> Transcript<'a, P> {
    pub(crate) fn new(instance: &'a Instance<P>, repeats_from: Option<usize>) -> Self {
        let opening_picture = instance.protocol.picture(Cluster::start(instance).0.world().watch());
        Self { instance, repeats_from, opening_picture, lines: Vec::new(), sent_at: Vec::new() }
    }

    /// Adds a step, and the cluster as it left it.
    pub(crate) fn add(&mut self, report: &Report<P::Actor>, cluster: &Cluster<P>) {
        let protocol = &self.instance.protocol;
        let action = &report.step.action;
        let (who, mut what) = P::describe_action(action).unwrap_or_else(|| who_and_what(action));
        if let Some(step) = self.recall_sending(action) {
            what += &format!(" (sent at step {step})");
        }
        let mut clauses = vec![(what, None)];
        let mut sent = report.sent();
        for effect in &report.effects {
            let clause = match effect {
                Effect::Send(to, message, _) => Some(format!("sends {message} to {to}")),
                Effect::Write { key, old, new } => {
                    protocol.describe_write(key, old.as_ref(), new.as_ref())
                }
                Effect::WriteRefused => Some("the disk is full".to_owned()),
                Effect::Reply(reply) => Some(format!("answers \"{reply}\"")),
                Effect::Note(note) => Some(note.to_string()),
                Effect::Handled(_)
                | Effect::SendLocal(_)
                | Effect::SetTimer(..)
                | Effect::CancelTimer(_) => None,
            };
            let envelope = if matches!(effect, Effect::Send(..)) { sent.next() } else { None };
            clauses.extend(
                clause.filter(|clause| !clause.is_empty()).map(|clause| (clause, envelope)),
            );
        }
        self.lines.push(Line { who, clauses, picture: protocol.picture(cluster.world().watch()) });
        self.sent_at.extend(report.sent().map(|envelope| (envelope, self.lines.len())));
    }

    /// When the message of `action` was sent, if that was long ago. If it was sent by the step
    /// just before, that step need not mention it.
    fn recall_sending(&mut self, action: &Action<P::Actor>) -> Option<usize> {
        let envelope = action.envelope()?;
        let place = self.sent_at.iter().position(|(sent, _)| sent == envelope)?;
        let step = self.sent_at[place].1;
        match action {
            Action::Duplicate(_) => self.sent_at.push((envelope.clone(), step)),
            _ => drop(self.sent_at.remove(place)),
        }
        let waited = self.lines.len() - step;
        if let Some(previous) = self.lines.last_mut().filter(|_| waited == 0) {
            previous.clauses.retain(|(_, sent)| sent.as_ref() != Some(envelope));
        }
        (waited >= LONG_WAIT_STEPS).then_some(step)
    }

    /// The whole story. `violation` is how it broke `property`, if it did.
    pub(crate) fn finish(
        &self,
        name: &str,
        property: &Property,
        violation: Option<&str>,
    ) -> String {
        let mut text = format!(
            "{name}: `{}` {}\n  {}\n",
            property.name,
            self.headline(property, violation),
            property.statement
        );
        if let Arrangement::Order(order) = &self.instance.arrangement
            && !P::IS_SPECIFICATION
        {
            let _ = writeln!(text, "  The ring, clockwise: {}", order.join(" "));
        }
        let mut rows = self.rows();
        if let Some((last, violation)) =
            rows.iter_mut().rfind(|(_, picture)| picture.is_some()).zip(violation)
        {
            last.1 = last.1.take().map(|picture| format!("{picture}   ← {violation}"));
        }
        let width = rows
            .iter()
            .filter(|(_, picture)| picture.is_some())
            .map(|(story, _)| story.chars().count())
            .max()
            .unwrap_or(0);
        text.push('\n');
        for (story, picture) in rows {
            let _ = writeln!(
                text,
                "{}",
                format!("{story:width$}   {}", picture.unwrap_or_default()).trim_end()
            );
        }
        printable(&text)
    }

    fn headline(&self, property: &Property, violation: Option<&str>) -> String {
        let steps = |count| format!("{count} step{}", if count == 1 { "" } else { "s" });
        let all = self.lines.len();
        match (violation, self.repeats_from) {
            (None, _) => "not reproduced".to_owned(),
            (_, Some(stem)) if stem < all => {
                format!("violated in {}, then a cycle of {}", steps(stem), all - stem)
            }
            (_, Some(_)) => format!("violated in {}, after which nothing happens", steps(all)),
            _ if property.kind == PropertyKind::Liveness => {
                format!("still unmet at the deadline, after {}", steps(all))
            }
            _ => format!("violated in {}", steps(all)),
        }
    }

    /// The left-hand text of each row, and the picture if the row has one.
    fn rows(&self) -> Vec<(String, Option<String>)> {
        let number_width = self.lines.len().to_string().len() + 2;
        let who_width = self.lines.iter().map(|line| line.who.chars().count()).max().unwrap_or(0);
        let row = |number: &str, who: &str, story: &str| {
            format!("{number:>number_width$}  {who:who_width$}  {story}")
        };
        let mut rows = vec![
            (String::new(), Some(self.instance.protocol.picture_title())),
            (row("", "", "at the start"), Some(self.opening_picture.clone())),
        ];
        let omitted = MOST_LINES / 2..self.lines.len().saturating_sub(MOST_LINES / 2);
        for (done, line) in self.lines.iter().enumerate() {
            if self.repeats_from == Some(done) {
                rows.push((row("", "", "and from here, for ever:"), None));
            }
            if omitted.contains(&done) {
                rows.extend(
                    (done == omitted.start).then(|| {
                        (row("", "", &format!("({} steps not shown)", omitted.len())), None)
                    }),
                );
                continue;
            }
            for (part, story) in
                wrap(line.clauses.iter().map(|(clause, _)| clause)).iter().enumerate()
            {
                rows.push(match part {
                    0 => {
                        (row(&(done + 1).to_string(), &line.who, story), Some(line.picture.clone()))
                    }
                    _ => (row("", "", &format!("  {story}")), None),
                });
            }
        }
        rows
    }
}

/// Joins clauses into lines, breaking only between them.
fn wrap<'c>(clauses: impl Iterator<Item = &'c String>) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for clause in clauses {
        if let Some(line) = lines.last_mut() {
            if !line.ends_with('?') {
                line.push(';');
            }
            if line.len() + clause.len() < STORY_WIDTH {
                *line += &format!(" {clause}");
                continue;
            }
        }
        lines.push(clause.clone());
    }
    lines
}
