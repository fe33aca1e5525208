//! Runs a community of caches, for the two studies of the Top-K policies.

use std::time::Duration;

use replicheck_impl::topk::{Message, Note, Piece, RecordKey, TopK};
use replicheck_impl::{Effect, Event};
use replicheck_model::engine::{AnyWorld, StepReport, built_in};
use replicheck_model::topk::Caching;
use replicheck_model::{Popularity, World};
use serde::Deserialize;
use serde_json::{Value, json};

use super::estimate::{Batches, Estimate};
use super::lab::{Design, Lab};
use super::population::{DAY, Disk, Population, requests};
use crate::Error;
use crate::run::sim::{Observer, Trial};

const BATCHES: u32 = 10;
/// With a trace, members learn of changes this many times in a run. Its nodes are too many to tell of each.
const LESSONS: u32 = 2_000;

/// The keys that both studies have.
#[derive(Deserialize)]
pub(super) struct Community {
    pub(super) nodes: usize,
    pub(super) files: u32,
    pub(super) zipf: Vec<f64>,
    pub(super) up: Vec<f64>,
    /// How often a node comes and goes in a run.
    cycles: u32,
}

/// What happened in one batch.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Batch {
    asked: u32,
    answered: u32,
    hits: u32,
    downloads: u32,
    /// The downloads of a piece that some running node had.
    needless: u32,
    /// How many copies each file had at its start.
    pub(super) copies: Vec<u32>,
}

/// The second half of a run.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Usage {
    timing: Batches,
    files: usize,
    pub(super) batches: Vec<Batch>,
    /// The pieces that each node has served.
    pub(super) load: Vec<u32>,
    pub(super) messages_a_request: f64,
}

impl Usage {
    fn ratio(&self, counts: fn(&Batch) -> (u32, u32)) -> Estimate {
        Estimate::mean(
            self.batches.iter().map(counts).map(|(part, all)| f64::from(part) / f64::from(all)),
        )
        .within(0.0, 1.0)
    }

    /// Some share, over all of `runs`.
    pub(super) fn across(runs: &[Self], share: fn(&Self) -> Estimate) -> Estimate {
        Estimate::across(runs.iter().map(share)).within(0.0, 1.0)
    }

    pub(super) fn hit_rate(&self) -> Estimate {
        self.ratio(|batch| (batch.hits, batch.answered))
    }

    pub(super) fn needless_misses(&self) -> Estimate {
        self.ratio(|batch| (batch.needless, batch.downloads))
    }

    pub(super) fn answered(&self) -> Estimate {
        self.ratio(|batch| (batch.answered, batch.asked))
    }
}

fn is_within_reach(piece: Piece, world: &World<Caching>) -> bool {
    let members = world.environment().ring().members().iter();
    members
        .map(|it| &world.hosts()[it.node.index()])
        .any(|host| host.disk().get(&RecordKey::Copy(piece)).is_some())
}

fn census(files: usize, world: &World<Caching>) -> Vec<u32> {
    let mut copies = vec![0; files];
    for host in world.hosts() {
        let pieces = host
            .disk()
            .iter()
            .map_while(|(key, _)| if let RecordKey::Copy(it) = key { Some(it) } else { None });
        pieces.for_each(|piece| copies[piece.file.0 as usize % files] += 1);
    }
    copies
}

impl Observer for Usage {
    fn see(&mut self, now: Duration, report: &StepReport, world: &AnyWorld) {
        let world = world.typed::<Caching>();
        let Some((batch, node)) = self.timing.at(now).zip(report.step.action.node()) else {
            return;
        };
        let batch = &mut self.batches[batch];
        if batch.copies.is_empty() {
            batch.copies = census(self.files, world);
        }
        for effect in report.effects.typed::<TopK>() {
            match effect {
                Effect::Handled(Event::Request(_)) => batch.asked += 1,
                Effect::Reply(reply) => {
                    batch.answered += 1;
                    batch.hits += u32::from(reply.misses == 0);
                }
                Effect::Note(Note::WentOutside(_, piece)) => {
                    batch.downloads += 1;
                    batch.needless +=
                        u32::from(piece.fragment.is_none() && is_within_reach(*piece, world));
                }
                Effect::Send(_, Message::Content(..), _) => self.load[node.index()] += 1,
                _ => {}
            }
        }
    }
}

impl Community {
    /// A trace gives the number of nodes, and their one availability.
    pub(super) fn read(lab: &Lab<'_>) -> Result<Self, Error> {
        let mut community: Self = lab.keys().read()?;
        lab.keys().limit(&[
            ("nodes", 1.0, 1e4),
            ("files", 1.0, 1e6),
            ("zipf", 0.0, 10.0),
            ("up", 0.01, 1.0),
            ("cycles", 1.0, 1e3),
        ])?;
        if let Some(measured) = lab.measured(7 * DAY) {
            community.nodes = measured.sessions.len();
            community.up = vec![(measured.availability() * 1e3).round().max(1.0) / 1e3];
        }
        Ok(community)
    }

    /// The share of the requests that is for each file, the most popular first.
    pub(super) fn shares(&self, lab: &Lab<'_>, zipf: f64) -> Result<Vec<f64>, Error> {
        let popularity =
            Popularity::zipf(self.files, zipf).map_err(|it| lab.keys().error("zipf", it))?;
        Ok(popularity.shares().collect())
    }

    /// One request a second, or over a week of the trace. `adapt` may change the variant or the ring.
    pub(super) fn run(
        &self,
        lab: &Lab<'_>,
        (mut params, adapt): (Value, &dyn Fn(&mut Design)),
        (up, count): (f64, u32),
        seed: u64,
    ) -> Result<Usage, Error> {
        let length = Duration::from_secs(count.into());
        let (population, lag) = match lab.measured(7 * DAY) {
            Some(measured) => (measured.clone(), measured.length / LESSONS),
            None => (
                Population::alternating(seed, self.nodes, (up, length / self.cycles), length),
                Duration::ZERO,
            ),
        };
        let shared = [
            ("files", json!(self.files)),
            ("table", json!(1_000_000)),
            ("judge_misses", json!(false)),
            ("timeout_ms", json!(5_000)),
        ];
        shared.into_iter().for_each(|(key, value)| params[key] = value);
        let (nodes, length) = (population.headcount(), population.length);
        let mut design = lab.design(nodes, params);
        adapt(&mut design);
        let trial = Trial {
            instance: lab.build(built_in::<Caching>(), &design, seed)?,
            seed,
            delays: lab.delays(seed, nodes, Some(Duration::from_millis(5))),
            chord: None,
            schedule: population
                .schedule(Disk::Kept, Some(lag))
                .into_iter()
                .chain(requests("get", count, Duration::ZERO..length))
                .collect(),
            length,
        };
        let timing = Batches::of_second_half(length, BATCHES);
        let (batches, load) = (vec![Batch::default(); timing.count()], vec![0; nodes.total()]);
        let usage =
            Usage { timing, files: self.files as usize, batches, load, messages_a_request: 0.0 };
        let (usage, summary) = lab.run(design.variant, trial, usage)?;
        Ok(Usage { messages_a_request: summary.messages as f64 / f64::from(count), ..usage })
    }
}
