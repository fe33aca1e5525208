//! Reports as `--json` prints them.

use serde_json::{Map, Value, json};

use super::sweep::Cause;
use super::{Coverage, PropertyReport, Report, Sweep, Untraced};
use crate::Expectation;

pub(crate) fn to_json(reports: &[Report]) -> Value {
    json!({ "scenarios": reports.iter().map(scenario).collect::<Vec<_>>() })
}

fn scenario(report: &Report) -> Value {
    let mut object = json!({ "name": report.name, "bounds": report.bounds });
    match &report.coverage {
        Coverage::Search {
            states,
            layouts,
            cut_short,
            situations,
            beyond_assumptions,
            profile,
        } => {
            if let Some(profile) = profile {
                object["profile"] = json!(profile);
            }
            object["states"] = json!(states);
            object["layouts"] = json!(layouts);
            object["situations"] = json!(situations);
            object["beyond_the_assumptions"] = json!(beyond_assumptions);
            if let Some(reason) = cut_short {
                object["cut_short"] = json!(reason);
            }
        }
        Coverage::Logs { steps, cut_short, beyond_assumptions } => {
            object["steps"] = json!(steps);
            object["beyond_the_assumptions"] = json!(beyond_assumptions);
            if let Some(reason) = cut_short {
                object["cut_short"] = json!(reason);
            }
        }
        Coverage::Sweep(sweep) => add_sweep(&mut object, sweep),
        Coverage::Script(story) => {
            object["steps"] = json!(story.step_count());
            object["transcript"] = json!(story.to_string());
        }
    }
    if !report.assumptions.is_empty() {
        object["assumptions"] = json!(report.assumptions);
    }
    object["caveats"] = json!(report.caveats);
    object["seconds"] = json!(report.elapsed.as_secs_f64());
    let properties =
        report.properties.iter().map(|found| (found.property.name.to_owned(), property(found)));
    object["properties"] = properties.collect::<Map<_, _>>().into();
    object
}

fn add_sweep(object: &mut Value, sweep: &Sweep) {
    object["seeds"] = json!(sweep.seeds.end - sweep.seeds.start);
    object["first_seed"] = json!(sweep.seeds.start);
    if let Some(hunt) = sweep.hunt {
        object["hunt"] = json!(hunt);
    }
    object["seeds_compared"] = json!(sweep.compared);
    object["seeds_halted"] = json!(sweep.halted);
    if let Some(reason) = sweep.cut_short() {
        object["cut_short"] = json!(reason);
    }
    let cause = |Cause { properties, seeds, seed, steps, how, .. }: &Cause| json!({ "properties": properties, "seeds": seeds, "seed": seed, "steps": steps, "how": how });
    object["causes"] = sweep.causes.iter().map(cause).collect();
    object["steps"] = json!(sweep.tally.steps);
    object["requests_planned"] = json!(sweep.tally.requests_planned);
    object["requests_made"] = json!(sweep.tally.requests_made);
    object["messages"] = json!(sweep.tally.messages);
    object["overlay_messages"] = json!(sweep.tally.overlay_messages);
    if let Some(churn) = sweep.churn {
        object["churn"] = json!({ "duration_s": churn.duration.as_secs(), "nodes": churn.nodes, "mean_online": churn.mean_online });
    }
    for (group, names, counts) in sweep.groups() {
        let entries = names.into_iter().map(|name| (name.to_owned(), json!(counts.of(name))));
        object[group.replace(' ', "_")] = entries.collect::<Map<_, _>>().into();
    }
    object["operations"] = json!({});
    for kind in sweep.tally.began.names() {
        let (began, succeeded) = (sweep.tally.began.of(kind), sweep.tally.succeeded.of(kind));
        object["operations"][kind] = json!({ "began": began.times, "succeeded": succeeded.times });
    }
    for (kind, measure, histogram) in sweep.tally.measures() {
        object["operations"][kind][measure] = json!({
            "samples": histogram.samples(),
            "mean": histogram.mean(),
            "median": histogram.percentile(50),
            "p99": histogram.percentile(99),
            "max": histogram.percentile(100),
        });
    }
}

fn property(found: &PropertyReport) -> Value {
    let mut object = json!({ "verdict": found.word(), "expected": found.expected });
    if found.property.is_situation {
        let is_expected = found.expected == Expectation::Violated;
        object["expected"] = json!(if is_expected { "reached" } else { "unreachable" });
    }
    if let Some(exception) = found.property.unless {
        object["unless"] = json!(exception);
    }
    object["qualified"] = json!(found.is_qualified());
    for it in &found.suspended {
        object["suspended"][it.measure.name()] =
            json!({ "off": it.off, "total": it.total, "share": it.share() });
    }
    if let Some(violation) = &found.violation {
        object["steps"] = json!(violation.trace.step_count());
        if let Some(path) = &violation.saved_as {
            object["trace"] = json!(path.to_string_lossy());
        }
    }
    if let Some(Untraced { seed, steps, how }) = &found.untraced {
        object["untraced"] = json!({ "seed": seed, "steps": steps, "how": how });
    }
    if let Some(seeds) = found.seeds {
        object["seeds_exercised"] = json!(seeds.exercised);
        object["seeds_violated"] = json!(seeds.violated);
        if let Some(seed) = seeds.shrunk_from {
            object["seed"] = json!(seed);
            object["partly_shrunk"] = json!(seeds.partly_shrunk);
            object["early_timers"] = json!(seeds.early_timers);
        }
    }
    object
}
