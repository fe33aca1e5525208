//! Steps and effects in a few words.

use itertools::Itertools;
use replicheck_impl::{Actor, Effect};
use replicheck_model::{Action, Direction, Protocol};

pub(crate) fn steps(count: usize) -> String {
    format!("{count} step{}", if count == 1 { "" } else { "s" })
}

fn who_and_what<A: Actor>(action: &Action<A>) -> (String, String) {
    let what = match action {
        Action::Request(_, request) => format!("asked to {request}"),
        Action::Deliver(envelope) => envelope.message.to_string(),
        Action::Drop(envelope) => format!("{} is lost", envelope.message),
        Action::Duplicate(envelope) => format!("{} is duplicated", envelope.message),
        Action::Reroute(envelope, to) => format!("{} is routed to {to}", envelope.message),
        Action::Believe(_, members) => format!("takes the ring to be {}", members.iter().join(" ")),
        Action::Adopt(_, view) => {
            format!("takes the ring to be {}", view.members().iter().map(|it| it.node).join(" "))
        }
        Action::Fire(_, timer) => timer.to_string(),
        Action::Crash(_) => "crashes".to_owned(),
        Action::Stall(_) => "is about to crash".to_owned(),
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
        other => format!("{other:?}"),
    };
    let link = action.envelope().map(|envelope| format!("{} → {}", envelope.from, envelope.to));
    (link.or(action.node().map(String::from)).unwrap_or_default(), what)
}

/// An action in a few words.
pub(crate) fn describe<A: Actor>(action: &Action<A>) -> String {
    let (who, what) = who_and_what(action);
    format!("{who} {what}").trim_start().to_owned()
}

/// Who takes a step and what it is, in the protocol's own words if it has them.
pub(super) fn introduce<P: Protocol>(action: &Action<P::Actor>) -> (String, String) {
    P::describe_action(action).unwrap_or_else(|| who_and_what(action))
}

/// An effect in a few words, unless a reader is better without it.
pub(super) fn clause<P: Protocol>(protocol: &P, effect: &Effect<P::Actor>) -> Option<String> {
    let text = match effect {
        Effect::Send(to, message, _) => format!("sends {message} to {to}"),
        Effect::Write { key, old, new } => {
            protocol.describe_write(key, old.as_ref(), new.as_ref())?
        }
        Effect::WriteRefused => "the disk is full".to_owned(),
        Effect::Reply(reply) => format!("answers \"{reply}\""),
        Effect::ReplyLost(reply) => format!("its answer \"{reply}\" never leaves it"),
        Effect::Note(note) => note.to_string(),
        _ => return None,
    };
    Some(text).filter(|text| !text.is_empty())
}

/// A step and what came of it, in one line.
pub(crate) fn narrate<P: Protocol>(
    protocol: &P,
    action: &Action<P::Actor>,
    effects: &[Effect<P::Actor>],
) -> String {
    let (who, what) = introduce::<P>(action);
    let opening = format!("{who} {what}").trim_start().to_owned();
    [opening]
        .into_iter()
        .chain(effects.iter().filter_map(|effect| clause(protocol, effect)))
        .join("; ")
}
