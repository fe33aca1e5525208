//! What makes a run worth going on from.

use replicheck_impl::NodeId;
use smallvec::SmallVec;

use super::run::{Pace, Run};
use super::shape::Shape;
use super::{Hunter, Style};
use crate::erased::Envelope;

impl Hunter<'_> {
    /// Is shown each step: its kind, the kind that had last changed its `node` if this one did too, and
    /// how many messages it has `sent`.
    pub(super) fn see_step(
        &mut self,
        run: &Run,
        (behaviour, context): (Shape, Option<Shape>),
        node: Option<NodeId>,
        sent: usize,
    ) {
        let is_kept = self.style == Style::Overlapping;
        if !is_kept || self.archive.see((behaviour, context), run) {
            self.hunted.behaviours.insert(behaviour.0);
        }
        let earlier = &run.at.network[..run.at.network.len() - sent];
        let late = earlier.iter().filter(|it| it.pace != Pace::Usual);
        for flight in late.take_while(|_| is_kept && context.is_some()) {
            let Envelope { from, to, .. } = self.memo.messages[flight.message];
            if node == Some(from) || node == Some(to) {
                let kind = self.memo.message(flight.message).shape;
                self.archive.see((behaviour, Some(Shape::of((kind, node == Some(to))))), run);
            }
        }
    }

    /// Is shown a run in which no message is left to arrive but late ones. It is told from others by
    /// the oldest of those, the kinds of state that its nodes are in, and what its clients last heard.
    pub(super) fn see_rest(&mut self, run: &Run) {
        let oldest = run.at.network.iter().find(|it| it.pace != Pace::Usual);
        let Some(oldest) = oldest.filter(|_| self.style == Style::Orderly) else { return };
        let waiting = Shape::of((self.memo.message(oldest.message).shape, oldest.is_copy));
        let mut nodes: SmallVec<[Shape; 8]> =
            run.at.hosts.iter().map(|&host| self.memo.memory_shape(host)).collect();
        nodes.sort_unstable();
        self.archive.see((waiting, Some(Shape::of((&nodes[..], run.last_answer)))), run);
    }
}
