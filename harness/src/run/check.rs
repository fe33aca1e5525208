//! Checks one scenario exhaustively.

use std::sync::atomic::Ordering;
use std::time::Instant;

use itertools::Itertools;
use replicheck_model::engine::{ProtocolType, TimeBounds};
use replicheck_model::{
    self as model, Covered, Cutoff, Engine, Fault, Faults, Impurity, SearchOptions, Searched, Turn,
};

use crate::report::profile;
use crate::report::story::steps;
use crate::report::trace::Origin;
use crate::run::replay::confirm;
use crate::run::seeds::Setups;
use crate::run::shard::Part;
use crate::scenario::Setup;
use crate::{
    CheckOptions, Coverage, Error, Measure, PropertyReport, Report, Scenario, Suspension, Verdict,
};

const EARLY_TIMERS: &str = "timers wait for the messages in flight to run their course; each that \
                            fires sooner takes a `timeout` from the bounds";

const WIDENED: &str = "what holds here does so in a wider search, which has any loss and may have runs \
                       that cannot happen; the states, the situations and the shares include its own";

fn about_waiting(faults: Faults, is_cut_short: bool) -> Option<String> {
    let caveat = match faults.most_waiting() {
        Some(most) => format!(
            "with over {most} waiting for a partition to heal, messages hold up the timers too, \
             though real ones would not"
        ),
        None if is_cut_short => "messages that wait for a partition to heal can multiply the \
                                 states by hundreds; `faults.waiting` bounds their number"
            .to_owned(),
        None => return None,
    };
    (faults.of(Fault::Partition) > 0).then_some(caveat)
}

fn about_timed_limits(time: TimeBounds, faults: Faults) -> Option<String> {
    let caveat = if faults.of(Fault::Partition) > 0 && faults.most_waiting().is_none() {
        "messages gather behind a partition; `faults.waiting` or `time.max_outage_ms` bounds their number"
    } else if faults.of(Fault::Pause) > 0 {
        "messages gather behind a pause; `time.max_outage_ms` bounds their number"
    } else if !time.skew.is_zero() {
        "with `time.skew_ms`, a search follows up to 20 stamps, and no use of a clock on first starting"
    } else {
        return None;
    };
    Some(caveat.to_owned())
}

/// Finds any mistake in a scenario, `[sim]` included, without running it.
fn prepare(protocol: &ProtocolType, scenario: &Scenario) -> Result<Setup, Error> {
    if scenario.is_simulation_only() {
        let cause =
            "a scenario with `[sim.churn]` is too large to check; run it with `replicheck sim`";
        return Err(scenario.error("sim.churn", cause).into());
    }
    let setup = Setup::new(protocol, scenario, Engine::Checker)?;
    // An override is meant for this run, and need not suit the simulator's keys.
    if !scenario.is_overridden() {
        Setups::validate(protocol, scenario)?;
    }
    Ok(setup)
}

fn reason_to_stop(options: &CheckOptions<'_>, began: Instant) -> Option<Cutoff> {
    let is_resident =
        |most| memory_stats::memory_stats().is_some_and(|now| now.physical_mem as u64 > most);
    if options.interrupted.load(Ordering::Relaxed) {
        Some(Cutoff::Interrupted)
    } else if options.max_time.is_some_and(|most| began.elapsed() > most) {
        Some(Cutoff::TimeLimit)
    } else {
        options.max_memory.is_some_and(is_resident).then_some(Cutoff::MemoryLimit)
    }
}

fn explain(
    cutoff: Cutoff,
    covered: Option<Covered>,
    layouts: usize,
    time: Option<TimeBounds>,
) -> String {
    let why = match cutoff {
        Cutoff::StateLimit => "the search reached --max-states",
        Cutoff::TimeLimit => "the search reached --max-seconds",
        Cutoff::MemoryLimit => "the search reached --max-memory",
        Cutoff::Interrupted => "the search was interrupted",
        _ => {
            "the search cannot follow a panic, a choice made on first starting, or over 64 messages in flight"
        }
    };
    let Some(covered) = covered else { return why.to_owned() };
    let finished = format!("having finished {} of {layouts} layouts", covered.layouts);
    let runs = covered.steps.map(|depth| format!("every run of up to {}", steps(depth)));
    let hint = match time {
        Some(_) => "fewer nodes or faults, or no drift, make a timed search much smaller",
        None => "with --no-reduce, it would also say up to what length every run was checked",
    };
    match (runs, layouts) {
        (Some(runs), 1) => format!("{why}, having checked {runs} for safety"),
        (Some(runs), _) => format!("{why}, {finished}, and checked {runs} of the next for safety"),
        (None, 1) => format!("{why}, with no violation among the steps taken; {hint}"),
        (None, _) => format!("{why}, {finished}; {hint}"),
    }
}

