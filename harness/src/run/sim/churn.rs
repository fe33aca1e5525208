//! Membership over a long run: synthetic, or a window of a measured trace.

use std::time::Duration;

use replicheck_model::Invalid;

use super::random::{Random, Stream};
use crate::Availability;
use crate::input::{MOST_SESSIONS, Session};
use crate::report::Membership;
use crate::scenario::ChurnSettings;

pub(super) fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

/// Who is online when, for the length of a run. The founders come first.
pub(super) struct Churn {
    pub(super) availability: Availability,
    pub(super) duration: Duration,
}

impl Churn {
    pub(super) fn measured(trace: &Availability, settings: &ChurnSettings) -> Self {
        let (availability, duration) = trace.window(seconds(settings.duration_s));
        Self { availability, duration }
    }

    /// Each node alternates exponential times online and offline. The first `founders` start online.
    pub(super) fn synthetic(
        seed: u64,
        nodes: usize,
        founders: usize,
        settings: &ChurnSettings,
    ) -> Result<Self, Invalid> {
        let cycles = u64::from(settings.duration_s)
            / (u64::from(settings.online_mean_s) + u64::from(settings.offline_mean_s));
        if cycles * nodes as u64 > MOST_SESSIONS as u64 {
            return Err(Invalid::new(
                "sim.churn",
                format!("asks for more than {MOST_SESSIONS} sessions"),
            ));
        }
        let mut random = Random::new(seed, Stream::Churn);
        let duration = seconds(settings.duration_s);
        let sessions = |node| {
            let mut sessions = Vec::new();
            let mut start = if node < founders {
                Duration::ZERO
            } else {
                random.exponential(seconds(settings.offline_mean_s))
            };
            while start < duration {
                let end = duration.min(start + random.exponential(seconds(settings.online_mean_s)));
                sessions.push(start..end);
                start = end + random.exponential(seconds(settings.offline_mean_s));
            }
            sessions
        };
        Ok(Self { availability: Availability::of((0..nodes).map(sessions).collect()), duration })
    }

    pub(super) fn membership(&self) -> Membership {
        let length = |session: &Session| (session.end - session.start).as_secs_f64();
        let time_online: f64 = self.availability.nodes.iter().flatten().map(length).sum();
        let (nodes, mean_online) =
            (self.availability.nodes.len(), time_online / self.duration.as_secs_f64());
        Membership {
            duration: self.duration,
            nodes: nodes as u64,
            mean_online: mean_online.round() as u64,
            online_per_mille: (1_000.0 * mean_online / nodes as f64) as u64,
        }
    }
}
