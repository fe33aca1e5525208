//! Availability traces: when each node is online.

mod headings;
mod history;
mod parts;
mod roles;
mod shape;
mod stays;
mod times;

use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use derive_where::derive_where;
use itertools::Itertools;

pub use self::roles::{ChurnForm, ChurnRole, ChurnShape};
use super::{MIB, Notation, Reading, read_text};
use crate::InputError;

/// A stretch of time for which a node is online.
pub(crate) type Session = Range<Duration>;

/// When each node is online. Two that say the same are equal, however they were written.
#[derive(Clone)]
#[derive_where(Debug, PartialEq, Eq, Hash)]
pub struct Availability {
    /// For each node, its sessions in order, none empty and no two touching.
    pub(crate) nodes: Vec<Vec<Session>>,
    #[derive_where(skip)]
    reading: Option<Box<Reading>>,
}

impl Availability {
    pub(crate) fn of(nodes: Vec<Vec<Session>>) -> Self {
        Self { nodes, reading: None }
    }

    /// Reads a file in any of the [forms](ChurnForm), if it is certain which. Times are timestamps,
    /// or by default seconds.
    pub fn read(path: &Path, notation: Notation) -> Result<Self, InputError> {
        Self::read_as(path, notation, &ChurnShape::default())
    }

    /// Reads a file whose shape has to be given.
    pub fn read_as(
        path: &Path,
        notation: Notation,
        shape: &ChurnShape,
    ) -> Result<Self, InputError> {
        Self::parse_as(&path.display().to_string(), &read_text(path, 256 * MIB)?, notation, shape)
    }

    /// Parses the text of a file. `place` names it in errors.
    pub fn parse(place: &str, text: &str, notation: Notation) -> Result<Self, InputError> {
        Self::parse_as(place, text, notation, &ChurnShape::default())
    }

    /// Parses the text of a file whose shape has to be given.
    pub fn parse_as(
        place: &str,
        text: &str,
        notation: Notation,
        shape: &ChurnShape,
    ) -> Result<Self, InputError> {
        stays::parse(place, text, notation, shape)
    }

    /// How its file was read.
    pub fn reading(&self) -> Option<&Reading> {
        self.reading.as_deref()
    }

    /// Up to `length` of the trace, with its length and with time counted from its start.
    ///
    /// Measurements take hours to find their nodes, so it starts once half the average number are
    /// online. Those nodes come first; any that are never online in it are left out.
    pub(crate) fn window(&self, length: Duration) -> (Self, Duration) {
        let all = || self.nodes.iter().flatten();
        let edges: Vec<_> =
            all().flat_map(|session| [(session.start, 1), (session.end, -1)]).sorted().collect();
        let (first, last) = edges
            .first()
            .zip(edges.last())
            .map(|(first, last)| (first.0, last.0))
            .unwrap_or_default();
        let time_online: f64 =
            all().map(|session| (session.end - session.start).as_secs_f64()).sum();
        let enough = time_online / (last - first).as_secs_f64() / 2.0;
        let mut online = edges.iter().scan(0, |online, &(time, change): &(Duration, i32)| {
            *online += change;
            Some((time, *online))
        });
        let start =
            online.find(|&(_, online)| f64::from(online) >= enough).map_or(first, |(time, _)| time);
        let end = last.min(start + length);
        let clip = |session: &Session| {
            session.start.clamp(start, end) - start..session.end.clamp(start, end) - start
        };
        let clipped = |sessions: &Vec<Session>| {
            sessions.iter().map(clip).filter(|session| !session.is_empty()).collect_vec()
        };
        let mut nodes =
            self.nodes.iter().map(clipped).filter(|sessions| !sessions.is_empty()).collect_vec();
        nodes.sort_by_key(|sessions| !sessions[0].start.is_zero());
        (Self::of(nodes), end - start)
    }

    /// How many nodes are online at time 0.
    pub(crate) fn founders(&self) -> usize {
        self.nodes
            .iter()
            .filter(|sessions| sessions.first().is_some_and(|first| first.start.is_zero()))
            .count()
    }
}
