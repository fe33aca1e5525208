//! Sets two surveys side by side.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::cost::Costs;
use super::survey::{Judged, Runs, Survey};
use super::{Finder, Remark, Review, Turn};
use crate::{Error, Expectation, Verdict};

/// What was asked for and not run is never a pass.
fn not_run(old: &Runs, new: &Runs) -> Option<&'static str> {
    if new.lacks_simulator {
        Some("no seed was run, since the build has no simulator; it needs `--cfg madsim`")
    } else if old.lacks_simulator {
        Some("no seed was run on the base, since its build has no simulator")
    } else if new.checked.is_empty() && new.swept.is_empty() && new.script.is_none() {
        Some("nothing was run: only the simulator can run it, and --seeds is 0")
    } else {
        None
    }
}

impl Review {
    /// Each side comes with the words that name it.
    pub(crate) fn new(
        (base_name, base): (String, &Survey),
        (head_name, head): (String, &Survey),
    ) -> Result<Self, Error> {
        head.check_words(base)?;
        let mut review = Self {
            base: base_name,
            head: head_name,
            scenarios: head.runs.len(),
            slow_scenarios_not_run: head
                .outlines
                .keys()
                .filter(|name| !head.runs.contains_key(*name))
                .count(),
            traces: base.replays.len(),
            cost: Costs::new(base, head),
            ..Self::default()
        };
        let nothing = Runs::default();
        for (name, new) in &head.runs {
            match (base.runs.get(name).and_then(|old| old.as_ref().ok()), new) {
                (old, Ok(new)) => review.compare_runs(name, old.unwrap_or(&nothing), new),
                (Some(_), Err(error)) => {
                    review.weakened.push(Remark::new(name, format!("no longer runs: {error}")))
                }
                (None, Err(error)) => {
                    review.inconclusive.push(Remark::new(name, format!("does not run: {error}")))
                }
            }
        }
        for (name, old) in &base.replays {
            let departure = head.replays.get(name).and_then(|new| new.departure(old, name.clone()));
            review.traces_changed.extend(departure);
        }
        for (name, _) in head.fresh.iter().filter(|(_, behaviour)| !behaviour.passes()) {
            review.newly_failing.push(Remark::new(name, "the saved trace fails as a test"));
        }
        review.newly_broken.sort_by_key(|turn| {
            (turn.expected == Expectation::Violated, turn.steps.unwrap_or(usize::MAX))
        });
        review.traces_changed.sort_by_key(|departure| !departure.regression);
        review.compare_what_is_checked(base, head);
        Ok(review)
    }

    fn compare_runs(&mut self, name: &str, old: &Runs, new: &Runs) {
        for (property, found) in &new.checked {
            self.compare_verdicts(
                (name, property, Finder::Checker),
                old.checked.get(property),
                found,
            );
        }
        for (property, found) in &new.swept {
            // The checker's word is better. And which seeds find an expected violation is luck.
            let is_broken = |runs: &Runs| {
                runs.checked.get(property).is_some_and(|it| it.verdict == Verdict::Violated)
            };
            if found.expected == Expectation::Holds
                && !is_broken(new)
                && (!is_broken(old) || found.verdict == Verdict::Violated)
            {
                self.compare_verdicts(
                    (name, property, Finder::Simulator),
                    old.swept.get(property),
                    found,
                );
            }
        }
        self.compare_hunts(name, old, new);
        let having = |verdicts: &BTreeMap<String, Judged>,
                      wanted: &dyn Fn(&str, Verdict) -> bool| {
            let names = verdicts.iter().filter(|(property, found)| wanted(property, found.verdict));
            Some(names.map(|(property, _)| property).join(", ")).filter(|names| !names.is_empty())
        };
        let was_tested = |property: &str| {
            old.checked.get(property).is_some_and(|it| it.verdict != Verdict::Vacuous)
        };
        // A script's report leaves out what it does not put to the test.
        let is_tested = |it: &str| {
            new.checked
                .get(it)
                .map_or(new.script.is_none(), |found| found.verdict != Verdict::Vacuous)
        };
        if let Some(names) = having(&old.checked, &|it, _| was_tested(it) && !is_tested(it)) {
            self.weakened.push(Remark::new(name, format!("no longer put to the test: {names}")));
        }
        let undecided = [
            ("incomplete", having(&new.checked, &|_, verdict| verdict == Verdict::Incomplete)),
            (
                "vacuous",
                having(&new.checked, &|it, verdict| verdict == Verdict::Vacuous && !was_tested(it)),
            ),
            (
                "incomplete in the simulator",
                having(&new.swept, &|_, verdict| verdict == Verdict::Incomplete),
            ),
        ];
        let undecided =
            undecided.into_iter().find_map(|(why, names)| Some(format!("{why}: {}", names?)));
        let undecided = undecided.or_else(|| not_run(old, new).map(str::to_owned));
        self.inconclusive.extend(undecided.map(|why| Remark::new(name, why)));

        if let (Some(before), Some(after)) = (&old.situations, &new.situations)
            && !before.is_subset(after)
        {
            self.situations_lost
                .insert(name.to_owned(), before.difference(after).cloned().collect());
        }
        if let (Some(before), Some(after)) = (&old.script, &new.script) {
            self.traces_changed.extend(after.departure(before, format!("{name} (script)")));
        }
    }

