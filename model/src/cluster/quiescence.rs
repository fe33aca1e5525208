//! Tells whether a network never comes to rest.
//!
//! A timer is on time once the messages in flight have run their course. Where they never do, it
//! must fire among them. That is so in the states to which deliveries alone can lead back, by a
//! cycle that leaves no message waiting for ever.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

/// The states that deliveries lead to from one state, and back.
pub(crate) struct Component<State> {
    pub(crate) states: Vec<State>,
    /// `None` if deliveries lead to too many states to tell. Then only some of these are listed.
    pub(crate) never_rests: Option<bool>,
}

/// The component of `start`, from a look at up to `most_states`. `deliveries` lists each message
/// that can arrive in a state, once for each state that it may lead to, and with `None` where it is
/// known to lead away for good.
pub(crate) fn component<State: Clone + Eq + Hash, Message: Eq + Hash>(
    start: State,
    most_states: usize,
    mut deliveries: impl FnMut(&State) -> Vec<(Message, Option<State>)>,
) -> Component<State> {
    let mut numbers = FxHashMap::from_iter([(start.clone(), 0)]);
    let (mut states, mut sources, mut edges) = (vec![start], vec![Vec::new()], Vec::new());
    while let Some(state) = states.get(edges.len()).filter(|_| states.len() <= most_states) {
        let (from, outgoing) = (edges.len(), deliveries(state));
        let mut number = |next: State| {
            let to = *numbers.entry(next).or_insert_with_key(|next| {
                states.push(next.clone());
                sources.push(Vec::new());
                states.len() - 1
            });
            sources[to].push(from);
            to
        };
        let numbered = outgoing.into_iter().map(|(message, next)| (message, next.map(&mut number)));
        edges.push(numbered.collect::<Vec<_>>());
    }
    let (mut leads_back, mut pending) = (vec![false; states.len()], vec![0]);
    while let Some(state) = pending.pop() {
        if !std::mem::replace(&mut leads_back[state], true) {
            pending.extend(&sources[state]);
        }
    }
    let own_edges = || edges.iter().zip(&leads_back).filter(|(_, is)| **is).flat_map(|(it, _)| it);
    let inside = own_edges().filter(|(_, to)| to.is_some_and(|to| leads_back[to]));
    let delivered: FxHashSet<_> = inside.map(|(message, _)| message).collect();
    let is_fair = own_edges().all(|(message, _)| delivered.contains(message));
    let never_rests = (states.len() <= most_states).then_some(is_fair);
    let states = states.into_iter().zip(leads_back).filter(|(_, is)| *is).map(|(it, _)| it);
    Component { states: states.collect(), never_rests }
}
