//! The search and its fair cycles, on graphs small enough for brute force.

use std::collections::BTreeSet;

use itertools::Itertools;
use proptest::prelude::*;
use replicheck_model::search::{Aim, Cutoff, Explorable, Label, Task, explore};
use stateright::Model;

/// From, the task if it has one, and to.
type Edge = (u8, Option<u8>, u8);

/// State 0 is the initial one.
#[derive(Clone, Debug)]
struct Graph(Vec<Edge>);

const DECLINED: u8 = 99;

impl Model for Graph {
    type State = u8;
    type Action = Edge;

    fn init_states(&self) -> Vec<u8> {
        vec![0]
    }

    fn actions(&self, state: &u8, actions: &mut Vec<Edge>) {
        actions.extend(self.0.iter().filter(|edge| edge.0 == *state));
    }

    fn next_state(&self, _: &u8, edge: Edge) -> Option<u8> {
        (edge.2 != DECLINED).then_some(edge.2)
    }
}

impl Explorable for Graph {
    fn pack(&self, state: &u8, bytes: &mut Vec<u8>) {
        bytes.push(*state);
    }

    fn unpack(&self, bytes: &[u8]) -> u8 {
        bytes[0]
    }

    fn task(&self, edge: &Edge) -> Option<Task> {
        edge.1.map(|task| Task(task.into()))
    }

    fn label(&self, edge: &Edge) -> Label {
        Label(edge.2.into())
    }
}

impl Graph {
    fn fair_states(&self) -> BTreeSet<u8> {
        let graph = explore(self, Aim::Liveness, usize::MAX, &|_| None);
        graph.fair_states().iter().map(|state| graph.state(state)).collect()
    }

    fn tasks_at(&self, states: &[u8]) -> BTreeSet<u8> {
        self.0.iter().filter(|edge| states.contains(&edge.0)).filter_map(|edge| edge.1).collect()
    }

    /// A set is where some fair run ends up if tasks connect it, and perform all that it offers.
    fn fair_states_by_brute_force(&self) -> BTreeSet<u8> {
        let is_fair = |set: &Vec<u8>| {
            let inside =
                |edge: &&Edge| edge.1.is_some() && set.contains(&edge.0) && set.contains(&edge.2);
            let edges = self.0.iter().filter(inside).copied().collect_vec();
            let performed: BTreeSet<_> = edges.iter().filter_map(|edge| edge.1).collect();
            performed == self.tasks_at(set)
                && set.iter().all(|&from| reach(&edges, from, 9).len() == set.len())
        };
        reach(&self.0, 0, 9).into_iter().powerset().filter(is_fair).flatten().collect()
    }
}

fn reach(edges: &[Edge], from: u8, steps: usize) -> BTreeSet<u8> {
    (0..steps).fold(BTreeSet::from([from]), |seen, _| {
        let next = edges.iter().filter(|edge| seen.contains(&edge.0)).map(|edge| edge.2);
        seen.iter().copied().chain(next).collect()
    })
}

fn graph() -> impl Strategy<Value = Graph> {
    let edge = (0..7_u8, proptest::option::weighted(0.85, 0..4_u8), 0..7_u8);
    proptest::collection::vec(edge, 0..18).prop_map(Graph)
}

fn end_of(start: u8, path: &[Edge]) -> u8 {
    path.iter().fold(start, |here, edge| {
        assert_eq!(edge.0, here, "{path:?} is no path");
        edge.2
    })
}

