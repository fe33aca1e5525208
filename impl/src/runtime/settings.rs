//! Says how two descriptions of an actor differ.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

/// Each value in a JSON object, under its dotted key.
fn leaves(value: &Value, key: &str, into: &mut BTreeMap<String, String>) {
    match value {
        Value::Object(members) => {
            members.iter().for_each(|(name, it)| leaves(it, &format!("{key}.{name}"), into))
        }
        other => drop(into.insert(key.trim_start_matches('.').to_owned(), other.to_string())),
    }
}

/// Goes on from "this cluster runs" or "it was made for". The command line's descriptions are JSON.
pub(super) fn difference(wanted: &str, given: &str) -> String {
    let parse = |text: &str| {
        let mut all = BTreeMap::new();
        leaves(&serde_json::from_str(text).ok().filter(Value::is_object)?, "", &mut all);
        Some(all)
    };
    let (Some(ours), Some(theirs)) = (parse(wanted), parse(given)) else {
        return format!("{wanted}, not {given}");
    };
    let keys: BTreeSet<_> = ours.keys().chain(theirs.keys()).map(String::as_str).collect();
    let mut keys: Vec<_> =
        keys.into_iter().filter(|&key| ours.get(key) != theirs.get(key)).collect();
    // Another protocol has other parameters too, which would only bury that.
    if keys.contains(&"protocol") {
        keys = vec!["protocol"];
    }
    let describe = |key: &str| {
        let [ours, theirs] =
            [&ours, &theirs].map(|all| all.get(key).map_or("its default", String::as_str));
        format!("{key} = {ours}, not {theirs}")
    };
    keys.into_iter().map(describe).collect::<Vec<_>>().join("; ")
}
