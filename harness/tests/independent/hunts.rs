//! A hunt finds only what the interpreter can reach, or stay in for ever, and it finds most of that.

use replicheck::model::{Fault, PropertyKind};
use replicheck::{HuntOptions, Verdict};

use crate::case::{Case, compare_all, harness};
use crate::claim::{Allowed, Claims};
use crate::coverage::Coverage;
use crate::graph::{Graph, Starving};

fn compare(drawn: &Case) -> Result<Coverage, String> {
    // One `timeout` of a hunt can make any number of timers early.
    let mut case = drawn.clone();
    case.faults.retain(|fault| *fault != Fault::Timeout);
    let (graph, mut coverage) = (Graph::explore(&case, 300), Coverage::default());
    if !graph.is_whole {
        return Ok(coverage);
    }
    let mut claims = Claims::default();
    let lasting = graph.recurrent(None, Starving::ByDurations);
    for (kind, all) in
        [(PropertyKind::Safety, graph.reachable(None)), (PropertyKind::Liveness, lasting)]
    {
        claims.push(kind, Allowed::Only(all.clone()));
        all.iter().rev().take(2).for_each(|it| _ = claims.push(kind, Allowed::AllBut(*it)));
    }
    let mut options = HuntOptions::new(0..1);
    options.steps = 3_000;
    let report =
        harness().hunt(&case.scenario(&claims), &options).map_err(|it| format!("hunt: {it}"))?;
    for (property, allowed) in claims.iter() {
        let found = report.property(property.name).unwrap();
        if let (Allowed::Only(_), Some(violation)) = (allowed, &found.violation) {
            return Err(format!("{} allows {allowed:?}.\n{}", property.name, violation.transcript));
        }
        let outcome = if found.verdict == Verdict::Violated { "found" } else { "not found" };
        coverage.add(
            &format!("{:?} {outcome}", property.kind),
            usize::from(matches!(allowed, Allowed::AllBut(_))),
        );
    }
    Ok(coverage)
}

#[test]
fn hunt_finds_only_what_the_interpreter_does() {
    let coverage = compare_all(0..100, |_, case| compare(case));
    println!("{coverage}");
    coverage.require("Safety found", 60);
    coverage.require("Liveness found", 40);
}
