//! All that one build has to say about the scenarios under review.
//!
//! A survey passes from one build to another as JSON. A base may be of an earlier release, so give
//! each field that is added a default, and raise [`VERSION`] for any other change.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use replicheck_model::PropertyKind;
use serde::{Deserialize, Serialize};

use super::outline::{Outline, outline};
use super::replays::{Behaviour, SavedTrace};
use crate::api::{Purpose, mismatch, select};
use crate::report::Cost;
use crate::run::hunt;
use crate::{
    CheckOptions, Coverage, Error, Expectation, Harness, HuntOptions, InputError, Override,
    PropertyReport, Report, Scenario, SimOptions, Story, Verdict, Violation,
};

const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Request {
    version: u32,
    pub(crate) scenarios: Vec<String>,
    is_narrowed: bool,
    /// How far above the current folder to look for `traces`.
    pub(super) folders_up: usize,
    pub(crate) overrides: Vec<Override>,
    pub(crate) deep: bool,
    pub(crate) max_states: usize,
    pub(crate) seeds: u64,
    #[serde(default)]
    pub(crate) hunt_seeds: u64,
    /// For the changed side: the base's traces, to replay in place of its own. Only that side's
    /// violations are told.
    base_traces: Option<Vec<SavedTrace>>,
    /// Likewise, the counterexamples that the checker found on the base.
    #[serde(default)]
    base_counterexamples: Vec<SavedTrace>,
}

impl Request {
    /// With no scenario named, it asks for all.
    pub(crate) fn new(named: &[String]) -> Self {
        let scenarios = if named.is_empty() { vec![String::new()] } else { named.to_vec() };
        let max_states = CheckOptions::default().max_states;
        Self {
            version: VERSION,
            scenarios,
            is_narrowed: !named.is_empty(),
            folders_up: 0,
            overrides: Vec::new(),
            deep: false,
            max_states,
            seeds: 0,
            hunt_seeds: 0,
            base_traces: None,
            base_counterexamples: Vec::new(),
        }
    }

