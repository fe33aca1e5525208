//! Where the nodes sit on the ring, relative to a protocol's addresses.

use std::fmt;
use std::sync::Arc;

use itertools::Itertools;
use replicheck_impl::{Key, NodeId, Ring};
use serde::Deserialize;

use super::orders::{
    SAMPLED_SALTS, address_names, all_orders, first_listable, salt_giving, spread,
};
use crate::erased::{AnyProtocol, AnyWorld, StepReport};
use crate::property::Property;
use crate::spec::Invalid;
use crate::step::{Environment, Links};
use crate::time::{TimeBounds, Timeline};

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
#[derive(Clone)]
pub struct Instance {
    /// The protocol, salted to fit the ring.
    pub protocol: AnyProtocol,
    /// The `ring` value that gives exactly this instance again.
    pub arrangement: Arrangement,
    /// What its runs may assume of durations, if anything.
    pub time: Option<TimeBounds>,
    /// Whether its messages keep their order.
    pub links: Links,
    pub(crate) positions: Arc<[Key]>,
    pub(crate) ring: Ring,
}

impl Instance {
    /// Every instance that `arrangement` stands for: one, unless it is [`Arrangement::All`].
    pub fn every(
        protocol: &AnyProtocol,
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
        protocol: &AnyProtocol,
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

    /// The same nodes at other places, which `seed` decides: the addresses move, and so do the
    /// nodes of a hashed ring. No scenario gives this instance again, so no trace can be kept of it.
    pub fn reshuffled(&self, seed: u64) -> Self {
        let mut positions = self.positions.to_vec();
        if self.arrangement == Arrangement::Hashed {
            let moved = |it: &Key| Key::hash_of([it.0, seed].map(u64::to_be_bytes).as_flattened());
            positions = positions.iter().map(moved).collect();
        }
        let seats = self.ring.members().iter().map(|it| (it.node, positions[it.node.index()]));
        let ring = Ring::found(seats).unwrap_or_else(|| self.ring.clone());
        Self {
            protocol: self.protocol.with_salt(seed),
            positions: positions.into(),
            ring,
            ..self.clone()
        }
    }

    /// The membership at the start.
    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    /// The properties that this scenario checks.
    pub fn properties(&self) -> Vec<Property> {
        self.protocol.properties(&|_| false)
    }

    /// Starts the founders, taking option 0 of any choice, and reports what each did.
    pub fn start(&self) -> (AnyWorld, Vec<StepReport>) {
        let mut environment = Environment::new(self.positions.clone(), self.ring.clone());
        environment.links = self.links;
        if let Some(TimeBounds { skew, horizon, .. }) = self.time {
            environment.wall_clocks.has_skew = !skew.is_zero();
            environment.wall_clocks.latest =
                horizon.map(|it| (it + skew).saturating_add(self.protocol.clock_resolution()));
        }
        self.protocol.clone().start(environment)
    }

    /// A timeline of no steps yet, if durations count.
    pub fn timeline(&self) -> Option<Timeline> {
        let (bounds, (world, starts)) = (self.time?, self.start());
        Some(Timeline::new(
            (bounds, self.protocol.clock_resolution()),
            &starts,
            world.environment(),
        ))
    }

    fn new(
        protocol: AnyProtocol,
        nodes: Headcount,
        arrangement: Arrangement,
        positions: Arc<[Key]>,
    ) -> Result<Self, Invalid> {
        let founders = NodeId::first(nodes.founders).zip(positions.iter().copied());
        let ring =
            Ring::found(founders).ok_or_else(|| Invalid::new("nodes", "must be at least 1"))?;
        Ok(Self { protocol, arrangement, time: None, links: Links::default(), positions, ring })
    }

    fn hashed(protocol: &AnyProtocol, nodes: Headcount) -> Result<Self, Invalid> {
        Self::new(
            protocol.clone(),
            nodes,
            Arrangement::Hashed,
            NodeId::first(nodes.total()).map(NodeId::hashed).collect(),
        )
    }

    fn even(protocol: &AnyProtocol, nodes: Headcount) -> Result<Self, Invalid> {
        let (mut positions, stride) =
            (vec![Key(0); nodes.total()], u64::MAX / nodes.total().max(1) as u64);
        for (place, node) in
            (0..).zip(NodeId::first(nodes.total()).sorted_by_cached_key(|it| it.hashed()))
        {
            positions[node.index()] = Key(place * stride);
        }
        Self::new(protocol.clone(), nodes, Arrangement::Even, positions.into())
    }

    fn in_order(
        protocol: &AnyProtocol,
        nodes: Headcount,
        order: Vec<String>,
    ) -> Result<Self, Invalid> {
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
        let salt = salt_giving(protocol, &target)?;
        let protocol = protocol.with_salt(salt);
        let positions = place_nodes(&clockwise, &protocol.addresses(), nodes.total());
        Self::new(protocol, nodes, Arrangement::Order(order), positions.into())
    }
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
