//! What a `#[test]` calls. A failure's message is the transcript, and the command that replays it.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use crate::api::Executable;
use crate::api::{Purpose, select};
use crate::report::fitted;
use crate::report::trace::saved_under;
use crate::{
    CheckOptions, Error, Expectation, Harness, HuntOptions, ReplayEngine, Report, Scenario,
    SimOptions, Status, Trace,
};

/// Names a trace for a test to replay in place of its usual work.
const REPLAY: &str = "REPLICHECK_REPLAY";

#[track_caller]
fn or_fail<T>(result: Result<T, impl Into<Error>>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{}", error.into()),
    }
}

impl Harness {
    /// Checks the quick scenarios that `name` stands for on the command line, or all if it is empty.
    /// A report's `Display` suits a snapshot.
    ///
    /// # Panics
    /// Unless every verdict is the expected one.
    #[track_caller]
    pub fn assert_check(&self, name: &str) -> Vec<Report> {
        self.assert_each(name, Purpose::checking(false), |scenario| {
            self.check(scenario, &CheckOptions::default())
        })
    }

    /// As [`assert_check`](Self::assert_check), but runs each scenario under madsim for `seeds`.
    #[track_caller]
    pub fn assert_sim(&self, name: &str, seeds: Range<u64>) -> Vec<Report> {
        let sim = |scenario: &Scenario| self.sim(scenario, &SimOptions::new(seeds.clone()));
        self.assert_each(name, Purpose::checking(false), sim)
    }

    /// As [`assert_check`](Self::assert_check), but [hunts](Self::hunt) with `seeds` in each scenario
    /// that allows it.
    #[track_caller]
    pub fn assert_hunt(&self, name: &str, seeds: Range<u64>) -> Vec<Report> {
        let hunt = |scenario: &Scenario| self.hunt(scenario, &HuntOptions::new(seeds.clone()));
        self.assert_each(name, Purpose::hunting(false), hunt)
    }

    /// Replays every trace under `traces`, and returns each one's name and transcript, to snapshot.
    ///
    /// # Panics
    /// If a violation that its scenario does not expect still happens, even with the steps passed
    /// over that are no longer possible; or if one that is expected does not reproduce exactly.
    #[track_caller]
    pub fn assert_traces(&self) -> Vec<(String, String)> {
        self.replay_if_asked();
        let (mut transcripts, mut failures) = (Vec::new(), String::new());
        for (name, path) in or_fail(saved_under(&self.trace_folder())) {
            let trace = or_fail(Trace::read(&path));
            let replayed = or_fail(self.replay(&trace, &[], ReplayEngine::Model));
            let failure = match or_fail(trace.expectation()) {
                Expectation::Violated => replayed.difference.is_some().then(|| fitted(&replayed)),
                Expectation::Holds => {
                    or_fail(self.recurrence(&trace, &[])).map(|found| fitted(&found.story))
                }
            };
            if let Some(story) = failure {
                let _ = writeln!(failures, "\n{story}\n{}", replay_hint(&path));
            }
            transcripts.push((name, replayed.to_string()));
        }
        assert!(failures.is_empty(), "{failures}");
        transcripts
    }

    #[track_caller]
    fn assert_each(
        &self,
        name: &str,
        purpose: Purpose,
        run: impl Fn(&Scenario) -> Result<Report, Error>,
    ) -> Vec<Report> {
        self.replay_if_asked();
        let (mut reports, mut failures) = (Vec::new(), String::new());
        for scenario in or_fail(select(self, &[name.to_owned()], purpose)) {
            let report = or_fail(run(&scenario));
            for violation in report.surprises() {
                let saved = violation.trace.save(&self.root().join(super::OUT));
                let hint = saved.map_or_else(|error| error.to_string(), |path| replay_hint(&path));
                let _ = writeln!(failures, "\n{}\n{hint}", fitted(&violation.story));
            }
            if report.status() != Status::AsExpected {
                let _ = writeln!(failures, "\n{}", fitted(&report));
            }
            reports.push(report);
        }
        assert!(failures.is_empty(), "{failures}");
        reports
    }

    #[track_caller]
    fn replay_if_asked(&self) {
        let Some(path) = std::env::var_os(REPLAY) else { return };
        let trace = or_fail(Trace::read(Path::new(&path)));
        let replayed = or_fail(self.replay(&trace, &[], ReplayEngine::Model));
        assert!(replayed.difference.is_some(), "\n{}", fitted(&replayed));
        println!("{}", fitted(&replayed));
    }
}

/// An example has a command line of its own. Any other test is run again.
fn replay_hint(trace: &Path) -> String {
    let quoted = crate::api::quoted(trace);
    let command = match (Executable::current(), std::thread::current().name()) {
        (Some(example @ Executable::Example(_)), _) => {
            format!("{} replay {quoted}", example.invocation())
        }
        (_, test) => format!(
            "{REPLAY}={quoted} cargo test {}",
            test.filter(|name| *name != "main").unwrap_or_default()
        ),
    };
    format!("  Replay it with: {}", command.trim_end())
}