    /// The same request, for the side that is compared with `base`.
    pub(crate) fn against(&self, base: &Survey) -> Self {
        Self {
            base_traces: Some(base.traces.clone()),
            base_counterexamples: base.counterexamples.clone(),
            ..self.clone()
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Survey {
    /// The words that stand for no scenario on this side, and why.
    pub(super) unmatched: BTreeMap<String, String>,
    /// By protocol and property.
    pub(super) promises: BTreeMap<String, BTreeMap<String, Promise>>,
    /// Slow scenarios are here too, so that their bounds are compared without running them.
    pub(super) outlines: BTreeMap<String, Outline>,
    pub(super) runs: BTreeMap<String, Result<Runs, String>>,
    pub(super) traces: Vec<SavedTrace>,
    /// Of the base's traces.
    pub(super) replays: BTreeMap<String, Behaviour>,
    /// Of the traces that the base lacks, or has with other steps.
    pub(super) fresh: BTreeMap<String, Behaviour>,
    /// On the base, those that the checker found and that are not saved traces too.
    #[serde(default)]
    counterexamples: Vec<SavedTrace>,
    /// Of the base's counterexamples.
    #[serde(default)]
    pub(super) counterexample_replays: BTreeMap<String, Behaviour>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Promise {
    pub(super) is_safety: bool,
    pub(super) statement: String,
    pub(super) unless: Option<String>,
}

/// What the engines made of one scenario.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Runs {
    pub(super) states: usize,
    /// Absent unless the whole space was searched.
    pub(super) situations: Option<BTreeSet<String>>,
    pub(super) checked: BTreeMap<String, Judged>,
    pub(super) swept: BTreeMap<String, Judged>,
    /// Absent from a build that cannot hunt.
    #[serde(default)]
    pub(super) hunted: Option<BTreeMap<String, Judged>>,
    /// One for each seed.
    pub(super) costs: Vec<Cost>,
    pub(super) script: Option<Behaviour>,
    /// Whether seeds were asked for, of a build that has no simulator.
    #[serde(default)]
    pub(super) lacks_simulator: bool,
    #[serde(skip)]
    counterexamples: Vec<SavedTrace>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Judged {
    pub(super) verdict: Verdict,
    pub(super) expected: Expectation,
    pub(super) steps: Option<usize>,
    pub(super) how: Option<String>,
    /// Whether "violated" means that a situation was reached.
    #[serde(default)]
    pub(super) is_situation: bool,
    /// A trace's text, and its story.
    pub(super) evidence: Option<(String, Story)>,
}

impl Survey {
    /// Works on the current rayon pool. A scenario that cannot be run is noted, and is no error.
    pub(crate) fn take(harness: &Harness, request: &Request) -> Result<Self, Error> {
        if request.version != VERSION {
            return Err(Error::Review(format!(
                "it surveys in format {VERSION}, and was asked for format {}",
                request.version
            )));
        }
        let (mut unmatched, mut words, mut runs) = (BTreeMap::new(), Vec::new(), BTreeMap::new());
        for word in &request.scenarios {
            match mismatch(harness, word)? {
                Some(error) => drop(unmatched.insert(error.place, error.cause)),
                None => words.push(word.clone()),
            }
        }
        let chosen = select(harness, &words, Purpose::simulating(true))?;
        // This fails only for a word that has nothing quick to stand for.
        let purpose =
            if request.deep { Purpose::simulating(true) } else { Purpose::checking(false) };
        let quick =
            words.chunks(1).flat_map(|word| select(harness, word, purpose).unwrap_or_default());
        let quick: BTreeSet<_> = quick.map(|scenario| scenario.name().to_owned()).collect();
        let (mut outlines, mut to_run) = (BTreeMap::new(), Vec::new());
        for scenario in &chosen {
            let (name, is_run) = (scenario.name().to_owned(), quick.contains(scenario.name()));
            let outlined =
                scenario.with(&request.overrides).and_then(|it| Ok((outline(harness, &it)?, it)));
            match outlined {
                Ok((outline, scenario)) => {
                    to_run.extend(is_run.then(|| (scenario, outline.clone())));
                    outlines.insert(name, outline);
                }
                Err(error) if is_run => drop(runs.insert(name, Err(error.to_string()))),
                Err(_) => {}
            }
        }
        let run = |(scenario, outline): &(Scenario, Outline)| {
            let ran = Runs::of(harness, scenario, outline, request);
            (scenario.name().to_owned(), ran.map_err(|error| error.to_string()))
        };
        // Two slow scenarios at once could fill the memory.
        let (slow, quick): (Vec<_>, Vec<_>) = to_run.into_iter().partition(|(it, _)| it.is_slow());
        runs.par_extend(quick.par_iter().with_max_len(1).map(run));
        runs.extend(slow.iter().map(run));

        let mut traces = SavedTrace::all(harness, request.folders_up)?;
        traces.retain(|trace| {
            !request.is_narrowed || chosen.iter().any(|it| it.name() == trace.scenario)
        });
        let replay =
            |trace: &SavedTrace| (trace.name.clone(), trace.behaviour(harness, &request.overrides));
        let compared = request.base_traces.as_ref().unwrap_or(&traces);
        let replays = compared.par_iter().map(replay).collect();
        let fresh =
            traces.par_iter().filter(|trace| !compared.contains(trace)).map(replay).collect();
        let found =
            runs.values_mut().flatten().flat_map(|ran| std::mem::take(&mut ran.counterexamples));
        let counterexamples: Vec<_> =
            found.filter(|it| traces.iter().all(|saved| saved.text != it.text)).collect();
        // A counterexample has its scenario in it, with the keys that were set.
        let replay = |trace: &SavedTrace| (trace.name.clone(), trace.behaviour(harness, &[]));
        let counterexample_replays =
            counterexamples.par_iter().chain(&request.base_counterexamples).map(replay).collect();
        let promises = promises(harness);
        Ok(Self {
            unmatched,
            promises,
            outlines,
            runs,
            traces,
            replays,
            fresh,
            counterexamples,
            counterexample_replays,
        })
    }

    /// Fails if a scenario could not be run.
    pub(crate) fn complete(self) -> Result<Self, Error> {
        match self.runs.values().find_map(|ran| ran.as_ref().err()) {
            Some(error) => Err(Error::Review(error.clone())),
            None => Ok(self),
        }
    }

    /// Fails if a word stands for nothing on either side, or if there is nothing to compare.
    pub(super) fn check_words(&self, other: &Self) -> Result<(), Error> {
        if let Some((word, cause)) =
            self.unmatched.iter().find(|(word, _)| other.unmatched.contains_key(*word))
        {
            return Err(InputError::new(word, cause).into());
        }
        if self.runs.is_empty() && other.runs.is_empty() {
            return Err(Error::Review(
                "only slow scenarios are named; add --deep, or name one in full".to_owned(),
            ));
        }
        Ok(())
    }
}

fn promises(harness: &Harness) -> BTreeMap<String, BTreeMap<String, Promise>> {
    let promise = |property: &replicheck_model::Property| {
        let is_safety = property.kind == PropertyKind::Safety;
        let (statement, unless) =
            (property.statement.to_owned(), property.unless.map(str::to_owned));
        (property.name.to_owned(), Promise { is_safety, statement, unless })
    };
    let protocols = harness.protocols.iter();
    protocols
        .map(|entry| (entry.name.to_owned(), entry.properties.iter().map(promise).collect()))
        .collect()
}

impl Runs {
    fn of(
        harness: &Harness,
        scenario: &Scenario,
        outline: &Outline,
        request: &Request,
    ) -> Result<Self, Error> {
        let is_told = request.base_traces.is_some();
        let mut runs = Self::default();
        if !scenario.is_simulation_only() {
            let options =
                CheckOptions { max_states: request.max_states, ..CheckOptions::default() };
            let report = harness.check(scenario, &options)?;
            runs.checked = judged(&report, is_told);
            let found = report
                .properties
                .iter()
                .filter_map(|it| it.violation.as_ref())
                .filter(|_| !is_told);
            let kept = |Violation { trace, .. }: &Violation| SavedTrace {
                name: format!("{}: the base's counterexample to {}", report.name, trace.property()),
                scenario: report.name.clone(),
                text: trace.to_string(),
            };
            runs.counterexamples = found.map(kept).collect();
            match report.coverage {
                Coverage::Search { states, cut_short, situations, .. } => {
                    runs.states = states;
                    runs.situations = cut_short.is_none().then(|| situations.into_iter().collect());
                }
                Coverage::Script(story) => runs.script = Some(Behaviour::of_script(&story)),
                Coverage::Sweep(_) | Coverage::Logs { .. } => {}
            }
        }
        // Shrinking is slow, and is of use only where the checker has nothing to show.
        let wants_trace = |property: &str| {
            is_told
                && !outline.simulator.expected_violated.contains(property)
                && runs.checked.get(property).is_none_or(|found| found.verdict != Verdict::Violated)
        };
        // Within the checker's own bounds, a search that finished has left nothing to find.
        let has_more =
            runs.situations.is_none() || !scenario.for_simulator()?.has_keys_of(scenario);
        if request.hunt_seeds > 0 && has_more && hunt::objection(scenario).is_none() {
            let options = HuntOptions {
                wants_trace: &wants_trace,
                ..HuntOptions::new(0..request.hunt_seeds)
            };
            runs.hunted = Some(judged(&harness.hunt(scenario, &options)?, is_told));
        }
        if request.seeds == 0 || scenario.is_scripted() {
            return Ok(runs);
        } else if cfg!(not(madsim)) {
            return Ok(Self { lacks_simulator: true, ..runs });
        }
        let seeds = if scenario.is_simulation_only() {
            request.seeds.min(CHURN_SEEDS)
        } else {
            request.seeds
        };
        let options =
            SimOptions { metered: true, wants_trace: &wants_trace, ..SimOptions::new(0..seeds) };
        let report = harness.sim(scenario, &options)?;
        runs.swept = judged(&report, is_told);
        if let Coverage::Sweep(sweep) = report.coverage {
            runs.costs = sweep.costs;
        }
        Ok(runs)
    }
}

/// A run under churn takes a thousand times as long as any other.
const CHURN_SEEDS: u64 = 4;

fn judged(report: &Report, is_told: bool) -> BTreeMap<String, Judged> {
    let judge = |found: &PropertyReport| {
        let violation = found.violation.as_ref();
        let mark = violation.and_then(|violation| violation.story.marks.values().last().cloned());
        let judged = Judged {
            verdict: found.verdict,
            expected: found.expected,
            is_situation: found.property.is_situation,
            steps: violation.map(|violation| violation.trace.step_count()),
            how: mark.or_else(|| found.untraced.as_ref().map(|untraced| untraced.how.clone())),
            evidence: violation
                .filter(|_| is_told)
                .map(|it| (it.trace.to_string(), it.story.clone())),
        };
        (found.property.name.to_owned(), judged)
    };
    report.properties.iter().map(judge).collect()
}
