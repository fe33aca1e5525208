//! Gives each history its core: the one that was left there lately, or else one that is made again.

use std::cell::RefCell;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use thread_local::ThreadLocal;

use super::history::{Cause, Entry, Given, Output};
use super::io::Outside;
use super::{History, Input, Io, Key, Note, Random, Store, Wrapper};
use crate::property::{Impurity, contrast};

/// A thread lets go of its cores once it has taken so many distinct steps, or as many as the history
/// in hand is long. Making a core again then costs no more than those steps did.
const STEPS_REMEMBERED: usize = 4_096;

const OTHER_SEEDS: &str =
    "every sequence of the core's random source but those that its wrapper chooses";

/// A core, with what it may hold handles to.
struct Live<W: Wrapper> {
    core: W::Core,
    store: Store,
    random: Random,
}

/// A history that was made lately, and its core unless a further step has taken that.
type Recent<W> = (History<W>, Option<Live<W>>);

/// A wrapper, and the cores that it has made.
pub(super) struct Cores<W: Wrapper> {
    pub(super) wrapper: W,
    recent: ThreadLocal<RefCell<FxHashMap<Key, Recent<W>>>>,
    pub(super) impurity: OnceLock<Impurity>,
}

impl<W: Wrapper> Cores<W> {
    pub(super) fn new(wrapper: W) -> Self {
        Self { wrapper, recent: ThreadLocal::new(), impurity: OnceLock::new() }
    }

    /// Takes one more step after `history`, with the answers that `outside` gives. Returns the new
    /// history and its key.
    pub(super) fn step(
        &self,
        history: &History<W>,
        given: Given<W>,
        outside: &mut dyn Outside,
    ) -> (History<W>, Option<Key>) {
        let recent = self.recent.get_or_default();
        let kept = recent.borrow_mut().get_mut(&history.digest()).and_then(|(_, live)| live.take());
        let before = kept.or_else(|| self.replay(history, &mut |_| {}, false));
        let (live, entry) = self.run(before, given, outside, None);
        let after = history.then(entry);
        // A simulation never comes back to a state, so it would never show that a core is impure.
        if after.len().is_power_of_two() {
            self.replay(&after, &mut |_| {}, false);
        }
        let key = self.wrapper.key(&live.core, &after);
        let mut recent = recent.borrow_mut();
        if recent.len() >= STEPS_REMEMBERED.max(after.len()) {
            recent.clear();
        }
        if let Some((earlier, _)) = recent.insert(after.digest(), (after.clone(), Some(live)))
            && let Some((first, again)) = earlier.last().zip(after.last())
        {
            self.compare(after.len(), first, again);
        }
        (after, key)
    }

    /// The calls that the wrapper records for each event of `history`.
    pub(super) fn calls(&self, history: &History<W>) -> Vec<Vec<String>> {
        let mut all = Vec::new();
        self.replay(history, &mut |calls| all.push(calls), true);
        all
    }

    /// Makes the core of `history` again, and requires the same of each step as before.
    fn replay(
        &self,
        history: &History<W>,
        see_calls: &mut dyn FnMut(Vec<String>),
        records_calls: bool,
    ) -> Option<Live<W>> {
        (1..).zip(history.entries()).fold(None, |before, (number, entry)| {
            let (answers, mut calls) = (&mut entry.given.answers.iter(), Vec::new());
            let (live, again) =
                self.run(before, entry.given.clone(), answers, records_calls.then_some(&mut calls));
            self.compare(number, entry, &again);
            see_calls(calls);
            Some(live)
        })
    }

    fn compare(&self, number: usize, first: &Entry<W>, again: &Entry<W>) {
        if let Some([one, other]) = first.first_difference(again) {
            self.impurity.get_or_init(|| Impurity::Core {
                step: format!(
                    "event {number} of node {}, which is {}",
                    first.given.node, first.given
                ),
                outputs: contrast(&format_args!("{one}"), &format_args!("{other}")),
            });
        }
    }

    /// With no core `before`, the node is starting.
    fn run(
        &self,
        before: Option<Live<W>>,
        given: Given<W>,
        outside: &mut dyn Outside,
        calls: Option<&mut Vec<String>>,
    ) -> (Live<W>, Entry<W>) {
        let (core, store, random) = match (before, &given.cause) {
            (Some(Live { core, store, random }), _) => (Some(core), store, random),
            (None, cause) => {
                let records = if let Cause::Start(it) = cause { it.clone() } else { [].into() };
                let random = Random::default();
                random.stir(given.node.0.into());
                (None, Store::holding(records), random)
            }
        };
        store.set_full(given.is_disk_full);
        let drawn = random.numbers_drawn();
        let mut io = Io {
            me: given.node,
            outside,
            store: &store,
            random: &random,
            answers: Vec::new(),
            outputs: Vec::new(),
            changes_nothing: false,
            calls,
        };
        let mut core = core.unwrap_or_else(|| self.wrapper.start(&mut io));
        let input = match &given.cause {
            Cause::Start(_) => None,
            Cause::Message(from, message) => Some(Input::Message(*from, message.bytes())),
            Cause::Request(request) => Some(Input::Request(request)),
            Cause::Timer(timer) => Some(Input::Timer(timer)),
            Cause::MembersChanged => Some(Input::MembersChanged),
        };
        input.into_iter().for_each(|input| self.wrapper.handle(&mut core, input, &mut io));
        let Io { answers, mut outputs, changes_nothing, .. } = io;
        outputs.splice(..0, store.take_changes().into_iter().map(Output::Disk));
        outputs.extend(
            (random.numbers_drawn() > drawn).then_some(Output::Note(Note::LeftOut(OTHER_SEEDS))),
        );
        let status = self.wrapper.status(&core);
        let entry = Entry { given: Given { answers, ..given }, outputs, status, changes_nothing };
        (Live { core, store, random }, entry)
    }
}
