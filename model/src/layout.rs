//! Where the nodes sit on the ring, relative to a protocol's addresses.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use itertools::Itertools;
use replicheck_impl::{Key, NodeId, Ring};
use serde::Deserialize;

use crate::{Invalid, NO_PANIC, Property, Protocol};

/// Enough to meet every cyclic order of [`MOST_ORDERED_ADDRESSES`] addresses.
const SALTS: u64 = 20_000;
const MOST_ORDERED_ADDRESSES: usize = 7;
const SAMPLED_SALTS: usize = 64;
const MOST_LAYOUTS: usize = 20_000;
/// With more nodes and addresses than this, nobody wants to read their order: they are hashed.
const MOST_LISTED: usize = 256;

/// A scenario's `ring`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(from = "String")]
pub enum Arrangement {
    /// Addresses are dealt out to `a`, `b`, ... in order, and each spare would take one over.
    #[default]
    Spread,
    /// Each node sits at the hash of its name.
    Hashed,
    /// The nodes are in that order, and evenly spaced.
    Even,
    /// Every distinct order of nodes and addresses. A seed draws one.
    All,
    /// The names of all addresses and nodes, clockwise.
    Order(Vec<String>),
}

impl From<String> for Arrangement {
    fn from(text: String) -> Self {
        match text.trim() {
            "spread" => Self::Spread,
            "hashed" => Self::Hashed,
            "even" => Self::Even,
            "all" => Self::All,
            order => Self::Order(order.split_whitespace().map(str::to_owned).collect()),
        }
    }
}

impl fmt::Display for Arrangement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Spread => f.write_str("spread"),
            Self::Hashed => f.write_str("hashed"),
            Self::Even => f.write_str("even"),
            Self::All => f.write_str("all"),
            Self::Order(names) => f.write_str(&names.join(" ")),
        }
    }
}

/// How many nodes there are. The founders come first: `a`, `b` and on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Headcount {
    /// Members at the start.
    pub founders: usize,
    /// Nodes that may join later.
    pub spares: usize,
}

impl Headcount {
    /// Founders and spares together.
    pub fn total(self) -> usize {
        self.founders + self.spares
    }
}

/// A protocol on one particular ring: all that a run starts from.
#[derive(Clone, Debug)]
pub struct Instance<P> {
    /// The protocol, salted to fit the ring.
    pub protocol: P,
    /// The `ring` value that gives exactly this instance again.
    pub arrangement: Arrangement,
    pub(crate) positions: Arc<[Key]>,
    pub(crate) ring: Ring,
}

impl<P: Protocol> Instance<P> {
    /// Every instance that `arrangement` stands for: one, unless it is [`Arrangement::All`].
    pub fn every(
        protocol: &P,
        nodes: Headcount,
        arrangement: &Arrangement,
    ) -> Result<Vec<Self>, Invalid> {
        let orders = match arrangement {
            Arrangement::Hashed => return Ok(vec![Self::hashed(protocol, nodes)?]),
            Arrangement::Even => return Ok(vec![Self::even(protocol, nodes)?]),
            Arrangement::Order(names) => vec![names.clone()],
            Arrangement::Spread => match spread(protocol, nodes) {
                Some(order) => vec![order],
                None => return Self::every(protocol, nodes, &Arrangement::Hashed),
            },
            Arrangement::All => all_orders(protocol, nodes)?,
        };
        orders.into_iter().map(|order| Self::in_order(protocol, nodes, order)).collect()
    }

    /// One random order of nodes and addresses. `below` gives a number below its argument.
    pub fn draw(
        protocol: &P,
        nodes: Headcount,
        below: &mut dyn FnMut(usize) -> usize,
    ) -> Result<Self, Invalid> {
        let salts =
            (0..SAMPLED_SALTS as u64).cycle().skip(below(SAMPLED_SALTS)).take(SAMPLED_SALTS);
        let Some(mut order) = first_listable(protocol, nodes, salts) else {
            return Self::hashed(protocol, nodes);
        };
        let first_gap = order.len().min(1);
        for node in NodeId::first(nodes.total()) {
            order.insert(first_gap + below(order.len() + 1 - first_gap), node.to_string());
        }
        Self::in_order(protocol, nodes, order)
    }

    /// The membership at the start.
    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    /// The properties that this scenario checks.
    pub fn properties(&self) -> Vec<Property> {
        let wanted = P::PROPERTIES.iter().filter(|property| self.protocol.checks(property));
        wanted.copied().chain([NO_PANIC]).collect()
    }

    fn new(
        protocol: P,
        nodes: Headcount,
        arrangement: Arrangement,
        positions: Arc<[Key]>,
    ) -> Result<Self, Invalid> {
        let founders = NodeId::first(nodes.founders).zip(positions.iter().copied());
        let ring =
            Ring::found(founders).ok_or_else(|| Invalid::new("nodes", "must be at least 1"))?;
        Ok(Self { protocol, arrangement, positions, ring })
    }

