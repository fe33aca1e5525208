//! Steps and effects in a few words.

use itertools::Itertools;
use replicheck_model::Direction;
use replicheck_model::engine::{Action, AnyProtocol, Effects, Wording};

pub(crate) fn steps(count: usize) -> String {
    format!("{count} step{}", if count == 1 { "" } else { "s" })
}

fn who_and_what(action: &Action) -> (String, String) {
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
        Action::Corrupt(_) => "has a record damaged".to_owned(),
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
pub(crate) fn describe(action: &Action) -> String {
    let (who, what) = who_and_what(action);
    format!("{who} {what}").trim_start().to_owned()
}

/// Who takes a step and what it is, in the protocol's own words if it has them.
pub(super) fn introduce(protocol: &AnyProtocol, action: &Action) -> (String, String) {
    protocol.describe_action(action).unwrap_or_else(|| who_and_what(action))
}

/// An effect in a few words, unless a reader is better without it.
pub(super) fn clause(effect: Wording) -> Option<String> {
    let text = match effect {
        Wording::Send(to, message) => format!("sends {message} to {to}"),
        Wording::Plain(text) => text,
        Wording::Now(time) => format!("its clock shows {}", crate::report::time::duration(time)),
        Wording::WriteRefused => "the disk is full".to_owned(),
        Wording::Reply(reply) => format!("answers \"{reply}\""),
        Wording::ReplyLost(reply) => format!("its answer \"{reply}\" never leaves it"),
    };
    Some(text).filter(|text| !text.is_empty())
}

/// A step and what came of it, in one line.
pub(crate) fn narrate(protocol: &AnyProtocol, action: &Action, effects: &Effects) -> String {
    let (who, what) = introduce(protocol, action);
    let opening = format!("{who} {what}").trim_start().to_owned();
    [opening]
        .into_iter()
        .chain(protocol.describe_effects(effects).into_iter().filter_map(clause))
        .join("; ")
}
