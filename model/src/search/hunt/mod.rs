//! Looks for violations in a scenario that is too large to exhaust. docs/hunt.md describes it.
//!
//! A seed makes many short random walks on one layout, and they share a [`memo`]. Each [`walk`] has a
//! few requests and faults of its own. Most go on from a state in the [`archive`], where
//! an earlier walk showed a [`novelty`]. Some are then left to [`settle`], to judge the goals.

mod archive;
mod faults;
mod memo;
mod novelty;
mod plan;
mod run;
mod settle;
mod shape;
mod walk;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use rustc_hash::FxHashMap;

use self::archive::Archive;
use self::memo::Memo;
use self::run::Run;
use super::Counterexample;
use super::intern::Id;
use crate::cluster::Instance;
use crate::property::{Findings, Impurity, Property, PropertyKind};
use crate::step::{Bounds, Fault};

/// Of every so many steps, one goes to letting runs settle.
const STEPS_FOR_EACH_SETTLING: u64 = 5;

/// The shares of the seeds that are orderly and plain. Each style is the quickest to some bugs.
const ORDERLY_SEEDS: f64 = 0.35;
const PLAIN_SEEDS: f64 = 0.35;
/// A seed ends early if it has taken this many times the steps that found all its novelties. That
/// happens where the requests and faults that it kept have no effect.
const STALE_AFTER: u64 = 4;
const FEWEST_STEPS: u64 = 500;

/// How a hunt chooses its runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// In most seeds, walks are short and stay near the last change, and many go on from where another
    /// found something new. The other seeds are random walks.
    #[default]
    Guided,
    /// Every walk starts afresh, may use the whole bounds, and picks nodes and requests evenly. It is a baseline.
    RandomWalk,
}

/// How the walks of one seed go.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    /// That of [`Strategy::RandomWalk`].
    Plain,
    /// Requests, faults and messages overtake each other. A novelty is a kind of step and, if it changed
    /// its node, the kind that had done so before or a kind of message that it overtook.
    Overlapping,
    /// Each request runs its course before the next, but one node may get no messages for a long time.
    /// A novelty is a way of coming to rest while messages wait.
    Orderly,
}

impl Style {
    fn draw(random: &mut Rng) -> Self {
        match random.f64() {
            ..ORDERLY_SEEDS => Self::Orderly,
            share if share < ORDERLY_SEEDS + PLAIN_SEEDS => Self::Plain,
            _ => Self::Overlapping,
        }
    }
}

/// How to hunt with one seed.
#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    /// Decides every choice.
    pub seed: u64,
    /// No walk begins after this many steps.
    pub steps: u64,
    /// How runs are chosen.
    pub strategy: Strategy,
    /// No walk begins after a violation for which this is true. It is given the property's name, and
    /// the length of the run.
    pub is_enough: &'a (dyn Fn(&str, usize) -> bool + Sync),
}

/// A run that breaks a property.
#[derive(Clone, Debug)]
pub struct Found {
    /// If it breaks a goal and has no cycle, the goal was still unmet after many rounds of timers.
    pub run: Counterexample,
    /// How the property is broken.
    pub how: String,
}

/// What one seed found.
#[derive(Clone, Debug, Default)]
pub struct Hunted {
    /// How many steps were taken.
    pub steps: u64,
    /// How many of those were not in the memo.
    pub new_steps: u64,
    /// How many messages were sent.
    pub messages: u64,
    /// How many requests were made.
    pub requests: u64,
    /// How many walks there were.
    pub walks: u64,
    /// How many of those were followed until their goals were met, or never would be.
    pub settled: u64,
    /// How often each fault struck.
    pub faults: BTreeMap<Fault, u64>,
    /// What the specification said of the steps, and how often.
    pub findings: Vec<(Findings, u64)>,
    /// A hash of each kind of step that was seen. It means the same in every seed.
    pub behaviours: BTreeSet<u64>,
    /// The shortest run that was found to break each property.
    pub violations: BTreeMap<&'static str, Found>,
    /// Whether some step asked for the time, or whether a timer was still running.
    pub read_a_clock: bool,
    /// Whether some run was ended by a panic or a flood of messages.
    pub halted: bool,
}

