//! Finds the states in which a fair run can stay for ever.
//!
//! Fairness is strong: a task that is possible infinitely often is performed infinitely often. A
//! strongly connected component is fair if every task that is possible in it is served inside
//! it. Otherwise a fair run must in the end avoid the states that offer the missing tasks, so those
//! are removed and the rest is split again. A state with no task at all is a dead end, and fair.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::batch::Edge;
use super::{Explorable, Exploration, Label, StateIndex, Task};

/// A run that goes on for ever.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lasso<Action> {
    /// The way from the start to the cycle.
    pub stem: Vec<Action>,
    /// Repeats for ever. Empty if the run has come to a dead end.
    pub cycle: Vec<Action>,
}

/// A set of states that is being split, or that has been found fair.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Group(u32);

const REMOVED: Group = Group(0);
const UNVISITED: u32 = 0;

/// The states that some fair run visits infinitely often, or ends in.
pub struct FairStates<'g, 'm, M> {
    graph: &'g Exploration<'m, M>,
    groups: Vec<Group>,
    last_group: Group,
    /// The row of edges that each state has from its last expansion. Empty if each had just one.
    rows: Vec<u32>,
}

impl<'m, M: Explorable> Exploration<'m, M> {
    /// Analyses the part of the graph whose edges are all known.
    pub fn fair_states(&self) -> FairStates<'_, 'm, M> {
        let everything = Group(1);
        let known = if self.may_lack_tasks { 0 } else { self.expanded.min(self.edges.len()) };
        let mut groups = vec![everything; known];
        groups.resize(self.states(), REMOVED);
        for state in self.unfinished.iter().chain(&self.reopened) {
            groups[state.at()] = REMOVED;
        }
        let mut rows = Vec::new();
        if self.edges.len() > self.expanded {
            rows.resize(self.expanded, 0);
            (0..).zip(self.lineage.expansions()).for_each(|(row, state)| rows[state.at()] = row);
        }
        let mut fair = FairStates { graph: self, groups, last_group: everything, rows };
        let mut numbers = vec![UNVISITED; self.states()];
        let mut to_split: Vec<Vec<StateIndex>> = vec![fair.iter().collect()];
        while let Some(states) = to_split.pop() {
            fair.split(&states, &mut numbers, &mut to_split);
        }
        fair
    }
}

struct Frame {
    state: StateIndex,
    next_edge: usize,
    lowest: u32,
}

impl<M: Explorable> FairStates<'_, '_, M> {
    /// The fair states, nearest the start first.
    pub fn iter(&self) -> impl Iterator<Item = StateIndex> {
        let numbered = (0..).map(StateIndex).zip(&self.groups);
        numbered.filter(|(_, group)| **group != REMOVED).map(|(state, _)| state)
    }

    fn edges(&self, state: StateIndex) -> &[Edge] {
        self.graph.edges.get(self.rows.get(state.at()).map_or(state.at(), |&row| row as usize))
    }

