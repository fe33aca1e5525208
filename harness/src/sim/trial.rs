//! One run for a study: no faults but those in its cues, and an observer that sees every step.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use madsim::time::{Instant, sleep_until};
use replicheck_impl::chord::Chord;
use replicheck_impl::{Actor, NodeId};
use replicheck_model::{Action, Draw, Faults, Instance, Protocol, Report, Session, World};
use serde::Deserialize;

use super::dice::{Dice, Stream};
use super::ledger::{Detail, Ledger};
use super::meter::Meter;
use super::queue;
use super::rig::{Control, simulate};
use super::weather::{Geography, Weather};

/// What keeps a trial's time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Clockwork {
    Madsim,
    /// A queue of messages and timers around the model's step function. It has no overlay.
    Queue,
}

/// Something to do at its time. What is impossible by then is passed over.
pub(crate) enum Cue<A: Actor> {
    Act(Action<A>),
    /// Every member learns the ring.
    Inform,
    /// A random member gets a request of this kind, with this serial.
    Request(&'static str, u32),
    /// The node has come online, and is told what the protocol wants it to know.
    Brief(NodeId, Session),
}

pub(crate) type Cues<A> = Vec<(Duration, Cue<A>)>;

/// Measures a trial.
pub(crate) trait Observer<P: Protocol>: Send + 'static {
    fn see(&mut self, now: Duration, report: &Report<P::Actor>, world: &World<P>);
}

pub(crate) struct Trial<P: Protocol> {
    pub(crate) instance: Instance<P>,
    pub(crate) seed: u64,
    pub(crate) geography: Geography,
    pub(crate) chord: Option<Chord>,
    /// In any order.
    pub(crate) cues: Cues<P::Actor>,
    pub(crate) length: Duration,
}

/// What every trial measures.
pub(crate) struct Summary {
    pub(crate) messages: u64,
    /// Their encoded size, on every hop.
    pub(crate) bytes: u64,
    /// The invariants that were broken.
    pub(crate) violated: BTreeSet<&'static str>,
    /// Why the trial does not count, if it does not.
    pub(crate) spoilt: Option<String>,
}

impl<A: Actor> From<Ledger<A>> for Summary {
    fn from(ledger: Ledger<A>) -> Self {
        let halt = ledger
            .halted
            .then(|| "an actor panicked, or its messages flooded the network".to_owned());
        Self {
            messages: ledger.tally.messages,
            bytes: ledger.meter.map_or(0, |meter| meter.bytes),
            violated: ledger.violations.into_keys().collect(),
            spoilt: ledger.disagreement.or(halt),
        }
    }
}

/// Turns cues into actions.
pub(super) struct Prompter<'t, P> {
    protocol: &'t P,
    geography: &'t Geography,
    dice: Dice,
}

impl<P: Protocol> Prompter<'_, P> {
    pub(super) fn actions(
        &mut self,
        cue: Cue<P::Actor>,
        world: &World<P>,
    ) -> Vec<Action<P::Actor>> {
        let ring = world.environment().ring();
        let request = match cue {
            Cue::Act(action) => return vec![action],
            Cue::Inform => return ring.members().iter().map(|it| Action::Learn(it.node)).collect(),
            Cue::Brief(node, session) => self.protocol.briefing(session).map(|it| (node, it)),
            Cue::Request(kind, serial) => {
                let (below, delay) =
                    (&mut |limit| self.dice.below(limit), &|a, b| self.geography.delay(a, b));
                self.protocol.draw_request(kind, serial, Draw::new(ring, serial, below, delay))
            }
        };
        request.into_iter().map(|(node, request)| Action::Request(node, request)).collect()
    }
}

impl<P: Protocol> Trial<P> {
    pub(crate) fn run<O: Observer<P>>(self, clockwork: Clockwork, observer: O) -> (O, Summary) {
        let shared = Arc::new(Mutex::new(observer));
        let theirs = shared.clone();
        let see = move |now, report: &Report<P::Actor>, world: &World<P>| {
            theirs.lock().unwrap_or_else(PoisonError::into_inner).see(now, report, world)
        };
        let summary = self.run_showing(clockwork, Box::new(see));
        let observer = Arc::into_inner(shared).expect("the run has dropped its share");
        (observer.into_inner().unwrap_or_else(PoisonError::into_inner), summary)
    }

    fn run_showing(self, clockwork: Clockwork, mut see: Box<Seeing<P>>) -> Summary {
        let Self { instance, seed, geography, chord, mut cues, length } = self;
        cues.retain(|(time, _)| *time <= length);
        cues.sort_by_key(|(time, _)| *time);
        // There is no partition to heal, so this only makes the run last.
        cues.push((length, Cue::Act(Action::Heal)));
        let weather =
            Weather::new(seed, geography.clone(), Faults::default(), 0.0, Duration::ZERO, length);
        let mut prompter = Prompter {
            protocol: &instance.protocol,
            geography: &geography,
            dice: Dice::new(seed, Stream::Requests),
        };
        if clockwork == Clockwork::Queue {
            return queue::run(&instance, weather, (cues, prompter), &mut *see);
        }
        let mut ledger = Ledger::new(Detail::CountsOnly);
        ledger.meter = Some(Meter::default());
        let ledger = simulate(
            &instance,
            chord,
            seed,
            Control::Weather(Box::new(weather)),
            ledger,
            async |rig| {
                let start = Instant::now();
                rig.state().probe =
                    Some(Box::new(move |report, world| see(start.elapsed(), report, world)));
                for (time, cue) in cues {
                    if start + time > Instant::now() {
                        sleep_until(start + time).await;
                    }
                    let actions = prompter.actions(cue, &rig.state().world);
                    for action in actions {
                        let _ = rig.perform(action).await;
                    }
                }
                rig.state().probe = None;
            },
        );
        ledger.into()
    }
}

pub(super) type Seeing<P> = dyn FnMut(Duration, &Report<<P as Protocol>::Actor>, &World<P>) + Send;
