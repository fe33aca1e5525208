mod lease;

use replicheck::Harness;

fn harness() -> Harness {
    Harness::project(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/lease")).with::<lease::Lease>()
}

fn main() -> std::process::ExitCode {
    replicheck::cli::main(&harness())
}

#[test]
fn finished_lease_holds() {
    harness().assert_check("");
    harness().assert_sim("", 0..50);
}

#[test]
fn each_version_has_the_margin_that_the_page_gives() {
    let scenario =
        replicheck::Scenario::parse("cache", include_str!("scenarios/cache.toml")).unwrap();
    for (changes, key, last_holding) in [
        ("params.from_request=false faults.pause=0 time.drift=0", "time.max_delay_ms", 99.0),
        (
            "params.asks_the_clock=false time.drift=0 time.max_outage_ms=10",
            "time.max_outage_ms",
            99.0,
        ),
        ("time.max_delay_ms=5000", "time.drift", 0.052_631),
    ] {
        let changes: Vec<_> = changes.split(' ').map(|it| it.parse().unwrap()).collect();
        let margin = harness().margin(&scenario.with(&changes).unwrap(), key, &Default::default());
        assert_eq!(margin.unwrap().last_holding, last_holding);
    }
}
