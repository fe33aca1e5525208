//! TLC gives the same liveness verdicts as `check`.
//!
//! TLC gets the interpreter's state graph, and takes fairness from `Fairness.tla`. It stops at its
//! first violation, so all that `check` says holds goes into one run, and each violation gets a
//! run of its own. `.ci/tlc` fetches TLC and runs these tests.

use std::collections::BTreeSet;
use std::process::Command;
use std::{env, fs};

use itertools::Itertools;
use rayon::prelude::*;
use replicheck::Verdict;

use crate::agreement::{recurrent_with_needs, rests_on_durations, searches};
use crate::case::Case;
use crate::claim::{Allowed, Claims};
use crate::coverage::{Coverage, Feature, Features};
use crate::draw::draw;
use crate::graph::{Edge, Graph};
use crate::state::{Standing, State, Step};
use crate::table::{NODES, TIMERS};

/// Keeps the module that TLC must parse small.
const CASES_A_RUN: usize = 50;
/// Enough for messages to pile up, and for the cluster to settle afterwards.
const MOST_STATES_OF_A_PART: usize = 1_000;

/// A case with a property that the interpreter finds violated and, if its graph is whole, one that
/// it finds to hold. That only keeps the mix even: TLC must confirm the verdicts of `check`.
struct Exported {
    seed: u64,
    case: Case,
    graph: Graph,
    claims: Claims,
    /// What the first property's violation needs.
    needs: Features,
}

/// Passes over graphs that are too large, and those with no snapshot that every run leaves behind.
fn export(seed: u64, most_states: usize) -> Option<Exported> {
    let case = draw(seed);
    let graph = Graph::explore(&case, most_states);
    if !graph.is_whole {
        let may_wait = graph.features().contains(Feature::WaitingMessages);
        return (may_wait && case.faults.len() == 1).then(|| export_part(seed, case))?;
    }
    let recurrent = recurrent_with_needs(&graph);
    let &(forbidden, needs) = recurrent.first()?;
    let lasting: BTreeSet<_> = recurrent.iter().map(|(snapshot, _)| *snapshot).collect();
    let is_telling = graph.states.iter().any(|state| !lasting.contains(&state.snapshot()));
    let liveness = vec![Allowed::AllBut(forbidden), Allowed::Only(lasting)];
    let claims = Claims { safety: Vec::new(), liveness };
    is_telling.then_some(Exported { seed, case, graph, claims, needs })
}

/// Messages that wait nearly always pile up without end, so their graph is never whole. A part of
/// it can still show a violation, which `check` must find unless it says `incomplete`.
fn export_part(seed: u64, case: Case) -> Option<Exported> {
    let graph = Graph::explore(&case, MOST_STATES_OF_A_PART);
    let mut recurrent = recurrent_with_needs(&graph).into_iter();
    let (forbidden, needs) = recurrent.find(|it| it.1.contains(Feature::WaitingMessages))?;
    let claims = Claims { safety: Vec::new(), liveness: vec![Allowed::AllBut(forbidden)] };
    let exported = Exported { seed, case, graph, claims, needs };
    let is_decided = !verdicts_of_check(&exported).concat().contains(&Verdict::Incomplete);
    is_decided.then_some(exported)
}

fn timer_number((node, timer): (usize, u8)) -> usize {
    1 + node * usize::from(TIMERS) + usize::from(timer)
}

/// A step's kind and subject, for `Fairness.tla`.
fn label(from: &State, step: Step) -> (&'static str, usize) {
    match step {
        Step::Deliver(message) => ("deliver", message.index()),
        Step::Fire(node, timer) => ("fire", timer_number((node, timer))),
        Step::Drop(message)
            if from.standing(message) == Standing::ForStoppedNode
                && from.count(Standing::ForStoppedNode) > 1 =>
        {
            ("lose", 0)
        }
        Step::Restart(_) | Step::Resume(_) | Step::FreeDisk(_) | Step::Learn(_) | Step::Heal => {
            ("recover", 0)
        }
        Step::Crash(_) | Step::Wipe(_) if from.stalled.is_some() => ("recover", 0),
        _ => ("other", 0),
    }
}

fn case_in_tla(Exported { seed, graph, .. }: &Exported, allowed: &Allowed) -> String {
    let edge_in_tla = |from, edge: &Edge| {
        let (kind, subject) = label(from, edge.step);
        let restarted = edge.restarted.iter().copied().map(timer_number).join(",");
        format!("<<{},\"{kind}\",{subject},{{{restarted}}}>>", edge.to.map_or(0, |to| to + 1))
    };
    let edges = graph.states.iter().zip(&graph.edges).map(|(state, edges)| {
        format!("{{{}}}", edges.iter().map(|edge| edge_in_tla(state, edge)).unique().join(","))
    });
    let unmet = graph.states.iter().positions(|state| !allowed.contains(&state.snapshot()));
    format!(
        "{seed} :> [length |-> <<{}>>, unmet |-> {{{}}}, edges |-> <<\n  {}>>]",
        graph.timer_ms.repeat(NODES).iter().format(","),
        unmet.map(|state| state + 1).format(","),
        edges.format(",\n  ")
    )
}