    /// A hunt is heard only on what the other engines have missed. Two hunts of different code take
    /// different walks, so a violation that is not found again has not been shown to be repaired.
    fn compare_hunts(&mut self, name: &str, old: &Runs, new: &Runs) {
        let is_broken = |runs: &Runs, property: &str| {
            [&runs.checked, &runs.swept]
                .iter()
                .any(|it| it.get(property).is_some_and(|it| it.verdict == Verdict::Violated))
        };
        for (property, found) in new.hunted.iter().flatten() {
            if (found.expected, found.verdict) != (Expectation::Holds, Verdict::Violated)
                || is_broken(new, property)
            {
                continue;
            }
            match &old.hunted {
                None if !old.checked.is_empty() => {
                    let why = format!("a hunt breaks {property}, and the base cannot hunt");
                    self.inconclusive.push(Remark::new(name, why));
                }
                hunted => {
                    let before = hunted.as_ref().and_then(|it| it.get(property));
                    self.compare_verdicts((name, property, Finder::Hunt), before, found);
                }
            }
        }
    }

    fn compare_verdicts(
        &mut self,
        (scenario, property, engine): (&str, &str, Finder),
        old: Option<&Judged>,
        new: &Judged,
    ) {
        let turn = |broken: &Judged| {
            let (trace, story) = broken.evidence.clone().unzip();
            let (scenario, property) = (scenario.to_owned(), property.to_owned());
            Turn {
                scenario,
                property,
                engine,
                expected: new.expected,
                steps: broken.steps,
                how: broken.how.clone(),
                trace,
                story,
            }
        };
        let was_broken = old.filter(|old| old.verdict == Verdict::Violated);
        match (was_broken, new.verdict, new.expected) {
            (Some(_), Verdict::Holds, Expectation::Violated) if new.is_situation => {
                self.newly_failing
                    .push(Remark::new(scenario, format!("{property} can no longer be reached")));
            }
            (None, Verdict::Violated, Expectation::Violated) if new.is_situation => {}
            (None, Verdict::Violated, Expectation::Violated) if old.is_none() => {}
            (None, Verdict::Violated, _) => self.newly_broken.push(turn(new)),
            (Some(old), Verdict::Violated, Expectation::Holds)
                if old.expected == Expectation::Violated =>
            {
                self.newly_failing.push(Remark::new(
                    scenario,
                    format!("{property} is violated, and that is no longer expected"),
                ));
            }
            (None, Verdict::Holds | Verdict::NotViolated, Expectation::Violated)
                if old.is_none_or(|old| old.expected == Expectation::Holds) =>
            {
                self.newly_failing.push(Remark::new(
                    scenario,
                    format!("{property} is expected to be violated, and is not"),
                ));
            }
            (Some(_), Verdict::Violated, Expectation::Holds) => self.still_broken.push(turn(new)),
            (Some(old), Verdict::Holds | Verdict::NotViolated, _) => self.repaired.push(turn(old)),
            _ => {}
        }
    }
}
