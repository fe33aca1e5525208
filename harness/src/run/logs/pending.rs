//! What is left of one node's log, while the logs are merged.

use replicheck_impl::runtime::Service;
use replicheck_impl::runtime::log::{Entry, Header, Recovered, StepId};

use super::lines::{Line, Spot, lines};
use super::read::Log;
use crate::input::parse_line;
use crate::{Error, InputError};

pub(super) enum Item<'l, A: Service> {
    Start(&'l Header),
    Step(StepId, Entry<A>),
}

pub(super) struct PendingLog<'l, A: Service> {
    pub(super) log: &'l Log,
    pub(super) front: Option<(Spot, Item<'l, A>)>,
    lines: Box<dyn Iterator<Item = Result<(Spot, Line), InputError>> + 'l>,
    /// How many lives come before any stretch that is missing.
    lives: usize,
    /// How many of those have begun, and how many steps of the last have been read.
    progress: (usize, u64),
    /// Whether the rest of this life was never committed.
    is_lost: bool,
    /// How many steps follow a stretch that is missing.
    pub(super) beyond_gap: usize,
}

impl<'l, A: Service> PendingLog<'l, A> {
    pub(super) fn new(log: &'l Log) -> Result<Self, Error> {
        let (lines, lives) = (Box::new(lines(&log.pieces)), log.lives.len());
        let mut pending = Self {
            log,
            front: None,
            lines,
            lives,
            progress: (0, 0),
            is_lost: false,
            beyond_gap: 0,
        };
        for (number, (life, next)) in log.lives.iter().zip(&log.lives[1..]).enumerate() {
            let Some(Recovered { through, .. }) = next.header.recovered else { continue };
            if let Some(StepId(_, step)) = life.synced.filter(|&it| Some(it) > through) {
                let cause = format!("the store lacks the writes of step {step}, which were synced");
                return Err(pending.objection(next.spot, cause));
            }
            if through > Some(StepId(life.header.run, life.steps)) {
                pending.lives = number + 1;
                pending.beyond_gap = log.lives[number + 1..]
                    .iter()
                    .map(|it| it.steps as usize)
                    .sum::<usize>()
                    .max(1);
                break;
            }
        }
        pending.pop()?;
        Ok(pending)
    }

    /// Takes the item in front, and reads the next.
    pub(super) fn pop(&mut self) -> Result<Option<(Spot, Item<'l, A>)>, InputError> {
        let next = self.read()?;
        Ok(std::mem::replace(&mut self.front, next))
    }

    /// A step whose writes the next start did not find was never committed. Nothing of it or of any
    /// later step can have left the node, so they did not happen.
    fn read(&mut self) -> Result<Option<(Spot, Item<'l, A>)>, InputError> {
        let Log { pieces, lives, .. } = self.log;
        loop {
            let (begun, steps) = self.progress;
            // A node that is still running has written more since its log was looked over.
            if begun == self.lives && steps == lives[begun - 1].steps {
                return Ok(None);
            }
            let changed =
                || InputError::new(&pieces[0].place, "has changed while it was being read");
            let (spot, text) = match self.lines.next().ok_or_else(changed)?? {
                (_, Line::Synced(_)) => continue,
                (spot, Line::Header(header)) => {
                    let life = lives[..self.lives]
                        .get(begun)
                        .filter(|it| it.header == header)
                        .ok_or_else(changed)?;
                    (self.progress, self.is_lost) = ((begun + 1, 0), false);
                    return Ok(Some((spot, Item::Start(&life.header))));
                }
                (spot, Line::Entry(text)) => (spot, text),
            };
            let life = &lives[begun.checked_sub(1).ok_or_else(changed)?];
            let entry: Entry<A> =
                parse_line(spot.place(pieces), (spot.line, &text), "a step of this protocol")?;
            self.progress.1 += 1;
            if entry.n != self.progress.1 {
                return Err(spot.error(
                    pieces,
                    format!("is step {}, where step {} should be", entry.n, self.progress.1),
                ));
            }
            let (id, recovered) = (
                StepId(life.header.run, entry.n),
                lives.get(begun).and_then(|it| it.header.recovered),
            );
            self.is_lost |=
                !entry.did.writes.is_empty() && recovered.is_some_and(|it| Some(id) > it.through);
            if !self.is_lost {
                return Ok(Some((spot, Item::Step(id, entry))));
            }
        }
    }

    pub(super) fn objection(&self, spot: Spot, cause: impl ToString) -> Error {
        Error::Nonconforming(spot.error(&self.log.pieces, cause))
    }

    /// Whether `step` would be in this log, had it been taken.
    pub(super) fn would_have(&self, StepId(run, number): StepId) -> bool {
        self.log.lives[..self.lives]
            .iter()
            .any(|life| life.header.run == run && number <= life.steps)
    }

    pub(super) fn is_yet_to_take(&self, step: StepId) -> bool {
        self.front.as_ref().is_some_and(|(_, item)| match item {
            Item::Step(next, _) => *next <= step,
            Item::Start(header) => header.run <= step.0,
        })
    }
}
