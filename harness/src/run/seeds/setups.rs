//! What each seed runs: its parameters, and its layout.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use replicheck_model::engine::{Instance, ProtocolType};
use replicheck_model::{Arrangement, Engine, NO_PANIC, Property};

use crate::scenario::{Picks, Setup, Variation};
use crate::{InputError, Scenario};

/// Further combinations of values are set up again for each seed that draws them.
const MOST_KEPT: usize = 4_096;

/// A scenario with one value for each parameter.
pub(crate) struct Drawn {
    pub(crate) setup: Setup,
    /// The one layout, unless each seed draws its own.
    instance: Option<Arc<Instance>>,
}

impl Drawn {
    fn new(setup: Setup) -> Result<Arc<Self>, InputError> {
        let instance = match setup.settings.ring {
            Arrangement::All => None,
            _ => setup.instances()?.pop().map(Arc::new),
        };
        Ok(Arc::new(Self { setup, instance }))
    }

    /// `below` gives a number below its argument.
    pub(crate) fn layout(
        &self,
        below: &mut dyn FnMut(usize) -> usize,
    ) -> Result<Arc<Instance>, InputError> {
        self.instance.clone().map_or_else(|| self.setup.draw_instance(below).map(Arc::new), Ok)
    }
}

/// The setups of all the seeds of one scenario.
pub(crate) struct Setups {
    as_written: Arc<Drawn>,
    engine: Engine,
    variation: Variation,
    /// Those that some value of a parameter has an interest in.
    properties: Vec<Property>,
    known: Mutex<BTreeMap<Picks, Arc<Drawn>>>,
}

impl Setups {
    /// Tries each value under `[sim.vary]`, so that a mistake is not left for some seed to find.
    pub(crate) fn new(as_written: Setup, engine: Engine) -> Result<Self, InputError> {
        let (protocol, scenario) = (as_written.protocol_type(), &as_written.scenario);
        let (variation, mut properties) = (Variation::of(scenario)?, as_written.properties());
        for picks in variation.each_alone() {
            properties.extend(variation.set_up((protocol, engine), scenario, &picks)?.properties());
        }
        let as_written = Drawn::new(as_written)?;
        let known = Mutex::new([(Picks::default(), as_written.clone())].into());
        Ok(Self { as_written, engine, variation, properties, known })
    }

    /// Fails if the simulator would refuse one of the scenario's keys.
    pub(crate) fn validate(protocol: &ProtocolType, scenario: &Scenario) -> Result<(), InputError> {
        let scenario = scenario.for_simulator()?;
        let variation = Variation::of(&scenario)?;
        let mut all = [Picks::default()].into_iter().chain(variation.each_alone());
        all.try_for_each(|it| {
            variation.set_up((protocol, Engine::Simulator), &scenario, &it).map(drop)
        })
    }

    /// The scenario with none of the values under `[sim.vary]`.
    pub(crate) fn as_written(&self) -> &Setup {
        &self.as_written.setup
    }

    /// Whether each seed draws its own layout or parameters.
    pub(crate) fn differ(&self) -> bool {
        self.as_written.instance.is_none() || self.variation.names().next().is_some()
    }

    pub(crate) fn of(&self, seed: u64) -> Result<Arc<Drawn>, InputError> {
        let picks = self.variation.draw(seed);
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(drawn) = known.get(&picks) {
            return Ok(drawn.clone());
        }
        let setup = self.as_written();
        let built_for = (setup.protocol_type(), self.engine);
        let drawn = Drawn::new(self.variation.set_up(built_for, &setup.scenario, &picks)?)?;
        if known.len() < MOST_KEPT {
            known.insert(picks, drawn.clone());
        }
        Ok(drawn)
    }

    /// Whether a failure of the named property counts in a seed that has `drawn` its parameters.
    pub(crate) fn counts(&self, drawn: &Drawn, property: &str) -> bool {
        self.variation.names().next().is_none()
            || drawn.setup.properties().iter().any(|it| it.name == property)
    }

    /// The properties to report, given which `have_failed`.
    pub(crate) fn properties(&self, have_failed: impl Fn(&str) -> bool) -> Vec<Property> {
        let is_varied = self.variation.names().next().is_some();
        let declared = self.as_written().protocol_type().properties.iter().chain([&NO_PANIC]);
        let is_wanted =
            |it: &&Property| self.properties.contains(it) || (is_varied && have_failed(it.name));
        declared.filter(is_wanted).copied().collect()
    }
}
