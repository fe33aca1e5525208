//! `hit-rate`: each caching policy against the best that any placement could do.

use std::ops::Range;

use itertools::{Itertools, iproduct};
use replicheck_model::topk::theory::{self, File};
use serde::Deserialize;
use serde_json::json;

use super::caches::{Community, Usage};
use super::calculations::{lru_hit_rate, most_popular_hit_rate};
use super::estimate::Estimate;
use super::lab::{Design, Lab, Spacing, VARIANTS};
use super::results::{Figure, Results, claim, linear, logarithmic, quotient};
use super::{Study, Takes};
use crate::Error;

pub(super) const STUDY: Study = Study {
    name: "hit-rate",
    about: "Hit rates and replica profiles of the Top-K caching policies, beside the optimum",
    takes: Takes::ChurnAndLatency,
    quick: "nodes = 30\nfiles = 1000\nzipf = [0.8, 1.2]\nup = [0.2, 0.9]\ncapacity = [5, 10]\nwinners = 5\n\
            requests = 100000\nruns = 2\ncycles = 50\nring = 'hashed'\nvariant = 'hardened'\nengine = 'queue'",
    full: "nodes = 100\nfiles = 10000\ncapacity = [5, 10, 30]\nrequests = 600000\nruns = 3\ncycles = 100",
    conduct,
};

/// Figures 4 and 5 are for this capacity.
const PROFILED: u32 = 10;
/// LRU has nothing to learn, and settles this much sooner than MFR.
const LRU_SOONER: u32 = 4;
const OPTIMUM: &str = "optimum";

#[derive(Deserialize)]
struct Settings {
    capacity: Vec<u32>,
    winners: u16,
    requests: u32,
    runs: u32,
    ring: Spacing,
}

#[derive(Clone, Copy, PartialEq)]
enum Policy {
    NonCooperative,
    Basic,
    Lru(u16),
    Mfr(u16),
}

impl Policy {
    fn name(self) -> String {
        match self {
            Self::NonCooperative => "non-cooperative".to_owned(),
            Self::Basic => "Basic".to_owned(),
            Self::Lru(winners) => format!("LRU, K = {winners}"),
            Self::Mfr(winners) => format!("MFR, K = {winners}"),
        }
    }
}

/// One panel of Figure 2.
#[derive(Clone, Copy, PartialEq)]
struct Panel {
    zipf: f64,
    up: f64,
}

struct Work<'a> {
    lab: &'a Lab<'a>,
    community: Community,
    settings: Settings,
}