    /// Tarjan's algorithm on one group, without recursion. A finished component leaves the group
    /// at once, so a visited state that is still in the group is on the stack.
    fn split(
        &mut self,
        states: &[StateIndex],
        numbers: &mut [u32],
        to_split: &mut Vec<Vec<StateIndex>>,
    ) {
        let Some(group) = states.first().map(|state| self.groups[state.at()]) else { return };
        states.iter().for_each(|state| numbers[state.at()] = UNVISITED);
        let (mut frames, mut stack, mut visited) = (Vec::<Frame>::new(), Vec::new(), 0);
        for &root in states {
            let mut entering = (numbers[root.at()] == UNVISITED).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    visited += 1;
                    numbers[state.at()] = visited;
                    stack.push(state);
                    frames.push(Frame { state, next_edge: 0, lowest: visited });
                }
                let Some(frame) = frames.last_mut() else { break };
                if let Some(&Edge { to, .. }) = self.edges(frame.state).get(frame.next_edge) {
                    frame.next_edge += 1;
                    match numbers[to.at()] {
                        _ if self.groups[to.at()] != group => {}
                        UNVISITED => entering = Some(to),
                        number => frame.lowest = frame.lowest.min(number),
                    }
                    continue;
                }
                let Frame { state, lowest, .. } = *frame;
                frames.pop();
                if lowest == numbers[state.at()] {
                    let start = stack.partition_point(|member| numbers[member.at()] < lowest);
                    self.judge(&stack[start..], to_split);
                    stack.truncate(start);
                } else if let Some(parent) = frames.last_mut() {
                    parent.lowest = parent.lowest.min(lowest);
                }
            }
        }
    }

    /// Gives a component a group of its own, less the states that offer a task it never serves.
    fn judge(&mut self, component: &[StateIndex], to_split: &mut Vec<Vec<StateIndex>>) {
        if let [only] = *component
            && !self.edges(only).is_empty()
            && self.edges(only).iter().all(|edge| edge.to != only)
        {
            self.groups[only.at()] = REMOVED;
            return;
        }
        self.last_group.0 += 1;
        let group = self.last_group;
        component.iter().for_each(|state| self.groups[state.at()] = group);
        let edges = component.iter().flat_map(|&state| self.edges(state));
        let inside = edges.filter(|edge| self.groups[edge.to.at()] == group);
        let performed: FxHashSet<Task> = inside.map(|edge| edge.task).collect();
        let edges = component.iter().flat_map(|&state| self.edges(state));
        let mut neglected: FxHashSet<Task> =
            edges.map(|edge| edge.task).filter(|task| !performed.contains(task)).collect();
        neglected.retain(|&task| !self.graph.model.is_served(task, &performed));
        let is_served = |state: &StateIndex| {
            self.edges(*state).iter().all(|edge| !neglected.contains(&edge.task))
        };
        let (kept, removed): (Vec<_>, Vec<_>) = component.iter().copied().partition(is_served);
        if !removed.is_empty() {
            removed.iter().for_each(|state| self.groups[state.at()] = REMOVED);
            to_split.push(kept);
        }
    }

    /// A shortest way to the fair state `home`, and a fair cycle through it. The cycle is built
    /// greedily, and need not be the shortest.
    pub fn lasso(&self, home: StateIndex) -> Lasso<M::Action> {
        self.lasso_from(home, None)
    }

    /// A fair run that takes an action with a `wanted` label again and again, if there is one.
    pub fn lasso_with(&self, wanted: impl Fn(Label) -> bool) -> Option<Lasso<M::Action>> {
        let (model, mut actions) = (self.graph.model, Vec::new());
        self.iter().find_map(|home| {
            let state = self.graph.state(home);
            model.actions(&state, &mut actions);
            let is_wanted = |action: &M::Action| wanted(model.label(action));
            if !actions.drain(..).any(|action| model.task(&action).is_some() && is_wanted(&action))
            {
                return None;
            }
            let mut steps = model.next_steps(&state).into_iter().filter(|(it, _)| is_wanted(it));
            steps.find_map(|(action, next)| {
                let edge = self.edges(home).iter().find(|edge| {
                    Some(edge.task) == model.task(&action)
                        && self.groups[edge.to.at()] == self.groups[home.at()]
                        && self.graph.stands_for(edge.to, &next)
                })?;
                Some(self.lasso_from(home, Some((action, *edge))))
            })
        })
    }

    fn lasso_from(&self, home: StateIndex, first: Option<(M::Action, Edge)>) -> Lasso<M::Action> {
        let (mut offered, mut performed) = (FxHashSet::default(), FxHashSet::default());
        let (mut cycle, mut here) = (Vec::new(), home);
        if let Some((action, edge)) = first {
            cycle.push(action);
            performed.insert(edge.task);
            here = edge.to;
        }
        offered.extend([home, here].iter().flat_map(|&at| self.edges(at)).map(|edge| edge.task));
        loop {
            let model = self.graph.model;
            offered.retain(|&task| !model.is_served(task, &performed));
            let serves_one = |edge: &Edge| {
                let with_it = performed.iter().copied().chain([edge.task]).collect();
                offered.iter().any(|&task| model.is_served(task, &with_it))
            };
            let leg = match offered.is_empty() {
                true if here == home => break,
                true => self.walk(here, |edge| edge.to == home),
                // It may take several steps together to serve a task.
                false => (self.walk(here, serves_one))
                    .or_else(|| self.walk(here, |edge| !performed.contains(&edge.task))),
            };
            for edge in leg.expect("a fair component is strongly connected and serves every task") {
                cycle.push(self.graph.action_between(here, edge.to, Some(edge.task)));
                here = edge.to;
                performed.insert(edge.task);
                offered.extend(self.edges(here).iter().map(|edge| edge.task));
            }
        }
        Lasso { stem: self.graph.path_to(home), cycle }
    }

    /// A shortest walk within the component of `start` that ends with a `wanted` edge.
    fn walk(&self, start: StateIndex, wanted: impl Fn(&Edge) -> bool) -> Option<Vec<Edge>> {
        let mut came_by = FxHashMap::<StateIndex, (StateIndex, Edge)>::default();
        let mut queue = VecDeque::from([start]);
        while let Some(mut state) = queue.pop_front() {
            let inside = |edge: &&Edge| self.groups[edge.to.at()] == self.groups[start.at()];
            for &edge in self.edges(state).iter().filter(inside) {
                if wanted(&edge) {
                    let mut walk = vec![edge];
                    while let Some(&(previous, edge)) = came_by.get(&state) {
                        walk.push(edge);
                        state = previous;
                    }
                    walk.reverse();
                    return Some(walk);
                }
                if edge.to != start && !came_by.contains_key(&edge.to) {
                    came_by.insert(edge.to, (state, edge));
                    queue.push_back(edge.to);
                }
            }
        }
        None
    }
}
