//! Answers the actors' questions in a run whose times are exact.

use std::time::Duration;

use replicheck_impl::NodeId;
use replicheck_model::engine::{AnyValue, Question};
use rustc_hash::FxHashMap;

use super::clock::now;
use super::random::{Random, Stream};

pub(super) struct TimedDriver {
    choices: Random,
    /// When each running timer is due.
    pub(super) deadlines: FxHashMap<(NodeId, AnyValue), Duration>,
    /// How far each node's wall clock is ahead of the true time.
    offsets: Vec<Duration>,
    /// How much of their first resolution had passed on the wall clocks as the run began.
    phase: f64,
    /// What its node's clock showed for each stamp, in the order of the stamps.
    stamps: Vec<Duration>,
}

impl TimedDriver {
    pub(super) fn new(seed: u64, nodes: usize, skew: Duration) -> Self {
        let mut random = Random::new(seed, Stream::Skew);
        Self {
            choices: Random::new(seed, Stream::Choices),
            deadlines: FxHashMap::default(),
            offsets: (0..nodes).map(|_| random.often_at_an_end(Duration::ZERO..=skew)).collect(),
            phase: random.fraction(),
            stamps: Vec::new(),
        }
    }

    pub(super) fn answer(&mut self, node: NodeId, question: Question<'_, AnyValue>) -> usize {
        let shown = now() + self.offsets[node.index()];
        match question {
            Question::StampsOvertaken(most) => {
                let later = self.stamps.iter().rev().take(most);
                let count = later
                    .take_while(|&&it| it > shown || (it == shown && self.choices.chance(0.5)))
                    .count();
                self.stamps.insert(self.stamps.len() - count, shown);
                count
            }
            Question::Now(resolution) => {
                question.answer_at(shown + resolution.mul_f64(self.phase), |_| 0, |_| None)
            }
            _ => {
                let deadline =
                    |timer: &AnyValue| self.deadlines.get(&(node, timer.clone())).copied();
                question.answer_at(now(), |options| self.choices.below(options), deadline)
            }
        }
    }
}
