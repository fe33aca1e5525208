//! The JSON reader of traces and step logs, against serde_json's writer.

use std::collections::BTreeMap;

use replicheck_model::engine::parse_in_any_case;
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Id(u16);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    Count { of: i8 },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Unit,
    Wrapped(Option<Id>),
    Tuple(i64, f64, char, (), u128),
    Maps { by_id: BTreeMap<Id, bool>, by_text: BTreeMap<String, Vec<u8>> },
    Tagged(Tagged),
    Parsed(#[serde(deserialize_with = "borrowing")] String),
    Wide(String, BTreeMap<u128, i128>, u128),
}

fn borrowing<'de, D: serde::Deserializer<'de>>(text: D) -> Result<String, D::Error> {
    <&str>::deserialize(text).map(str::to_owned)
}

fn maps() -> Shape {
    Shape::Maps { by_id: [(Id(7), true)].into(), by_text: [("7".into(), vec![1])].into() }
}

#[test]
fn reads_whatever_serde_json_writes() {
    let shapes = vec![
        Shape::Unit,
        Shape::Wrapped(None),
        Shape::Wrapped(Some(Id(1))),
        Shape::Tuple(-3, 0.5, 'é', (), u64::MAX.into()),
        maps(),
        Shape::Parsed("by hand".into()),
        Shape::Wide(format!("\\\"é {} \\", u128::MAX), [(u128::MAX, i128::MIN)].into(), 1 << 64),
        Shape::Tagged(Tagged::Count { of: -1 }),
    ];
    let text = serde_json::to_string(&shapes).unwrap();
    assert_eq!(parse_in_any_case::<Vec<Shape>>(&text).unwrap(), shapes);
}

#[test]
fn names_may_be_in_any_case_but_must_be_known() {
    let shouted = serde_json::to_string(&maps()).unwrap().to_uppercase().replace("TRUE", "true");
    assert_eq!(parse_in_any_case::<Shape>(&shouted).unwrap(), maps());
    for (text, cause) in [
        (r#""units""#, "unknown variant `units`"),
        (r#"{"Unit": 1}"#, "expected unit"),
        (r#"{"Tuple": [1, 1, "a", null, 1, 1]}"#, "1 more items"),
        (r#"{"Wrapped": 70000}"#, "expected u16"),
        ("[1]", "expected a name"),
    ] {
        let error = parse_in_any_case::<Shape>(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
