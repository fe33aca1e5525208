//! Random schedules: the trace format loses nothing of them, and both engines agree on them.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use replicheck::actor::re::Re;
use replicheck::model::re::ReplicaEnumeration;
use replicheck::model::{
    Arrangement, Bounds, Engine, Fault, Faults, Headcount, Instance, Plan, Protocol, Space, Step,
};
use replicheck::{Harness, ReplayEngine, Trace};
use serde_json::json;
use stateright::Model;

/// A walk through the checker's space, with every kind of request and fault, and its trace.
fn schedule(hardened: bool, picks: &[(Index, Index)]) -> (Vec<Step<Re>>, String) {
    let workload = ReplicaEnumeration::REQUESTS.iter().map(|&kind| (kind, 2)).collect();
    let bounds = Bounds { workload, faults: Faults::new(Fault::ALL.map(|fault| (fault, 2)), None) };
    let fixes =
        ReplicaEnumeration::fixes().into_iter().map(|fix| fix.name).filter(|_| hardened).collect();
    let params =
        json!({ "replicas": 2, "costs": "unknown", "probes": 2, "quorum": 1, "add_at": 1 });
    let plan = Plan::new(fixes, 4, bounds.clone(), Engine::Checker);
    let protocol =
        ReplicaEnumeration::new(serde_json::from_value(params.clone()).unwrap(), &plan).unwrap();
    let instance =
        &Instance::every(&protocol, Headcount { founders: 3, spares: 1 }, &Arrangement::Spread)
            .unwrap()[0];
    let space = Space::new(instance, &bounds);
    let (mut state, mut steps) = (space.init_states().remove(0), Vec::new());
    for (kind, which) in picks {
        // By kind first, or the many ways to partition would crowd out the few deliveries.
        let mut by_kind = BTreeMap::<_, Vec<_>>::new();
        for (taken, next) in space.next_steps(&state) {
            let step = space.step(&taken);
            let name: String =
                format!("{:?}", step.action).chars().take_while(|letter| *letter != '(').collect();
            by_kind.entry(name).or_default().push((step, next));
        }
        let deliveries = std::iter::repeat_n(by_kind.get("Deliver"), 8).flatten();
        let kinds: Vec<_> = by_kind.values().chain(deliveries).collect();
        if kinds.is_empty() {
            break;
        }
        let (step, next) = which.get(kinds[kind.index(kinds.len())]).clone();
        steps.push(step);
        state = next;
    }
    let header = json!({
        "format": "replicheck-trace", "version": 1, "name": "re/random",
        "scenario": { "protocol": "re", "variant": if hardened { "hardened" } else { "published" }, "spares": 1, "params": params },
        "origin": { "engine": "check" },
        "outcome": { "violated": "no-panic", "steps": steps.len() },
    });
    let lines = steps.iter().map(|step| format!("{}\n", json!(step)));
    let text = format!("{header}\n{}", lines.collect::<String>());
    (steps, text)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn trace_round_trips(hardened: bool, picks in prop::collection::vec(any::<(Index, Index)>(), 0..80)) {
        let (steps, text) = schedule(hardened, &picks);
        let again = Trace::parse("random", &text).unwrap().to_string();
        let read: Vec<Step<Re>> = again.lines().skip(1).map(|line| serde_json::from_str(line).unwrap()).collect();
        prop_assert_eq!(again, text);
        prop_assert_eq!(read, steps);
    }

    #[test]
    fn engines_agree_on_every_step(hardened: bool, picks in prop::collection::vec(any::<(Index, Index)>(), 0..80)) {
        let (steps, text) = schedule(hardened, &picks);
        let replayed = Harness::default().replay(&Trace::parse("random", &text).unwrap(), &[], ReplayEngine::Sim).unwrap();
        // Any other difference is a step that one of the engines refused or took otherwise.
        prop_assert_eq!(replayed.difference, Some((steps.len(), "`no-panic` is not violated".to_owned())));
    }
}
