//! Studies: the papers' measurements, made again with the actors that are checked.
//!
//! ```
//! use replicheck::study::{Study, StudyOptions};
//!
//! let changes = ["max_replicas=100".parse().unwrap(), "replicas=1".parse().unwrap()];
//! let mut options = StudyOptions::default();
//! options.overrides = &changes;
//! let results = Study::named("re-rounds")?.run(&options)?;
//! let row = results.rows().find(|row| row.metric == "rounds").unwrap();
//! assert!((row.value - row.reference.unwrap()).abs() < 0.3);
//! # Ok::<(), replicheck::Error>(())
//! ```

mod caches;
mod calculations;
mod estimate;
mod export;
mod fetch_latency;
mod hit_rate;
mod hot_spots;
mod lab;
mod maintenance_cost;
mod operations;
mod plot;
mod population;
mod redundancy;
mod regularity;
mod reliability;
mod replica_enumeration;
mod results;
mod runs;
mod settings;
mod stores;
mod text;

use self::lab::Lab;
pub use self::results::{Claim, Results, Row};
use crate::error::suggest;
use crate::run::shard::Part;
use crate::{Availability, Error, InputError, Override, RoundTrips};

/// Which of a study's two sets of defaults to take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Size {
    /// It takes seconds.
    #[default]
    Quick,
    /// That of the paper, which takes minutes.
    Full,
}

/// How to run a study.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct StudyOptions<'a> {
    /// Which defaults to take.
    pub size: Size,
    /// Changes to the study's own keys, or to the protocol's under `params` and `fixes`.
    pub overrides: &'a [Override],
    /// Drives membership, in place of synthetic churn.
    pub churn: Option<&'a Availability>,
    /// Gives the delays, in place of synthetic ones.
    pub latency: Option<&'a RoundTrips>,
    /// Is told, from any thread, how many runs are done and how many are known of so far.
    pub progress: &'a (dyn Fn(u64, u64) + Sync),
    pub(crate) part: Option<Part<'a>>,
}

impl Default for StudyOptions<'_> {
    fn default() -> Self {
        Self {
            size: Size::Quick,
            overrides: &[],
            churn: None,
            latency: None,
            progress: &|_, _| {},
            part: None,
        }
    }
}

/// The files that a study can take.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Takes {
    Nothing,
    Latency,
    ChurnAndLatency,
}

/// One study.
#[derive(Clone, Copy)]
pub struct Study {
    name: &'static str,
    about: &'static str,
    takes: Takes,
    /// Its keys, in TOML.
    quick: &'static str,
    /// Those that differ at the paper's size.
    full: &'static str,
    conduct: fn(&Lab<'_>, &mut Results) -> Result<(), Error>,
}

impl Study {
    /// Every study.
    pub const ALL: &[Self] = &[
        replica_enumeration::ROUNDS,
        replica_enumeration::LATENCY,
        reliability::STUDY,
        fetch_latency::STUDY,
        maintenance_cost::STUDY,
        regularity::STUDY,
        regularity::READINGS,
        redundancy::STUDY,
        redundancy::READINGS,
        hit_rate::STUDY,
        hot_spots::STUDY,
    ];

    /// The study with this name, in any letter case.
    pub fn named(name: &str) -> Result<Self, InputError> {
        Self::ALL.iter().copied().find(|study| study.name.eq_ignore_ascii_case(name)).ok_or_else(
            || {
                InputError::new(
                    name,
                    format!("no such study; {}", suggest(name, Self::ALL.iter().map(Self::name))),
                )
            },
        )
    }

    /// Its name on the command line.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it measures, in one line.
    pub fn about(&self) -> &'static str {
        self.about
    }

    /// Runs it on the current rayon pool. The results do not depend on the pool's size.
    pub fn run(&self, options: &StudyOptions<'_>) -> Result<Results, Error> {
        let lab = Lab::new(self, options)?;
        let mut results = Results::new(self, lab.keys().to_string());
        (self.conduct)(&lab, &mut results)?;
        results.notes.extend(lab.notes());
        Ok(results)
    }
}
