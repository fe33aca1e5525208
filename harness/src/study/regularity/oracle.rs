//! What the oracle of the two Most-available strategies tells a node.

use std::ops::Range;
use std::time::Duration;

use replicheck_impl::NodeId;
use replicheck_impl::availability::Request;
use replicheck_model::engine::{Action, AnyValue};
use serde::Deserialize;

use super::run::ROUND;
use crate::run::sim::{Schedule, Scheduled};
use crate::study::population::{DAY, Population};

/// The readings of "how long every node will remain in the system".
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Oracle {
    /// When its present stay ends. Every briefing says that.
    Stay,
    /// When it goes offline for the last time.
    Lifetime,
    /// Its share of the measured period.
    Share,
    /// Its share of the next 24 hours, told afresh in each round.
    NextDay,
}

fn time_online(stays: &[Range<Duration>], during: Range<Duration>) -> Duration {
    stays.iter().map(|it| it.end.min(during.end).saturating_sub(it.start.max(during.start))).sum()
}

impl Oracle {
    pub(super) const ALL: [(Self, &str); 4] = [
        (Self::Stay, "stay"),
        (Self::Lifetime, "lifetime"),
        (Self::Share, "share"),
        (Self::NextDay, "next-day"),
    ];

    /// The scores that nodes are given, where measuring begins at `start`.
    pub(super) fn forecasts(self, population: &Population, start: Duration) -> Schedule {
        let mut schedule = Vec::new();
        for (node, stays) in NodeId::first(population.sessions.len()).zip(&population.sessions) {
            let times = stays.iter().flat_map(|stay| {
                let renewed = move |time: &Duration| {
                    Some(*time + ROUND).filter(|it| self == Self::NextDay && *it < stay.end)
                };
                std::iter::successors(Some(stay.start), renewed)
            });
            for time in times {
                let score = match self {
                    Self::Stay => return Vec::new(),
                    Self::Lifetime => stays[stays.len() - 1].end,
                    Self::Share => time_online(stays, start..population.length),
                    // On the last day there is less to look ahead to, and the scores must still compare.
                    Self::NextDay => {
                        let ahead = DAY.min(population.length - time);
                        DAY.mul_f64(time_online(stays, time..time + ahead).div_duration_f64(ahead))
                    }
                };
                let forecast = AnyValue::new(Request::Forecast(score.as_secs_f64().round() as u32));
                schedule.push((time, Scheduled::Act(Action::Request(node, forecast))));
            }
        }
        schedule
    }
}
