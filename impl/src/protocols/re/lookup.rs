//! Listings 3 to 5: probe within a range, and let each "absent" cut off everything from there up.

use std::collections::BTreeSet;

use super::node::Node;
use super::{
    Algorithm, DocId, Fix, Index, LookupId, Message, Note, Outcome, Presence, Reply, Retrieval,
    Timer,
};

/// A lookup in progress.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Lookup {
    doc: DocId,
    nearest_first: Vec<Index>,
    /// The paper's r; `None` is r = 0.
    range: Option<Index>,
    /// The paper's B.
    blacklist: BTreeSet<Index>,
    /// The indices that said "absent" themselves. Kept only for the scan past gaps.
    absent: BTreeSet<Index>,
    /// Counted only until the sweep has closed the range, so that the state stays finite.
    rounds: u32,
    turn: Turn,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Turn {
    /// The paper's P.
    probed: BTreeSet<Index>,
    unanswered: BTreeSet<Index>,
    replies_needed: usize,
    /// Those that said "present" and are yet to be fetched, in order of arrival.
    holders: Vec<Index>,
    fetching: Option<Index>,
}

impl Lookup {
    fn cut_range_below(&mut self, index: Index) {
        self.range = self.range.min(index.below());
    }

    fn candidates(&self, range: Option<Index>) -> Vec<Index> {
        let open = |index: &Index| !self.blacklist.contains(index) && !self.absent.contains(index);
        range.into_iter().flat_map(Index::up_to).filter(open).collect()
    }

    /// The place in `indices` of the cheapest, or `None` if no costs are known.
    fn nearest(&self, indices: &[Index]) -> Option<usize> {
        self.nearest_first.iter().find_map(|near| indices.iter().position(|index| index == near))
    }
}

impl Node<'_, '_> {
    pub(super) fn begin_lookup(&mut self, id: LookupId, doc: DocId, nearest_first: Vec<Index>) {
        let lookup = Lookup {
            doc,
            nearest_first,
            range: Some(self.re.max_replicas),
            blacklist: BTreeSet::new(),
            absent: BTreeSet::new(),
            rounds: 0,
            turn: Turn::default(),
        };
        self.next_turn(id, lookup);
    }

    fn next_turn(&mut self, id: LookupId, mut lookup: Lookup) {
        let policy = self.re.lookup;
        self.sweep(&mut lookup);
        lookup.turn = Turn::default();
        let mut candidates = lookup.candidates(lookup.range);
        if candidates.is_empty() && self.fixed(Fix::ScanPastGaps) {
            candidates = lookup.candidates(Some(self.re.max_replicas));
            if !candidates.is_empty() {
                self.cx.note(Note::Scanning);
            }
        }
        if candidates.is_empty() {
            return self.run_out(id, lookup);
        }
        self.cx.note(Note::Round(id));
        if matches!(policy.algorithm, Algorithm::Aware | Algorithm::Random) {
            let index = self.pick(&lookup, &mut candidates);
            return self.fetch(id, lookup, index);
        }
        let probes = policy.probes.min(candidates.len());
        for _ in 0..probes {
            let slot = lookup.doc.slot(self.pick(&lookup, &mut candidates));
            lookup.turn.probed.insert(slot.index);
            self.route(slot, Message::Probe(slot, id));
        }
        lookup.turn.unanswered = lookup.turn.probed.clone();
        lookup.turn.replies_needed = match policy.algorithm {
            Algorithm::Full => probes.min(policy.quorum),
            _ => probes,
        };
        self.wait_a_turn(id, lookup);
    }

    /// Footnote 5: halving a ceiling every round bounds the worst case by the delay plus log2 R.
    fn sweep(&self, lookup: &mut Lookup) {
        let Some(delay) = self.re.lookup.sweep_after else { return };
        if lookup.range <= Some(Index::FIRST) {
            return;
        }
        lookup.rounds += 1;
        let ceiling = self.re.max_replicas.0 >> lookup.rounds.saturating_sub(delay);
        lookup.range = lookup.range.min(Some(Index(ceiling)));
    }

    fn pick(&mut self, lookup: &Lookup, candidates: &mut Vec<Index>) -> Index {
        let nearest = match self.re.lookup.algorithm {
            Algorithm::Aware | Algorithm::Full => lookup.nearest(candidates),
            Algorithm::Random | Algorithm::KProbes => None,
        };
        candidates.remove(nearest.unwrap_or_else(|| self.cx.choose(candidates.len())))
    }

