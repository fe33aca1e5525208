//! What the words in a churn file mean. A heading has a role only if every word of it is known.

use super::{ChurnForm, ChurnRole};
use crate::Unit;
use crate::input::table::words;

const NODE: &[&str] = &[
    "node", "nodeid", "peer", "peerid", "host", "hostname", "machine", "server", "client", "user",
    "ip",
];
/// These name something, which may be the node and may be the row.
const LABEL: &[&str] = &["id", "name", "address", "addr", "key", "instance"];
const START: &[&str] =
    &["start", "starts", "started", "starttime", "begin", "began", "from", "since", "first"];
const END: &[&str] = &[
    "end", "ends", "ended", "endtime", "stop", "stopped", "to", "until", "last", "finish",
    "finished",
];
const LENGTH: &[&str] = &["length", "duration", "dur", "uptime", "downtime", "lifetime"];
const TIME: &[&str] = &["time", "timestamp", "datetime", "date", "when", "ts", "t"];
const STATE: &[&str] = &["state", "status", "event", "action"];
/// These change nothing of what a heading means.
const FILLER: &[&str] = &[
    "at", "in", "of", "is", "was", "went", "came", "utc", "gmt", "epoch", "unix", "iso",
    "interval", "period", "event", "type", "sample", "probe",
];
const UP: &[&str] =
    &["up", "online", "alive", "available", "reachable", "connected", "running", "healthy"];
const DOWN: &[&str] =
    &["down", "offline", "dead", "unavailable", "unreachable", "disconnected", "unhealthy"];
const ARRIVES: &[&str] = &["join", "joined", "arrival", "arrive", "arrived", "connect", "login"];
const LEAVES: &[&str] =
    &["leave", "left", "departure", "depart", "departed", "disconnect", "logout"];
const FAILS: &[&str] = &["failed", "fail", "crashed", "crash"];
const RECOVERS: &[&str] =
    &["recovered", "recovery", "recover", "restored", "repaired", "repair", "resolved", "fixed"];
const STAY: &[&str] = &["session", "sessions", "stay", "stays", "uptime", "lifetime", "seen"];
const OUTAGE: &[&str] = &[
    "outage",
    "outages",
    "fault",
    "faults",
    "failure",
    "failures",
    "downtime",
    "incident",
    "incidents",
];
/// A column with one of these in its heading suggests that the rows are outages, but no more.
const TROUBLE: &[&str] =
    &["cause", "reason", "severity", "error", "maintenance", "alert", "alertname", "ticket"];

fn is_among(word: &str, lists: &[&[&str]]) -> bool {
    lists.iter().any(|list| list.contains(&word))
}

/// What a field says of a node's state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Said {
    Up,
    Down,
    /// What these mean depends on the heading.
    Yes,
    No,
}

impl Said {
    pub(super) fn of(field: &str) -> Option<Self> {
        Some(match &*field.to_ascii_lowercase() {
            "true" | "t" | "yes" | "y" | "1" | "1.0" | "on" | "start" => Self::Yes,
            "false" | "f" | "no" | "n" | "0" | "0.0" | "off" | "stop" => Self::No,
            "ok" | "add" | "added" | "recovered" | "restored" | "repaired" => Self::Up,
            "remove" | "removed" => Self::Down,
            word if is_among(word, &[UP, ARRIVES]) => Self::Up,
            word if is_among(word, &[DOWN, LEAVES, FAILS, OUTAGE]) => Self::Down,
            _ => return None,
        })
    }

    /// Whether the node is up, if this is in a column with the given role.
    pub(super) fn is_up(self, role: ChurnRole) -> bool {
        match self {
            Self::Up => true,
            Self::Down => false,
            Self::Yes => role != ChurnRole::Down,
            Self::No => role == ChurnRole::Down,
        }
    }
}

/// Whether a title, a file's name or a heading speaks of outages.
pub(super) fn speaks_of_outages(text: &str) -> bool {
    let heading = Heading::of(text);
    heading.has(&[OUTAGE]) || (heading.has(&[DOWN]) && !heading.has(&[UP]))
}

/// Whether a field is a word that only a list of outages would have.
pub(super) fn is_of_an_outage(field: &str) -> bool {
    is_among(&field.to_ascii_lowercase(), &[OUTAGE, &["maintenance", "resolved", "firing"]])
}

/// How sure a heading is to be the node's, from most to least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Naming {
    /// `node` or `node_id`.
    Node,
    /// `host` or `peer_id`.
    Synonym,
    /// `id` or `name`.
    Label,
}

