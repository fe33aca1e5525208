//! A table with its scenario: how to run it, and how to make it smaller when judges disagree.

use std::fmt;
use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;
use replicheck::model::{Fault, Protocol, Reductions};
use replicheck::{CheckOptions, Harness, Report, Scenario, SimOptions};

use crate::claim::Claims;
use crate::coverage::Coverage;
use crate::draw::draw;
use crate::protocols::{TableActor, Watched};
use crate::recorder::Recorder;
use crate::table::Table;

/// How many failing cases are shrunk and printed.
const CASES_SHOWN: usize = 3;

#[derive(Clone, Debug)]
pub struct Case {
    pub table: Table,
    pub founders: usize,
    pub spares: usize,
    pub requests: u8,
    /// Each kind, as often as it may strike.
    pub faults: Vec<Fault>,
    /// The kinds that may strike any number of times.
    pub unlimited: Vec<Fault>,
}

pub fn harness() -> Harness {
    let harness = Harness::project(env!("CARGO_MANIFEST_DIR"));
    harness.with::<TableActor>().with::<Watched>().with::<Recorder>()
}

impl Case {
    pub fn nodes(&self) -> usize {
        self.founders + self.spares
    }

    pub fn budget(&self, fault: Fault) -> u8 {
        self.faults.iter().filter(|&&it| it == fault).count() as u8
    }

    fn bounds(&self) -> String {
        let Self { founders, spares, requests, faults, .. } = self;
        let budget = |&fault: &Fault| format!("{} = {}", fault.name(), self.budget(fault));
        let unlimited = self.unlimited.iter().map(|fault| format!("{} = 'any'", fault.name()));
        let faults = faults.iter().unique().map(budget).chain(unlimited).join(", ");
        format!(
            "nodes = {founders}\nspares = {spares}\nworkload.ask = {requests}\n\
             faults = {{ {faults} }}\n"
        )
    }

    pub fn scenario_of(&self, protocol: &str, claims: &Claims, more: &str) -> Scenario {
        let json = serde_json::to_string(&(&self.table, claims)).unwrap();
        let text = format!(
            "protocol = '{protocol}'\n{}sim = {{ longest_delay_ms = 2500, settle_s = 10 }}\n\
             params.json = '{json}'\n{more}",
            self.bounds()
        );
        Scenario::parse("table", &text).unwrap()
    }

    /// Replies are read from `Checkable`'s history whenever that is finite.
    pub fn scenario(&self, claims: &Claims) -> Scenario {
        let has_history = self.table.most_replies.is_some();
        self.scenario_of(if has_history { TableActor::NAME } else { Watched::NAME }, claims, "")
    }

    pub fn check(
        &self,
        claims: &Claims,
        reductions: Reductions,
        max_states: usize,
    ) -> Result<Report, String> {
        let mut options = CheckOptions::default();
        (options.reductions, options.max_states) = (reductions, max_states);
        harness().check(&self.scenario(claims), &options).map_err(|error| format!("check: {error}"))
    }

    pub fn sim(&self, claims: &Claims, seeds: u64) -> Result<Report, String> {
        let report = harness().sim(&self.scenario(claims), &SimOptions::new(0..seeds));
        report.map_err(|error| format!("sim: {error}"))
    }

    /// Every case that lacks one thing of this one.
    fn smaller(&self) -> Vec<Self> {
        let mut smaller = Vec::new();
        let mut add = |change: &dyn Fn(&mut Self)| {
            smaller.push(self.clone());
            change(smaller.last_mut().unwrap());
        };
        for fault in 0..self.faults.len() {
            add(&|case| _ = case.faults.remove(fault));
        }
        if self.requests > 0 {
            add(&|case| case.requests -= 1);
        }
        for (row, whole) in self.table.rows.iter().enumerate() {
            add(&|case| _ = case.table.rows.remove(row));
            for (choice, reaction) in whole.reactions.iter().enumerate() {
                if whole.reactions.len() > 1 {
                    add(&|case| _ = case.table.rows[row].reactions.remove(choice));
                }
                for at in 0..reaction.commands.len() {
                    add(&|case| _ = case.table.rows[row].reactions[choice].commands.remove(at));
                }
            }
        }
        // A scenario with a `join` that could never happen is refused.
        smaller.retain(|it| {
            it.budget(Fault::Join) == 0 || it.spares > 0 || it.budget(Fault::Leave) > 0
        });
        smaller
    }

    fn shrink(mut self, fails: impl Fn(&Self) -> bool) -> Self {
        // Going on from the place of the last success saves trying the same removals again.
        let mut place = 0;
        loop {
            let mut smaller = self.smaller();
            let mut order = (place..smaller.len()).chain(0..place.min(smaller.len()));
            let Some(found) = order.find(|&at| fails(&smaller[at])) else { return self };
            (self, place) = (smaller.swap_remove(found), found);
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.bounds(), self.table)
    }
}

/// Runs `compare` on the case of each seed.
///
/// # Panics
/// If any comparison fails. The message has the first few such cases, shrunk.
pub fn compare_all(
    seeds: Range<u64>,
    compare: impl Fn(u64, &Case) -> Result<Coverage, String> + Sync,
) -> Coverage {
    let compare_seed = |seed| compare(seed, &draw(seed)).map_err(|_| seed);
    let results: Vec<_> = seeds.into_par_iter().map(compare_seed).collect();
    let (covered, failed): (Vec<_>, Vec<_>) = results.into_iter().partition_result();
    let explain = |&seed: &u64| {
        let case = draw(seed).shrink(|case| compare(seed, case).is_err());
        format!("Seed {seed}, shrunk:\n{case}{}\n", compare(seed, &case).err().unwrap_or_default())
    };
    let explained = failed.par_iter().take(CASES_SHOWN).map(explain).collect::<Vec<_>>().join("\n");
    assert!(failed.is_empty(), "{} seeds disagree: {failed:?}\n\n{explained}", failed.len());
    covered.into_iter().sum()
}
