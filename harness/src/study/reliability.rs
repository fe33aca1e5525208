//! `reliability`: the chance that any item is lost, by closed forms and through the allocation functions.

use itertools::{Itertools, iproduct};
use replicheck_impl::storage::{Allocation, Allocator, Span};
use replicheck_impl::{Index, Key, NodeId, Ring};
use replicheck_model::storage::theory::*;
use serde::Deserialize;

use super::estimate::Estimate;
use super::lab::{Lab, Spacing};
use super::results::{Figure, Results, claim, linear, logarithmic};
use super::text::number;
use super::{Study, Takes};
use crate::Error;
use crate::run::sim::{Random, Stream};

pub(super) const STUDY: Study = Study {
    name: "reliability",
    about: "The chance that node failures lose any item, under each allocation function of dynamic replication",
    takes: Takes::Nothing,
    quick: "nodes = 500\nfailing = 0.5\nfailures = 'exact'\nreplicas = [6, 8, 10, 12, 14, 16]\nsamples = 1000\n\
            min_replicas = [2, 3, 4, 6, 8, 12]\nsizes = [100, 1000, 10000, 100000]",
    full: "samples = 100000",
    conduct,
};

/// The chance of loss that Figures 1 and 2 allow.
const LIMIT: f64 = 1e-6;
/// K/n is rounded down, which leaves slivers of a few keys that hold no item.
const SLIVER: u64 = 1 << 24;
const ALLOCATIONS: [(Allocation, &str); 4] = [
    (Allocation::Block, "block"),
    (Allocation::Successor, "successor"),
    (Allocation::Finger, "finger"),
    (Allocation::Random, "random"),
];
const RING_FOR_COLLISIONS: u32 = 200;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Failures {
    /// Just that share of the nodes, as in Figure 3.
    Exact,
    /// Each node with that chance, as in the closed forms.
    Independent,
}

#[derive(Deserialize)]
struct Settings {
    nodes: u32,
    failing: f64,
    failures: Failures,
    replicas: Vec<u16>,
    samples: usize,
    min_replicas: Vec<u16>,
    sizes: Vec<u32>,
}

fn ring(nodes: u32, spacing: Spacing, random: &mut Random) -> Ring {
    let stride = ((1_u128 << u64::BITS) / u128::from(nodes)) as u64;
    let position = |node: NodeId| match spacing {
        Spacing::Even => (node, Key(u64::from(node.0) * stride + (stride - 1))),
        Spacing::Hashed => (node, Key(random.below(usize::MAX) as u64)),
    };
    Ring::found(NodeId::first(nodes as usize).map(position)).expect("there are nodes")
}

/// A ring on which some nodes have failed.
struct DamagedRing<'a> {
    ring: &'a Ring,
    has_failed: &'a [bool],
    allocator: Allocator,
    replicas: usize,
}

impl DamagedRing<'_> {
    /// Random placement maps no range, so there each node has one item.
    fn loses_anything(&self) -> bool {
        let (members, mut holders) = (self.ring.members(), Vec::new());
        if self.allocator.allocation == Allocation::Random {
            return members
                .iter()
                .any(|it| self.loses(Span::at(it.position), Index::FIRST, &mut holders));
        }
        self.loses(Span { first: Key(0), last: Key(u64::MAX) }, Index::FIRST, &mut holders)
    }

    /// Whether some key in `span`, whose `holders` below `index` have all failed, has no other.
    fn loses(&self, span: Span, index: Index, holders: &mut Vec<NodeId>) -> bool {
        if holders.len() == self.replicas || index > self.allocator.max_replicas {
            return self.allocator.allocation == Allocation::Random
                || span.first.distance_to(span.last) > SLIVER;
        }
        self.allocator.pieces(span, index).any(|piece| {
            let mut rest = Some(piece);
            while let Some(piece) = rest {
                let address = self.allocator.address(piece.first, index);
                let (owner, below, part);
                (owner, below) = (self.ring.owner(address), holders.len());
                (part, rest) = piece.split(address.distance_to(owner.position));
                if self.has_failed[owner.node.index()] {
                    holders.extend((!holders.contains(&owner.node)).then_some(owner.node));
                    if self.loses(part, index.above(), holders) {
                        return true;
                    }
                    holders.truncate(below);
                }
            }
            false
        })
    }
}

