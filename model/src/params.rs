//! Checks that the protocols' `[params]` share.

use std::time::Duration;

use replicheck_impl::NodeId;

use crate::{Invalid, Plan};

const LONGEST_TIMER_MS: u64 = 30 * 24 * 3_600_000;

pub(crate) fn timer(key: &str, ms: u64) -> Result<Duration, Invalid> {
    Invalid::unless_within(key, ms, 1, LONGEST_TIMER_MS).map(|()| Duration::from_millis(ms))
}

pub(crate) fn check_clients(clients: Option<&[NodeId]>, plan: &Plan) -> Result<(), Invalid> {
    if clients.is_some_and(<[NodeId]>::is_empty) {
        return Err(Invalid::new("params.clients", "names no node, so no request could be made"));
    }
    match clients.into_iter().flatten().find(|node| node.index() >= plan.nodes) {
        Some(stranger) => Err(Invalid::new(
            "params.clients",
            format!("names {stranger}, which is not one of the {} nodes", plan.nodes),
        )),
        None => Ok(()),
    }
}
