//! Gathers a file: asks indexers in random order until they have named enough, and downloads that.

use std::collections::{BTreeMap, BTreeSet};

use super::node::Node;
use super::{Bytes, Fix, Job, Location, Message, Part, Piece, Reply, Scheme, Timer};
use crate::{DocId, Index, LookupId, NodeId};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Gathering {
    file: DocId,
    fragments: BTreeMap<Index, Bytes>,
    attempts_left: Option<u16>,
    unasked: Vec<Index>,
    /// The pieces that this attempt has heard of, and whether it has asked for each.
    known: BTreeMap<Location, bool>,
    waiting_for: Wait,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Wait {
    Indexer(Index),
    Holders(BTreeSet<Location>),
    BackOff,
}

impl Gathering {
    fn hear_of(&mut self, locations: Vec<Location>) {
        for location in locations {
            self.known.entry(location).or_default();
        }
    }
}

impl Node<'_, '_> {
    fn gathering(&self, file: DocId, attempts_left: Option<u16>) -> Gathering {
        Gathering {
            file,
            fragments: self.fragment(file).into_iter().collect(),
            attempts_left,
            unasked: Vec::new(),
            known: BTreeMap::new(),
            waiting_for: Wait::BackOff,
        }
    }

    pub(super) fn begin_fetch(&mut self, id: LookupId, file: DocId) {
        if let Some(whole) = self.bytes(Piece(file, Part::Whole)) {
            return self.cx.reply(Reply(id, Some(whole)));
        }
        self.memory.gatherings.insert(Job::Fetch(id), self.gathering(file, self.config.attempts));
        self.attempt(Job::Fetch(id));
    }

    /// If this fails, the indexer asks again in its next round.
    pub(super) fn begin_restoring(&mut self, file: DocId, locations: Vec<Location>) {
        let job = Job::Restore(file);
        if self.bytes(Piece(file, Part::Whole)).is_none()
            && !self.memory.gatherings.contains_key(&job)
        {
            let mut gathering = self.gathering(file, Some(0));
            gathering.hear_of(locations);
            self.advance(job, gathering);
        }
    }

    pub(super) fn attempt(&mut self, job: Job) {
        let Some(gathering) = self.memory.gatherings.remove(&job) else { return };
        let attempts_left = gathering.attempts_left.map(|left| left.saturating_sub(1));
        let unasked = self.config.indexers.up_to().collect();
        self.advance(
            job,
            Gathering { attempts_left, unasked, known: BTreeMap::new(), ..gathering },
        );
    }

    fn advance(&mut self, job: Job, mut gathering: Gathering) {
        let file = gathering.file;
        if let Some(whole) = self.config.code.decode(&gathering.fragments) {
            return self.finish(job, &gathering, Some(whole));
        }
        if let Some(sources) = self.pick_sources(job, &gathering) {
            for &(holder, part) in &sources {
                gathering.known.insert((holder, part), true);
                self.cx.send(holder, Message::Want(job, Piece(file, part)));
            }
            gathering.waiting_for = Wait::Holders(sources);
        } else if let (Job::Fetch(id), Some(indexer)) =
            (job, self.cx.take_any(&mut gathering.unasked))
        {
            self.cx.route(self.config.address(file, indexer), Message::Query(id, file, indexer));
            gathering.waiting_for = Wait::Indexer(indexer);
        } else {
            return self.back_off(job, gathering);
        }
        self.cx.set_timer(Timer::Wait(job), self.config.timing.timeout);
        self.memory.gatherings.insert(job, gathering);
    }

    /// A whole copy, or as many distinct fragments as are missing, at random among the untried.
    fn pick_sources(&mut self, job: Job, gathering: &Gathering) -> Option<BTreeSet<Location>> {
        let untried = gathering.known.iter().filter(|(_, tried)| !**tried).map(|(it, _)| *it);
        let (mut wholes, mut fragments): (Vec<_>, Vec<_>) =
            untried.partition(|it| it.1 == Part::Whole);
        let is_shared = self.config.scheme != Scheme::Coding || matches!(job, Job::Restore(_));
        if is_shared && let Some(whole) = self.cx.take_any(&mut wholes) {
            return Some([whole].into());
        }
        fragments
            .retain(|it| it.1.number().is_some_and(|it| !gathering.fragments.contains_key(&it)));
        let missing = self.config.code.needed.saturating_sub(gathering.fragments.len()).max(1);
        if fragments.iter().map(|(_, part)| part).collect::<BTreeSet<_>>().len() < missing {
            return None;
        }
        let pick = |_| {
            let picked = self.cx.take_any(&mut fragments)?;
            fragments.retain(|(_, part)| *part != picked.1);
            Some(picked)
        };
        (0..missing).map(pick).collect()
    }

    fn back_off(&mut self, job: Job, gathering: Gathering) {
        let (Job::Fetch(id), None | Some(1..)) = (job, gathering.attempts_left) else {
            return self.finish(job, &gathering, None);
        };
        self.cx.cancel_timer(Timer::Wait(job));
        self.cx.set_timer(Timer::BackOff(id), self.config.timing.back_off);
        self.memory.gatherings.insert(job, Gathering { waiting_for: Wait::BackOff, ..gathering });
    }

    pub(super) fn on_listing(&mut self, id: LookupId, indexer: Index, locations: Vec<Location>) {
        let job = Job::Fetch(id);
        let Some(mut gathering) = self.memory.gatherings.remove(&job) else { return };
        gathering.hear_of(locations);
        if gathering.waiting_for == Wait::Indexer(indexer) {
            self.advance(job, gathering);
        } else {
            self.memory.gatherings.insert(job, gathering);
        }
    }

    pub(super) fn on_content(
        &mut self,
        from: NodeId,
        job: Job,
        Piece(_, part): Piece,
        bytes: Option<Bytes>,
    ) {
        let Some(mut gathering) = self.memory.gatherings.remove(&job) else { return };
        let whole = match (part, bytes) {
            (Part::Fragment(number), Some(bytes)) => {
                gathering.fragments.insert(number, bytes);
                self.config.code.decode(&gathering.fragments)
            }
            (_, bytes) => bytes,
        };
        let was_last = match &mut gathering.waiting_for {
            Wait::Holders(holders) => holders.remove(&(from, part)) && holders.is_empty(),
            _ => false,
        };
        if whole.is_some() {
            self.finish(job, &gathering, whole);
        } else if was_last {
            self.on_download_failed(job, gathering);
        } else {
            self.memory.gatherings.insert(job, gathering);
        }
    }

    pub(super) fn on_timeout(&mut self, job: Job) {
        let Some(gathering) = self.memory.gatherings.remove(&job) else { return };
        match gathering.waiting_for {
            Wait::Holders(_) => self.on_download_failed(job, gathering),
            _ => self.advance(job, gathering),
        }
    }

    fn on_download_failed(&mut self, job: Job, gathering: Gathering) {
        if self.fixed(Fix::TryAllHolders) {
            self.advance(job, gathering);
        } else {
            self.back_off(job, gathering);
        }
    }

    fn finish(&mut self, job: Job, gathering: &Gathering, whole: Option<Bytes>) {
        self.cx.cancel_timer(Timer::Wait(job));
        if let Job::Fetch(id) = job {
            self.cx.cancel_timer(Timer::BackOff(id));
            self.cx.reply(Reply(id, whole.clone()));
        }
        match (whole, job, self.config.scheme) {
            (None, ..) => {}
            (Some(whole), Job::Fetch(_), Scheme::Coding) => self.leave_fragment(gathering, &whole),
            (Some(whole), ..) => self.keep_whole(gathering.file, whole),
        }
    }

    /// Section 2.2: a downloader keeps one fragment, of a number that it has not heard of.
    fn leave_fragment(&mut self, gathering: &Gathering, whole: &Bytes) {
        if self.fragment(gathering.file).is_some() {
            return;
        }
        let heard: BTreeSet<_> =
            gathering.known.keys().filter_map(|(_, part)| part.number()).collect();
        let mut unused = self.config.code.last.up_to().filter(|it| !heard.contains(it)).collect();
        if let Some(number) = self.cx.take_any(&mut unused)
            && let Some(bytes) = self.config.code.encode(whole, number)
        {
            self.offer(Piece(gathering.file, Part::Fragment(number)), bytes);
        }
    }
}