/// A shard cannot know how many states the others' layouts have left for its own. Where that limit
/// would have mattered, the merge searches the layout again.
fn take_or_recall(turn: &Turn<'_>, part: Option<Part<'_>>) -> Result<Option<Searched>, Impurity> {
    let Some(part) = part else { return (!turn.is_late).then(|| turn.take()).transpose() };
    if !part.has(turn.number) {
        return Ok(None);
    }
    let piece = format!("layout {}", turn.number);
    let recalled = part.recall::<Searched>(&piece).ok().flatten();
    let is_final = |it: &Searched| {
        it.stands_for(&turn.options) && (part.is_merging() || !it.depends_on_the_machine())
    };
    if turn.is_late || recalled.as_ref().is_some_and(is_final) {
        return Ok(recalled);
    }
    let searched = turn.take()?;
    if !part.journal.is_interrupted() {
        part.keep(&piece, &searched);
    }
    Ok(Some(searched))
}

pub(crate) fn check(
    protocol: &ProtocolType,
    scenario: &Scenario,
    options: &CheckOptions<'_>,
) -> Result<Report, Error> {
    let began = Instant::now();
    let setup = prepare(protocol, scenario)?;
    let instances = setup.instances()?;
    let supervisor = |states: usize| {
        (options.progress)(states as u64);
        reason_to_stop(options, began)
    };
    let mut search = SearchOptions::new(options.reductions);
    (search.max_states, search.supervisor) = (options.max_states, &supervisor);
    (search.is_safety_only, search.profiles) = (setup.is_safety_only, options.profiles);
    search.exact_first = options.exact_first;
    let checked = model::check_by_turns(&instances, &setup.bounds, search, |turn| {
        take_or_recall(&turn, options.part)
    });
    if let Some(impurity) = checked.impurity {
        return Err(Error::impure(scenario.name())(impurity));
    }
    let mut properties = Vec::new();
    let mut reasons = Vec::new();
    let (judged, goals) = setup.properties_by_whether_judged();
    for property in judged {
        let found = checked
            .verdicts
            .iter()
            .find(|(known, _)| *known == property)
            .map(|(_, verdict)| verdict);
        let (verdict, violation) = match found {
            Some(model::Verdict::Holds) => (Verdict::Holds, None),
            Some(model::Verdict::Vacuous) | None => (Verdict::Vacuous, None),
            Some(model::Verdict::Incomplete(Cutoff::Undecided | Cutoff::Declined))
                if let Some(why) = checked.undecided.get(property.name) =>
            {
                reasons.push(why.clone());
                (Verdict::Incomplete, None)
            }
            Some(model::Verdict::Incomplete(cutoff)) => {
                reasons.push(explain(*cutoff, checked.covered, instances.len(), setup.time));
                (Verdict::Incomplete, None)
            }
            Some(model::Verdict::Violated(instance, run)) => (
                Verdict::Violated,
                Some(confirm(&setup, &instances[*instance], &property, run, Origin::Check)?),
            ),
        };
        let off = checked.suspended.get(property.name).copied().unwrap_or(0);
        let suspension = Suspension::new(Measure::States, off as u64, checked.states as u64);
        let found = PropertyReport::new(&setup, property, verdict, violation);
        properties.push(PropertyReport { suspended: suspension.into_iter().collect(), ..found });
    }
    let advice = checked.profile.as_ref().and_then(|it| profile::advice(it, checked.states));
    reasons.extend(advice.filter(|_| checked.covered.is_some() && !reasons.is_empty()));
    let coverage = Coverage::Search {
        profile: checked.profile.filter(|_| options.profiles).map(Box::new),
        states: checked.states,
        layouts: instances.len(),
        cut_short: (!reasons.is_empty()).then(|| reasons.iter().unique().join("; ")),
        situations: protocol
            .situations
            .iter()
            .filter_map(|name| checked.situations.get(*name).cloned())
            .collect(),
        beyond_assumptions: checked.beyond_assumptions.into_iter().collect(),
    };
    let timers = checked.rations_timers.then(|| EARLY_TIMERS.to_owned());
    let left_out = checked.left_out.iter().map(|what| format!("the search leaves out {what}"));
    let waiting = match setup.time {
        Some(time) => about_timed_limits(time, setup.bounds.faults).filter(|_| !reasons.is_empty()),
        None => about_waiting(setup.bounds.faults, checked.covered.is_some()),
    };
    let names = goals.iter().map(|goal| format!("`{}`", goal.name)).join(", ");
    let unjudged = (!goals.is_empty()).then(|| format!("only safety was judged, and not {names}"));
    let widened = checked.is_widened.then(|| WIDENED.to_owned());
    let caveats =
        unjudged.into_iter().chain(widened).chain(timers).chain(waiting).chain(left_out).collect();
    Ok(Report { caveats, ..Report::new(&setup, coverage, properties, began.elapsed()) })
}
