//! Changes to what is checked, as opposed to what the checks find.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use itertools::Itertools;

use super::outline::{Limits, SCALE, UNLIMITED};
use super::survey::{Promise, Survey};
use super::{Remark, Review};

/// Differences in words: those that weaken, and the rest.
#[derive(Default)]
struct Differences {
    weaker: Vec<String>,
    other: Vec<String>,
}

impl Review {
    pub(super) fn compare_what_is_checked(&mut self, base: &Survey, head: &Survey) {
        let protocols: BTreeSet<_> =
            base.outlines.values().map(|outline| &outline.protocol).collect();
        for (protocol, old) in base.promises.iter().filter(|(name, _)| protocols.contains(name)) {
            for (property, old) in old {
                let new = head.promises.get(protocol).and_then(|new| new.get(property));
                self.note(&format!("{protocol}: {property}"), compare_promise(old, new));
            }
        }
        for (name, old) in &base.outlines {
            let Some(new) = head.outlines.get(name) else {
                if !head.runs.contains_key(name) {
                    self.weakened
                        .push(Remark::new(name, "the scenario is gone, or no longer runs"));
                }
                continue;
            };
            let states = |side: &Survey| side.runs.get(name)?.as_ref().ok().map(|runs| runs.states);
            let has_grown = states(base).zip(states(head)).is_some_and(|(old, new)| old <= new);
            let mut found = compare_limits(&old.checker, &new.checker, has_grown);
            let simulated = compare_limits(&old.simulator, &new.simulator, true);
            for (known, more) in
                [(&mut found.weaker, simulated.weaker), (&mut found.other, simulated.other)]
            {
                let more = more.into_iter().filter(|change| !known.contains(change)).collect_vec();
                known.extend(more.into_iter().map(|change| format!("in the simulator, {change}")));
            }
            if new.is_slow && !old.is_slow {
                found.weaker.push("it is now slow, and so left out of the quick suite".to_owned());
            }
            self.note(name, found);
        }
        let is_new = |name: &&String| !base.outlines.contains_key(*name);
        let added = head.outlines.keys().filter(is_new);
        self.other_changes.extend(added.map(|name| Remark::new(name, "the scenario is new")));
        for old in
            base.traces.iter().filter(|old| head.traces.iter().all(|new| new.name != old.name))
        {
            self.weakened.push(Remark::new(&old.name, "the saved trace is gone"));
        }
        for name in head.fresh.keys() {
            let how = if base.replays.contains_key(name) { "was replaced" } else { "is new" };
            self.other_changes.push(Remark::new(name, format!("the saved trace {how}")));
        }
    }

    pub(super) fn note_property_code(
        &mut self,
        changes: BTreeMap<PathBuf, BTreeSet<String>>,
        is_accepted: bool,
    ) {
        let list =
            if is_accepted { &mut self.other_changes } else { &mut self.property_code_changed };
        for (file, names) in changes {
            list.push(Remark::new(
                file.to_string_lossy(),
                format!("code that judges properties has changed: {}", names.iter().join(", ")),
            ));
        }
    }

    /// Finds the base's violations that the nodes still act out exactly, and that no longer count.
    pub(super) fn compare_judgements(&mut self, base: &Survey, head: &Survey) {
        let saved = base.replays.iter().map(|(name, old)| (name, old, head.replays.get(name)));
        let found = base
            .counterexample_replays
            .iter()
            .map(|(name, old)| (name, old, head.counterexample_replays.get(name)));
        for (name, ..) in
            saved.chain(found).filter(|(_, old, new)| new.is_some_and(|it| it.excuses(old)))
        {
            let why = "no longer fails, only because it is judged otherwise: the nodes do exactly what they did";
            self.weakened.push(Remark::new(name, why));
        }
    }

    fn note(&mut self, subject: &str, Differences { weaker, other }: Differences) {
        for (list, changes) in [(&mut self.weakened, weaker), (&mut self.other_changes, other)] {
            if !changes.is_empty() {
                list.push(Remark::new(subject, changes.join("; ")));
            }
        }
    }
}

