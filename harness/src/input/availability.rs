//! Availability traces: when each node is online.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use itertools::Itertools;

use super::MOST_NODES;
use super::text::{MIB, Row, data_rows, read_text};
use crate::InputError;

/// Later than any Unix time in seconds, and earlier than any in milliseconds.
const LATEST_SECONDS: f64 = 1e11;

/// A stretch of time for which a node is online.
pub(crate) type Session = Range<Duration>;

/// When each node is online.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Availability {
    /// For each node, its sessions in order, none empty and no two touching.
    pub(crate) nodes: Vec<Vec<Session>>,
}

impl Availability {
    /// Reads a file with one node a line: `id count start1 end1 ... startN endN`, in seconds.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::parse(&path.display().to_string(), &read_text(path, 256 * MIB)?)
    }

    /// Parses the text of such a file. `place` names it in errors.
    pub fn parse(place: &str, text: &str) -> Result<Self, InputError> {
        let (mut ids, mut nodes) = (BTreeSet::new(), Vec::new());
        for row in data_rows(place, text) {
            nodes.push(sessions(&row)?);
            if !ids.insert(row.fields[0]) {
                return Err(row.error(format!("node `{}` has a line already", row.fields[0])));
            }
            if nodes.len() > MOST_NODES {
                return Err(row.error(format!("is past the limit of {MOST_NODES} nodes")));
            }
        }
        if nodes.iter().all(Vec::is_empty) {
            return Err(InputError::on_line(
                place,
                1,
                "no node is ever online; expected lines of `id count start end ...`",
            ));
        }
        Ok(Self { nodes })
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
        (Self { nodes }, end - start)
    }

    /// How many nodes are online at time 0.
    pub(crate) fn founders(&self) -> usize {
        self.nodes
            .iter()
            .filter(|sessions| sessions.first().is_some_and(|first| first.start.is_zero()))
            .count()
    }
}

fn sessions(row: &Row<'_>) -> Result<Vec<Session>, InputError> {
    if row.fields.len() < 2 {
        return Err(row.error("has one field; expected `id count start end ...`"));
    }
    let (count, times) = (row.number(1)?, row.fields.len() - 2);
    if count * 2.0 != times as f64 || times % 2 == 1 {
        return Err(row.error(format!(
            "the count of intervals is {count}, but {times} times follow; expected `id count start end ...`"
        )));
    }
    let time = |field| match row.number(field)? {
        seconds @ 0.0..LATEST_SECONDS => Ok(Duration::from_secs_f64(seconds)),
        other => Err(row.error(format!(
            "field {} is {other}, but a time is from 0 to {LATEST_SECONDS:e} seconds",
            field + 1
        ))),
    };
    let mut sessions = Vec::new();
    for field in (2..row.fields.len()).step_by(2) {
        let session = time(field)?..time(field + 1)?;
        if session.end < session.start {
            return Err(row.error(format!("interval {} ends before it starts", field / 2)));
        }
        sessions.extend((!session.is_empty()).then_some(session));
    }
    sessions.sort_by_key(|session| session.start);
    let join = |a: Session, b: Session| {
        if b.start <= a.end { Ok(a.start..a.end.max(b.end)) } else { Err((a, b)) }
    };
    Ok(sessions.into_iter().coalesce(join).collect())
}
