//! Tests of the search, the specifications and the protocols' parts. One binary links faster than many.

mod any_case;
mod availability;
mod chord;
mod consistency;
mod fairness;
mod layouts;
mod load;
mod lookups;
mod quorum;
mod reductions;
mod redundancy;
mod run;
mod space;
mod spec;
mod starts;
mod storage;
mod theory;
mod topk;

use proptest::test_runner::{Config, RngSeed};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::{Arrangement, Bounds, Engine, Headcount, Instance, Plan, Protocol};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[derive(Clone, Copy, Debug)]
enum Variant {
    Published,
    Hardened,
}

fn re(variant: Variant, params: &str, bounds: &Bounds) -> ReplicaEnumeration {
    let all = ReplicaEnumeration::fixes().into_iter().map(|fix| fix.name);
    let fixes = all.filter(|_| matches!(variant, Variant::Hardened)).collect();
    let plan = Plan::new(fixes, 3, bounds.clone(), Engine::Simulator);
    ReplicaEnumeration::new(toml::from_str(params).unwrap(), &plan).unwrap()
}

fn on_ring(
    protocol: &ReplicaEnumeration,
    founders: usize,
    spares: usize,
    ring: &str,
) -> Vec<Instance<ReplicaEnumeration>> {
    Instance::every(protocol, Headcount { founders, spares }, &Arrangement::from(ring.to_owned()))
        .unwrap()
}
