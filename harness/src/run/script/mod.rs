//! Runs a scenario's `script`: one schedule of faults, written by hand.

mod command;
mod player;

use std::collections::BTreeMap;
use std::time::Instant;

use itertools::Itertools;
use replicheck_model::engine::ProtocolType;
use replicheck_model::{
    Arrangement, Counterexample, Engine, Fault, Finding, NO_PANIC, Property, PropertyKind,
};
use serde_json::json;

use self::command::{Command, Instruction, NodeEvent};
use self::player::Player;
use crate::error::suggest;
use crate::report::story::steps;
use crate::report::trace::Origin;
use crate::run::fair_run::Ending;
use crate::run::replay::{confirm, disagreement};
use crate::scenario::{MOST_NODES_CHECKED, Setup};
use crate::{
    Coverage, Error, InputError, PropertyReport, ReplayEngine, Report, Scenario, Story, Suspension,
    Verdict,
};

pub(crate) fn play(
    protocol: &ProtocolType,
    scenario: &Scenario,
    engine: ReplayEngine,
) -> Result<Report, Error> {
    let began = Instant::now();
    let commands = parse(scenario, protocol.requests)?;
    let setup = Setup::new(protocol, &with_budgets_of(&commands, scenario)?, Engine::Checker)?;
    if setup.settings.ring == Arrangement::All {
        return Err(scenario
            .error("ring", "`ring` is `all`, but a script runs on one layout")
            .into());
    }
    let instance = &setup.instances()?[0];
    let (mut player, mut told) = (Player::new(instance), Vec::new());
    for command in &commands {
        let blame = |cause: String| {
            scenario.script_error(command.line, format!("`{}`: {cause}", command.text))
        };
        if let Some(stranger) =
            command.instruction.nodes().iter().find(|node| node.index() >= setup.nodes.total())
        {
            return Err(blame(format!(
                "there is no node `{stranger}` among the {}",
                setup.nodes.total()
            ))
            .into());
        }
        if !player.has_panicked() {
            told.push((player.reports.len(), command.text.clone()));
            player.execute(command).map_err(blame)?;
        }
    }
    for (_, findings) in player.findings() {
        findings.check_names(protocol.properties).map_err(Error::impure(scenario.name()))?;
    }
    setup.require_pure()?;
    if let Some((step, how)) = disagreement(instance, &player.reports, engine)? {
        let what = format!("at step {step} of the script, {how}");
        return Err(Error::Divergence { scenario: scenario.name().to_owned(), what });
    }

    let all: Vec<_> = player.reports.iter().map(|report| report.step.clone()).collect();
    let repeats_from = player.ending.as_ref().map(|ending| ending.repeats_from);
    let mut story = Story::tell(&setup, instance, &all, repeats_from, None);
    (story.headline, story.commands) = (format!("a script of {}", steps(all.len())), told);
    let settles = commands.last().is_some_and(|command| command.instruction == Instruction::Settle);
    let mut properties = Vec::new();
    for property in setup.properties() {
        let (verdict, violation) = match first_violation(&player, &property) {
            Some(FirstViolation { step, how, repeats_from }) => {
                let mark = format!("`{}`: {how}", property.name);
                story
                    .marks
                    .entry(step)
                    .and_modify(|all| *all += &format!("; {mark}"))
                    .or_insert(mark);
                let run = Counterexample { steps: all[..step].to_vec(), repeats_from };
                (
                    Verdict::Violated,
                    Some(confirm(&setup, instance, &property, &run, Origin::Script)?),
                )
            }
            None => (unbroken(&player, &property, settles), None),
        };
        // A script is about what it makes happen, and has no interest in the rest.
        if verdict != Verdict::Vacuous || setup.settings.expects(&property) {
            let steps = player.reports.iter().map(|report| &report.findings);
            let suspended = Suspension::in_run(&property, steps).into_iter().collect();
            let found = PropertyReport::new(&setup, property, verdict, violation);
            properties.push(PropertyReport { suspended, ..found });
        }
    }
    Ok(Report::new(&setup, Coverage::Script(Box::new(story)), properties, began.elapsed()))
}

