//! The built-in protocols get the same verdicts with and without each reduction.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use replicheck::model::re::ReplicaEnumeration;
use replicheck::model::storage::{Dhash, Dynamic};
use replicheck::model::{Fault, Protocol, Reduction, Reductions};
use replicheck::{CheckOptions, Coverage, Harness, Report, Scenario};

use crate::scenario;
use crate::suite::{CHECKED, quick_scenarios};

const SMALL: usize = 10_000;

fn check_with(scenario: &Scenario, reductions: Reductions, max_states: usize) -> Report {
    let mut options = CheckOptions::default();
    (options.reductions, options.max_states) = (reductions, max_states);
    Harness::default().check(scenario, &options).unwrap()
}

fn states(report: &Report) -> usize {
    if let Coverage::Search { states, .. } = report.coverage { states } else { 0 }
}

/// The whole table, with the length of each trace and the situations reached, less the states
/// and their shares.
fn conclusions(report: &Report) -> String {
    let mut report = report.clone();
    for off in report.properties.iter_mut().flat_map(|found| &mut found.suspended) {
        off.off = off.total;
    }
    let words = report.to_string().split_whitespace().map(str::to_owned).collect::<Vec<_>>();
    let kept = words.windows(2).filter(|pair| !pair[1].starts_with("states"));
    kept.map(|pair| pair[0].as_str())
        .chain(words.last().map(String::as_str))
        .collect::<Vec<_>>()
        .join(" ")
}

fn alone() -> impl Iterator<Item = Reductions> {
    Reduction::ALL.into_iter().map(|reduction| [reduction].into_iter().collect())
}

fn assert_unchanged(
    scenario: &Scenario,
    expected: &Report,
    others: impl Iterator<Item = Reductions>,
) {
    for reductions in others {
        let found = check_with(scenario, reductions, usize::MAX);
        assert_eq!(conclusions(&found), conclusions(expected), "{reductions:?}");
    }
}

#[test]
fn every_ablation_fails_alike_with_and_without_each_reduction() {
    let ablations = quick_scenarios().into_iter().zip(CHECKED.iter());
    for (scenario, reduced) in ablations.filter(|(it, _)| it.name().contains("/no-")) {
        // No ablation has a second lookup, or layouts of RE.
        let narrowing = [Reduction::PartialOrder, Reduction::DeadMessages];
        let others = narrowing.map(|it| Reductions::default().without(it));
        assert_unchanged(&scenario, reduced, others.into_iter().chain([Reductions::NONE]));
    }
}

#[test]
#[ignore = "searches the quick suite eight times"]
fn quick_suite_has_the_same_verdicts_with_and_without_each_reduction() {
    for (scenario, reduced) in quick_scenarios().iter().zip(CHECKED.iter()) {
        assert_unchanged(scenario, reduced, alone().chain([Reductions::NONE]));
    }
}

#[test]
fn each_reduction_saves_states_and_misses_no_violation() {
    let text = "protocol = 're'\nvariant = 'hardened'\nnodes = 2\nring = 'all'\nfixes.keep-first = false\n\
        params = { documents = 2, max_replicas = 2, costs = 'highest-nearest' }\n";
    let layouts =
        Scenario::parse("layouts", &format!("{text}workload = {{ add = 1, delete = 1 }}"));
    let lookups =
        scenario("dhash/hardened-fetch", &["workload.fetch=2", "faults={duplicate=1}", "nodes=4"]);
    let layouts = layouts.unwrap();
    // These two are for the search with any loss, which the independent tests cover.
    let with_any_loss = [Reduction::AnyLoss, Reduction::MergedNetworks];
    for reduction in Reduction::ALL.into_iter().filter(|it| !with_any_loss.contains(it)) {
        let is_for_layouts = !matches!(reduction, Reduction::DeadMessages | Reduction::RequestIds);
        let scenario = if is_for_layouts { &layouts } else { &lookups };
        let [with, without] = [Reductions::default(), Reductions::default().without(reduction)]
            .map(|reductions| check_with(scenario, reductions, usize::MAX));
        assert!(states(&with) < states(&without), "{reduction} saves nothing");
        assert_eq!(conclusions(&with), conclusions(&without), "{reduction}");
        assert_eq!(with.to_string().contains("violated"), is_for_layouts);
    }
}

fn random_scenario<P: Protocol>(params: BoxedStrategy<String>) -> BoxedStrategy<String> {
    let fixes: Vec<_> = P::fixes().iter().map(|fix| format!("{} = false", fix.name)).collect();
    let faults = Fault::ALL.map(|fault| format!("{} = 1", fault.name())).to_vec();
    let requests = prop::collection::vec(prop::sample::select(P::REQUESTS), 1..=2);
    let choices =
        (prop::sample::subsequence(fixes, 0..=3), prop::sample::subsequence(faults, 0..=2));
    let rings = prop::sample::select(&["spread", "spread", "all"][..]);
    let write = |(params, requests, (fixes, faults), ring): (
        String,
        Vec<&str>,
        (Vec<String>, Vec<String>),
        _,
    )| {
        let count =
            |kind: &&str| format!("{kind} = {}", requests.iter().filter(|it| *it == kind).count());
        let workload: Vec<_> = P::REQUESTS.iter().map(count).collect();
        let [fixes, faults, workload] = [fixes, faults, workload].map(|keys| keys.join(", "));
        format!(
            "protocol = '{}'\nvariant = 'hardened'\nnodes = 2\nring = '{ring}'\nparams = {{ {params} }}\n\
             fixes = {{ {fixes} }}\nfaults = {{ {faults} }}\nworkload = {{ {workload} }}",
            P::NAME
        )
    };
    (params, requests, choices, rings).prop_map(write).boxed()
}

fn any_scenario() -> impl Strategy<Value = String> {
    let re = (1..=2_u8, 1..=2_u8, prop::sample::select(&["", ", clients = ['b']"][..])).prop_map(
        |(documents, replicas, clients)| {
            format!("max_replicas = 2, documents = {documents}, replicas = {replicas}{clients}")
        },
    );
    prop_oneof![
        2 => random_scenario::<ReplicaEnumeration>(re.boxed()),
        1 => random_scenario::<Dynamic>(Just("attempts = 1".to_owned()).boxed()),
        1 => random_scenario::<Dhash>(Just("attempts = 1".to_owned()).boxed()),
    ]
}

proptest! {
    #![proptest_config(Config {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn random_scenarios_get_the_same_verdicts_with_and_without_each_reduction(text in any_scenario()) {
        let scenario = Scenario::parse("random", &text).unwrap();
        let plain = check_with(&scenario, Reductions::NONE, SMALL);
        prop_assume!(matches!(plain.coverage, Coverage::Search { cut_short: None, .. }));
        assert_unchanged(&scenario, &plain, alone().chain([Reductions::default()]));
    }
}