/// The words of one heading.
pub(super) struct Heading(Vec<String>);

impl Heading {
    pub(super) fn of(text: &str) -> Self {
        // A percentage is no time, whatever else its heading says.
        Self(words(&text.replace('%', " percent")))
    }

    pub(super) fn is_blank(&self) -> bool {
        self.0.is_empty()
    }

    fn has(&self, lists: &[&[&str]]) -> bool {
        self.0.iter().any(|word| is_among(word, lists))
    }

    /// Whether it has a word of `needed`, and besides those only fillers, units and words of `allowed`.
    fn is(&self, needed: &[&[&str]], allowed: &[&[&str]]) -> bool {
        let is_known = |word: &String| {
            is_among(word, needed)
                || is_among(word, allowed)
                || is_among(word, &[FILLER])
                || Unit::named(word).is_some()
        };
        self.has(needed) && self.0.iter().all(is_known)
    }

    pub(super) fn naming(&self) -> Option<Naming> {
        let is_all =
            |lists: &[&[&str]]| !self.is_blank() && self.0.iter().all(|it| is_among(it, lists));
        match is_all(&[NODE, LABEL]) {
            true if self.has(&[&NODE[..2]]) => Some(Naming::Node),
            true if self.has(&[NODE]) => Some(Naming::Synonym),
            true => Some(Naming::Label),
            false => None,
        }
    }

    pub(super) fn is_count(&self) -> bool {
        self.is(&[&["count"]], &[STAY, &["intervals"]])
    }

    /// Whether it is just the like of `hour`, and so may head a part of each time.
    pub(super) fn is_only_a_unit(&self) -> bool {
        matches!(&self.0[..], [word] if word.len() > 2 && Unit::named(word).is_some())
    }

    /// Whether it can only head the length of an interval. An `uptime` may be the time since a start.
    pub(super) fn is_duration(&self) -> bool {
        self.has(&[&LENGTH[..3]])
    }

    /// Whether a 1 under it is a code, which could stand for either state.
    pub(super) fn has_codes(&self) -> bool {
        self.has(&[&["event", "action", "type"]])
    }

    /// Its role, unless that is the node's. `has_states` says whether its fields are all states.
    pub(super) fn role(&self, has_states: bool) -> Option<ChurnRole> {
        let of_interval = [TIME, NODE, UP, DOWN, STAY, OUTAGE];
        Some(match () {
            () if self.is(&[START], &of_interval) => ChurnRole::Start,
            () if self.is(&[END], &of_interval) => ChurnRole::End,
            () if self.is(&[LENGTH], &of_interval) => ChurnRole::Length,
            () if self.is(&[TIME], &[]) && !has_states => ChurnRole::Time,
            () if has_states
                && self.is(&[DOWN, FAILS, OUTAGE], &[STATE, NODE])
                && !self.has(&[UP]) =>
            {
                ChurnRole::Down
            }
            () if self.is(&[STATE], &[NODE, UP])
                || (has_states && self.is(&[UP], &[DOWN, NODE])) =>
            {
                ChurnRole::State
            }
            () if self.is(&[ARRIVES, FAILS], &of_interval) => ChurnRole::Start,
            () if self.is(&[LEAVES, RECOVERS], &of_interval) => ChurnRole::End,
            () => return None,
        })
    }

    /// The form of a file whose intervals begin at this column, if it is headed just `up` or `down`.
    pub(super) fn as_edge(&self) -> Option<ChurnForm> {
        match () {
            () if self.is(&[UP], &[TIME]) => Some(ChurnForm::Stays),
            () if self.is(&[DOWN, &["failure"]], &[TIME]) => Some(ChurnForm::Outages),
            () => None,
        }
    }

    /// What it says the intervals are, if it heads their start, end or length.
    pub(super) fn form(&self) -> Option<ChurnForm> {
        match () {
            () if self.has(&[OUTAGE, FAILS, RECOVERS]) => Some(ChurnForm::Outages),
            () if self.has(&[ARRIVES, LEAVES]) => Some(ChurnForm::Stays),
            () if self.has(&[DOWN]) => Some(ChurnForm::Outages),
            () if self.has(&[UP, STAY]) => Some(ChurnForm::Stays),
            () => None,
        }
    }

    pub(super) fn suggests_outages(&self) -> bool {
        self.has(&[OUTAGE, TROUBLE, FAILS, RECOVERS]) && !self.has(&[LEAVES, STAY])
    }

    pub(super) fn unit(&self) -> Option<Unit> {
        self.0.iter().find_map(|word| Unit::named(word))
    }
}
