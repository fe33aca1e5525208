//! Whatever `sim` breaks within a scenario's budgets, `check` does not say `holds` of.
//!
//! The interpreter follows each simulated run and prices it. Delays and drift cost nothing in
//! themselves: a run costs one `timeout` for each timer that fires early in it, and counts up to
//! the first that the scenario's `timeout` and `drift` cannot pay for. Any other step that is over
//! budget, or impossible, fails the test.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck::model::{Fault, PropertyKind, Reductions};
use replicheck::{Scenario, Verdict};

use crate::case::{Case, compare_all};
use crate::claim::{Allowed, Claims, Snapshot};
use crate::coverage::{Coverage, Feature, Features, most_telling_first};
use crate::graph::{Duties, restarted_timers};
use crate::interpreter::{Interpreter, Outcome, Refusal};
use crate::recorder::{Recorded, simulated_runs};
use crate::state::Step;
use crate::ticks;

/// A timer counts as starved once a cycle has restarted it this often. So it is the simulator's
/// clock that says which restarts come soon enough, and not the checker's rule.
const RESTARTS_THAT_STARVE: usize = 4;

/// Shrinking is slow, so `sim` is asked about the properties themselves only in one case of this
/// many, and only if its runs are short.
const ASK_SIM_EVERY: u64 = 8;
const MOST_STEPS_TO_SHRINK: usize = 100;

/// The part of a run that keeps to the budgets, each step with its outcome.
fn affordable_part(
    interpreter: &mut Interpreter<'_>,
    run: &[Recorded],
) -> Result<Vec<(Step, Outcome)>, String> {
    let mut state = *interpreter.starts().last().unwrap();
    let mut followed = Vec::new();
    for (place, &Recorded { step, choice, after }) in run.iter().enumerate() {
        let object = |problem: String| {
            let steps = run[..=place].iter().map(|it| format!("  {:?}", it.step)).join("\n");
            format!("sim takes these steps:\n{steps}\nThe last {problem}.")
        };
        let outcomes = match interpreter.apply(&state, step) {
            Ok(outcomes) => outcomes,
            Err(Refusal::OverBudget(Fault::Timeout)) => break,
            Err(refusal) => return Err(object(format!("is refused: {refusal:?}"))),
        };
        let mut chosen = outcomes.into_iter().filter(|it| it.choice == choice.unwrap_or(0));
        let outcome = chosen.find(|outcome| outcome.state.snapshot() == after);
        let outcome = outcome.ok_or_else(|| object(format!("cannot lead to {after:?}")))?;
        state = outcome.state;
        followed.push((step, outcome));
    }
    Ok(followed)
}

/// Whether a run could show its last snapshot for ever, or again and again: either nothing more
/// has to happen, or it has come back to its last state by a fair cycle. A cycle has no early
/// timer, since the budgets are part of the state. If so, gives the features of that cycle.
fn lasts(run: &[(Step, Outcome)]) -> Option<Features> {
    let last = run.last()?.1.state;
    let first = run.iter().position(|(_, outcome)| outcome.state == last)?;
    let owed = || run[first..].iter().map(|(_, outcome)| Duties::owed_in(&outcome.state));
    let cycle = &run[first + 1..];
    let done = || cycle.iter().map(|(step, _)| Duties::done_by(*step));
    if Duties::are_met(owed(), done().collect()) {
        return Some(Features::default());
    }
    let restarts = cycle.iter().flat_map(|(step, it)| restarted_timers(*step, it.restarted));
    let starved = restarts.counts().into_iter().filter(|it| it.1 >= RESTARTS_THAT_STARVE);
    let excused = starved.map(|(timer, _)| Duties::firing(timer));
    Duties::are_met(owed(), done().chain(excused).collect())
        .then(|| Features::from_iter([Feature::StarvedTimer]))
}

/// Snapshots that runs showed, each with the features that all the ways to it had.
#[derive(Default)]
struct Observed(BTreeMap<Snapshot, (Features, usize)>);

impl Observed {
    fn add(&mut self, snapshot: Snapshot, features: Features) {
        let (needs, count) = self.0.entry(snapshot).or_insert((features, 0));
        *needs &= features;
        *count += 1;
    }

    fn most_telling_first(self) -> Vec<(Snapshot, Features)> {
        let rarest_first = self.0.into_iter().sorted_by_key(|(_, (_, count))| *count);
        most_telling_first(rarest_first.map(|(snapshot, (needs, _))| (snapshot, needs)).collect())
    }
}