fn parse(scenario: &Scenario, kinds: &[&'static str]) -> Result<Vec<Command>, InputError> {
    let mut commands: Vec<Command> = Vec::new();
    for (line, text) in scenario.settings()?.script.unwrap_or_default().lines().enumerate() {
        let text = text.trim_end_matches([',', ';', ' ', '\t']);
        let blame =
            |cause: String| scenario.script_error(line, format!("`{}`: {cause}", text.trim()));
        let Some(command) = Command::parse(line, text).map_err(blame)? else { continue };
        if commands.last().is_some_and(|last| last.instruction == Instruction::Settle) {
            return Err(blame("nothing can follow `settle`, which goes on for ever".to_owned()));
        }
        if let Instruction::Request(_, kind, _) = &command.instruction
            && !kinds.contains(&kind.as_str())
        {
            let hint = suggest(kind, kinds.iter().copied());
            return Err(blame(format!("there is no kind of request `{kind}`; {hint}")));
        }
        if let Some(stranger) =
            command.instruction.nodes().iter().find(|node| node.index() >= MOST_NODES_CHECKED)
        {
            return Err(blame(format!(
                "there is no node `{stranger}`; a script has at most {MOST_NODES_CHECKED}"
            )));
        }
        commands.push(command);
    }
    if commands.is_empty() {
        Err(scenario.error("script", "`script` has no command"))
    } else {
        Ok(commands)
    }
}

/// Protocols decide from the budgets which properties are at stake, so these must be the script's.
pub(crate) fn with_its_budgets(
    scenario: &Scenario,
    kinds: &[&'static str],
) -> Result<Scenario, InputError> {
    with_budgets_of(&parse(scenario, kinds)?, scenario)
}

fn with_budgets_of(commands: &[Command], scenario: &Scenario) -> Result<Scenario, InputError> {
    let instructions = || commands.iter().map(|command| &command.instruction);
    let kinds = instructions().filter_map(|instruction| match instruction {
        Instruction::Request(_, kind, _) => Some(kind),
        _ => None,
    });
    let workload: BTreeMap<_, _> = kinds.counts().into_iter().collect();
    let faults =
        instructions().filter_map(Instruction::faults).map(|(fault, count)| (fault.name(), count));
    let mut faults: BTreeMap<_, usize> = faults.into_grouping_map().sum().into_iter().collect();
    // No command says that a message is late, so the scenario does.
    let late = scenario
        .number("faults.timeout")
        .and_then(|it| it.as_u64())
        .filter(|_| scenario.is_timed());
    faults.extend(late.map(|count| (Fault::Timeout.name(), count as usize)));
    let joiners = instructions()
        .filter(|instruction| matches!(instruction, Instruction::OnNodes(NodeEvent::Join, _)))
        .flat_map(Instruction::nodes);
    let named = joiners.map(|node| node.index() + 1).max().unwrap_or(0);
    let spares = scenario.settings()?.spares_for(named);
    Ok(scenario.pinned([
        ("workload", json!(workload)),
        ("faults", json!(faults)),
        ("spares", json!(spares)),
    ]))
}

/// How a run breaks a property.
struct FirstViolation {
    /// After which step.
    step: usize,
    how: String,
    repeats_from: Option<usize>,
}

fn first_violation(player: &Player<'_>, property: &Property) -> Option<FirstViolation> {
    let outright = player.findings().find_map(|(step, findings)| {
        Some(FirstViolation {
            step,
            how: findings.violation(property.name)?.to_owned(),
            repeats_from: None,
        })
    });
    outright.or_else(|| {
        let Ending { repeats_from, unmet } = player.ending.as_ref()?;
        let (_, how) = unmet.iter().find(|(goal, _)| goal == property)?;
        let step = player.reports.len();
        Some(FirstViolation { step, how: how.clone(), repeats_from: Some(*repeats_from) })
    })
}

fn unbroken(player: &Player<'_>, property: &Property, settles: bool) -> Verdict {
    let findings = || player.findings().flat_map(|(_, findings)| findings.iter());
    let is_exercised =
        *property == NO_PANIC || findings().contains(&Finding::Exercised(property.name));
    let is_undecided =
        findings().any(|it| matches!(it, Finding::Undecided(name, _) if *name == property.name));
    let is_goal = property.kind == PropertyKind::Liveness;
    if player.has_panicked() || is_undecided || (is_goal && settles && player.ending.is_none()) {
        Verdict::Incomplete
    } else if is_exercised && (settles || !is_goal) {
        Verdict::NotViolated
    } else {
        Verdict::Vacuous
    }
}
