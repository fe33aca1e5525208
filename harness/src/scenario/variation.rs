//! `[sim.vary]`: the parameters that each seed draws for itself.

use std::collections::BTreeMap;

use itertools::Itertools;
use replicheck_model::Engine;
use replicheck_model::engine::ProtocolType;
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::source::fold_case;
use super::{Scenario, Setup, Table};
use crate::InputError;

const MOST_VALUES: usize = 256;

/// One key of the table. It names one parameter, or several that must change together.
struct Varied {
    key: String,
    /// Each sets every parameter of the key, but those that `--set` gives.
    options: Vec<Table>,
}

/// For each key that varies, the place of one of its values. A key that is missing keeps the scenario's own.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Picks(BTreeMap<usize, usize>);

/// A scenario's `[sim.vary]`.
pub(crate) struct Variation(Vec<Varied>);

fn options(scenario: &Scenario, key: &str, values: &[Value]) -> Result<Vec<Table>, String> {
    let names: Vec<_> = key.split(',').map(str::trim).collect();
    if !(1..=MOST_VALUES).contains(&values.len()) {
        return Err(format!("must list from 1 to {MOST_VALUES} values"));
    }
    let is_set = |name: &str| {
        scenario.overrides.iter().any(|change| change.concerns(&format!("params.{name}")))
    };
    let option = |value: &Value| {
        let parts = match value {
            Value::Array(parts) if names.len() > 1 && parts.len() == names.len() => &parts[..],
            _ if names.len() == 1 => std::slice::from_ref(value),
            _ => return Err(format!("has {value}, where a list of {} is needed", names.len())),
        };
        let params = names.iter().zip(parts).filter(|(name, _)| !is_set(name));
        fold_case(params.map(|(name, part)| ((*name).to_owned(), part.clone())).collect())
            .map_err(|twice| format!("has a value with the key `{twice}` twice"))
    };
    values.iter().map(option).collect()
}

impl Variation {
    /// Nothing varies unless `scenario` is the simulator's.
    pub(crate) fn of(scenario: &Scenario) -> Result<Self, InputError> {
        let (mut varied, mut seen) = (Vec::new(), Vec::new());
        let table = scenario.settings()?.sim.vary;
        for (key, values) in table.iter().filter(|_| scenario.is_for_simulator()) {
            let blame = |cause| {
                scenario.error(&format!("sim.vary.{key}"), format!("`sim.vary.{key}` {cause}"))
            };
            for name in key.split(',').map(str::trim) {
                if seen.contains(&name) {
                    return Err(blame(format!("varies `{name}` a second time")));
                }
                seen.push(name);
            }
            let options = options(scenario, key, values).map_err(blame)?;
            if !options[0].is_empty() {
                varied.push(Varied { key: key.clone(), options });
            }
        }
        Ok(Self(varied))
    }

    /// The parameters that vary.
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.0.iter().flat_map(|it| it.options[0].keys())
    }

    /// A seed's value of one key does not depend on which other keys there are.
    pub(crate) fn draw(&self, seed: u64) -> Picks {
        let pick = |Varied { key, options }: &Varied| {
            (xxh3_64_with_seed(key.as_bytes(), seed) % options.len() as u64) as usize
        };
        Picks(self.0.iter().map(pick).enumerate().collect())
    }

    /// Each value of each key, with the other keys left alone.
    pub(crate) fn each_alone(&self) -> impl Iterator<Item = Picks> {
        let of_key = |(key, it): (usize, &Varied)| {
            (0..it.options.len()).map(move |value| Picks([(key, value)].into()))
        };
        self.0.iter().enumerate().flat_map(of_key)
    }

    /// `scenario` with the values that were picked.
    pub(crate) fn set_up(
        &self,
        (protocol, engine): (&ProtocolType, Engine),
        scenario: &Scenario,
        picks: &Picks,
    ) -> Result<Setup, InputError> {
        let picked = || picks.0.iter().flat_map(|(&key, &value)| &self.0[key].options[value]);
        let mut params = scenario.settings()?.params;
        params.extend(picked().map(|(name, value)| (name.clone(), value.clone())));
        let setup = Setup::new(protocol, &scenario.pinned([("params", params.into())]), engine);
        setup.map_err(|error| {
            let key = match picks.0.keys().at_most_one() {
                Ok(None) => return error,
                Ok(Some(&only)) => format!("sim.vary.{}", self.0[only].key),
                Err(_) => "sim.vary".to_owned(),
            };
            let values = picked().map(|(name, value)| format!("{name} = {value}")).join(", ");
            scenario.error(&key, format!("with {values} from `sim.vary`, {}", error.cause))
        })
    }
}
