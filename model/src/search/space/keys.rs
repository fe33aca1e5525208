//! Tests the key by which a protocol takes two histories of a node for one state.
//!
//! The search went on from the first history that had each key. Each later one must take those
//! steps with the same results.

use itertools::Itertools;
use rayon::prelude::*;

use super::Space;
use super::memo::Transition;
use crate::erased::{AnyHost, NodeStep};
use crate::property::{Impurity, contrast};
use crate::step::scripted;

/// Past this many steps in all, each history takes only its share of them, and at least one.
const MOST_STEPS_TAKEN_AGAIN: usize = 100_000;

impl Space {
    /// Records an impurity if some key has merged histories that behave differently.
    pub(crate) fn test_keys(&self) {
        let meetings = self.transitions_from(0).filter_map(|it| it.host.zip(it.merged.as_ref()));
        let meetings = meetings.collect_vec();
        if meetings.is_empty() || self.impurity.get().is_some() {
            return;
        }
        let onward = self.transitions_from(0).into_group_map_by(|it| it.before);
        let share = (MOST_STEPS_TAKEN_AGAIN / meetings.len()).max(1);
        let confusion =
            meetings.par_iter().enumerate().find_map_first(|(number, &(host, other))| {
                let steps = onward.get(&Some(host))?;
                let turn = steps.iter().cycle().skip(number * share % steps.len());
                turn.take(share.min(steps.len())).find_map(|step| self.difference(step, other))
            });
        if let Some(impurity) = self.protocol.impurity().or(confusion) {
            self.impurity.get_or_init(|| impurity);
        }
    }

    /// How `step` comes out otherwise when `other` takes it, if it does.
    fn difference(&self, step: &Transition, other: &AnyHost) -> Option<Impurity> {
        let (action, around) =
            (&self.actions[step.action], &self.settings[step.setting].environment);
        let script = step.choices.iter().map(|choice| choice.picked).collect_vec();
        let NodeStep { host, effects, panic, .. } =
            self.protocol.run(other, action, around, &mut scripted(&script));
        let first = (&step.effects, &step.panic, step.host.map(|it| &self.hosts[it]));
        let again = (&effects, &panic, host.as_ref());
        let history = |host| Some(self.protocol.merged_history(host)?().join("\n      "));
        (first != again).then_some(())?;
        Some(Impurity::Key {
            histories: Box::new([history(&self.hosts[step.before?])?, history(other)?]),
            step: format!("{action:?}"),
            results: contrast(&first, &again),
        })
    }
}
