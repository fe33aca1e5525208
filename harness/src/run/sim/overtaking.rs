//! A schedule that hunts do well with, for the simulator: most messages are quick, a few are slow, and
//! a rare kind of message is picked as often as a common one.

use replicheck_model::engine::AnyValue;

use super::random::Random;

/// A seed gives the first message of each kind one of these chances of being slow.
const CHANCES_OF_BEING_SLOW: [f64; 3] = [0.2, 0.5, 0.9];
/// A count begins again after this many, so that a long run still has slow messages.
const LONGEST_COUNT: u32 = 16;

pub(super) struct Overtaking {
    chance_of_being_slow: f64,
    /// A message of each kind, and how many of that kind have been sent.
    sent: Vec<(AnyValue, u32)>,
}

impl Overtaking {
    pub(super) fn draw(random: &mut Random) -> Self {
        let chance_of_being_slow = random.pick(&CHANCES_OF_BEING_SLOW).unwrap_or(0.0);
        Self { chance_of_being_slow, sent: Vec::new() }
    }

    /// Counts `message`. The n-th of its kind is √n times less likely to be slow than the first.
    pub(super) fn is_slow(&mut self, message: &AnyValue, random: &mut Random) -> bool {
        let known = self.sent.iter().position(|(other, _)| other.is_same_variant(message));
        let place = known.unwrap_or_else(|| {
            self.sent.push((message.clone(), 0));
            self.sent.len() - 1
        });
        let count = &mut self.sent[place].1;
        *count = *count % LONGEST_COUNT + 1;
        random.chance(self.chance_of_being_slow / f64::from(*count).sqrt())
    }
}
