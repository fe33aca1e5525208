//! Counts what a space has met so far, for a [`Profile`].

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::fields::Fields;
use super::{Move, Space};
use crate::erased::{Action, Envelope, EventKind};
use crate::search::Profile;
use crate::step::{Bounds, Fault};

/// The fields of at most so many states of nodes are counted, evenly spread over those that there are.
const MOST_NODE_STATES_READ: usize = 200_000;

fn fault_key(fault: Fault) -> String {
    format!("faults.{}", fault.name())
}

impl Space {
    /// Each distinct message that some step has sent.
    fn messages_sent(&self) -> impl Iterator<Item = &Envelope> {
        let sent = self.transitions_from(0).flat_map(|transition| &transition.sent);
        sent.chain(&self.initial.network).unique().map(|&message| &self.envelopes[message])
    }

    fn fields(&self) -> Fields {
        let mut fields = Fields::default();
        self.messages_sent().for_each(|envelope| fields.add("message", &envelope.message));
        let stride = self.hosts.len().div_ceil(MOST_NODE_STATES_READ).max(1);
        for host in self.hosts.ids().step_by(stride).map(|host| &self.hosts[host]) {
            host.memory().iter().for_each(|memory| fields.add("memory", memory));
            host.records().iter().for_each(|record| fields.add("disk", record));
            host.timers().iter().for_each(|timer| fields.add("timer", timer));
        }
        fields
    }

    /// The path of a field that seems to count for ever, if there is one.
    pub(super) fn counter(&self) -> Option<String> {
        self.fields().counter()
    }

    fn never_handled(&self) -> BTreeSet<(EventKind, String)> {
        let mut handled = BTreeSet::new();
        for transition in self.transitions_from(0) {
            transition.effects.for_each_event(&mut |kind, value| {
                handled.insert((kind, value.variant_name()));
            });
        }
        let protocol = self.protocol.protocol_type();
        let all = EventKind::ALL.into_iter().flat_map(|kind| {
            (protocol.variants)(kind).iter().map(move |&variant| (kind, Some(variant.to_owned())))
        });
        let unhandled = all.filter(|it| !handled.contains(it));
        let mut names: BTreeSet<_> = unhandled.filter_map(|(kind, it)| Some((kind, it?))).collect();
        // A request that is no enum has no kinds but those of the workload.
        if (protocol.variants)(EventKind::Request).is_empty() {
            let unasked = protocol.requests.iter().filter(|kind| !self.bounds.requests(kind));
            names.extend(unasked.map(|kind| (EventKind::Request, (*kind).to_owned())));
        }
        names
    }

    /// All of a profile but its budgets.
    pub(crate) fn census(&self) -> Profile {
        let owners = self.hosts.ids().map(|host| self.hosts[host].id().to_string());
        let kind = |it: &Envelope| it.message.variant_name().unwrap_or_else(|| "any".to_owned());
        Profile {
            nodes: owners.counts().into_iter().collect(),
            specification: self.watches.len(),
            messages: self.messages_sent().map(kind).counts().into_iter().collect(),
            fields: self.fields().counts(),
            never_handled: self.never_handled(),
            budgets: BTreeMap::new(),
        }
    }

    /// The fault that `taken` was charged for, given that it was.
    fn charge(&self, taken: &Move) -> Fault {
        let stalled = self.settings[taken.enabled.setting].stalled.map(|(_, fault)| fault);
        match &self.actions[taken.enabled.action] {
            Action::Stall(_) => stalled,
            action => Fault::of(action),
        }
        .unwrap_or(Fault::Timeout)
    }

    /// The key of each budget, and whether `run` uses all of it.
    pub(crate) fn budgets_used_up(&self, run: &[Move]) -> Vec<(String, bool)> {
        let (Bounds { workload, faults }, mut left) = (&self.bounds, &self.bounds);
        let mut charges = Vec::new();
        for taken in run {
            let after = &self.settings[taken.enabled.setting].left;
            charges.extend((after.faults != left.faults).then(|| self.charge(taken)));
            left = after;
        }
        let requests = workload.iter().filter(|(_, count)| **count > 0);
        let requests = requests.map(|(kind, _)| (format!("workload.{kind}"), !left.requests(kind)));
        let allowed = Fault::ALL.into_iter().filter(|&fault| faults.of(fault) > 0);
        let each = allowed.clone().map(|fault| {
            // The search takes a drift as one more timeout.
            let (charged, most) = match fault {
                Fault::Timeout | Fault::Drift => {
                    (Fault::Timeout, faults.of(Fault::Timeout) + faults.of(Fault::Drift))
                }
                _ => (fault, faults.of(fault)),
            };
            (fault_key(fault), charges.iter().filter(|&&it| it == charged).count() >= most as usize)
        });
        // To lower a total of one would leave no fault at all.
        let binds = (2..allowed.map(|fault| faults.of(fault)).sum()).contains(&faults.total());
        let total =
            binds.then(|| ("faults.total".to_owned(), charges.len() >= faults.total() as usize));
        requests.chain(each).chain(total).collect()
    }
}
