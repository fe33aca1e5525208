//! The search for unlimited loss gives the safety verdicts of an interpreter that charges nothing for it.
//!
//! The exact search is held back from its first state on, so that every verdict is the other one's.

use replicheck::model::Fault;
use replicheck::{CheckOptions, Report, Verdict};

use crate::case::{Case, compare_all, harness};
use crate::claim::{Allowed, Claims, SAFETY_CLAIMS};
use crate::coverage::Coverage;
use crate::graph::Graph;

fn check(case: &Case, claims: &Claims) -> Result<Report, String> {
    let mut options = CheckOptions::default();
    (options.exact_first, options.max_states) = (0, 20_000);
    let scenario = case.scenario(claims).with(&["safety_only=true".parse().unwrap()]).unwrap();
    harness().check(&scenario, &options).map_err(|error| format!("check: {error}"))
}

/// One claim allows just what the interpreter reaches, if it has seen all. The others each forbid one of
/// those snapshots, and preferably one that takes the unlimited faults.
fn compare(drawn: &Case, unlimited: &[Fault], most_states: usize) -> Result<Coverage, String> {
    let mut case = Case { unlimited: unlimited.to_vec(), ..drawn.clone() };
    case.faults.retain(|fault| !unlimited.contains(fault));
    let without = Graph::explore(&Case { unlimited: Vec::new(), ..case.clone() }, most_states);
    let (graph, ordinary) = (Graph::explore(&case, most_states), without.reachable(None));
    let (reachable, mut claims) = (graph.reachable(None), Claims::default());
    claims.safety.extend(graph.is_whole.then(|| Allowed::Only(reachable.clone())));
    let forbidden = reachable.difference(&ordinary).chain(ordinary.intersection(&reachable));
    claims.safety.extend(forbidden.map(|it| Allowed::AllBut(*it)).take(SAFETY_CLAIMS - 1));

    let (report, mut coverage) = (check(&case, &claims)?, Coverage::default());
    for (property, allowed) in claims.iter() {
        let found = report.property(property.name).unwrap();
        let outcome = match (allowed, found.verdict) {
            (_, Verdict::Incomplete) => "incomplete",
            (Allowed::Only(_), Verdict::Holds) => "holds",
            (Allowed::AllBut(it), Verdict::Violated)
                if without.is_whole && !ordinary.contains(it) =>
            {
                "needs the faults"
            }
            (Allowed::AllBut(_), Verdict::Violated) => "violated",
            _ => {
                let transcript = found.violation.as_ref().map_or("", |it| &it.transcript);
                return Err(format!("{} allows {allowed:?}.\n{report}{transcript}", property.name));
            }
        };
        coverage.add(outcome, 1);
        coverage.add("decided", usize::from(outcome != "incomplete"));
    }
    // With merged networks, one failing claim would hide the miss of another, so some are judged alone.
    let alone = reachable.difference(&ordinary).filter(|_| unlimited.contains(&Fault::Duplicate));
    for &snapshot in alone.take(2) {
        let safety = vec![Allowed::AllBut(snapshot); SAFETY_CLAIMS];
        let report = check(&case, &Claims { safety, liveness: Vec::new() })?;
        if report.property("safety-0").unwrap().verdict == Verdict::Holds {
            return Err(format!("{snapshot:?} can be reached.\n{report}"));
        }
    }
    Ok(coverage)
}

/// The first try of an ordinary search must not say `holds` of what the interpreter reaches.
fn compare_first_try(case: &Case, most_states: usize) -> Result<Coverage, String> {
    let (graph, mut coverage) = (Graph::explore(case, most_states), Coverage::default());
    let mut reachable = graph.reachable(None);
    let Some(last) = graph.states.last().map(|it| it.snapshot()).filter(|_| graph.is_whole) else {
        return Ok(coverage);
    };
    for expected in [Verdict::Holds, Verdict::Violated] {
        // A property with no claim is vacuous, and would rule the first try out.
        let safety = vec![Allowed::Only(reachable.clone()); SAFETY_CLAIMS];
        let report = check(case, &Claims { safety, liveness: Vec::new() })?;
        let verdict = report.property("safety-0").unwrap().verdict;
        if ![expected, Verdict::Incomplete].contains(&verdict) {
            return Err(format!("{reachable:?} is all that is allowed.\n{report}"));
        }
        coverage.add(
            "settled by the first try",
            usize::from(report.to_string().contains("wider search")),
        );
        reachable.remove(&last);
    }
    Ok(coverage)
}

fn agrees_on(cases: usize, most_states: usize) {
    let seeds = 0..cases as u64;
    for unlimited in [&[Fault::Drop][..], &[Fault::Drop, Fault::Duplicate], &[Fault::Duplicate]] {
        let coverage = compare_all(seeds.clone(), |_, case| compare(case, unlimited, most_states));
        println!("{unlimited:?}: {coverage}");
        coverage.require("decided", 2 * cases);
        coverage.require("needs the faults", cases / 20);
        coverage.require("holds", if unlimited == [Fault::Drop] { cases / 4 } else { 0 });
    }
    let coverage = compare_all(seeds, |_, case| compare_first_try(case, most_states));
    println!("{coverage}");
    coverage.require("settled by the first try", cases / 20);
}

#[test]
fn unlimited_faults_reach_what_the_interpreter_does() {
    agrees_on(60, 300);
}

#[test]
#[ignore = "takes minutes"]
fn unlimited_faults_reach_what_the_interpreter_does_in_many_tables() {
    agrees_on(1_000, 1_000);
}
