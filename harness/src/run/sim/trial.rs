//! One run for a study: no faults but those in its schedule, and an observer that sees every step.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use replicheck_impl::chord::Chord;
use replicheck_model::engine::{Action, AnyProtocol, AnyWorld, Instance, StepReport};
use replicheck_model::{Draw, Faults};
use serde::Deserialize;

use super::clock::{self, sleep_until};
use super::delays::Delays;
use super::injector::FaultInjector;
use super::meter::Meter;
use super::queue;
use super::random::{Random, Stream};
use super::record::{Detail, RunRecord};
use super::scheduled::Scheduled;
use super::simulation::{Control, simulate};

/// What keeps a trial's time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Driver {
    Madsim,
    /// A queue of messages and timers around the model's step function. It has no overlay.
    Queue,
}

/// What a trial does, and when.
pub(crate) type Schedule = Vec<(Duration, Scheduled)>;

/// Measures a trial.
pub(crate) trait Observer: Send + 'static {
    fn see(&mut self, now: Duration, report: &StepReport, world: &AnyWorld);
}

pub(crate) struct Trial {
    pub(crate) instance: Instance,
    pub(crate) seed: u64,
    pub(crate) delays: Delays,
    pub(crate) chord: Option<Chord>,
    /// In any order.
    pub(crate) schedule: Schedule,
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

impl From<RunRecord> for Summary {
    fn from(record: RunRecord) -> Self {
        let halt = record
            .halted
            .then(|| "an actor panicked, or its messages flooded the network".to_owned());
        Self {
            messages: record.tally.messages,
            bytes: record.meter.map_or(0, |meter| meter.bytes),
            violated: record.violations.into_keys().collect(),
            spoilt: record.disagreement.or(halt),
        }
    }
}

/// Turns schedule into actions.
pub(super) struct ActionSource<'t> {
    protocol: &'t AnyProtocol,
    delays: &'t Delays,
    random: Random,
    /// How many requests of each kind have been due.
    serials: BTreeMap<&'static str, u32>,
}

impl ActionSource<'_> {
    pub(super) fn actions(&mut self, event: Scheduled, world: &AnyWorld) -> Vec<Action> {
        let ring = world.environment().ring();
        let request = match event {
            Scheduled::Act(action) => return vec![action],
            Scheduled::Inform => {
                return ring.members().iter().map(|it| Action::Learn(it.node)).collect();
            }
            Scheduled::Brief(node, session) => self.protocol.briefing(session).map(|it| (node, it)),
            Scheduled::Request(kind) => {
                let serial = *self.serials.entry(kind).and_modify(|it| *it += 1).or_default();
                let (below, delay) =
                    (&mut |limit| self.random.below(limit), &|a, b| self.delays.delay(a, b));
                self.protocol.draw_request(kind, serial, Draw::new(ring, serial, below, delay))
            }
        };
        request.into_iter().map(|(node, request)| Action::Request(node, request)).collect()
    }
}

impl Trial {
    pub(crate) fn run<O: Observer>(self, driver: Driver, observer: O) -> (O, Summary) {
        let shared = Arc::new(Mutex::new(observer));
        let theirs = shared.clone();
        let see = move |now, report: &StepReport, world: &AnyWorld| {
            theirs.lock().unwrap_or_else(PoisonError::into_inner).see(now, report, world)
        };
        let summary = self.run_showing(driver, Box::new(see));
        let observer = Arc::into_inner(shared).expect("the run has dropped its share");
        (observer.into_inner().unwrap_or_else(PoisonError::into_inner), summary)
    }

    fn run_showing(self, driver: Driver, mut see: Box<Observe>) -> Summary {
        let Self { instance, seed, delays, chord, mut schedule, length } = self;
        schedule.retain(|(time, _)| *time <= length);
        schedule.sort_by_key(|(time, _)| *time);
        // There is no partition to heal, so this only makes the run last.
        schedule.push((length, Scheduled::Act(Action::Heal)));
        let injector = FaultInjector::new(
            seed,
            delays.clone(),
            Faults::default(),
            0.0,
            Duration::ZERO,
            length,
        );
        let mut source = ActionSource {
            protocol: &instance.protocol,
            delays: &delays,
            random: Random::new(seed, Stream::Requests),
            serials: BTreeMap::new(),
        };
        if driver == Driver::Queue {
            return queue::run(&instance, injector, (schedule, source), &mut *see);
        }
        let mut record = RunRecord::new(Detail::CountsOnly);
        record.meter = Some(Meter::default());
        let record = simulate(
            &instance,
            chord,
            seed,
            Control::Seed(Box::new(injector)),
            record,
            async |sim| {
                let start = clock::now();
                sim.state().probe =
                    Some(Box::new(move |report, world| see(clock::now() - start, report, world)));
                for (time, event) in schedule {
                    sleep_until(start + time).await;
                    let actions = source.actions(event, &sim.state().world);
                    for action in actions {
                        let _ = sim.perform(action).await;
                    }
                }
                sim.state().probe = None;
            },
        );
        record.into()
    }
}

pub(super) type Observe = dyn FnMut(Duration, &StepReport, &AnyWorld) + Send;