    fn hashed(protocol: &P, nodes: Headcount) -> Result<Self, Invalid> {
        Self::new(
            protocol.clone(),
            nodes,
            Arrangement::Hashed,
            NodeId::first(nodes.total()).map(NodeId::hashed).collect(),
        )
    }

    fn even(protocol: &P, nodes: Headcount) -> Result<Self, Invalid> {
        let (mut positions, stride) =
            (vec![Key(0); nodes.total()], u64::MAX / nodes.total().max(1) as u64);
        for (place, node) in
            (0..).zip(NodeId::first(nodes.total()).sorted_by_cached_key(|it| it.hashed()))
        {
            positions[node.index()] = Key(place * stride);
        }
        Self::new(protocol.clone(), nodes, Arrangement::Even, positions.into())
    }

    fn in_order(protocol: &P, nodes: Headcount, order: Vec<String>) -> Result<Self, Invalid> {
        let addresses = address_names(protocol);
        let node_names = NodeId::first(nodes.total()).map(|node| node.to_string());
        let wanted: Vec<_> = addresses.iter().cloned().chain(node_names).collect();
        if !order.iter().sorted().eq(wanted.iter().sorted()) {
            let names = wanted.iter().take(24).join(" ");
            let problem = format!(
                "must be `spread`, `hashed`, `even`, `all`, or each of these once, clockwise: {names}"
            );
            return Err(Invalid::new("ring", problem));
        }
        let mut clockwise = order.clone();
        clockwise.rotate_left(
            order.iter().position(|name| addresses.first() == Some(name)).unwrap_or(0),
        );
        let target: Vec<_> =
            clockwise.iter().filter(|name| addresses.contains(name)).cloned().collect();
        let salts =
            if addresses.len() <= MOST_ORDERED_ADDRESSES { SALTS } else { SAMPLED_SALTS as u64 };
        let salt = (0..salts).find(|&salt| address_order(protocol, salt).as_ref() == Some(&target)).ok_or_else(|| {
            let problem = format!("puts the addresses in an order that the allocation function never gave in {salts} tries");
            Invalid::new("ring", problem)
        })?;
        let mut protocol = protocol.clone();
        protocol.set_salt(salt);
        let positions = place_nodes(&clockwise, &protocol.addresses(), nodes.total());
        Self::new(protocol, nodes, Arrangement::Order(order), positions.into())
    }
}

/// The order of addresses under the first of `salts` that keeps them apart, if it is worth listing.
fn first_listable<P: Protocol>(
    protocol: &P,
    nodes: Headcount,
    mut salts: impl Iterator<Item = u64>,
) -> Option<Vec<String>> {
    let is_small = protocol.addresses().len() + nodes.total() <= MOST_LISTED;
    is_small.then(|| salts.find_map(|salt| address_order(protocol, salt)))?
}

fn address_names<P: Protocol>(protocol: &P) -> Vec<String> {
    protocol.addresses().into_iter().map(|(name, _)| name).collect()
}

/// The addresses' names, clockwise from the first listed, unless two of them coincide.
fn address_order<P: Protocol>(protocol: &P, salt: u64) -> Option<Vec<String>> {
    let mut salted = protocol.clone();
    salted.set_salt(salt);
    let mut addresses = salted.addresses();
    let origin = addresses.first().map_or(Key(0), |(_, key)| *key);
    addresses.sort_by_key(|(_, key)| origin.distance_to(*key));
    let distinct = addresses.windows(2).all(|pair| pair[0].1 != pair[1].1);
    distinct.then(|| addresses.into_iter().map(|(name, _)| name).collect())
}

/// Spaces each run of nodes evenly between the addresses on either side of it.
fn place_nodes(clockwise: &[String], addresses: &[(String, Key)], nodes: usize) -> Vec<Key> {
    let key_of =
        |name: &String| addresses.iter().find(|(known, _)| known == name).map(|(_, key)| *key);
    let keys: Vec<_> = clockwise.iter().filter_map(key_of).collect();
    let runs = clockwise.split(|name| key_of(name).is_some()).skip(keys.len().min(1));
    let mut positions = vec![Key(0); nodes];
    for (gap, run) in runs.enumerate() {
        let start = keys.get(gap).copied().unwrap_or(Key(0));
        let end = keys.get(gap + 1).or(keys.first()).copied().unwrap_or(start);
        let stride = start.distance_to(end).wrapping_sub(1) / (run.len() as u64 + 1);
        for (place, node) in (1..).zip(run.iter().filter_map(|name| name.parse::<NodeId>().ok())) {
            positions[node.index()] = start.advance(stride * place);
        }
    }
    positions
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

fn spread<P: Protocol>(protocol: &P, nodes: Headcount) -> Option<Vec<String>> {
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

fn address_orders<P: Protocol>(protocol: &P) -> impl Iterator<Item = Vec<String>> {
    (0..SALTS).filter_map(|salt| address_order(protocol, salt))
}

/// Founders are named clockwise from the first address, since renaming them gives nothing new.
fn all_orders<P: Protocol>(protocol: &P, nodes: Headcount) -> Result<Vec<Vec<String>>, Invalid> {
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
