//! The JSON Schema of scenarios. browser/schema.test.js puts it to a validator.

use std::collections::BTreeSet;

use replicheck::{CheckOptions, Error, Harness, Scenario};
use serde_json::Value;

use crate::in_repository;
use crate::shell::Shell;

#[test]
fn copy_in_the_docs_is_current() {
    let copy = std::fs::read_to_string(in_repository("docs/scenario.schema.json")).unwrap();
    assert!(
        Shell::new().run("schema").out == copy,
        "run `replicheck schema > docs/scenario.schema.json`"
    );
}

/// What the reader lists when it meets a key that is like none of its own.
fn keys_read(protocol: &str, table: &str) -> BTreeSet<String> {
    let scenario = Scenario::parse("s", &format!("protocol = '{protocol}'\n{table}0 = 0"));
    let checked = scenario
        .map_err(Error::from)
        .and_then(|it| Harness::default().check(&it, &CheckOptions::default()));
    let error = checked.unwrap_err().to_string();
    error.split_once("expected one of: ").unwrap().1.split(", ").map(str::to_owned).collect()
}

#[test]
fn schema_has_exactly_the_keys_that_are_read() {
    let schema: Value = serde_json::from_str(&Shell::new().run("schema").out).unwrap();
    let keys = |table: &Value| -> BTreeSet<_> {
        table["properties"].as_object().unwrap().keys().cloned().collect()
    };
    let sim = &schema["properties"]["sim"];
    for (table, part) in [
        ("", &schema),
        ("sim.", sim),
        ("sim.churn.", &sim["properties"]["churn"]),
        ("sim.chord.", &sim["properties"]["chord"]),
        ("faults.", &schema["definitions"]["faults"]),
    ] {
        assert_eq!(keys(part), keys_read("re", table), "{table}");
    }
    for protocol in schema["properties"]["protocol"]["enum"].as_array().unwrap() {
        let protocol = protocol.as_str().unwrap();
        let params = &schema["definitions"][format!("{protocol}.params")];
        assert_eq!(keys(params), keys_read(protocol, "params."), "{protocol}");
    }
}