    /// Nobody is left to ask. Listing 5 then loops with b = 0; each timeout here is one lap.
    fn run_out(&mut self, id: LookupId, lookup: Lookup) {
        let in_doubt = self.fixed(Fix::ScanPastGaps) && !lookup.blacklist.is_empty();
        if lookup.range.is_none() && !in_doubt {
            self.end_lookup(id, Outcome::NotFound);
        } else if self.fixed(Fix::GiveUp) || self.re.lookup.algorithm != Algorithm::Full {
            self.end_lookup(id, Outcome::Unavailable);
        } else {
            self.cx.note(Note::Spinning);
            self.wait_a_turn(id, lookup);
        }
    }

    pub(super) fn on_probed(&mut self, id: LookupId, index: Index, presence: Presence) {
        let Some(mut lookup) = self.memory.lookups.remove(&id) else { return };
        let turn = &mut lookup.turn;
        turn.replies_needed = turn.replies_needed.saturating_sub(1);
        turn.unanswered.remove(&index);
        match presence {
            Presence::Present if turn.fetching == Some(index) || turn.holders.contains(&index) => {}
            Presence::Present => turn.holders.push(index),
            Presence::Absent => self.rule_out(&mut lookup, index),
            Presence::Unknown => self.blacklist(&mut lookup, index),
        }
        self.advance(id, lookup);
    }

    pub(super) fn on_fetched(&mut self, id: LookupId, index: Index, retrieval: Retrieval) {
        let Some(mut lookup) = self.memory.lookups.remove(&id) else { return };
        lookup.turn.fetching.take_if(|fetching| *fetching == index);
        let skip_failed = self.fixed(Fix::SkipFailed);
        match retrieval {
            Retrieval::Found(content) => {
                return self.end_lookup(id, Outcome::Found(index, content));
            }
            Retrieval::Unknown => self.blacklist(&mut lookup, index),
            Retrieval::Redirected => {
                self.blacklist(&mut lookup, index);
                lookup.cut_range_below(index);
            }
            Retrieval::Refused if skip_failed => self.blacklist(&mut lookup, index),
            // Listing 5 learns nothing from a failed retrieval; Listing 3 takes it as "absent".
            _ if self.re.lookup.algorithm == Algorithm::Full && !skip_failed => {}
            Retrieval::Absent | Retrieval::Refused => self.rule_out(&mut lookup, index),
        }
        self.advance(id, lookup);
    }

    /// τ covers a retrieval as well as the probes.
    pub(super) fn on_lookup_timeout(&mut self, id: LookupId) {
        let Some(mut lookup) = self.memory.lookups.remove(&id) else { return };
        let turn = std::mem::take(&mut lookup.turn);
        let suspects = if self.fixed(Fix::BlacklistSilent) {
            lookup.turn.holders = turn.holders;
            turn.unanswered
        } else {
            turn.probed
        };
        for index in suspects.into_iter().chain(turn.fetching) {
            self.blacklist(&mut lookup, index);
        }
        self.advance(id, lookup);
    }

    fn advance(&mut self, id: LookupId, mut lookup: Lookup) {
        let turn = &lookup.turn;
        let heard_enough = turn.replies_needed == 0;
        let may_fetch = heard_enough || self.re.lookup.algorithm == Algorithm::Full;
        if turn.fetching.is_none() && may_fetch && !turn.holders.is_empty() {
            // Without costs, the first to answer is the best guess at the closest.
            let closest = lookup.nearest(&turn.holders).unwrap_or(0);
            let index = lookup.turn.holders.remove(closest);
            self.fetch(id, lookup, index);
        } else if turn.fetching.is_none() && heard_enough {
            self.next_turn(id, lookup);
        } else {
            self.memory.lookups.insert(id, lookup);
        }
    }

    fn fetch(&mut self, id: LookupId, mut lookup: Lookup, index: Index) {
        let slot = lookup.doc.slot(index);
        lookup.turn.fetching = Some(index);
        self.route(slot, Message::Fetch(slot, id));
        self.wait_a_turn(id, lookup);
    }

    fn wait_a_turn(&mut self, id: LookupId, lookup: Lookup) {
        if self.re.lookup.algorithm == Algorithm::Full {
            self.cx.set_timer(Timer::Lookup(id), self.re.timing.timeout);
        }
        self.memory.lookups.insert(id, lookup);
    }

    fn rule_out(&self, lookup: &mut Lookup, index: Index) {
        lookup.cut_range_below(index);
        if self.fixed(Fix::ScanPastGaps) {
            lookup.blacklist.remove(&index);
            lookup.absent.insert(index);
        }
    }

    fn blacklist(&mut self, lookup: &mut Lookup, index: Index) {
        if lookup.blacklist.insert(index) {
            self.cx.note(Note::Blacklisted(index));
        }
    }

    fn end_lookup(&mut self, id: LookupId, outcome: Outcome) {
        self.cx.cancel_timer(Timer::Lookup(id));
        self.cx.reply(Reply::Lookup(id, outcome));
    }
}