impl Settings {
    /// For each allocation function, the share of the samples that lose something.
    fn sample_losses(&self, spacing: Spacing, replicas: u16, seed: u64) -> [Estimate; 4] {
        let (mut random, mut losses) = (Random::new(seed, Stream::Churn), [0; ALLOCATIONS.len()]);
        let failing = (self.failing * f64::from(self.nodes)).round() as u32;
        let mut has_failed = (0..self.nodes).map(|node| node < failing).collect_vec();
        // Only on a random ring do addresses collide, and need spares.
        let max_replicas =
            Index(if spacing == Spacing::Even { replicas } else { advised_max_replicas(replicas) });
        for _ in 0..self.samples {
            let ring = ring(self.nodes, spacing, &mut random);
            match self.failures {
                Failures::Exact => random.shuffle(&mut has_failed),
                Failures::Independent => has_failed.fill_with(|| random.chance(self.failing)),
            }
            for ((allocation, _), losses) in ALLOCATIONS.into_iter().zip(&mut losses) {
                let allocator = Allocator { allocation, nodes: self.nodes, max_replicas };
                let damaged = DamagedRing {
                    ring: &ring,
                    has_failed: &has_failed,
                    allocator,
                    replicas: replicas.into(),
                };
                *losses += usize::from(damaged.loses_anything());
            }
        }
        losses.map(|count| Estimate::share(count, self.samples))
    }

    fn monte_carlo(&self, lab: &Lab<'_>) -> Result<[Figure; 2], Error> {
        let figure = |name, title: &str| {
            let title = format!(
                "{} of {} nodes fail, {title}",
                number(self.failing * f64::from(self.nodes)),
                self.nodes
            );
            Figure::new(name, title, "loss", linear("chance of losing any item"))
                .over(linear("replicas"))
                .against("closed form")
        };
        let mut figures = [
            figure("even", "evenly spaced (Figure 3)"),
            figure("hashed", "at random places, with the advised R_MAX"),
        ];
        let points = iproduct!([Spacing::Even, Spacing::Hashed], self.replicas.iter().copied())
            .collect_vec();
        let losses = lab.each(&points, |&(spacing, replicas)| {
            Ok(self.sample_losses(spacing, replicas, lab.seed(replicas.into())))
        })?;
        for ((spacing, replicas), losses) in points.into_iter().zip(losses) {
            for ((allocation, name), loss) in ALLOCATIONS.into_iter().zip(losses) {
                let closed_form = match (spacing, allocation) {
                    (Spacing::Even, Allocation::Block) => {
                        Some(block_loss(self.failing, replicas.into(), self.nodes))
                    }
                    (Spacing::Even, Allocation::Successor) => {
                        Some(successor_loss(self.failing, replicas.into(), self.nodes))
                    }
                    _ => None,
                };
                figures[usize::from(spacing == Spacing::Hashed)].add(
                    name,
                    replicas,
                    loss,
                    closed_form,
                );
            }
        }
        Ok(figures)
    }

    fn collisions(&self, lab: &Lab<'_>) -> Result<Figure, Error> {
        let sample = |&min: &u16| {
            let (mut random, max_replicas) = (
                Random::new(lab.seed(min.into()), Stream::Layout),
                Index(advised_max_replicas(min)),
            );
            let allocator = Allocator {
                allocation: Allocation::Successor,
                nodes: RING_FOR_COLLISIONS,
                max_replicas,
            };
            let is_enough = |_: &usize| {
                let ring = ring(RING_FOR_COLLISIONS, Spacing::Hashed, &mut random);
                let holders = max_replicas
                    .up_to()
                    .map(|index| ring.owner(allocator.address(Key(0), index)).node);
                holders.dedup().count() >= min.into()
            };
            Ok(Estimate::share((0..self.samples).filter(is_enough).count(), self.samples))
        };
        let title = "R_MIN distinct nodes, with the R_MAX that section 4.1 advises";
        let mut figure = Figure::new("distinct", title, "distinct", linear("chance"))
            .over(linear("R_MIN"))
            .against("binomial");
        for (&min, share) in self.min_replicas.iter().zip(lab.each(&self.min_replicas, sample)?) {
            figure.add(
                "successor",
                min,
                share,
                Some(distinct_chance(min, advised_max_replicas(min))),
            );
        }
        Ok(figure)
    }

