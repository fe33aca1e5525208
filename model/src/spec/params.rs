//! What most protocols' `[params]` need.

use std::time::Duration;

use replicheck_impl::NodeId;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::Value;

use crate::spec::{Invalid, Plan};

const LONGEST_TIMER_MS: u64 = 30 * 24 * 3_600_000;

/// The length of a timer, unless it is nothing or over 30 days.
pub fn timer(key: &str, ms: u64) -> Result<Duration, Invalid> {
    Invalid::unless_within(key, ms, 1, LONGEST_TIMER_MS).map(|()| Duration::from_millis(ms))
}

/// Fails if `key` names a node that the scenario does not have.
pub fn check_nodes<'n>(
    key: &str,
    nodes: impl IntoIterator<Item = &'n NodeId>,
    plan: &Plan,
) -> Result<(), Invalid> {
    match nodes.into_iter().find(|node| node.index() >= plan.nodes) {
        Some(stranger) => Err(Invalid::new(
            key,
            format!("names {stranger}, which is not one of the {} nodes", plan.nodes),
        )),
        None => Ok(()),
    }
}

/// Checks `params.clients`, which names the only nodes that get requests.
pub fn check_clients(clients: Option<&[NodeId]>, plan: &Plan) -> Result<(), Invalid> {
    if clients.is_some_and(<[NodeId]>::is_empty) {
        return Err(Invalid::new("params.clients", "names no node, so no request could be made"));
    }
    check_nodes("params.clients", clients.into_iter().flatten(), plan)
}

/// Whether `node` gets requests, given `params.clients`.
pub fn is_client(clients: Option<&[NodeId]>, node: NodeId) -> bool {
    clients.is_none_or(|clients| clients.contains(&node))
}

/// A value for [`Protocol::params_schema`](crate::Protocol::params_schema), from schemars 1.
pub fn schema_of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| {
        (settings.inline_subschemas, settings.meta_schema) = (true, None);
    });
    settings.into_generator().into_root_schema_for::<T>().to_value()
}

/// Fails unless an actor is `routed`, and needs no more successors than the overlay keeps.
#[doc(hidden)]
pub fn check_routed(routed: bool, needed: usize, successors: usize) -> Result<(), Invalid> {
    if !routed {
        let problem = "must be true on an overlay, where no node knows the whole membership";
        return Err(Invalid::new("params.routed", problem));
    }
    if successors < needed {
        let problem =
            format!("is {successors}, but must be at least {needed} for these parameters");
        return Err(Invalid::new("sim.chord.successors", problem));
    }
    Ok(())
}
