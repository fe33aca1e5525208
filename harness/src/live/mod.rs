//! Real nodes: builds their actors from scenario keys, and checks their logs against the model.

mod judge;
mod logs;
mod merge;

use std::pin::Pin;

use replicheck_impl::runtime::{Config, Node, Service};

use replicheck_model::{Engine, Protocol};
use serde_json::Value;

pub use self::logs::Logs;
use crate::error::suggest;
use crate::scenario::Setup;
use crate::{Error, Harness, InputError, Override, Report, Scenario};

type Stop<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;
type Running<'a> = Pin<Box<dyn Future<Output = Result<(), Error>> + 'a>>;

/// One protocol that can run for real, with its types erased.
pub(crate) struct Served {
    name: &'static str,
    defaults: &'static str,
    run: for<'a> fn(&'a Scenario, Config, Stop<'a>) -> Running<'a>,
    validate: fn(&Scenario) -> Result<(), InputError>,
    judge: fn(&Scenario, &Logs) -> Result<Report, Error>,
}

fn run<'a, P: Protocol<Actor: Service + Clone>>(
    scenario: &'a Scenario,
    config: Config,
    stop: Stop<'a>,
) -> Running<'a> {
    Box::pin(async move {
        let actor = Setup::<P>::new(scenario, Engine::Simulator)?.protocol.actor().clone();
        Ok(Node::start(actor, config).await?.run(stop).await?)
    })
}

/// What all of a cluster's nodes must agree on. The lengths of timers decide no step's outcome.
fn settings(scenario: &Scenario) -> String {
    let mut table = Value::Object(scenario.clone().table_for_trace());
    if let Some(Value::Object(params)) = table.get_mut("params") {
        // Without that one, RE has no such timer.
        params.retain(|key, _| !key.ends_with("_ms") || key == "lock_wait_ms");
    }
    table.sort_all_objects();
    table.to_string()
}

impl Harness {
    /// Lets `node` run a protocol, and `replay` check its logs. `defaults` is TOML with the
    /// `[params]` that suit a real cluster, in which nothing is stored at the start.
    #[must_use]
    pub fn serving<P: Protocol<Actor: Service + Clone>>(mut self, defaults: &'static str) -> Self {
        self.served.retain(|served| served.name != P::NAME);
        self.served.push(Served {
            name: P::NAME,
            defaults,
            run: run::<P>,
            validate: |scenario| Setup::<P>::new(scenario, Engine::Simulator).map(drop),
            judge: judge::judge::<P>,
        });
        self
    }

    /// Merges a cluster's logs into one run, takes it in the model, and judges the invariants on it.
    /// A step that the model takes otherwise is [`Error::Nonconforming`].
    pub fn replay_logs(&self, logs: &Logs) -> Result<Report, Error> {
        let scenario = logs.scenario()?;
        let name = scenario.settings()?.protocol;
        let served = self.served(&name).map_err(|cause| scenario.error("protocol", cause))?;
        (served.judge)(&scenario, logs)
    }

    fn served(&self, name: &str) -> Result<&Served, String> {
        self.served.iter().find(|served| served.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let hint = suggest(name, self.served.iter().map(|served| served.name));
            format!("no protocol `{name}` runs as a node; {hint}")
        })
    }

    /// The hardened protocol of that name, or the first if there is none, as a node runs it.
    pub(crate) fn recipe(
        &self,
        name: Option<&str>,
        overrides: &[Override],
    ) -> Result<Recipe<'_>, InputError> {
        let name = name.or(self.served.first().map(|served| served.name)).unwrap_or_default();
        let served = self.served(name).map_err(|cause| InputError::new("--protocol", cause))?;
        let is_for_actor = |change: &&Override| {
            ["params", "fixes", "variant"].iter().any(|key| change.concerns(key))
        };
        if let Some(other) = overrides.iter().find(|change| !is_for_actor(change)) {
            return Err(InputError::new(
                format!("--set {other}"),
                "a node takes only `params`, `fixes` and `variant`",
            ));
        }
        let text =
            format!("protocol = '{}'\nvariant = 'hardened'\n{}", served.name, served.defaults);
        let scenario = Scenario::parse(served.name, &text)?.with(overrides)?;
        (served.validate)(&scenario)?;
        Ok(Recipe { served, scenario })
    }
}

/// A protocol with its parameters, ready to run as a node.
pub(crate) struct Recipe<'h> {
    served: &'h Served,
    scenario: Scenario,
}

impl Recipe<'_> {
    pub(crate) async fn run(
        &self,
        mut config: Config,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        config.settings = settings(&self.scenario);
        (self.served.run)(&self.scenario, config, Box::pin(stop)).await
    }
}
