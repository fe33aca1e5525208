//! A story in the Informal Trace Format, for the libraries and viewers that read it.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Value, json};

use super::{Flight, NodeState, Story};
use crate::Error;

const VARS: [&str; 6] = ["step", "nodes", "network", "partition", "picture", "violation"];

/// ITF has no null, writes every integer as text, and keeps `#` for keys of its own.
fn expression(value: &Value) -> Value {
    match value {
        Value::Null => json!({ "#tup": [] }),
        Value::Number(number) if number.is_f64() => json!(number.to_string()),
        Value::Number(number) => json!({ "#bigint": number.to_string() }),
        Value::Array(items) => items.iter().map(expression).collect(),
        Value::Object(fields) if fields.keys().any(|key| key.starts_with('#')) => {
            let pairs = fields.iter().map(|(key, value)| json!([key, expression(value)]));
            json!({ "#map": pairs.collect::<Value>() })
        }
        Value::Object(fields) => Value::Object(
            fields.iter().map(|(key, value)| (key.clone(), expression(value))).collect(),
        ),
        Value::Bool(_) | Value::String(_) => value.clone(),
    }
}

fn record(state: &NodeState) -> Value {
    json!({
        "power": state.power,
        "member": state.is_member,
        "disk_full": state.is_disk_full,
        "view": { "#set": state.view },
        "holds": state.holds,
        "disk": state.disk,
        "memory": state.memory,
        "timers": { "#set": state.timers.iter().unique().collect_vec() },
    })
}

impl Story {
    /// The text of an ITF trace, with a state for the start and one after each step.
    pub fn to_itf(&self) -> Result<String, Error> {
        let node_states =
            self.node_states.as_ref().ok_or(Error::TooLongToShow { steps: self.lines.len() })?;
        let mut nodes: BTreeMap<_, _> =
            node_states.opening.iter().map(|state| (state.node, record(state))).collect();
        let mut states = Vec::new();
        for step in 0..=self.lines.len() {
            let last =
                step.checked_sub(1).map(|done| (&self.lines[done], &node_states.changes[done]));
            let change = last.map(|(_, change)| change);
            nodes.extend(
                change
                    .and_then(|change| change.node.as_ref())
                    .map(|state| (state.node, record(state))),
            );
            let is_in_flight = |flight: &&Flight| {
                flight.copied_at.unwrap_or(flight.sent_at) <= step
                    && flight.ended_at.is_none_or(|end| step < end)
            };
            let network = self.flights.iter().filter(is_in_flight).map(|Flight { from, to, message, .. }| {
                json!({ "from": from, "to": to, "message": message })
            });
            states.push(json!({
                "#meta": { "index": step },
                "step": expression(change.map_or(&json!({ "step": "start" }), |change| &change.step)),
                "nodes": { "#map": nodes.iter().collect::<Vec<_>>() },
                "network": network.collect::<Value>(),
                "partition": change.and_then(|change| change.partition.as_ref()).as_slice(),
                "picture": last.map_or(&self.opening_picture, |(line, _)| &line.picture),
                "violation": self.marks.get(&step).map_or("", String::as_str),
            }));
        }
        let mut trace = json!({
            "#meta": {
                "format": "ITF",
                "source": self.name,
                "description": self.title(),
            },
            "vars": VARS,
            "states": states,
        });
        if let Some(stem) = self.repeats_after {
            trace["loop"] = json!(stem);
        }
        Ok(format!("{trace:#}\n"))
    }
}
