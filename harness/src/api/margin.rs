//! Finds the value of one key at which a scenario's properties stop holding.

use std::fmt;

use itertools::Itertools;
use replicheck_model::PropertyKind;

use crate::{
    CheckOptions, Error, Harness, InputError, Override, PropertyReport, Report, Scenario, Verdict,
};

/// A value is sought up to about a million times the first, and down to zero.
const MOST_DOUBLINGS: u32 = 20;
/// A key that is a share, such as `time.drift`, is tried in steps of one part in this many.
const PARTS: u64 = 1_000_000;

/// Two neighbouring values of a key: with one every property holds, and with the other some does not.
/// `Display` says so in a sentence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Margin {
    /// The dotted key.
    pub key: String,
    /// The last value with which no property is violated.
    pub last_holding: f64,
    /// The report with that value.
    pub holding: Report,
    /// The first value with which one is.
    pub first_violating: f64,
    /// The report with that value, which has the counterexample.
    pub violating: Report,
    /// How many searches it took.
    pub searches: usize,
}

impl fmt::Display for Margin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { key, last_holding, first_violating, .. } = self;
        let side = if last_holding < first_violating { "at most" } else { "at least" };
        let violated =
            self.violating.properties.iter().filter(|it| it.verdict == Verdict::Violated);
        let names = violated.map(|it| format!("`{}`", it.property.name)).join(" and ");
        write!(
            f,
            "Nothing is violated while {key} is {side} {last_holding}. At {first_violating}, {names} can be."
        )?;
        let mut open =
            self.holding.properties.iter().filter(|it| it.verdict == Verdict::Incomplete);
        open.try_for_each(|it| write!(f, " `{}` could not be decided.", it.property.name))
    }
}

/// One value, in whole steps, and what came of it.
struct Trial(u64, Report);

impl Trial {
    fn holds(&self) -> bool {
        self.1.properties.iter().all(|it| it.verdict != Verdict::Violated)
    }
}

struct Search<'a> {
    harness: &'a Harness,
    scenario: &'a Scenario,
    key: &'a str,
    options: &'a CheckOptions<'a>,
    steps_a_unit: u64,
    searches: usize,
}

impl Search<'_> {
    fn value(&self, steps: u64) -> f64 {
        steps as f64 / self.steps_a_unit as f64
    }

    fn trial(&mut self, steps: u64) -> Result<Trial, Error> {
        let change = self.change(steps);
        let parsed: Override =
            change.parse().map_err(|cause| InputError::new("--margin", cause))?;
        let trial =
            Trial(steps, self.harness.check(&self.scenario.with(&[parsed])?, self.options)?);
        self.searches += 1;
        // A search that ends at a horizon settles safety, and the margin says what it does not.
        let is_open = |it: &PropertyReport| {
            it.verdict == Verdict::Incomplete && it.property.kind == PropertyKind::Safety
        };
        match trial.holds() && trial.1.properties.iter().any(is_open) {
            true => Err(Error::NoMargin(format!("the search with {change} is incomplete"))),
            false => Ok(trial),
        }
    }

    /// The override that gives the key this value.
    fn change(&self, steps: u64) -> String {
        format!("{}={}", self.key, self.value(steps))
    }

    /// The value nearest `invalid` that the key may have, going from `valid`.
    fn last_valid(&self, mut valid: u64, mut invalid: u64) -> u64 {
        while valid.abs_diff(invalid) > 1 {
            let middle = valid.midpoint(invalid);
            if self.is_valid(middle) { valid = middle } else { invalid = middle }
        }
        valid
    }

    fn is_valid(&self, steps: u64) -> bool {
        let change = self.change(steps).parse();
        let changed = change.ok().and_then(|it| self.scenario.with(&[it]).ok());
        changed.is_some_and(|it| self.harness.set_up(&it).is_ok())
    }

    /// Goes up and down by turns until the verdict differs from that of `first`.
    fn bracket(&mut self, first: Trial) -> Result<[Trial; 2], Error> {
        let (start, holds) = (first.0, first.holds());
        let mut nearest = [Trial(start, first.1.clone()), first];
        for (round, side) in (1..=MOST_DOUBLINGS).cartesian_product([0, 1]) {
            let wanted =
                if side == 0 { start.max(1).saturating_mul(1 << round) } else { start >> round };
            let steps = if self.is_valid(wanted) {
                wanted
            } else {
                self.last_valid(nearest[side].0, wanted)
            };
            if steps != nearest[side].0 {
                let trial = self.trial(steps)?;
                let last = std::mem::replace(&mut nearest[side], trial);
                if nearest[side].holds() != holds {
                    let [up, down] = nearest;
                    return Ok([last, if side == 0 { up } else { down }]);
                }
            }
        }
        let ([most, least], what) = (
            nearest.map(|it| self.value(it.0)),
            if holds { "nothing is violated at any" } else { "something is violated at every" },
        );
        let has_horizon = self.scenario.number("time.horizon_ms").is_some();
        let limit = if holds && has_horizon { ", within `time.horizon_ms`" } else { "" };
        Err(Error::NoMargin(format!(
            "{what} value of {} that was tried, from {least} to {most}{limit}",
            self.key
        )))
    }
}

impl Harness {
    /// Bisects the numeric `key`, from the value that the scenario gives it, for where the properties
    /// stop holding. It takes the verdict to change only once, and pays no heed to `[expect]`.
    pub fn margin(
        &self,
        scenario: &Scenario,
        key: &str,
        options: &CheckOptions<'_>,
    ) -> Result<Margin, Error> {
        let key = &key.trim().to_ascii_lowercase();
        let has_default_of_zero = scenario.is_timed()
            && ["time.drift", "time.min_delay_ms", "time.skew_ms"].contains(&&**key);
        let given = scenario.number(key);
        let start = given
            .and_then(|it| it.as_f64())
            .or(has_default_of_zero.then_some(0.0))
            .filter(|it| *it >= 0.0);
        let start = start.ok_or_else(|| {
            InputError::new(format!("--margin {key}"), format!("the scenario gives it no number of 0 or more to start from; add --set {key}=NUMBER"))
        })?;
        let steps_a_unit =
            if key == "time.drift" || given.is_some_and(|it| it.is_f64()) { PARTS } else { 1 };
        let no_expectations =
            "expect={}".parse().map_err(|cause| InputError::new("--margin", cause))?;
        let scenario = &scenario.with(&[no_expectations])?;
        let mut search =
            Search { harness: self, scenario, key, options, steps_a_unit, searches: 0 };
        let first = search.trial((start * steps_a_unit as f64).round() as u64)?;
        let mut ends = search.bracket(first)?;
        ends.sort_by_key(Trial::holds);
        while ends[0].0.abs_diff(ends[1].0) > 1 {
            let trial = search.trial(ends[0].0.midpoint(ends[1].0))?;
            let side = usize::from(trial.holds());
            ends[side] = trial;
        }
        let [Trial(violates, violating), Trial(holds, holding)] = ends;
        let (last_holding, first_violating) = (search.value(holds), search.value(violates));
        Ok(Margin {
            key: key.clone(),
            last_holding,
            holding,
            first_violating,
            violating,
            searches: search.searches,
        })
    }
}
