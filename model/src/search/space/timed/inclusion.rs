//! Lets a state stand in for each later one that differs only by a smaller zone.
//!
//! The graph then still has every run, and the path by which a state was first reached is a real one.
//! But a cycle may pass through stand-ins, so one that breaks a goal has to be tried out in time.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::TimedSpace;
use crate::search::graph::Guide;
use crate::time::Zone;

/// A quick timer beside a slow one gives a zone for each tick, none of which includes another.
const MOST_ZONES_COMPARED: usize = 64;

/// For all that a packed state has besides its zone, the latest of the largest zones.
#[derive(Default)]
pub(super) struct Inclusion {
    zones: FxHashMap<Box<[u8]>, VecDeque<Box<[u8]>>>,
    stand_in: Vec<u8>,
}

impl Guide<TimedSpace> for Inclusion {
    fn covers(&self) -> bool {
        true
    }

    fn cover(&mut self, state: &[u8]) -> Option<&[u8]> {
        let (zone, rest) = (!state.is_empty()).then(|| Zone::split(state))?;
        let Some(known) = self.zones.get_mut(rest) else {
            self.zones.insert(rest.into(), [zone.into()].into());
            return None;
        };
        if let Some(larger) = known.iter().find(|it| Zone::packed_includes(it, zone)) {
            self.stand_in.clear();
            self.stand_in.extend(larger.iter().chain(rest));
            return Some(&self.stand_in);
        }
        known.retain(|it| !Zone::packed_includes(zone, it));
        known.push_front(zone.into());
        known.truncate(MOST_ZONES_COMPARED);
        None
    }
}
