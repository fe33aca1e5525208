//! The JSON Schema of a harness's scenarios, for editors.

use replicheck_model::engine::ProtocolType;
use replicheck_model::{Fault, NO_PANIC, chord, params};
use serde_json::{Map, Value, json};

use super::settings::{Budget, ChurnSettings, DEFAULT_NODES, SimSettings, VERSION};
use super::setup::{MAY_BE_ANY, MOST_OF_A_KIND, TOTAL, WAITING};
use super::time::TimeSettings;
use crate::input::MOST_NODES;

fn table<'k>(about: &str, keys: impl IntoIterator<Item = (&'k str, Value)>) -> Value {
    let keys: Map<_, _> = keys.into_iter().map(|(key, schema)| (key.to_owned(), schema)).collect();
    json!({ "description": about, "type": "object", "properties": keys, "additionalProperties": false })
}

fn count(about: &str, least: usize, most: usize) -> Value {
    json!({ "description": about, "type": "integer", "minimum": least, "maximum": most })
}

fn with_default(mut schema: Value, default: impl Into<Value>) -> Value {
    schema["default"] = default.into();
    schema
}

/// Takes out what means nothing in TOML, which has no null, or is Rust's own.
fn tidy(mut schema: Value) -> Value {
    match &mut schema {
        Value::Object(keys) => {
            let is_rusts =
                |key: &str, value: &Value| matches!(key, "format" | "title") && value.is_string();
            keys.retain(|key, value| !value.is_null() && !is_rusts(key, value));
            keys.values_mut().for_each(|value| *value = tidy(value.take()));
        }
        Value::Array(items) => {
            items.retain(|item| {
                !item.is_null() && item != "null" && *item != json!({ "type": "null" })
            });
            items.iter_mut().for_each(|item| *item = tidy(item.take()));
        }
        _ => {}
    }
    schema
}

/// The tables whose keys are one protocol's own.
fn own_tables(entry: &ProtocolType) -> [(&'static str, Value); 4] {
    let fixes = (entry.fixes)()
        .into_iter()
        .map(|fix| (fix.name, json!({ "description": fix.summary, "type": "boolean" })));
    let requests = entry
        .requests
        .iter()
        .map(|&kind| (kind, count("The most of these in a run.", 0, MOST_OF_A_KIND as usize)));
    let properties = entry.properties.iter().chain([&NO_PANIC]).map(|property| {
        let words =
            if property.is_situation { ["reached", "unreachable"] } else { ["holds", "violated"] };
        (property.name, json!({ "description": property.statement, "enum": words }))
    });
    [
        ("fixes", table("Single fixes, on or off over the variant.", fixes)),
        ("params", (entry.params_schema)().map_or_else(|| json!({ "type": "object" }), tidy)),
        ("workload", table("The most requests of each kind in a run.", requests)),
        (
            "expect",
            table("What becomes of each property. One that is not named holds.", properties),
        ),
    ]
}

fn simulator_keys() -> [(&'static str, Value); 6] {
    let defaults = SimSettings::default();
    let time = |about, default: u32| {
        with_default(json!({ "description": about, "type": "integer", "minimum": 1 }), default)
    };
    [
        (
            "longest_delay_ms",
            time(
                "The longest outage, view lag, gap between events or ordinary delay.",
                defaults.longest_delay_ms(),
            ),
        ),
        ("settle_s", time("How long the run goes on after healing.", defaults.settle_s())),
        ("churn", tidy(params::schema_of::<ChurnSettings>())),
        (
            "overlay",
            json!({ "description": "Where views and routing come from.", "enum": ["views", "chord"] }),
        ),
        ("chord", tidy(params::schema_of::<chord::Params>())),
        (
            "vary",
            json!({
                "description": "Values of parameters, from which each seed draws its own.",
                "type": "object",
                "additionalProperties": { "type": "array", "minItems": 1 },
            }),
        ),
    ]
}

pub(crate) fn schema(protocols: &[ProtocolType]) -> Value {
    let refer = |name: &str| json!({ "$ref": format!("#/definitions/{name}") });
    let budgets = Fault::ALL.map(Fault::name).into_iter().chain([TOTAL]);
    let waiting = "The most messages behind a partition when a timer is on time. By default, any.";
    let budgets = (budgets.map(|name| (name, "The most of these in a run.")))
        .chain([(WAITING, waiting)])
        .map(|(name, meaning)| {
            let number = count(meaning, 0, MOST_OF_A_KIND as usize);
            let may_be_any = MAY_BE_ANY.iter().any(|fault| fault.name() == name);
            (
                name,
                if may_be_any {
                    json!({ "description": meaning, "anyOf": [number, { "const": Budget::ANY }] })
                } else {
                    number
                },
            )
        });
    let mut definitions = json!({
        "nodes": with_default(count("Members at the start, named a, b and on.", 1, MOST_NODES), DEFAULT_NODES),
        "spares": count("Further nodes that may join. By default, `faults.join`.", 0, MOST_NODES),
        "ring": {
            "description": "The layout: by name, or every address and node once, clockwise.",
            "anyOf": [{ "enum": ["spread", "hashed", "even", "all"] }, { "type": "string" }],
        },
        "faults": table("The most faults of each kind in a run, and in total.", budgets),
    });
    let mut by_protocol = Vec::new();
    for entry in protocols {
        let mut keys = json!({ "protocol": { "const": entry.name } });
        for (key, schema) in own_tables(entry) {
            let name = format!("{}.{key}", entry.name);
            (keys[key], definitions[&name]) = (refer(&name), schema);
            if key != "fixes" {
                keys["sim"]["properties"][key] = refer(&name);
            }
        }
        by_protocol.push(json!({ "properties": keys }));
    }
    let any_table = || json!({ "type": "object" });
    let overlaid = || {
        let shared = ["nodes", "spares", "ring", "faults"].map(|key| (key, refer(key)));
        shared.into_iter().chain(["params", "workload", "expect"].map(|key| (key, any_table())))
    };
    let names: Vec<_> = protocols.iter().map(|entry| entry.name).collect();
    let keys = [
        ("protocol", json!({ "description": "What to run.", "enum": names })),
        ("version", json!({ "description": "The version of this format.", "const": VERSION })),
        ("description", json!({ "description": "Shown in reports.", "type": "string" })),
        (
            "variant",
            json!({ "description": "`published` has no fix on, and `hardened` has all.", "enum": ["published", "hardened"] }),
        ),
        (
            "links",
            json!({ "description": "Whether messages between two nodes keep their order, as over TCP.", "enum": ["unordered", "ordered"] }),
        ),
        (
            "slow",
            json!({ "description": "Whether a prefix or a folder leaves it out, without --deep.", "type": "boolean" }),
        ),
        (
            "safety_only",
            json!({ "description": "Whether a search leaves the liveness properties out.", "type": "boolean" }),
        ),
        (
            "script",
            json!({ "description": "One run, written by hand, in place of a search.", "type": "string" }),
        ),
        ("fixes", any_table()),
        ("time", tidy(params::schema_of::<TimeSettings>())),
        (
            "sim",
            table("Keys for the simulator alone.", simulator_keys().into_iter().chain(overlaid())),
        ),
    ];
    let mut schema = table(
        "What to run, within which bounds, and what to expect.",
        keys.into_iter().chain(overlaid()),
    );
    schema["$schema"] = json!("http://json-schema.org/draft-07/schema#");
    schema["title"] = json!("A Replicheck scenario");
    schema["required"] = json!(["protocol"]);
    schema["anyOf"] = by_protocol.into();
    schema["definitions"] = definitions;
    schema
}
