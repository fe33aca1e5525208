//! What the rows of a churn file say of one node, and the stays online that follow from that.

use std::ops::Range;

use itertools::Itertools;

use super::ChurnForm;
use super::times::{Moment, OPEN};

#[derive(Default)]
pub(super) struct History {
    pub(super) stays: Vec<Range<Moment>>,
    pub(super) outages: Vec<Range<Moment>>,
    /// When it was said to be up, or not.
    pub(super) events: Vec<(Moment, bool)>,
}

/// In order, none empty and no two touching.
fn joined(mut intervals: Vec<Range<Moment>>, latest: Moment) -> Vec<Range<Moment>> {
    intervals.sort_unstable_by_key(|it| it.start);
    let join = |a: Range<Moment>, b: Range<Moment>| {
        if b.start <= a.end { Ok(a.start..a.end.max(b.end)) } else { Err((a, b)) }
    };
    let closed = intervals.into_iter().map(|it| it.start..it.end.min(latest));
    closed.filter(|it| !it.is_empty()).coalesce(join).collect()
}

/// Both are in order, as `joined` leaves them.
fn without(stays: Vec<Range<Moment>>, outages: &[Range<Moment>]) -> Vec<Range<Moment>> {
    let mut left = Vec::new();
    for Range { mut start, end } in stays {
        let later = &outages[outages.partition_point(|it| it.end <= start)..];
        for outage in later.iter().take_while(|it| it.start < end) {
            left.push(start..outage.start);
            start = outage.end;
        }
        left.push(start..end);
    }
    left.retain(|stay| !stay.is_empty());
    left
}

impl History {
    /// Puts the events in order. Up and down in one instant leave a node as it was, in whichever
    /// order they are listed.
    pub(super) fn sort_events(&mut self) {
        self.events.sort_unstable();
        let at_once = self.events.chunk_by(|a, b| a.0 == b.0);
        self.events = at_once.filter_map(|it| it.iter().all_equal_value().ok().copied()).collect();
    }

    /// How many of its sorted events follow another, and how many of those say the same as that.
    pub(super) fn repeats(&self) -> (usize, usize) {
        let pairs = self.events.windows(2);
        (pairs.len(), pairs.filter(|pair| pair[0].1 == pair[1].1).count())
    }

    /// Whether its first event is a `down`, some time after `earliest`.
    pub(super) fn begins_by_going_down(&self, earliest: Moment) -> bool {
        self.events.first().is_some_and(|&(time, is_up)| !is_up && time > earliest)
    }

    /// In order, none empty and no two touching. `span` is the file's.
    pub(super) fn into_stays(
        mut self,
        form: ChurnForm,
        span: &Range<Moment>,
    ) -> Vec<Range<Moment>> {
        let was_up = form == ChurnForm::Changes && self.begins_by_going_down(span.start);
        let mut up_since = (was_up || form == ChurnForm::Outages).then_some(span.start);
        for (now, is_up) in self.events {
            match is_up {
                true => up_since = up_since.or(Some(now)),
                false => self.stays.extend(up_since.take().map(|it| it..now)),
            }
        }
        self.stays.extend(up_since.map(|start| start..OPEN));
        without(joined(self.stays, span.end), &joined(self.outages, span.end))
    }
}
