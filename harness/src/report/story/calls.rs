//! A run of wrapped cores as the plain sequence of calls to make, for a bug report.

use replicheck_impl::NodeId;
use replicheck_model::engine::{Action, Cluster, Instance, Step};
use serde::{Deserialize, Serialize};

use super::{Flight, Kind, Line, Story};
use crate::input::printable;
use crate::{Error, InputError};

/// The core is made again for each step, so the time grows with the square of this.
const MOST_STEPS: usize = 300;

/// The calls of each step, with the starts first. `$message` is still in them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Calls(Vec<Vec<String>>);

impl Calls {
    pub(super) fn of(instance: &Instance, steps: &[Step]) -> Option<Self> {
        let (protocol, mut cluster) = (&instance.protocol, Cluster::start(instance).0);
        let mut events_told = vec![0; cluster.world().hosts().len()];
        let mut news = |cluster: &Cluster, node: NodeId| {
            let events = protocol.calls(cluster.world().host(node))?;
            let told = std::mem::replace(&mut events_told[node.index()], events.len());
            let calls = events.into_iter().skip(told).flatten();
            Some(calls.map(|it| it.replace("$node", &node.to_string())).collect::<Vec<_>>())
        };
        let nodes = cluster.world().environment().nodes().filter(|_| steps.len() <= MOST_STEPS);
        let starts = nodes.map(|node| news(&cluster, node)).collect::<Option<Vec<_>>>()?;
        let mut all = vec![starts.concat()];
        for step in steps.iter().take_while(|_| !starts.is_empty()) {
            let Ok(_) = cluster.apply(step) else { break };
            let mut calls =
                step.action.node().and_then(|it| news(&cluster, it)).unwrap_or_default();
            if let Action::Crash(node) | Action::Wipe(node) = step.action {
                calls.push(format!("drop({node});"));
            }
            all.push(calls);
        }
        (!all[0].is_empty()).then_some(Self(all))
    }
}

fn name(flight: usize) -> String {
    format!("m{}", flight + 1)
}

fn comment(text: &str) -> String {
    format!("// {}\n", printable(text))
}

impl Story {
    /// The calls that a [`Wrapper`](replicheck_model::wrap::Wrapper) recorded with `Io::call`, step by
    /// step. Each message has a name, and a comment says which call gave it.
    pub fn to_calls(&self) -> Result<String, Error> {
        let Some(Calls(calls)) = &self.calls else {
            let cause = format!(
                "has no calls to list; that takes a wrapper which uses `Io::call`, and at most {MOST_STEPS} steps"
            );
            return Err(InputError::new(&self.name, cause).into());
        };
        let mut text = comment(&self.title());
        for (step, calls) in calls.iter().enumerate() {
            let line = step.checked_sub(1).and_then(|place| self.lines.get(place));
            let message = line.and_then(|it| it.flight).map(name).unwrap_or_default();
            text += "\n";
            if step > 0 && self.repeats_after == Some(step - 1) {
                text += &comment("The steps from here on can repeat for ever.");
            }
            text += &comment(&match line {
                Some(Line { kind: Kind::Arrival, node: Some(node), .. }) => {
                    format!("{step}. {node} gets {message}")
                }
                Some(it) => format!("{step}. {} {}", it.who, it.what),
                None => "The nodes start.".to_owned(),
            });
            text.extend(calls.iter().map(|it| printable(&it.replace("$message", &message)) + "\n"));
            let is_new = |(_, it): &(usize, &Flight)| it.copied_at.unwrap_or(it.sent_at) == step;
            for (place, it) in self.flights.iter().enumerate().filter(is_new) {
                text += &match it.copied_at {
                    Some(_) => format!("let {} = {message}.clone();\n", name(place)),
                    None => comment(&format!(
                        "  {} is {}, from {} to {}",
                        name(place),
                        it.message,
                        it.from,
                        it.to
                    )),
                };
            }
            let outcomes = line.iter().flat_map(|it| &it.clauses).filter(|it| it.flight.is_none());
            text.extend(outcomes.map(|it| comment(&format!("  {}", it.text))));
            text.extend(self.marks.get(&step).map(|how| comment(&format!("WRONG: {how}"))));
        }
        Ok(text)
    }
}
