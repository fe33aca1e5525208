//! Keeps a search finite when one message is sent again and again, and cannot arrive for now.
//!
//! When a third copy joins those that are waiting, the state has a *pile*. From then on two copies
//! of any message stand for two or more, so taking one may leave two. The pile is over once no
//! message has two. That covers every real run, and some that cannot happen. So a property that
//! holds there holds, and a violation that needs a pile must be found again by an exact search.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use itertools::Itertools;

use super::Space;
use super::external::Setting;
use super::state::State;
use crate::erased::Envelope;
use crate::search::intern::Id;
use crate::spec::guard;
use crate::step::Link;

/// This many copies stand for any greater number too.
const MANY: usize = 2;
/// These hold up the timers, so it takes a network that never rests to pile them up without end.
const MOST_COPIES_THAT_ARE_DUE_TO_BE_LOST: usize = 4;

/// What has come of summarising piles in one space.
#[derive(Default)]
pub(super) struct Piles {
    has_arisen: AtomicBool,
    has_confused_the_specification: AtomicBool,
}

impl Space {
    /// Whether the message at `place`, which is its first copy, stands for more than there are.
    pub(super) fn is_piled(&self, state: &State, place: usize) -> bool {
        let is_piled = state.network.get(place + MANY - 1) == Some(&state.network[place]);
        if is_piled {
            self.message_actions(state.network[place]).was_piled.store(true, Relaxed);
        }
        is_piled
    }

    /// Takes the needless copies of the messages just `sent` out of `state`.
    pub(super) fn summarise_piles(&self, state: &mut State, sent: &[Id<Envelope>]) {
        let Some(piles) = &self.piles else { return };
        let Setting { environment, has_pile: had_pile, .. } = &self.settings[state.setting];
        let mut has_pile = *had_pile;
        for &message in sent {
            let Envelope { from, to, .. } = self.envelopes[message];
            let Some(first) = state.network.iter().position(|&it| it == message) else { continue };
            let end = first + state.network[first..].partition_point(|&it| it == message);
            let most = match environment.link(from, to) {
                _ if has_pile => MANY,
                Link::Waiting => MANY,
                Link::Cut | Link::Stopped => MOST_COPIES_THAT_ARE_DUE_TO_BE_LOST,
                Link::Open => usize::MAX,
            };
            if end - first > most {
                state.network.drain(first + MANY..end);
                has_pile = true;
            }
        }
        has_pile = has_pile && state.network.iter().tuple_windows().any(|(one, next)| one == next);
        if has_pile != *had_pile {
            piles.has_arisen.store(true, Relaxed);
            let toggled = || {
                self.settings.intern(Setting { has_pile, ..self.settings[state.setting].clone() })
            };
            state.setting = *self.external(state.setting).with_pile_toggled.get_or_init(toggled);
        }
    }

    /// The same space, for a search that may deliver a message more often than it was sent.
    pub(super) fn guarding_the_specification(self) -> Self {
        Self { piles: Some(Piles { has_arisen: true.into(), ..Piles::default() }), ..self }
    }

    pub(super) fn has_confused_the_specification(&self) -> bool {
        self.piles.as_ref().is_some_and(|it| it.has_confused_the_specification.load(Relaxed))
    }

    /// Runs the specification. One that counts messages may panic when a pile gives it too many.
    pub(super) fn despite_piles<T>(&self, judge: impl Fn() -> T) -> Option<T> {
        let Some(piles) = self.piles.as_ref().filter(|piles| piles.has_arisen.load(Relaxed)) else {
            return Some(judge());
        };
        let mut judgement = None;
        if guard::panic_in(&mut || judgement = Some(judge())).is_some() {
            piles.has_confused_the_specification.store(true, Relaxed);
        }
        judgement
    }

    /// A pile is taken to drain in the end. One whose messages may go round for ever need not, and
    /// then a real cycle could be missing from the graph.
    pub(super) fn do_piles_cover_every_run(&self) -> bool {
        let may_last = |message| {
            let message_actions = self.message_actions(message);
            message_actions.was_piled.load(Relaxed) && message_actions.may_recur.load(Relaxed)
        };
        self.piles.as_ref().is_none_or(|piles| {
            !self.has_confused_the_specification()
                && (!piles.has_arisen.load(Relaxed) || !self.envelopes.ids().any(may_last))
        })
    }
}
