//! The clockwise orders of nodes and addresses that a protocol's allocation function can give.

use std::collections::BTreeSet;

use itertools::Itertools;
use replicheck_impl::{Key, NodeId};

use super::Headcount;
use crate::erased::AnyProtocol;
use crate::spec::Invalid;

/// Enough to meet every cyclic order of [`MOST_ORDERED_ADDRESSES`] addresses.
const SALTS: u64 = 20_000;
const MOST_ORDERED_ADDRESSES: usize = 7;
pub(super) const SAMPLED_SALTS: usize = 64;
const MOST_LAYOUTS: usize = 20_000;
/// With more nodes and addresses than this, nobody wants to read their order: they are hashed.
const MOST_LISTED: usize = 256;

/// The order of addresses under the first of `salts` that keeps them apart, if it is worth listing.
pub(super) fn first_listable(
    protocol: &AnyProtocol,
    nodes: Headcount,
    mut salts: impl Iterator<Item = u64>,
) -> Option<Vec<String>> {
    let is_small = protocol.addresses().len() + nodes.total() <= MOST_LISTED;
    is_small.then(|| salts.find_map(|salt| address_order(protocol, salt)))?
}

pub(super) fn address_names(protocol: &AnyProtocol) -> Vec<String> {
    protocol.addresses().into_iter().map(|(name, _)| name).collect()
}

/// The addresses' names, clockwise from the first listed, unless two of them coincide.
fn address_order(protocol: &AnyProtocol, salt: u64) -> Option<Vec<String>> {
    let mut addresses = protocol.with_salt(salt).addresses();
    let origin = addresses.first().map_or(Key(0), |(_, key)| *key);
    addresses.sort_by_key(|(_, key)| origin.distance_to(*key));
    let distinct = addresses.windows(2).all(|pair| pair[0].1 != pair[1].1);
    distinct.then(|| addresses.into_iter().map(|(name, _)| name).collect())
}

/// A salt under which the addresses lie in that clockwise order.
pub(super) fn salt_giving(protocol: &AnyProtocol, order: &[String]) -> Result<u64, Invalid> {
    let salts = if order.len() <= MOST_ORDERED_ADDRESSES { SALTS } else { SAMPLED_SALTS as u64 };
    (0..salts).find(|&salt| address_order(protocol, salt).as_deref() == Some(order)).ok_or_else(|| {
        let problem = format!("puts the addresses in an order that the allocation function never gave in {salts} tries");
        Invalid::new("ring", problem)
    })
}

/// `gaps[n]` is the address that node n follows. Within a gap, spares come first.
fn interleave(addresses: &[String], gaps: &[usize], founders: usize) -> Vec<String> {
    let mut nodes: Vec<_> = NodeId::first(gaps.len()).collect();
    nodes.rotate_left(founders.min(gaps.len()));
    let mut order = Vec::new();
    for gap in 0..addresses.len().max(1) {
        order.extend(addresses.get(gap).cloned());
        order.extend(nodes.iter().filter(|node| gaps[node.index()] == gap).map(NodeId::to_string));
    }
    order
}

pub(super) fn spread(protocol: &AnyProtocol, nodes: Headcount) -> Option<Vec<String>> {
    let (any, listed) =
        (first_listable(protocol, nodes, 0..SAMPLED_SALTS as u64)?, address_names(protocol));
    let can_be_as_listed = listed.len() <= MOST_ORDERED_ADDRESSES
        && address_orders(protocol).any(|order| order == listed);
    let addresses = if can_be_as_listed { listed } else { any };
    let count = addresses.len().max(1);
    let founder =
        |n: usize| ((n + 1) * count / nodes.founders).saturating_sub(1).max(n).min(count - 1);
    let gaps: Vec<_> =
        (0..nodes.founders).map(founder).chain((0..nodes.spares).map(|n| n % count)).collect();
    Some(interleave(&addresses, &gaps, nodes.founders))
}

fn address_orders(protocol: &AnyProtocol) -> impl Iterator<Item = Vec<String>> {
    (0..SALTS).filter_map(|salt| address_order(protocol, salt))
}

/// Founders are named clockwise from the first address, since renaming them gives nothing new.
pub(super) fn all_orders(
    protocol: &AnyProtocol,
    nodes: Headcount,
) -> Result<Vec<Vec<String>>, Invalid> {
    let too_many = || {
        Invalid::new("ring", format!("is `all`, which here means more than {MOST_LAYOUTS} layouts"))
    };
    let count = protocol.addresses().len();
    if count > MOST_ORDERED_ADDRESSES {
        return Err(too_many());
    }
    let mut orders = Vec::new();
    for addresses in address_orders(protocol).collect::<BTreeSet<_>>() {
        for gaps in (0..count.max(1)).combinations_with_replacement(nodes.founders) {
            orders.push(interleave(&addresses, &gaps, nodes.founders));
            if orders.len() > MOST_LAYOUTS {
                return Err(too_many());
            }
        }
    }
    for spare in NodeId::first(nodes.total()).skip(nodes.founders) {
        let seatings = orders.iter().flat_map(|order| {
            (1..=order.len())
                .map(move |at| [&order[..at], &[spare.to_string()], &order[at..]].concat())
        });
        orders = seatings.take(MOST_LAYOUTS + 1).collect();
    }
    match orders.len() {
        0 => Err(Invalid::new(
            "ring",
            "is `all`, but some of the addresses always coincide; use `hashed`",
        )),
        1..=MOST_LAYOUTS => Ok(orders),
        _ => Err(too_many()),
    }
}
