//! Durations in words, and the assumptions that a timed verdict rests on.

use std::time::Duration;

use itertools::Itertools;
use replicheck_model::{Fault, PropertyKind};

use crate::scenario::Setup;

/// Exactly, as `99.5 ms`, `1.25 s` or `24 h 0.5 s`.
pub(crate) fn duration(time: Duration) -> String {
    let whole = time.as_secs();
    let seconds = time - Duration::from_secs(whole - whole % 60);
    let rest = match whole {
        0 => format!("{} ms", time.as_nanos() as f64 / 1e6),
        _ => format!("{} s", seconds.as_nanos() as f64 / 1e9),
    };
    let parts = [(whole / 3_600, "h"), (whole / 60 % 60, "min")].into_iter().filter(|it| it.0 > 0);
    parts
        .map(|(count, unit)| format!("{count} {unit}"))
        .chain((whole < 60 || !seconds.is_zero()).then_some(rest))
        .join(" ")
}

/// Those about faults that the scenario does not have are left out.
pub(super) fn assumptions(setup: &Setup) -> Vec<String> {
    let Some(time) = setup.time else { return Vec::new() };
    let has = |faults: &[Fault]| faults.iter().any(|&it| setup.bounds.faults.of(it) > 0);
    let has_outages =
        has(&[Fault::Crash, Fault::Wipe, Fault::Pause, Fault::Partition, Fault::FullDisk]);
    let has_goals = setup.properties().iter().any(|it| it.kind == PropertyKind::Liveness);
    let has_changes = has(&[Fault::Join, Fault::Leave]);
    let delays = format!(
        "a message takes from {} to {}",
        duration(time.min_delay),
        duration(time.max_delay)
    );
    let all = [
        Some(match time.most_held {
            0 => delays,
            held => format!("{delays}, apart from {held} that may take any longer"),
        }),
        Some(match (time.drift.share() * 1e9).round() / 1e7 {
            0.0 => "a timer fires exactly when it is due".to_owned(),
            percent => format!("a timer runs at most {percent}% long or short"),
        }),
        Some("the founders start together, and handling an event takes no time".to_owned()),
        (time.min_delay.is_zero() && has_goals)
            .then(|| "messages do not go round in no time for ever".to_owned()),
        (!time.skew.is_zero()).then(|| format!("wall clocks differ by at most {}", duration(time.skew))),
        time.horizon.map(|it| format!("a search follows the wall clocks for {}", duration(it))),
        setup.bounds.faults.most_waiting().filter(|_| has(&[Fault::Partition])).map(|most| {
            format!("in a search, at most {most} of the messages that fall due in a partition are not lost")
        }),
        has(&[Fault::Pause, Fault::Partition]).then(|| {
            "whatever falls due during a pause or a partition happens as soon as that ends"
                .to_owned()
        }),
        has_changes.then(|| {
            format!(
                "a running node learns of a join or a leave within {}",
                duration(time.max_view_lag)
            )
        }),
        time.max_outage
            .filter(|_| has_outages)
            .map(|most| format!("an outage lasts at most {}", duration(most))),
        time.min_fault_gap.filter(|_| has_outages || has_changes).map(|gap| {
            format!(
                "faults of nodes and partitions come one at a time, at least {} apart",
                duration(gap)
            )
        }),
    ];
    all.into_iter().flatten().collect()
}