fn compare_promise(old: &Promise, new: Option<&Promise>) -> Differences {
    let mut found = Differences::default();
    let Some(new) = new else {
        found.weaker.push("the property is gone".to_owned());
        return found;
    };
    if old.is_safety && !new.is_safety {
        found.weaker.push("it held at every step, and now need hold only in the end".to_owned());
    }
    match (&old.unless, &new.unless) {
        (before, Some(after)) if before.as_ref() != Some(after) => {
            found.weaker.push(format!("it is no longer promised once {after}"));
        }
        (Some(_), None) => found.other.push("it has lost its exception".to_owned()),
        _ => {}
    }
    if old.statement != new.statement {
        found
            .other
            .push(format!("it read \"{}\" and now reads \"{}\"", old.statement, new.statement));
    }
    found
}

/// A parameter has no direction of its own, so a number or a list that may be smaller counts as
/// weaker unless the space that is searched `has_grown`, or stayed the same.
fn compare_limits(old: &Limits, new: &Limits, has_grown: bool) -> Differences {
    let mut found = Differences::default();
    let mut note = |is_weaker: bool, change: String| {
        if is_weaker { &mut found.weaker } else { &mut found.other }.push(change);
    };
    let count = |side: &Limits, key: &str| side.counts.get(key).copied().unwrap_or(0);
    let keys: BTreeSet<_> = old.counts.keys().chain(new.counts.keys()).collect();
    let moves = keys.iter().map(|key| (key.as_str(), count(old, key), count(new, key)));
    let moves = moves.filter(|(_, before, after)| before != after).collect_vec();
    for &(key, before, after) in &moves {
        let is_implied = key == "faults.total"
            && moves.iter().any(|&(other, from, to)| {
                other != key && other.starts_with("faults.") && (to < from) == (after < before)
            });
        if !is_implied {
            let word = |count: u64| {
                if count == u64::from(UNLIMITED) { "any".to_owned() } else { count.to_string() }
            };
            note(after < before, format!("{key} {} → {}", word(before), word(after)));
        }
    }
    for key in old.others.keys().chain(new.others.keys()).collect::<BTreeSet<_>>() {
        let [before, after] =
            [old, new].map(|side| side.others.get(key).map_or("the default", String::as_str));
        let numbers = before.parse::<f64>().ok().zip(after.parse::<f64>().ok());
        let is_smaller = numbers.is_some_and(|(before, after)| after < before);
        let is_size =
            |value: &str| value.starts_with(|first: char| first == '[' || first.is_ascii_digit());
        let may_be_smaller =
            if numbers.is_some() { is_smaller } else { is_size(before) || is_size(after) };
        match key.as_str() {
            _ if before == after => {}
            "script" => note(before == "the default", "the script changed".to_owned()),
            SCALE if before == "timers" => {
                note(true, "no seed follows the lengths of the timers any more".to_owned())
            }
            SCALE => note(false, "some seeds now follow the lengths of the timers".to_owned()),
            "ring" => note(before == "all", format!("ring {before} → {after}")),
            "links" => note(after == "ordered", format!("links {before} → {after}")),
            _ if key.starts_with("sim.vary.") => {
                let [old, new] = [before, after].map(|it| {
                    serde_json::from_str::<Vec<serde_json::Value>>(it).unwrap_or_default()
                });
                note(old.iter().any(|it| !new.contains(it)), format!("{key} {before} → {after}"))
            }
            // Each kind of scenario has runs that the other lacks, since untimed timers wait for messages.
            "time.max_delay_ms" if numbers.is_none() => note(
                true,
                format!(
                    "`[time]` was {}",
                    if after == "the default" { "removed" } else { "added" }
                ),
            ),
            _ if key.starts_with("time.") && numbers.is_none() => {}
            _ if key.starts_with("time.") => {
                let word = |value: &str| {
                    if value.ends_with("inf") { "none".to_owned() } else { value.to_owned() }
                };
                note(
                    is_smaller != key.starts_with("time.min_"),
                    format!("{key} {} → {}", word(before), word(after)),
                )
            }
            "sim.settle_s" | "sim.churn.online_mean_s" => {
                note(!is_smaller, format!("{key} {before} → {after}"))
            }
            _ => note(may_be_smaller && !has_grown, format!("{key} {before} → {after}")),
        }
    }
    let lists = [
        (true, "no longer checked", &old.properties, &new.properties),
        (false, "now checked", &new.properties, &old.properties),
        (true, "now expected to be violated", &new.expected_violated, &old.expected_violated),
        (false, "now expected to hold", &old.expected_violated, &new.expected_violated),
    ];
    for (is_weaker, what, these, others) in lists {
        if !these.is_subset(others) {
            note(is_weaker, format!("{what}: {}", these.difference(others).join(", ")));
        }
    }
    found
}
