//! What it does to a move if its node asks about the time.

use std::sync::atomic::Ordering::Relaxed;

use super::external::{Role, Setting};
use super::{Move, Space};
use crate::erased::Effects;
use crate::property::{Finding, Findings};
use crate::search::intern::Id;
use crate::step::WallClocks;

pub(crate) const NO_SKEW: &str =
    "clocks that differ, so each stamp is later than all before it; `time.skew_ms` lets them";
const NO_HORIZON: &str = "the actor calls `cx.now()`, which a search can follow only in a scenario \
                          with `time.horizon_ms`, and for up to 10,000 of its `clock_resolution`";

impl Space {
    pub(super) fn note_readings(&self, effects: &Effects) {
        self.has_read_a_clock.fetch_or(!effects.readings.is_empty(), Relaxed);
        self.has_asked_the_time
            .fetch_or(effects.readings.len() > effects.stamps().count(), Relaxed);
    }

    /// Whether some step has read a clock so far, in any way.
    pub(super) fn has_read_a_clock(&self) -> bool {
        self.has_read_a_clock.load(Relaxed)
    }

    /// The same, but for stamps. A stamp depends only on the stamps before it, and not on what is in flight.
    pub(crate) fn has_asked_the_time(&self) -> bool {
        self.has_asked_the_time.load(Relaxed)
    }

    pub(super) fn wall_clocks(&self, setting: Id<Setting>) -> &WallClocks {
        &self.settings[setting].environment.wall_clocks
    }

    /// Whether all that the clocks could have shown in such a step is tried, now and afterwards.
    pub(super) fn can_follow(&self, effects: &Effects, after: Id<Setting>) -> bool {
        let clocks = self.wall_clocks(after);
        !clocks.is_crowded() && effects.now().is_none_or(|(_, it)| clocks.readings(it).is_some())
    }

    /// Completes `taken` with what its node learnt, unless it cannot have. Without `[time]`, a timer
    /// that has run out costs what it would cost to fire, which is nothing if it `is_on_time`.
    pub(super) fn with_readings(
        &self,
        mut taken: Move,
        is_on_time: impl FnOnce() -> bool,
    ) -> Option<Move> {
        let effects = &self.transition(taken.transition).effects;
        let Some(node) = taken.enabled.node.filter(|_| !effects.readings.is_empty()) else {
            return Some(taken);
        };
        if effects.run_out().next().is_some() && !is_on_time() {
            for _ in effects.run_out() {
                taken.enabled.setting = self.external(taken.enabled.setting).after_timeout?;
            }
            taken.enabled.role = Role::Fault;
        }
        let mut after = self.settings[taken.enabled.setting].clone();
        let clocks = &mut after.environment.wall_clocks;
        effects.readings.iter().for_each(|reading| clocks.note(node, reading));
        if effects.now().is_some_and(|(_, resolution)| clocks.readings(resolution).is_none()) {
            // The one reading that was tried may be impossible, so what came of it does not count.
            let mut findings = Findings::default();
            self.properties
                .iter()
                .for_each(|it| findings.push(Finding::Undecided(it.name, NO_HORIZON)));
            taken.findings = self.findings.intern(findings);
        }
        taken.enabled.setting = self.settings.intern(after);
        Some(taken)
    }

    /// What is left out of the search if stamps are taken, and there is no skew.
    pub(super) fn skew_left_out(&self) -> Option<&'static str> {
        let takes_stamps =
            || self.transitions_from(0).any(|it| it.effects.stamps().next().is_some());
        (!self.wall_clocks(self.initial.setting).has_skew && takes_stamps()).then_some(NO_SKEW)
    }
}
