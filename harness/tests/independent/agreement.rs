//! `check` gives the interpreter's verdicts, on safety and on liveness.
//!
//! One property allows exactly the snapshots that the interpreter finds, and must hold. Each of
//! the others forbids one of them, and must be violated.

use std::collections::BTreeSet;

use replicheck::Verdict;
use replicheck::model::{Property, PropertyKind, Reductions};

use crate::case::{Case, compare_all};
use crate::claim::{Allowed, Claims, Snapshot};
use crate::coverage::{Coverage, Feature, Features, most_telling_first};
use crate::graph::{Graph, Starving};

/// Both searches of a case, by name.
pub fn searches() -> [(&'static str, Reductions); 2] {
    [("with reductions", Reductions::default()), ("without reductions", Reductions::NONE)]
}

/// Each of `all`, with the features that it is not found without.
fn with_needs(
    graph: &Graph,
    all: &BTreeSet<Snapshot>,
    features: Features,
    without: impl Fn(Feature) -> BTreeSet<Snapshot>,
) -> Vec<(Snapshot, Features)> {
    let remaining: Vec<_> = features.iter().map(|it| (it, without(it))).collect();
    let needs = |snapshot| {
        let lacking = remaining.iter().filter(|(_, found)| !found.contains(&snapshot));
        (snapshot, lacking.map(|(feature, _)| *feature).collect())
    };
    // Among equals, those that a search meets last.
    let mut rest = all.clone();
    let found = graph.states.iter().map(|state| state.snapshot()).filter(|it| rest.remove(it));
    let mut snapshots: Vec<_> = found.map(needs).collect();
    snapshots.reverse();
    most_telling_first(snapshots)
}

pub fn recurrent_with_needs(graph: &Graph) -> Vec<(Snapshot, Features)> {
    let mut features = graph.features();
    features.insert(Feature::StarvedTimer);
    with_needs(graph, &graph.recurrent(None, Starving::ByDurations), features, |it| match it {
        Feature::StarvedTimer => graph.recurrent(None, Starving::Never),
        _ => graph.recurrent(Some(it), Starving::ByDurations),
    })
}

/// Whether some snapshot is left behind only because a longer timer cannot starve a shorter one.
pub fn rests_on_durations(graph: &Graph) -> bool {
    graph.recurrent(None, Starving::Always) != graph.recurrent(None, Starving::ByDurations)
}

/// Requires the interpreter's verdict on each claim, and says of each whether `check` gave one.
fn confirm(
    case: &Case,
    graph: &Graph,
    claims: &Claims,
    (search, reductions): (&str, Reductions),
    coverage: &mut Coverage,
) -> Result<Vec<bool>, String> {
    // A history tells apart states that the interpreter merges.
    let max_states = if graph.is_whole { 1_000_000 } else { graph.states.len() };
    let report = case.check(claims, reductions, max_states)?;
    let confirm_one = |(property, allowed): (Property, &Allowed)| {
        let found = report.property(property.name).unwrap();
        let is_expected = match found.verdict {
            Verdict::Holds => matches!(allowed, Allowed::Only(_)),
            Verdict::Violated => matches!(allowed, Allowed::AllBut(_)),
            Verdict::Incomplete => !graph.is_whole,
            _ => false,
        };
        if !is_expected {
            let transcript = found.violation.as_ref().map_or("", |it| &it.transcript);
            return Err(format!(
                "{search}, check is at odds with the interpreter on {}, which allows {allowed:?}.\n\
                 {report}{transcript}",
                property.name
            ));
        }
        coverage.add(&format!("{:?} {:?}", property.kind, found.verdict), 1);
        Ok(found.verdict != Verdict::Incomplete)
    };
    claims.iter().map(confirm_one).collect()
}

fn compare(case: &Case, most_states: usize) -> Result<Coverage, String> {
    let graph = Graph::explore(case, most_states);
    let reachable = graph.reachable(None);
    let safety = with_needs(&graph, &reachable, graph.features(), |it| graph.reachable(Some(it)));
    let liveness = recurrent_with_needs(&graph);
    let both_repeated = reachable.iter().copied().find(|snapshot| snapshot.replies == [2, 2]);

    let (mut claims, mut needs) = (Claims::default(), Vec::new());
    if graph.is_whole {
        claims.safety.push(Allowed::Only(reachable));
        claims.liveness.push(Allowed::Only(liveness.iter().map(|it| it.0).collect()));
    }
    for (kind, found) in [(PropertyKind::Safety, safety), (PropertyKind::Liveness, liveness)] {
        needs.extend(graph.is_whole.then(Features::default));
        let fitting = found.into_iter().take_while(|it| claims.push(kind, Allowed::AllBut(it.0)));
        needs.extend(fitting.map(|it| it.1));
    }

    let mut coverage = Coverage::default();
    let mut features = Features::default();
    // On part of a graph, only the search that users get: such cases are the slow ones.
    for search in searches().into_iter().take(if graph.is_whole { 2 } else { 1 }) {
        let is_decided = confirm(case, &graph, &claims, search, &mut coverage)?;
        needs.iter().zip(is_decided).filter(|it| it.1).for_each(|(needs, _)| features |= *needs);
    }
    // A history keeps the repeats that any property depends on, so one could cover for another.
    if let Some(snapshot) = both_repeated.filter(|_| case.table.most_replies.is_some()) {
        let alone = Claims { safety: vec![Allowed::AllBut(snapshot)], liveness: Vec::new() };
        confirm(case, &graph, &alone, searches()[0], &mut coverage)?;
    }
    coverage.add_features(features);
    coverage.add("whole graphs", graph.is_whole.into());
    coverage.add("rests on durations", (graph.is_whole && rests_on_durations(&graph)).into());
    Ok(coverage)
}

fn agrees_on(cases: usize, most_states: usize) {
    let coverage = compare_all(0..cases as u64, |_, case| compare(case, most_states));
    println!("{coverage}");
    coverage.require("whole graphs", cases / 3);
    coverage.require("Safety Holds", cases / 2);
    coverage.require("Safety Violated", 4 * cases);
    coverage.require("Liveness Holds", cases / 2);
    coverage.require("Liveness Violated", cases);
    coverage.require("rests on durations", cases.div_ceil(200));
    coverage.require_features(&Feature::ALL, cases.div_ceil(200));
}

#[test]
fn check_agrees_with_the_interpreter() {
    agrees_on(300, 300);
}

#[test]
#[ignore = "takes minutes"]
fn check_agrees_with_the_interpreter_on_many_tables() {
    agrees_on(3_000, 1_000);
}
