//! The redundancy schemes' equations, code and specification, and what each scheme shares.

use proptest::prelude::*;
use replicheck_impl::redundancy::{Bytes, Code, Request, Timer};
use replicheck_impl::{DocId, Index, LookupId, NodeId};
use replicheck_model::redundancy::theory::{Demand, Formula, sigma};
use replicheck_model::redundancy::{Schemes, Spec};
use replicheck_model::{Action, Protocol};
use stateright::{Checker, Model};

use crate::run::Run;

fn three_nines(peer: f64) -> Demand {
    Demand { peer, target: 0.999, needed: 7 }
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 5e-4, "{found} is not {expected}");
}

/// Four nodes, with the one indexer at `a`.
fn cluster(params: &str) -> Run<Schemes> {
    Run::new(4, "x x@1 a b c d", &format!("indexers = 1\n{params}"), |timer| {
        matches!(timer, Timer::BackOff(_))
    })
}

fn pieces(run: &Run<Schemes>) -> String {
    run.protocol.picture(run.cluster.world().watch())
}

#[test]
fn specification_keeps_its_promises() {
    Spec { needed: 2, nodes: 3, last: Index(3) }.checker().spawn_bfs().join().assert_properties();
}

#[test]
fn equations_give_the_recomputed_values() {
    for (peer, copies, factor, fragments) in
        [(0.3, 19.367, 8.574, 54), (0.5, 9.966, 4.480, 30), (0.9, 3.000, 1.606, 12)]
    {
        let demand = three_nines(peer);
        assert_near(demand.copies(), copies);
        assert_near(demand.coding_factor(3.1), factor);
        let target = demand.as_target(Formula::Exact);
        assert_eq!((target.0[0], target.0.len()), (fragments, copies.ceil() as usize));
    }
    // Table 1 has 2.48 and 2.81.
    assert_near(sigma(0.99), 2.326);
    assert_near(sigma(0.995), 2.576);
}

#[test]
fn each_whole_copy_spares_the_hybrid_some_fragments() {
    let demand = three_nines(0.5);
    assert_near(demand.left_to_fragments(3), 0.992);
    assert_near(demand.hybrid_factor(3), 3.0 + demand.coding_factor(2.4089));
    for copies in 0..10 {
        let [exact, approximate] =
            [Formula::Exact, Formula::Approximate].map(|it| demand.fragments(copies, it));
        assert!(
            demand.availability(copies, exact - 1) < 0.999
                && 0.999 <= demand.availability(copies, exact)
        );
        assert!(exact.abs_diff(approximate) <= 2, "{exact} and {approximate} with {copies} copies");
    }
}

#[test]
fn download_is_shared_whole_but_under_coding_as_one_fragment() {
    for (scheme, holdings, after) in [
        ("replication", "{ a = ['whole'] }", "a:whole d:whole"),
        ("coding", "{ a = ['whole'], b = ['#1'], c = ['#4'] }", "a:whole b:#1 c:#4 d:#2"),
        ("hybrid", "{ c = ['#3'], d = ['#4'] }", "c:#3 d:whole"),
    ] {
        let mut run = cluster(&format!("scheme = '{scheme}'\nholdings = {holdings}"));
        run.settle(Action::Request(NodeId(3), Request::Fetch(LookupId(0), DocId(0))));
        assert_eq!(pieces(&run), after);
    }
}

#[test]
fn hybrid_decodes_for_a_repair_only_once_its_patience_is_spent() {
    let mut run = cluster("patience = 2\nholdings = { c = ['#3'], d = ['#4'] }");
    run.settle(Action::Fire(NodeId(2), Timer::Register));
    let rounds = [(); 4].map(|()| {
        run.settle(Action::Fire(NodeId(0), Timer::Maintain));
        pieces(&run)
    });
    assert_eq!(rounds, ["c:#3 d:#4", "c:#3 d:#4", "c:#3 d:#4", "a:whole c:#3 d:#4"]);
}

proptest! {
    #![proptest_config(crate::seeded(100))]

    #[test]
    fn any_m_fragments_give_the_file_and_fewer_do_not(
        file in prop::collection::vec(any::<u8>(), 1..300),
        numbers in prop::collection::btree_set(1..=60_u16, 1..=9),
    ) {
        let (code, file) = (Code { needed: numbers.len(), last: Index(60), length: file.len() }, Bytes::from(file));
        let mut fragments = numbers.into_iter().map(|it| (Index(it), code.encode(&file, Index(it)).unwrap())).collect();
        prop_assert_eq!(code.decode(&fragments), Some(file));
        fragments.pop_first();
        prop_assert_eq!(code.decode(&fragments), None);
    }
}