impl Work<'_> {
    fn measure(
        &self,
        Panel { zipf, up }: Panel,
        policy: Policy,
        capacity: u32,
        (adapt, seed): (&dyn Fn(&mut Design), u64),
    ) -> Result<Usage, Error> {
        let (name, winners) = match policy {
            Policy::NonCooperative => ("non-cooperative", 1),
            Policy::Basic => ("basic", 1),
            Policy::Lru(winners) => ("lru", winners),
            Policy::Mfr(winners) => ("mfr", winners),
        };
        let count = self.settings.requests / if name == "mfr" { 1 } else { LRU_SOONER };
        let params =
            json!({ "policy": name, "winners": winners, "capacity": capacity, "zipf": zipf });
        self.community.run(self.lab, (params, adapt), (up, count), seed)
    }

    /// The optimal profile, and its hit rate.
    fn optimum(&self, Panel { zipf, up }: Panel, capacity: u32) -> Result<(Vec<u32>, f64), Error> {
        let files = self
            .community
            .shares(self.lab, zipf)?
            .into_iter()
            .map(|share| File { share, size: 1 })
            .collect();
        let community =
            theory::Community { nodes: self.community.nodes as u32, capacity, up, files };
        let profile = community.optimal_profile();
        let rate = community.hit_rate(&profile);
        Ok((profile, rate))
    }

    /// The ranks of the files, in groups that double in size.
    fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = (0..usize::BITS)
            .map(|power| (1 << power) - 1)
            .take_while(|&it| it < self.community.files as usize);
        starts.map(|start| start..(2 * start + 1).min(self.community.files as usize))
    }

    fn add_profile(&self, figure: &mut Figure, series: &str, censuses: &[&[u32]]) {
        for group in self.groups() {
            let mean = |copies: &&[u32]| {
                Some(f64::from(copies.get(group.clone())?.iter().sum::<u32>()) / group.len() as f64)
            };
            let rank = (group.start + 1 + group.end) as f64 / 2.0;
            figure.add(series, rank, Estimate::mean(censuses.iter().filter_map(mean)), None);
        }
    }

    /// The share of the copies that would have to go to another group for the profile to be optimal.
    fn misplaced(&self, profiles: &Figure, series: &str) -> Option<f64> {
        let (mut difference, mut all) = (0.0, 0.0);
        for (group, best, ours) in
            itertools::izip!(self.groups(), profiles.line(OPTIMUM), profiles.line(series))
        {
            difference += group.len() as f64 * (best.value - ours.value).abs();
            all += group.len() as f64 * (best.value + ours.value);
        }
        quotient(difference, all)
    }

    /// A panel's hit rates, its profiles and its needless misses.
    fn figures(
        &self,
        panel: Panel,
        runs: &[(Policy, u32, &[Usage])],
    ) -> Result<[Figure; 3], Error> {
        let (Panel { zipf, up }, Settings { capacity, winners, .. }) = (panel, &self.settings);
        let profiled = if capacity.contains(&PROFILED) { PROFILED } else { capacity[0] };
        let figure = |name, title: &str, metric, y| {
            Figure::new(
                format!("{name}-{zipf}-{up}"),
                format!("{title}: Zipf {zipf}, nodes up {up} of the time"),
                metric,
                linear(y),
            )
        };
        let storage = linear("storage of a node, in files");
        let mut hits = figure("hits", "Hit rate (Figure 2)", "hit-rate", "share of the requests")
            .over(storage)
            .against(OPTIMUM);
        let mut needless = figure(
            "needless",
            "Misses of a file that is within reach (Figure 3)",
            "needless",
            "share of the misses",
        )
        .over(storage);
        let title = format!("Copies, with room for {profiled} (Figures 4, 5)");
        let mut profile = figure("profile", &title, "copies", "copies of a file")
            .over(logarithmic("rank of the file"));
        for &room in capacity {
            let (copies, rate) = self.optimum(panel, room)?;
            hits.add(OPTIMUM, room, Estimate::exact(rate), None);
            if room == profiled {
                self.add_profile(&mut profile, OPTIMUM, &[&copies]);
            }
        }
        for &(policy, room, usage) in runs {
            let optimum = hits.at(OPTIMUM, room.into()).filter(|_| policy == Policy::Mfr(*winners));
            hits.add(policy.name(), room, Usage::across(usage, Usage::hit_rate), optimum);
            if let Policy::Basic | Policy::Lru(_) = policy {
                needless.add(
                    policy.name(),
                    room,
                    Usage::across(usage, Usage::needless_misses),
                    None,
                );
            }
            if room == profiled && [Policy::Basic, Policy::Mfr(*winners)].contains(&policy) {
                self.add_profile(
                    &mut profile,
                    &policy.name(),
                    &usage
                        .iter()
                        .filter_map(|run| run.batches.last())
                        .map(|it| &it.copies[..])
                        .collect_vec(),
                );
            }
        }
        Ok([hits, profile, needless])
    }

    /// The paper leaves the DHT open, and with it how evenly the files fall on the nodes. `measured`
    /// are the runs of `points` on the study's own ring.
    fn rings(
        &self,
        points: &[(Panel, Policy, u32)],
        measured: &[Vec<Usage>],
    ) -> Result<Figure, Error> {
        let is_mfr = |point: &(Panel, Policy, u32)| matches!(point.1, Policy::Mfr(_));
        let other =
            if self.settings.ring == Spacing::Even { Spacing::Hashed } else { Spacing::Even };
        let (own, points) = (
            points.iter().zip(measured).filter(|it| is_mfr(it.0)).map(|it| it.1).collect_vec(),
            points.iter().copied().filter(is_mfr).collect_vec(),
        );
        let more =
            self.lab.repeat(&points, self.settings.runs, |&(panel, policy, room), seed| {
                self.measure(panel, policy, room, (&|design| design.ring = other, seed))
            })?;
        let title = "The widest gap below the optimum, by the key `ring`";
        let mut figure = Figure::new("rings", title, "gap", linear("share of the requests"));
        for (ring, measured) in [(self.settings.ring, own), (other, more.iter().collect())] {
            let mut gaps = Vec::new();
            for (&(panel, policy, room), runs) in points.iter().zip(measured) {
                let (_, best) = self.optimum(panel, room)?;
                gaps.push((
                    policy,
                    Estimate::mean(runs.iter().map(|it| best - it.hit_rate().value)),
                ));
            }
            for policy in [Policy::Mfr(self.settings.winners), Policy::Mfr(1)] {
                let own = gaps.iter().filter(|it| it.0 == policy).map(|it| it.1);
                if let Some(widest) = own.max_by(|a, b| a.value.total_cmp(&b.value)) {
                    figure.add(format!("{}, {} ring", policy.name(), ring.name()), 0, widest, None);
                }
            }
        }
        Ok(figure)
    }

    /// A node's own cache, beside what can be calculated of it.
    fn alone(&self, Panel { zipf, .. }: Panel, hits: &Figure) -> Result<Figure, Error> {
        let title = format!("Hit rate of a node on its own, at Zipf {zipf}");
        let mut figure = Figure::new("alone", title, "hit-rate", linear("share of the requests"))
            .over(linear("storage of a node, in files"))
            .against("calculation");
        let shares = self.community.shares(self.lab, zipf)?;
        for row in hits.line(&Policy::NonCooperative.name()) {
            let room = row.x as u32;
            figure.add("LRU", room, row.estimate(), Some(lru_hit_rate(&shares, room)));
            let most_popular = Estimate::exact(most_popular_hit_rate(&shares, room));
            figure.add("the most popular files, calculated", room, most_popular, None);
        }
        Ok(figure)
    }

    fn cost(&self, panel: Panel) -> Result<[Figure; 2], Error> {
        let (winners, capacity) = (self.settings.winners, self.settings.capacity[0]);
        let points =
            iproduct!([Policy::Lru(winners), Policy::Mfr(winners)], VARIANTS).collect_vec();
        let mut messages =
            Figure::new("fixes", "What the fixes cost", "messages", linear("messages a request"));
        let mut answered = Figure::new(
            "fixes-answered",
            "What the fixes gain",
            "answered",
            linear("share of the requests that end"),
        );
        for ((policy, variant), usage) in points.iter().zip(self.lab.each(&points, |it| {
            self.measure(panel, it.0, capacity, (&|design| design.variant = it.1, self.lab.seed(0)))
        })?) {
            let series = format!("{}, {}", policy.name(), variant.name());
            messages.add(&series, 0, Estimate::exact(usage.messages_a_request), None);
            answered.add(series, 0, usage.answered(), None);
        }
        Ok([messages, answered])
    }
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let work = Work { lab, community: Community::read(lab)?, settings: lab.keys().read()? };
    lab.keys().limit(&[
        ("capacity", 1.0, 1e3),
        ("winners", 2.0, 1e3),
        ("requests", 400.0, 2e7),
        ("runs", 1.0, 100.0),
    ])?;
    let Settings { capacity, winners, runs, .. } = &work.settings;
    let panels = iproduct!(&work.community.zipf, &work.community.up)
        .map(|(&zipf, &up)| Panel { zipf, up })
        .collect_vec();
    let policies = [
        Policy::Mfr(*winners),
        Policy::Mfr(1),
        Policy::Lru(*winners),
        Policy::Basic,
        Policy::NonCooperative,
    ];
    let points = iproduct!(panels.clone(), policies, capacity.iter().copied()).collect_vec();
    let measured = lab.repeat(&points, *runs, |&(panel, policy, room), seed| {
        work.measure(panel, policy, room, (&|_| {}, seed))
    })?;
    let rings = work.rings(&points, &measured)?;
    let (mut hits, mut profiles, mut needless) = (Vec::new(), Vec::new(), Vec::new());
    for &panel in &panels {
        let own = points.iter().zip(&measured).filter(|(point, _)| point.0 == panel);
        let [rates, profile, misses] =
            work.figures(panel, &own.map(|(it, usage)| (it.1, it.2, &usage[..])).collect_vec())?;
        hits.push(rates);
        profiles.push(profile);
        needless.extend((panel.up == work.community.up[0]).then_some(misses));
    }

    // The smallest and the largest difference between two series, over every point of every panel.
    let gaps = |upper: &str, lower: &str| {
        let of_panel = |it: &Figure| {
            it.line(upper)
                .iter()
                .filter_map(|row| Some(row.value - it.at(lower, row.x)?))
                .collect_vec()
        };
        hits.iter().flat_map(of_panel).minmax().into_option()
    };
    let [mfr, mfr_alone, lru, basic, selfish] = policies.map(Policy::name);
    let mut compare =
        |subject: String, paper: &str, gaps: Option<(f64, f64)>, agrees: fn(f64, f64) -> bool| {
            results.judge(|| {
                gaps.and_then(|(least, most)| {
                    claim(subject, paper, format!("{least:.3} to {most:.3}"), agrees(least, most))
                })
            })
        };
    compare(
        format!("{mfr}, below the optimum"),
        "very close, taken as 0.02",
        gaps(OPTIMUM, &mfr),
        |_, most| most <= 0.02,
    );
    compare(
        format!("{mfr_alone}, below the optimum"),
        "close, taken as 0.05",
        gaps(OPTIMUM, &mfr_alone),
        |_, most| most <= 0.05,
    );
    compare(
        "Basic, below the optimum".to_owned(),
        "significantly",
        gaps(OPTIMUM, &basic),
        |least, _| least > 0.02,
    );
    compare(
        "Basic, above non-cooperative".to_owned(),
        "significantly",
        gaps(&basic, &selfish),
        |least, _| least > 0.02,
    );
    compare(format!("{lru}, above Basic"), "it helps", gaps(&lru, &basic), |least, most| {
        least > -0.01 && most > 0.01
    });
    results.judge(|| {
        let worst = |series| {
            profiles.iter().filter_map(|it| work.misplaced(it, series)).max_by(f64::total_cmp)
        };
        let (mfr, basic) = (worst(&mfr)?, worst(&basic)?);
        let ours =
            format!("up to {:.0}% of the copies differ, and {:.0}%", 100.0 * mfr, 100.0 * basic);
        claim(
            "The profiles of MFR and of Basic, against the optimal one",
            "close, and far",
            ours,
            mfr < basic / 2.0,
        )
    });
    let alone = work.alone(panels[panels.len() - 1], &hits[hits.len() - 1])?;
    let is_papers = (work.community.nodes, work.community.files) == (100, 10_000);
    let quoted =
        panels.iter().position(|it| *it == Panel { zipf: 1.2, up: 0.2 }).filter(|_| is_papers);
    for (series, paper) in [(&mfr, [0.73, 0.81]), (&selfish, [0.52, 0.63])] {
        results.judge(|| {
            let ours = [hits[quoted?].at(series, 10.0)?, hits[quoted?].at(series, 30.0)?];
            let [theirs, text] =
                [paper, ours].map(|[small, large]| format!("{small:.2} and {large:.2}"));
            let agrees = paper.iter().zip(ours).all(|(paper, ours)| (paper - ours).abs() <= 0.02);
            claim(
                format!("Hit rate of {series}, with room for 10 and 30, at Zipf 1.2 and 0.2 up"),
                theirs,
                text,
                agrees,
            )
        });
    }
    results.show(
        hits.into_iter()
            .chain(needless.pop())
            .chain(profiles)
            .chain([rings, alone])
            .chain(work.cost(panels[0])?),
    );
    Ok(())
}
