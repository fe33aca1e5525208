//! The baselines must find exactly our states and our verdicts.

use replicheck_bench::{Goals, Outcome, Rumur, Size, Verifier};
use replicheck_model::{Reductions, SearchOptions};

fn sizes() -> impl Iterator<Item = (Size, Outcome)> {
    let shapes: [(&[[u8; 2]], u16); 3] = [
        (&[[2, 1], [1, 1]], 1),
        (&[[1, 1], [1, 2], [1, 1]], 2),
        (&[[1, 1], [1, 1], [0, 1], [1, 1]], 3),
    ];
    let sizes = shapes.into_iter().flat_map(|(requests, replicas)| {
        [true, false].map(|keep_first| Size { requests, replicas, keep_first })
    });
    sizes.map(|size| {
        let [ours, reduced] = [Reductions::NONE, Reductions::default()]
            .map(|it| size.check(Goals::Liveness, SearchOptions::new(it)));
        assert!(
            reduced.states < ours.states && reduced.violated == ours.violated,
            "{size:?}: {reduced:?}"
        );
        assert!(
            ours.states > 100 && ours.violated.contains("first-replica") != size.keep_first,
            "{size:?}: {ours:?}"
        );
        (size, ours)
    })
}

#[test]
fn actor_model_agrees() {
    for (size, ours) in sizes() {
        assert_eq!(size.check_with_actor_model(1), ours, "{size:?}");
    }
}

#[test]
#[ignore = "needs spin and cc"]
fn spin_agrees() {
    for (size, ours) in sizes() {
        assert_eq!(Verifier::new(&size).unwrap().check(ours.states).unwrap(), ours, "{size:?}");
    }
}

/// These two stop at the first violation, so only then may they find fewer states.
fn assert_agrees_up_to_a_violation(check: impl Fn(&Size) -> std::io::Result<Outcome>) {
    for (size, ours) in sizes() {
        let theirs = check(&size).unwrap();
        match theirs.violated.is_empty() {
            true => assert_eq!(theirs, ours, "{size:?}"),
            false => assert!(theirs.violated.is_subset(&ours.violated), "{size:?}: {theirs:?}"),
        }
    }
}

#[test]
#[ignore = "needs rumur and cc"]
fn rumur_agrees() {
    assert_agrees_up_to_a_violation(|size| Rumur::new(size, 1, 0)?.check());
}

#[test]
#[ignore = "needs java and TLC_JAR"]
fn tlc_agrees() {
    assert_agrees_up_to_a_violation(|size| size.check_with_tlc(1));
}