    fn closed_forms(&self) -> [Figure; 2] {
        let figure = |name, title| {
            Figure::new(name, title, "critical-failure", linear("chance of a node's failure"))
        };
        let mut by_replicas = figure(
            "by-replicas",
            "Where the chance of any loss is 1e-6, among 1,000 nodes (Figure 1)",
        )
        .over(linear("replicas"));
        let mut by_size =
            figure("by-size", "Where the chance of any loss is 1e-6, with 8 replicas (Figure 2)")
                .over(logarithmic("nodes"));
        for (name, loss) in
            [("block", block_loss as fn(f64, u32, u32) -> f64), ("successor", successor_loss)]
        {
            let critical = |replicas, nodes| {
                Estimate::exact(critical_failure(LIMIT, |p| loss(p, replicas, nodes)))
            };
            (2..=16).step_by(2).for_each(|replicas| {
                by_replicas.add(name, replicas, critical(replicas, 1_000), None)
            });
            self.sizes.iter().for_each(|&nodes| by_size.add(name, nodes, critical(8, nodes), None));
        }
        [by_replicas, by_size]
    }
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let settings: Settings = lab.keys().read()?;
    lab.keys().limit(&[
        ("nodes", 64.0, 1e5),
        ("failing", 0.0, 1.0),
        ("replicas", 1.0, 32.0),
        ("samples", 1.0, 1e7),
        ("min_replicas", 1.0, 64.0),
        ("sizes", 8.0, 1e6),
    ])?;
    let ([by_replicas, by_size], [even, hashed]) =
        (settings.closed_forms(), settings.monte_carlo(lab)?);
    let distinct = settings.collisions(lab)?;
    results.judge(|| {
        let [block, successor] = [by_replicas.at("block", 8.0)?, by_replicas.at("successor", 8.0)?];
        let ours = format!("{block:.4} against {successor:.4}, with 8 replicas");
        claim(
            "Node failure that block placement stands, against successor",
            "more",
            ours,
            block > successor,
        )
    });
    // Of the paper's counts of replicas, this is the one at which no block is short.
    let at_ten = |figure: &Figure| ALLOCATIONS.map(|(_, name)| figure.at(name, 10.0));
    for (figure, ring) in [(&even, "an even ring"), (&hashed, "a random ring")] {
        let [Some(block), Some(successor), Some(finger), _] = at_ten(figure) else {
            continue;
        };
        let ours = format!("block {block:.3}, successor {successor:.3}, finger {finger:.3}");
        let subject = format!("Chance of loss with 10 replicas, on {ring}");
        results.judge(|| {
            claim(
                subject,
                "block < successor < finger",
                ours,
                block < successor && successor < finger,
            )
        });
    }
    // Random placement has one item a node. Only on an even ring has finger as few sets of holders.
    if let [.., Some(finger), Some(random)] = at_ten(&even) {
        let ours = format!("{finger:.3} and {random:.3}");
        results.judge(|| {
            claim(
                "Finger against random, on an even ring",
                "nearly identical",
                ours,
                (finger - random).abs() < 0.05,
            )
        });
    }
    if settings.replicas.iter().any(|&it| !settings.nodes.is_multiple_of(it.into())) {
        lab.note("Where the replicas do not divide the nodes, the last block is short and loses more. The closed form leaves that out.");
    }
    results.judge(|| {
        let ours =
            distinct.rows.iter().map(|row| format!("{:.3} for {}", row.value, row.x)).join(", ");
        let agrees = distinct.rows.iter().all(|row| row.high >= Some(0.95));
        claim(
            "Chance of R_MIN distinct nodes, with R_MAX = R_MIN + 1.645 √R_MIN",
            "0.95",
            ours,
            agrees,
        )
    });
    results.show([by_replicas, by_size, even, hashed, distinct]);
    Ok(())
}
