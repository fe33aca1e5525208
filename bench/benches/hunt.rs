//! The time to each known bug: of a hunt, of a plain random walk, and of the simulator.
//! docs/performance.md gives the method.
//!
//! A number as an argument is the seconds that each gets for each bug. Any other is the start of the
//! names of the bugs to look for, as in `re/no-f`.

use std::time::{Duration, Instant};

use rayon::prelude::*;
use replicheck::model::Strategy;
use replicheck::{Harness, HuntOptions, Report, Scenario, SimOptions, Verdict};
use replicheck_bench::measure::arguments;

const GENERAL: [&str; 7] = [
    "re/hardened",
    "dynamic/hardened",
    "dhash/hardened",
    "quorum/hardened",
    "availability/hardened-general",
    "redundancy/hardened-general",
    "top-k/hardened-general",
];
const FINDS: usize = 20;
const SECONDS: f64 = 60.0;

#[derive(Clone, Copy)]
enum Finder {
    Hunt(Strategy),
    Simulator,
}

const FINDERS: [Finder; 3] =
    [Finder::Hunt(Strategy::Guided), Finder::Hunt(Strategy::RandomWalk), Finder::Simulator];

impl Finder {
    fn run(self, harness: &Harness, scenario: &Scenario, seed: u64) -> Report {
        let seeds = seed..seed + 1;
        match self {
            Self::Simulator => harness.sim(scenario, &SimOptions::new(seeds).without_traces()),
            Self::Hunt(strategy) => {
                let mut options = HuntOptions::new(seeds).without_traces();
                (options.strategy, options.stops_at_violation) = (strategy, true);
                harness.hunt(scenario, &options)
            }
        }
        .unwrap()
    }

    /// The median time from one failing seed to the next, on one thread, and how many there were.
    fn median(self, scenario: &Scenario, limit: Duration) -> (Option<f64>, usize) {
        let (harness, began) = (Harness::default(), Instant::now());
        let (mut times, mut last) = (Vec::new(), began);
        for seed in (0..).take_while(|_| began.elapsed() < limit) {
            let report = self.run(&harness, scenario, seed);
            if report.properties.iter().any(|found| found.verdict == Verdict::Violated) {
                times.push(std::mem::replace(&mut last, Instant::now()).elapsed().as_secs_f64());
            }
            if times.len() == FINDS {
                break;
            }
        }
        times.sort_by(f64::total_cmp);
        (times.get(times.len() / 2).copied(), times.len())
    }
}

fn main() {
    let words = arguments();
    let seconds = words.iter().find_map(|word| word.parse().ok()).unwrap_or(SECONDS);
    let prefix = words.iter().find(|word| word.parse::<f64>().is_err()).map_or("", String::as_str);
    let ablations = Scenario::built_in().unwrap().into_iter().filter_map(|ablation| {
        let (protocol, fix) = ablation.name().split_once("/no-")?;
        let general = GENERAL.iter().find(|it| it.split('/').next() == Some(protocol))?;
        let general = Scenario::named(general).unwrap();
        let scenario = general.with(&[format!("fixes.{fix}=false").parse().unwrap()]).unwrap();
        ablation.name().starts_with(prefix).then(|| (ablation.name().to_owned(), scenario))
    });
    let measure = |(name, scenario): (String, Scenario)| {
        let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let limit = Duration::from_secs_f64(seconds);
        // A thread that waited for a pool would take on another bug meanwhile.
        let medians = std::thread::scope(|scope| {
            scope
                .spawn(|| alone.install(|| FINDERS.map(|it| it.median(&scenario, limit))))
                .join()
                .unwrap()
        });
        (name, medians)
    };
    let rows: Vec<_> =
        ablations.collect::<Vec<_>>().into_par_iter().with_max_len(1).map(measure).collect();

    println!("{:<28}{:>18}{:>18}{:>18}", "median seconds (finds)", "hunt", "random walk", "sim");
    for (name, medians) in &rows {
        let cell = |(median, finds): (Option<f64>, usize)| {
            median.map_or("none".to_owned(), |it| format!("{it:.3} ({finds})"))
        };
        let [hunt, walk, sim] = medians.map(cell);
        println!("{name:<28}{hunt:>18}{walk:>18}{sim:>18}");
    }
    // A bug that was not found counts as found when the time ran out.
    let found = rows.iter().filter(|(_, medians)| medians.iter().any(|it| it.0.is_some()));
    for (rival, name) in [(1, "the random walk"), (2, "sim")] {
        let ratio = |it: &[(Option<f64>, usize); 3]| {
            it[rival].0.unwrap_or(seconds) / it[0].0.unwrap_or(seconds)
        };
        let logs: Vec<_> = found.clone().map(|(_, medians)| ratio(medians).ln()).collect();
        let mean = (logs.iter().sum::<f64>() / logs.len() as f64).exp();
        println!(
            "a hunt is {mean:.1} times sooner than {name}, as a geometric mean over {} bugs",
            logs.len()
        );
    }
}
