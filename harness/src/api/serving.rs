//! Real nodes: builds their actors from scenario keys, and hands their logs to the model.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;

use replicheck_impl::runtime::{Config, Node, Service};
use replicheck_model::engine::{AnyProtocol, ProtocolType};
use replicheck_model::{Engine, Protocol};
use serde_json::Value;

use crate::error::suggest;
use crate::run::logs::{Merge, judge, merge};
use crate::scenario::{Setup, Variant};
use crate::{Error, Harness, InputError, Logs, Override, Report, Scenario};

type Stop<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;
type Running<'a> = Pin<Box<dyn Future<Output = Result<(), Error>> + 'a>>;
type Start = dyn for<'a> Fn(&AnyProtocol, Config, Stop<'a>) -> Running<'a>
    + Send
    + Sync
    + UnwindSafe
    + RefUnwindSafe;
type Comparison =
    dyn Fn(&AnyProtocol, &AnyProtocol) -> bool + Send + Sync + UnwindSafe + RefUnwindSafe;

/// One protocol that can run for real, with its types erased.
pub(crate) struct Served {
    protocol: ProtocolType,
    defaults: &'static str,
    start: Box<Start>,
    is_same_actor: Box<Comparison>,
    merge: Merge,
}

fn run<'a, A: Service>(actor: A, config: Config, stop: Stop<'a>) -> Running<'a> {
    Box::pin(async move { Ok(Node::start(actor, config).await?.run(stop).await?) })
}

/// What all of a cluster's nodes must agree on. The lengths of timers decide no step's outcome.
fn settings(scenario: &Scenario) -> String {
    let mut table = Value::Object(scenario.clone().table_for_trace());
    if let Some(Value::Object(params)) = table.get_mut("params") {
        // Without these, there is no such timer.
        params.retain(|key, _| {
            !key.ends_with("_ms") || ["lock_wait_ms", "grace_ms"].contains(&&**key)
        });
    }
    table.sort_all_objects();
    table.to_string()
}

impl Harness {
    /// Lets `node` run a protocol, and `replay` check its logs. `defaults` is TOML with the
    /// `[params]` that suit a real cluster, in which nothing is stored at the start.
    #[must_use]
    pub fn serving<P: Protocol<Actor: Service + Clone>>(self, defaults: &'static str) -> Self {
        self.serving_type(ProtocolType::of::<P>(), |it| it.typed::<P>().actor().clone(), defaults)
    }

    pub(super) fn serving_type<A: Service>(
        mut self,
        protocol: ProtocolType,
        actor: fn(&AnyProtocol) -> A,
        defaults: &'static str,
    ) -> Self {
        self.served.retain(|served| served.protocol.name != protocol.name);
        let start: Box<Start> =
            Box::new(move |built, config, stop| run(actor(built), config, stop));
        let is_same_actor: Box<Comparison> = Box::new(move |a, b| actor(a).is_same_as(&actor(b)));
        self.served.push(Served { protocol, defaults, start, is_same_actor, merge: merge::<A> });
        self
    }

    /// Merges a cluster's logs into one run, takes it in the model, and judges the invariants on it.
    /// A step that the model takes otherwise is [`Error::Nonconforming`].
    pub fn replay_logs(&self, logs: &Logs) -> Result<Report, Error> {
        self.replay_logs_expecting(logs, &[])
    }

    /// The same, with keys of `[expect]` set. Naming a consistency property there has it judged.
    pub fn replay_logs_expecting(
        &self,
        logs: &Logs,
        expectations: &[Override],
    ) -> Result<Report, Error> {
        if let Some(other) = expectations.iter().find(|change| !change.concerns("expect")) {
            let cause = "logs are replayed as their nodes were set up, so only `expect` can be set";
            return Err(InputError::new(format!("--set {other}"), cause).into());
        }
        let scenario = logs.scenario()?.with(expectations)?;
        let name = scenario.settings()?.protocol;
        let served = self.served(&name).map_err(|cause| scenario.error("protocol", cause))?;
        judge(&served.protocol, &scenario, logs, served.merge)
    }

    fn served(&self, name: &str) -> Result<&Served, String> {
        self.served
            .iter()
            .find(|served| served.protocol.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                let hint = suggest(name, self.served.iter().map(|served| served.protocol.name));
                format!("no protocol `{name}` runs as a node; {hint}")
            })
    }

    /// The hardened protocol of that name, or the first if there is none, as a node runs it.
    pub(crate) fn node_protocol(
        &self,
        name: Option<&str>,
        overrides: &[Override],
    ) -> Result<NodeProtocol<'_>, InputError> {
        let name =
            name.or(self.served.first().map(|served| served.protocol.name)).unwrap_or_default();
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
        let text = format!(
            "protocol = '{}'\nvariant = 'hardened'\n{}",
            served.protocol.name, served.defaults
        );
        let plain = Scenario::parse(served.protocol.name, &text)?;
        let set_up = |overrides: &[Override]| {
            Setup::new(&served.protocol, &plain.with(overrides)?, Engine::Simulator)
        };
        let (setup, mut needed) = (set_up(overrides)?, overrides.to_vec());
        for place in (0..needed.len()).rev() {
            let fewer = [&needed[..place], &needed[place + 1..]].concat();
            if set_up(&fewer).is_ok_and(|it| (served.is_same_actor)(&it.protocol, &setup.protocol))
            {
                needed = fewer;
            }
        }
        Ok(NodeProtocol { served, shortest: set_up(&needed)?, setup })
    }
}

/// A protocol with its parameters, ready to run as a node.
pub(crate) struct NodeProtocol<'h> {
    served: &'h Served,
    setup: Setup,
    /// The same, without the keys that were given their defaults.
    shortest: Setup,
}

impl NodeProtocol<'_> {
    pub(crate) async fn run(
        &self,
        mut config: Config,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        let variant = self.shortest.describe_variant();
        if variant != Variant::Hardened.name() {
            tracing::warn!(
                "runs the variant \"{variant}\", which has known defects and may lose writes"
            );
        }
        config.settings = settings(&self.shortest.scenario);
        config.equivalent_settings = vec![settings(&self.setup.scenario)];
        (self.served.start)(&self.setup.protocol, config, Box::pin(stop)).await
    }
}