/// Whether TLC finds that each case keeps its property, and what it printed.
fn run_tlc(cases: &[(&Exported, &Allowed)]) -> (Verdict, String) {
    let jar = env::var_os("TLC_JAR").expect("TLC_JAR should name tla2tools.jar; .ci/tlc sets it");
    let states = || cases.iter().flat_map(|(exported, _)| &exported.graph.states);
    let messages = states().flat_map(State::deliverable).map(|message| message.index());
    let timers = states().flat_map(State::running_timers).map(timer_number);
    let graphs = format!(
        "---- MODULE Graphs ----\nEXTENDS TLC\nMessages == {{{}}}\nTimers == {{{}}}\n\
         Cases == {}\n====\n",
        messages.unique().format(","),
        timers.unique().format(","),
        cases.iter().map(|(exported, allowed)| case_in_tla(exported, allowed)).format(" @@\n  ")
    );
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("Graphs.tla", graphs.as_str()),
        ("Fairness.tla", include_str!("Fairness.tla")),
        ("Fairness.cfg", "SPECIFICATION Spec\nPROPERTY Settles\n"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let output = Command::new("java")
        .args(["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xmx512m", "-Xss16m"])
        // TLC unpacks its standard modules there, and two runs would overwrite each other's.
        .arg(format!("-Djava.io.tmpdir={}", folder.path().display()))
        // A user's own settings could make it send statistics.
        .arg(format!("-Duser.home={}", folder.path().display()))
        .arg("-cp")
        .arg(jar)
        .args(["tlc2.TLC", "-deadlock", "-lncheck", "final", "Fairness"])
        .current_dir(&folder)
        .output()
        .expect("java should be installed");
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    let verdict = match () {
        () if printed.contains("Temporal properties were violated") => Verdict::Violated,
        () if printed.contains("No error has been found") => Verdict::Holds,
        () => panic!("TLC gave no verdict:\n{printed}"),
    };
    (verdict, printed)
}

/// What `check` says of each property, with reductions and without.
fn verdicts_of_check(Exported { case, graph, claims, .. }: &Exported) -> [Vec<Verdict>; 2] {
    let max_states = if graph.is_whole { 1_000_000 } else { 5 * graph.states.len() };
    searches().map(|(_, reductions)| {
        let report = case.check(claims, reductions, max_states).unwrap();
        claims.iter().map(|(it, _)| report.property(it.name).unwrap().verdict).collect()
    })
}

/// How TLC differs from `check`, which says `verdict` of all these properties.
fn disagreements(verdict: Verdict, cases: &[(&Exported, &Allowed)]) -> Vec<String> {
    match (run_tlc(cases), cases) {
        ((found, _), _) if found == verdict => Vec::new(),
        ((found, printed), [(Exported { seed, case, .. }, allowed)]) => vec![format!(
            "Seed {seed}: check says {verdict:?} and TLC {found:?}, where {allowed:?} is allowed.\n\
             {case}{printed}"
        )],
        _ => cases
            .chunks(cases.len().div_ceil(2))
            .flat_map(|it| disagreements(verdict, it))
            .collect(),
    }
}

/// Takes `count` of `candidates`: in turn one for each thing to be covered, as long as there is one.
fn varied(mut candidates: Vec<Exported>, count: usize) -> Vec<Exported> {
    let mut chosen = Vec::new();
    for feature in Feature::ALL.map(Some).into_iter().chain([None]).cycle() {
        if chosen.len() == count || candidates.is_empty() {
            break;
        }
        let place = candidates.iter().position(|it| match feature {
            Some(feature) => it.needs.contains(feature),
            None => rests_on_durations(&it.graph),
        });
        chosen.push(candidates.remove(place.unwrap_or(0)));
    }
    chosen
}

fn agrees_on(count: usize, seeds: u64, most_states: usize) {
    let candidates = (0..seeds).into_par_iter().filter_map(|seed| export(seed, most_states));
    let cases = varied(candidates.collect(), count);
    let (mut coverage, mut holding, mut runs) = (Coverage::default(), Vec::new(), Vec::new());
    for exported in &cases {
        let [verdicts, unreduced] = verdicts_of_check(exported);
        assert_eq!(verdicts, unreduced, "reductions change a verdict on seed {}", exported.seed);
        for (allowed, verdict) in exported.claims.liveness.iter().zip(verdicts) {
            coverage.add(&format!("{verdict:?}"), 1);
            match verdict {
                Verdict::Holds => holding.push((exported, allowed)),
                _ => runs.push((verdict, vec![(exported, allowed)])),
            }
        }
        coverage.add_features(exported.needs);
        coverage.add("rests on durations", rests_on_durations(&exported.graph).into());
        coverage.add("states", exported.graph.states.len());
    }
    runs.splice(..0, holding.chunks(CASES_A_RUN).map(|cases| (Verdict::Holds, cases.to_vec())));
    let found: Vec<_> = runs.par_iter().flat_map(|(it, cases)| disagreements(*it, cases)).collect();
    let headlines = found.iter().filter_map(|it| it.lines().next()).join("\n");
    assert!(found.is_empty(), "{} verdicts differ:\n{headlines}\n\n{}", found.len(), found[0]);
    println!("{coverage}");
    coverage.require("Holds", count * 3 / 4);
    coverage.require("Violated", count);
    coverage.require("rests on durations", count.div_ceil(50));
    coverage.require_features(&Feature::ALL, count.div_ceil(100));
}

#[test]
#[ignore = "needs Java and TLC"]
fn tlc_agrees_on_liveness() {
    agrees_on(21, 2_000, 150);
}

#[test]
#[ignore = "needs Java and TLC, and takes minutes"]
fn tlc_agrees_on_liveness_of_many_tables() {
    agrees_on(200, 10_000, 300);
}
