//! Decides, for one seed, the fate of each message, the rate of each clock and the actors' choices.

use std::collections::BTreeMap;
use std::time::Duration;

use replicheck_impl::NodeId;
use replicheck_model::engine::Envelope;
use replicheck_model::{Fault, Faults};

use super::clock::{self, Resolution};
use super::delays::{DELAY_ACROSS_SQUARE, Delays, LEAST_DELAY};
use super::overtaking::Overtaking;
use super::random::{Random, Stream};

/// A message to the sender itself reaches the network only from a long local loop. If it took no
/// time, an endless one would stop the clock.
const SPILLED_DELAY: Duration = Duration::from_millis(50);
/// About that of the longest link, so that no timer expects less.
const SLOW_DELAY: Duration = DELAY_ACROSS_SQUARE.saturating_mul(4).checked_div(3).unwrap();
/// A seed gives each kind of message fault one of these chances per message.
const MESSAGE_FAULT_CHANCES: [f64; 3] = [0.03, 0.1, 0.3];
/// A drifting clock runs up to this many times too fast or too slow.
const MOST_DRIFT: f64 = 4.0;

/// For each kind of message fault: its chance, and how many are left.
#[derive(Default)]
pub(super) struct MessageFaults(BTreeMap<Fault, (f64, u32)>);

impl MessageFaults {
    pub(super) fn draw(faults: Faults, random: &mut Random) -> Self {
        let rate =
            |fault| (fault, (random.pick(&MESSAGE_FAULT_CHANCES).unwrap_or(0.0), faults.of(fault)));
        Self([Fault::Drop, Fault::Duplicate, Fault::Timeout].map(rate).into())
    }

    /// Whether `fault` befalls the next message.
    pub(super) fn befalls(&mut self, fault: Fault, random: &mut Random) -> bool {
        let Some((chance, left)) = self.0.get_mut(&fault) else { return false };
        let struck = *left > 0 && random.chance(*chance);
        *left -= u32::from(struck);
        struck
    }
}

pub(super) struct FaultInjector {
    delays: Delays,
    /// A message takes up to this share longer than usual, which is what reorders them.
    jitter: f64,
    longest_delay: Duration,
    /// The length of the fault phase.
    phase: Duration,
    message_faults: MessageFaults,
    overtaking: Option<Overtaking>,
    clock_rates: BTreeMap<NodeId, f64>,
    messages: Random,
    choices: Random,
}

impl FaultInjector {
    pub(super) fn new(
        seed: u64,
        delays: Delays,
        faults: Faults,
        jitter: f64,
        longest_delay: Duration,
        phase: Duration,
    ) -> Self {
        let mut messages = Random::new(seed, Stream::Messages);
        let message_faults = MessageFaults::draw(faults, &mut messages);
        let choices = Random::new(seed, Stream::Choices);
        Self {
            delays,
            jitter,
            longest_delay,
            phase,
            message_faults,
            overtaking: None,
            clock_rates: BTreeMap::new(),
            messages,
            choices,
        }
    }

    /// Until the faults end, each message is as quick or as slow as a usual one can be.
    pub(super) fn with_overtaking(mut self) -> Self {
        Self { overtaking: Some(Overtaking::draw(&mut self.messages)), ..self }
    }

    /// The delay of a message that no fault befalls.
    pub(super) fn delay(&mut self, Envelope { from, to, message }: &Envelope) -> Duration {
        let Some(overtaking) = self.overtaking.as_mut().filter(|_| from != to) else {
            return self.usual_delay(*from, *to);
        };
        let is_slow = overtaking.is_slow(message, &mut self.messages);
        let least = if is_slow { SLOW_DELAY } else { LEAST_DELAY };
        least.mul_f64(1.0 + self.jitter * self.messages.fraction())
    }

    pub(super) fn resolution(&self) -> Resolution {
        self.delays.resolution()
    }

    pub(super) fn befalls(&mut self, fault: Fault) -> bool {
        self.message_faults.befalls(fault, &mut self.messages)
    }

    pub(super) fn usual_delay(&mut self, from: NodeId, to: NodeId) -> Duration {
        let delay = if from == to { SPILLED_DELAY } else { self.delays.delay(from, to) };
        delay.mul_f64(1.0 + self.jitter * self.messages.fraction())
    }

    /// Half of these last into any later part of the fault phase: the rarest bugs need several
    /// things to happen while one message waits.
    pub(super) fn long_delay(&mut self) -> Duration {
        let rest_of_phase = self.phase.saturating_sub(clock::now());
        let longest = if self.messages.chance(0.5) { rest_of_phase } else { Duration::ZERO };
        self.messages.up_to(longest.max(self.longest_delay))
    }

    /// A duplicate may come hard on the heels of its original, or long after.
    pub(super) fn duplicate_delay(&mut self) -> Duration {
        if self.messages.chance(0.5) { self.long_delay() } else { Duration::ZERO }
    }

    /// `skew` runs from 0, the fastest clock, to 1, the slowest.
    pub(super) fn drift(&mut self, node: NodeId, skew: f64) {
        self.clock_rates.insert(node, MOST_DRIFT.powf(2.0 * skew - 1.0));
    }

    /// How long a timer that `node` sets for `length` really takes.
    pub(super) fn real_time(&self, node: NodeId, length: Duration) -> Duration {
        self.clock_rates.get(&node).map_or(length, |rate| length.mul_f64(*rate))
    }

    pub(super) fn choose(&mut self, options: usize) -> usize {
        self.choices.below(options)
    }

    /// Ends the fault phase.
    pub(super) fn clear(&mut self) {
        self.message_faults = MessageFaults::default();
        self.overtaking = None;
        self.clock_rates.clear();
    }
}