fn compare(seed: u64, case: &Case, seeds: u64, max_states: usize) -> Result<Coverage, String> {
    let mut coverage = Coverage::default();
    let mut interpreter = Interpreter::new(case);
    let (mut seen, mut lasting) = (Observed::default(), Observed::default());
    let runs = simulated_runs(case, seeds)?;
    for run in &runs {
        let part = affordable_part(&mut interpreter, run)?;
        let mut features = Features::default();
        for (_, outcome) in &part {
            features |= outcome.features;
            seen.add(outcome.state.snapshot(), features);
        }
        let is_affordable = part.len() == run.len();
        if let Some(in_cycle) = lasts(&part).filter(|_| is_affordable) {
            features |= in_cycle;
            lasting.add(run[run.len() - 1].after, features);
        }
        coverage.add("distinct runs", 1);
        coverage.add("runs wholly within the budgets", is_affordable.into());
    }

    let (mut claims, mut needs) = (Claims::default(), Vec::new());
    for (kind, observed) in [(PropertyKind::Safety, seen), (PropertyKind::Liveness, lasting)] {
        let found = observed.most_telling_first().into_iter();
        let fitting = found.take_while(|it| claims.push(kind, Allowed::AllBut(it.0)));
        needs.extend(fitting.map(|it| it.1));
    }

    let checked = case.check(&claims, Reductions::default(), max_states)?;
    let asks_sim = seed.is_multiple_of(ASK_SIM_EVERY)
        && runs.iter().all(|run| run.len() <= MOST_STEPS_TO_SHRINK);
    let swept = asks_sim.then(|| case.sim(&claims, seeds)).transpose()?;
    let mut features = Features::default();
    for ((property, allowed), needs) in claims.iter().zip(needs) {
        let object = |engine: &str, verdict: Verdict| {
            Err(format!(
                "{engine} says {verdict:?} of {}, which allows {allowed:?}.\n\
                 A simulated run breaks that within the budgets, by way of {needs:?}.",
                property.name
            ))
        };
        match checked.property(property.name).unwrap().verdict {
            Verdict::Violated => {
                coverage.add(&format!("{:?} violated", property.kind), 1);
                features |= needs;
            }
            Verdict::Incomplete => coverage.add("incomplete", 1),
            verdict => return object("check", verdict),
        }
        match swept.as_ref().map(|report| report.property(property.name).unwrap().verdict) {
            None => {}
            Some(Verdict::Violated) => coverage.add("reported by sim", 1),
            Some(verdict) => return object("sim", verdict),
        }
    }
    coverage.add_features(features);
    Ok(coverage)
}

fn contains(cases: usize, seeds: u64, max_states: usize) {
    let coverage =
        compare_all(0..cases as u64, |seed, case| compare(seed, case, seeds, max_states));
    println!("{coverage}");
    coverage.require("Safety violated", 3 * cases);
    coverage.require("Liveness violated", cases / 2);
    coverage.require("reported by sim", cases / 8);
    coverage.require_features(&Feature::ALL, cases.div_ceil(300));
}

#[test]
fn check_finds_whatever_sim_breaks() {
    contains(200, 20, 500);
}

#[test]
#[ignore = "takes minutes"]
fn check_finds_whatever_sim_breaks_in_many_tables() {
    contains(1_500, 20, 1_000);
}

/// Under `[time]` no step needs pricing, since `sim` keeps to the same bounds as `check`. These cases
/// mix more faults than a search by whole ticks could follow.
fn contains_in_time(cases: u64) {
    const FAULTS: [&str; 6] = ["drop", "duplicate", "timeout", "crash", "pause", "partition"];
    let (mut compared, mut reached) = (0, 0);
    for seed in 1_000_000..1_000_000 + cases {
        let draw = |what: &str, options| ticks::draw((seed, what), options);
        let first = usize::from(draw("first", 6));
        let [one, other] =
            [first, first + 1 + usize::from(draw("other", 5))].map(|it| FAULTS[it % 6]);
        let gap = ["", "min_fault_gap_ms = 3"][usize::from(draw("gap", 2))];
        let text = format!(
            "protocol = 'drawn'\nnodes = 2\nparams = {{ seed = {seed}, has_goals = false }}\n\
             workload.ask = 1\nfaults = {{ {one} = 1, {other} = 1 }}\nsim.settle_s = 1\n\
             [time]\nmin_delay_ms = 1\nmax_delay_ms = {}\nmax_outage_ms = {}\n{gap}",
            1 + draw("delay", 2),
            draw("outage", 6),
        );
        let scenario = Scenario::parse("drawn", &text).unwrap();
        let Some(found) = ticks::violated_in_check(&scenario) else { continue };
        let swept = ticks::reached_in_sim(&scenario);
        assert!(swept.is_subset(&found), "{text}\nsim reaches {swept:?}, and check {found:?}");
        (compared, reached) = (compared + 1, reached + swept.len() as u64);
    }
    println!(
        "{compared} of {cases} cases were small enough, and sweeps reached {reached} combinations"
    );
    assert!(compared > cases / 5 && reached > 3 * compared);
}

#[test]
fn timed_check_finds_whatever_a_timed_sim_breaks() {
    contains_in_time(30);
}

#[test]
#[ignore = "takes minutes"]
fn timed_check_finds_whatever_a_timed_sim_breaks_in_many_cases() {
    contains_in_time(1_000);
}