proptest! {
    #![proptest_config(crate::seeded(5_000))]

    #[test]
    fn fair_states_match_brute_force(graph in graph()) {
        prop_assert_eq!(graph.fair_states(), graph.fair_states_by_brute_force());
    }

    #[test]
    fn every_lasso_is_a_shortest_stem_and_a_fair_cycle(model in graph()) {
        let graph = explore(&model, Aim::Liveness, usize::MAX, &|_| None);
        let fair = graph.fair_states();
        for index in fair.iter() {
            let (home, lasso) = (graph.state(index), fair.lasso(index));
            prop_assert_eq!(end_of(0, &lasso.stem), home);
            prop_assert!(home == 0 || !reach(&model.0, 0, lasso.stem.len() - 1).contains(&home));
            prop_assert_eq!(end_of(home, &lasso.cycle), home);
            let visited = lasso.cycle.iter().map(|edge| edge.0).chain([home]).collect_vec();
            let performed: BTreeSet<_> = lasso.cycle.iter().map(|edge| edge.1.unwrap()).collect();
            prop_assert_eq!(performed, model.tasks_at(&visited));
        }
    }

    #[test]
    fn path_to_a_label_is_shortest(model in graph(), target in 1..7_u8) {
        let path = explore(&model, Aim::Liveness, usize::MAX, &|_| None).path_to_label(Label(target.into()));
        let distance = (0..9).find(|&steps| reach(&model.0, 0, steps).contains(&target));
        prop_assert_eq!(path.as_ref().map(Vec::len), distance);
        prop_assert!(path.is_none_or(|path| end_of(0, &path) == target));
    }
}

#[test]
fn cycle_that_ignores_a_task_is_unfair() {
    let graph = Graph(vec![(0, Some(0), 1), (1, Some(0), 0), (0, Some(1), 2), (1, Some(1), 2)]);
    assert_eq!(graph.fair_states(), [2].into());
}

#[test]
fn task_that_is_possible_only_now_and_then_is_still_owed() {
    assert_eq!(
        Graph(vec![(0, Some(0), 1), (1, Some(0), 0), (1, Some(1), 2)]).fair_states(),
        [2].into()
    );
}

#[test]
fn fair_cycle_inside_an_unfair_one_is_found() {
    let graph = Graph(vec![(0, Some(0), 0), (0, Some(0), 1), (1, Some(0), 0), (1, Some(1), 2)]);
    assert_eq!(graph.fair_states(), [0, 2].into());
}

#[test]
fn stuttering_is_fair_only_if_nothing_else_is_owed() {
    assert_eq!(
        Graph(vec![(0, Some(0), 0), (0, Some(1), 1), (1, Some(0), 1)]).fair_states(),
        [1].into()
    );
}

#[test]
fn optional_action_does_not_rescue_a_dead_end() {
    assert_eq!(Graph(vec![(0, None, 1)]).fair_states(), [0, 1].into());
}

#[test]
fn state_that_was_not_fully_explored_is_no_dead_end() {
    let chain = Graph((0..9).map(|state| (state, Some(0), state + 1)).collect());
    let limited = explore(&chain, Aim::Liveness, 3, &|_| None);
    assert_eq!(
        (limited.cutoff(), limited.fair_states().iter().count()),
        (Some(Cutoff::StateLimit), 0)
    );
    assert_eq!(explore(&chain, Aim::Liveness, 10, &|_| None).cutoff(), None);

    let stuck = Graph(vec![(0, Some(0), DECLINED)]);
    let declined = explore(&stuck, Aim::Liveness, 10, &|_| None);
    assert_eq!(
        (declined.cutoff(), declined.fair_states().iter().count()),
        (Some(Cutoff::Declined), 0)
    );
}

#[test]
fn stopped_search_knows_how_deep_it_got() {
    let chain = Graph((0..90).map(|state| (state, Some(0), state + 1)).collect());
    let stopped = explore(&chain, Aim::Safety, usize::MAX, &|states| {
        (states > 70).then_some(Cutoff::TimeLimit)
    });
    assert_eq!((stopped.cutoff(), stopped.depth_covered()), (Some(Cutoff::TimeLimit), Some(70)));
    assert_eq!(stopped.path_to_label(Label(70)).map(|path| path.len()), Some(70));
    assert_eq!(stopped.path_to_label(Label(71)), None);
}
