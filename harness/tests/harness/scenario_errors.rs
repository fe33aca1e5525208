//! A mistake in a scenario is named, with its line.

use replicheck::{CheckOptions, Error, Harness, Scenario};

use crate::overrides;

fn complaint(text: &str, changes: &[&str]) -> String {
    let scenario =
        Scenario::parse("s.toml", text).and_then(|scenario| scenario.with(&overrides(changes)));
    let report = scenario
        .map_err(Error::from)
        .and_then(|scenario| Harness::default().check(&scenario, &CheckOptions::default()));
    report.unwrap_err().to_string()
}

#[test]
fn mistake_is_blamed_on_its_line() {
    let deep = format!("a = {}", "[".repeat(50_000));
    for (rest, expected) in [
        ("nodez = 3", "s.toml:2: unknown key `nodez`; did you mean `nodes`?"),
        ("nodes = ", "s.toml:2: not valid TOML"),
        (&deep, "s.toml:2: not valid TOML"),
        ("nodes = -1", "s.toml:2: `nodes`: invalid value: integer `-1`, expected a whole number"),
        ("nodes = 13", "s.toml:2: `nodes` is 13, but must be from 1 to 12"),
        ("nodes = 2\nNodes = 3", "s.toml:2: `nodes` is given twice"),
        ("version = 2", "s.toml:2: `version` is 2, but this release reads only version 1"),
        (
            "variant = 'hardend'",
            "s.toml:2: `variant` cannot be `hardend`; did you mean `hardened`?",
        ),
        (
            "ring = 'a b c'",
            "s.toml:2: `ring` must be `spread`, `hashed`, `even`, `all`, or each of these once",
        ),
        (
            "\n[params]\nreplica = 2",
            "s.toml:4: unknown key `params.replica`; did you mean `replicas`?",
        ),
        (
            "[params]\nmax_replicas = 2\nreplicas = 3",
            "s.toml:4: `params.replicas` is 3, but must be from 0 to 2",
        ),
        ("[params]\nclients = ['z']", "s.toml:3: `params.clients` names z"),
        (
            "[fixes]\nlease = true",
            "s.toml:3: `fixes.lease` is an unknown key; did you mean `leases`?",
        ),
        (
            "[workload]\nadd = 1\nlookups = 1",
            "s.toml:4: `workload.lookups` is an unknown key; did you mean `lookup`?",
        ),
        (
            "[faults]\nfull-disk = 1",
            "s.toml:3: `faults.full-disk` is an unknown key; did you mean `full_disk`?",
        ),
        (
            "[expect]\nbound = 'violated'",
            "s.toml:3: `expect.bound` is an unknown key; did you mean `bounded`?",
        ),
        (
            "[faults]\ndrop = 1\n[sim.faults]\ndorp = 1",
            "s.toml:5: `faults.dorp` is an unknown key; did you mean `drop`?",
        ),
        ("[sim]\nsettle_s = 0", "s.toml:3: `sim.settle_s` is 0"),
        ("spares = 0\nfaults.join = 1", "s.toml:3: `faults.join` can never happen"),
        ("[sim.churn]", "s.toml:2: a scenario with `[sim.churn]` is too large to check"),
    ] {
        let error = complaint(&format!("protocol = 're'\n{rest}"), &[]);
        assert!(error.starts_with(expected), "{error}");
    }
    assert_eq!(complaint("nodes = 3", &[]), "s.toml:1: the key `protocol` is missing");
    assert_eq!(
        complaint("\nprotocol = 'ree'", &[]),
        "s.toml:2: there is no protocol `ree`; did you mean `re`?"
    );
}

#[test]
fn mistake_in_an_override_is_blamed_on_it() {
    for (change, expected) in [
        (
            "faults.dorp=1",
            "--set faults.dorp=1: `faults.dorp` is an unknown key; did you mean `drop`?",
        ),
        ("nodes=many", "--set nodes=many: `nodes`: invalid type: string \"many\""),
        ("protocol.name=re", "--set protocol.name=re: `protocol` is not a table"),
    ] {
        let error = complaint("protocol = 're'", &[change]);
        assert!(error.starts_with(expected), "{error}");
    }
}