/// All that the walks of one seed share.
struct Hunter<'a> {
    memo: Memo,
    bounds: &'a Bounds,
    goals: Vec<Property>,
    style: Style,
    random: Rng,
    /// Decides the numbers that many of the requests share.
    favourite: u64,
    archive: Archive,
    findings: FxHashMap<Id<Findings>, u64>,
    hunted: Hunted,
}

/// Hunts on one layout. The result depends on nothing but the arguments.
pub fn hunt(
    instance: &Instance,
    bounds: &Bounds,
    attempt: Attempt<'_>,
) -> Result<Hunted, Impurity> {
    let (properties, mut random) =
        (instance.properties().into_iter(), Rng::with_seed(attempt.seed));
    let mut hunter = Hunter {
        memo: Memo::new(instance.protocol.clone()),
        bounds,
        goals: properties.filter(|it| it.kind == PropertyKind::Liveness).collect(),
        style: match attempt.strategy {
            Strategy::RandomWalk => Style::Plain,
            Strategy::Guided => Style::draw(&mut random),
        },
        favourite: random.u64(..),
        random,
        archive: Archive::default(),
        findings: FxHashMap::default(),
        hunted: Hunted::default(),
    };
    let (start, mut settling_steps) = (hunter.start(instance), 0);
    let is_done = |Hunted { steps, walks, violations, .. }: &Hunted| {
        let is_enough = |(name, it): (&&str, &Found)| (attempt.is_enough)(name, it.run.steps.len());
        // A scenario in which nothing can happen has walks of no steps.
        *steps.max(walks) >= attempt.steps || violations.iter().any(is_enough)
    };
    let (mut novelties, mut last_novelty) = (0, 0);
    while !is_done(&hunter.hunted) {
        let effort = hunter.hunted.steps.max(hunter.hunted.walks);
        if std::mem::replace(&mut novelties, hunter.archive.len() + hunter.hunted.behaviours.len())
            < novelties
        {
            last_novelty = effort;
        } else if hunter.style != Style::Plain
            && effort > STALE_AFTER * last_novelty.max(FEWEST_STEPS)
        {
            break;
        }
        let mut run = hunter
            .archive
            .resume(hunter.style, &mut hunter.random)
            .unwrap_or_else(|| start.clone());
        hunter.walk(&mut run);
        hunter.hunted.walks += 1;
        let before = hunter.hunted.steps;
        if !hunter.goals.is_empty() && settling_steps * STEPS_FOR_EACH_SETTLING <= before {
            hunter.settle(run);
            settling_steps += hunter.hunted.steps - before;
        }
    }
    hunter.finish()
}

impl Hunter<'_> {
    fn below(&mut self, limit: usize) -> usize {
        below(&mut self.random, limit)
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.random.f64() < probability
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> Option<T> {
        (!options.is_empty()).then(|| options[self.below(options.len())])
    }

    /// Keeps `run` if it is the shortest to break `property` so far.
    fn report(
        &mut self,
        property: &'static str,
        run: &Run,
        repeats_from: Option<usize>,
        how: &str,
    ) {
        let known = self.hunted.violations.get(property);
        if known.is_none_or(|it| it.run.steps.len() > run.path.len()) {
            let steps = run.path.iter().map(|&taken| self.memo.step(taken)).collect();
            let found = Found { run: Counterexample { steps, repeats_from }, how: how.to_owned() };
            self.hunted.violations.insert(property, found);
        }
    }

    fn finish(self) -> Result<Hunted, Impurity> {
        let Self { memo, findings, hunted, .. } = self;
        memo.protocol.impurity().map_or(Ok(()), Err)?;
        let counted = |id| Some((memo.findings[id].clone(), *findings.get(&id)?));
        let findings: Vec<_> = memo.findings.ids().filter_map(counted).collect();
        let declared = memo.protocol.protocol_type().properties;
        findings.iter().try_for_each(|(it, _)| it.check_names(declared))?;
        Ok(Hunted { findings, new_steps: memo.transitions.len() as u64, ..hunted })
    }
}

/// The same on every platform.
fn below(random: &mut Rng, limit: usize) -> usize {
    random.u64(..limit.max(1) as u64) as usize
}
