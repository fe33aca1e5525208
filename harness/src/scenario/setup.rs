//! Checks a scenario against its protocol, and builds what the engines take.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use replicheck_model::engine::{AnyProtocol, BuildError, Instance, ProtocolType, TimeBounds};
use replicheck_model::{
    Arrangement, Bounds, Engine, Fault, Faults, Headcount, Invalid, Links, NO_PANIC, Plan,
    Property, PropertyKind,
};

use super::settings::{Budget, DEFAULT_NODES, VERSION};
use super::{Expectation, Overlay, Scenario, Settings, Variant, Variation};
use crate::error::suggest;
use crate::input::MOST_NODES;
use crate::{Error, InputError};

/// Every subset of the nodes is a partition to try, and no search of more would end anyway.
pub(crate) const MOST_NODES_CHECKED: usize = 12;
pub(super) const MOST_OF_A_KIND: u32 = 10_000_000;
pub(super) const TEN_YEARS_S: u32 = 10 * 365 * 24 * 3_600;
pub(super) const MAY_BE_ANY: [Fault; 2] = [Fault::Drop, Fault::Duplicate];
/// What "any" stands for where a count is needed. Under endless loss, no goal could be met.
const ANY_FOR_LIVENESS: u32 = 1;
const ANY_FOR_A_SEED: u32 = 8;
pub(crate) const TOTAL: &str = "total";
pub(crate) const WAITING: &str = "waiting";

/// A scenario that is ready to run.
pub(crate) struct Setup {
    pub(crate) scenario: Scenario,
    pub(crate) settings: Settings,
    pub(crate) protocol: AnyProtocol,
    pub(crate) nodes: Headcount,
    pub(crate) bounds: Bounds,
    pub(crate) time: Option<TimeBounds>,
    /// Whether nodes come and go all through a run, which no budget of faults counts.
    pub(crate) is_under_churn: bool,
    /// Whether this is a search that leaves the liveness properties out.
    pub(crate) is_safety_only: bool,
}

impl Setup {
    pub(crate) fn new(
        protocol: &ProtocolType,
        scenario: &Scenario,
        engine: Engine,
    ) -> Result<Self, InputError> {
        let settings = scenario.settings()?;
        let blame = |invalid: Invalid| scenario.error(&invalid.key, &invalid);
        let (nodes, plan) = plan(protocol, &settings, engine).map_err(blame)?;
        let built = (protocol.build)(settings.params.clone().into(), &plan);
        let built = built.map_err(|error| match error {
            BuildError::Params(error) => scenario.misread(Some("params"), &error),
            BuildError::Invalid(invalid) => blame(invalid),
        })?;
        if let Some(chord) = settings.sim.chord().map_err(blame)?
            && scenario.is_for_simulator()
        {
            built.suits_overlay(chord.successors).map_err(blame)?;
        }
        let names = protocol.properties.iter().chain([&NO_PANIC]).map(|property| property.name);
        known_keys("expect", &settings.expect, names).map_err(blame)?;
        let time =
            settings.time.map(|it| it.bounds(plan.bounds.faults)).transpose().map_err(blame)?;
        if time.is_some() && protocol.is_specification {
            return Err(blame(Invalid::new("time", "means nothing to an atomic specification")));
        }
        Ok(Self {
            time,
            scenario: scenario.clone(),
            is_under_churn: engine == Engine::Churn && settings.sim.churn.is_some(),
            is_safety_only: engine == Engine::Checker
                && settings.safety_only
                && !scenario.is_scripted(),
            settings,
            protocol: built,
            nodes,
            bounds: plan.bounds,
        })
    }

    pub(crate) fn protocol_type(&self) -> &'static ProtocolType {
        self.protocol.protocol_type()
    }

    pub(crate) fn blame(&self, invalid: &Invalid) -> InputError {
        self.scenario.error(&invalid.key, invalid)
    }

    pub(crate) fn instances(&self) -> Result<Vec<Instance>, InputError> {
        let all = Instance::every(&self.protocol, self.nodes, &self.settings.ring);
        let all = all.map_err(|invalid| self.blame(&invalid))?;
        Ok(all.into_iter().map(|instance| self.with_network(instance)).collect())
    }

    /// One random layout. `below` gives a number below its argument.
    pub(crate) fn draw_instance(
        &self,
        below: &mut dyn FnMut(usize) -> usize,
    ) -> Result<Instance, InputError> {
        let drawn = Instance::draw(&self.protocol, self.nodes, below);
        Ok(self.with_network(drawn.map_err(|invalid| self.blame(&invalid))?))
    }

    fn with_network(&self, mut instance: Instance) -> Instance {
        (instance.time, instance.links) = (self.time, self.settings.links);
        instance
    }

    /// Fails if a wrapped core has turned out not to be deterministic.
    pub(crate) fn require_pure(&self) -> Result<(), Error> {
        self.protocol.impurity().map_or(Ok(()), Err).map_err(Error::impure(self.scenario.name()))
    }

    /// Fails for a timed scenario, whose bounds `what` would not keep to.
    pub(crate) fn require_untimed(&self, what: &str) -> Result<(), InputError> {
        let problem = format!("cannot be used with {what}, which would not keep to it");
        self.time.map_or(Ok(()), |_| Err(self.blame(&Invalid::new("time", problem))))
    }

    /// The properties to report: those checked, and any that the scenario has an expectation of.
    pub(crate) fn properties(&self) -> Vec<Property> {
        self.properties_by_whether_judged().0
    }

    /// Those, and the goals that `safety_only` leaves out.
    pub(crate) fn properties_by_whether_judged(&self) -> (Vec<Property>, Vec<Property>) {
        let all = self.protocol.properties(&|property| self.settings.expects(property));
        all.into_iter().partition(|it| !self.is_safety_only || it.kind == PropertyKind::Safety)
    }

    pub(crate) fn expectation(&self, property: &Property) -> Expectation {
        let usual = if property.is_situation { Expectation::Violated } else { Expectation::Holds };
        self.settings.expect.get(property.name).copied().unwrap_or(usual)
    }

    pub(crate) fn describe_variant(&self) -> String {
        let hardened = self.settings.variant == Variant::Hardened;
        let (variant, link) =
            (self.settings.variant.name(), if hardened { "without" } else { "with" });
        let departures = self
            .settings
            .fixes
            .iter()
            .filter(|(_, on)| **on != hardened)
            .map(|(name, _)| name)
            .join(", ");
        if departures.is_empty() {
            variant.to_owned()
        } else {
            format!("{variant} {link} {departures}")
        }
    }

    /// The faults under which safety is judged, and then the `finite` ones if there is liveness to judge.
    fn describe_unlimited(&self, finite: &str) -> String {
        let faults = self.bounds.faults;
        let (unlimited, counted): (Vec<_>, Vec<_>) =
            Fault::ALL.into_iter().partition(|&it| faults.is_unlimited(it));
        let counts = counted
            .iter()
            .filter(|&&it| faults.of(it) > 0)
            .map(|&it| format!("{} {}", it.name(), faults.of(it)));
        let mut text =
            unlimited.iter().map(|it| format!("{} any", it.name())).chain(counts).join(", ");
        if faults.total() < counted.iter().map(|&fault| faults.of(fault)).sum() {
            text += &format!(" ({} of the counted ones in all)", faults.total());
        }
        let has_goals = self.properties().iter().any(|it| it.kind == PropertyKind::Liveness);
        if has_goals { format!("{text}; for liveness, {finite}") } else { text }
    }

    /// The bounds of a verdict, in one line.
    pub(crate) fn describe_bounds(&self) -> String {
        let list = |counts: Vec<(&str, u32)>, none: &str| {
            let listed = counts
                .iter()
                .filter(|(_, count)| *count > 0)
                .map(|(name, count)| format!("{name} {count}"))
                .join(", ");
            if listed.is_empty() { none.to_owned() } else { listed }
        };
        let (Bounds { workload, faults }, protocol) = (&self.bounds, self.protocol_type());
        let Headcount { founders, spares } = self.nodes;
        let mut nodes = format!("{founders} node{}", if founders == 1 { "" } else { "s" });
        if spares > 0 {
            nodes += &format!(" + {spares} spare");
        }
        match &self.settings.ring {
            Arrangement::All => nodes += ", any layout",
            Arrangement::Order(_) => nodes += &format!(", ring {}", self.settings.ring),
            Arrangement::Spread | Arrangement::Hashed | Arrangement::Even => {}
        }
        let requests = list(
            protocol
                .requests
                .iter()
                .map(|&kind| (kind, workload.get(kind).copied().unwrap_or(0)))
                .collect(),
            "no requests",
        );
        let none = if self.is_under_churn { "no other faults" } else { "no faults" };
        let mut struck =
            list(Fault::ALL.map(|fault| (fault.name(), faults.of(fault))).into(), none);
        if self.is_under_churn {
            struck = format!("churn, and {struck}");
        }
        if faults.total() < Fault::ALL.iter().map(|&fault| faults.of(fault)).sum() {
            struck += &format!(" ({} in all)", faults.total());
        }
        if faults.has_unlimited() {
            struck = self.describe_unlimited(&struck);
        }
        if let Some(most) = faults.most_waiting().filter(|_| faults.of(Fault::Partition) > 0) {
            struck += &format!("; {most} waiting behind a partition");
        }
        if protocol.is_specification {
            return [self.describe_variant(), self.protocol.summary(), requests]
                .iter()
                .filter(|part| *part != "no requests")
                .join("; ");
        }
        if self.settings.sim.overlay == Overlay::Chord && self.scenario.is_for_simulator() {
            nodes += " on Chord";
        }
        if self.settings.links == Links::Ordered {
            nodes += ", ordered links";
        }
        let timed = self.time.map(|_| "in real time".to_owned()).unwrap_or_default();
        let varied = Variation::of(&self.scenario).map(|it| it.names().join(", "));
        let params = match varied.unwrap_or_default() {
            names if names.is_empty() => self.protocol.summary(),
            names => format!("each seed draws {names}"),
        };
        [self.describe_variant(), nodes, params, requests, struck, timed]
            .iter()
            .filter(|part| !part.is_empty())
            .join("; ")
    }
}

/// `given` with its keys replaced by their namesakes in `known`.
fn known_keys<T: Copy>(
    table: &str,
    given: &BTreeMap<String, T>,
    known: impl Iterator<Item = &'static str> + Clone,
) -> Result<BTreeMap<&'static str, T>, Invalid> {
    let resolve = |(key, value): (&String, &T)| match known.clone().find(|name| name == key) {
        Some(name) => Ok((name, *value)),
        None => Err(Invalid::new(
            format!("{table}.{key}"),
            format!("is an unknown key; {}", suggest(key, known.clone())),
        )),
    };
    given.iter().map(resolve).collect()
}

fn counts(
    table: &str,
    given: &BTreeMap<String, u32>,
    known: impl Iterator<Item = &'static str> + Clone,
) -> Result<BTreeMap<&'static str, u32>, Invalid> {
    let counts = known_keys(table, given, known)?;
    for (name, &count) in &counts {
        Invalid::unless_within(&format!("{table}.{name}"), count, 0, MOST_OF_A_KIND)?;
    }
    Ok(counts)
}

fn faults(settings: &Settings, engine: Engine) -> Result<Faults, Invalid> {
    let keys = Fault::ALL.map(Fault::name).into_iter().chain([TOTAL, WAITING]);
    let stand_in = if engine == Engine::Checker { ANY_FOR_LIVENESS } else { ANY_FOR_A_SEED };
    let given = settings.faults.iter().map(|(key, it)| (key.clone(), it.count_or(stand_in)));
    let budgets = counts("faults", &given.collect(), keys)?;
    let mut unlimited = Vec::new();
    for (key, _) in settings.faults.iter().filter(|(_, budget)| **budget == Budget::Any) {
        let blame = |problem| Err(Invalid::new(format!("faults.{key}"), problem));
        match MAY_BE_ANY.into_iter().find(|fault| fault.name() == key) {
            None => return blame("must be a number; only `drop` and `duplicate` can be \"any\""),
            Some(_) if settings.time.is_some() => {
                return blame("must be a number in a scenario with `[time]`");
            }
            Some(fault) => unlimited.extend((engine == Engine::Checker).then_some(fault)),
        }
    }
    let each = Fault::ALL.map(|fault| (fault, budgets.get(fault.name()).copied().unwrap_or(0)));
    let faults = Faults::new(each, budgets.get(TOTAL).copied());
    Ok(faults.with_most_waiting(budgets.get(WAITING).copied()).with_unlimited(&unlimited))
}

fn plan(
    protocol: &ProtocolType,
    settings: &Settings,
    engine: Engine,
) -> Result<(Headcount, Plan), Invalid> {
    if let Some(version) = settings.version.filter(|&version| version != VERSION) {
        return Err(Invalid::new(
            "version",
            format!("is {version}, but this release reads only version {VERSION}"),
        ));
    }
    check_times(settings)?;
    if settings.sim.chord()?.is_some() && !protocol.runs_on_overlay {
        let problem = format!("must be `views`: `{}` needs the whole membership", protocol.name);
        return Err(Invalid::new("sim.overlay", problem));
    }
    let all_fixes = (protocol.fixes)().into_iter().map(|fix| fix.name);
    let switched = known_keys("fixes", &settings.fixes, all_fixes.clone())?;
    let is_on =
        |name: &&str| switched.get(name).copied().unwrap_or(settings.variant == Variant::Hardened);
    let fixes: BTreeSet<_> = all_fixes.filter(is_on).collect();

    let workload = counts("workload", &settings.workload, protocol.requests.iter().copied())?;
    let faults = faults(settings, engine)?;
    check_links(settings, faults)?;

    if protocol.is_specification {
        Invalid::unless_within("nodes", settings.nodes.unwrap_or(1), 1, 1)?;
        if faults.total() > 0 {
            return Err(Invalid::new(
                "faults",
                "cannot strike an atomic specification; see its `[workload]`",
            ));
        }
    }
    let founders =
        settings.nodes.unwrap_or(if protocol.is_specification { 1 } else { DEFAULT_NODES });
    let spares = settings.spares.unwrap_or(faults.of(Fault::Join) as usize);
    let most = if engine == Engine::Checker { MOST_NODES_CHECKED } else { MOST_NODES };
    Invalid::unless_within("nodes", founders, 1, most)?;
    Invalid::unless_within(
        if settings.spares.is_some() { "spares" } else { "faults.join" },
        spares,
        0,
        most - founders,
    )?;
    let nodes = Headcount { founders, spares };
    let impossible = [
        (
            Fault::Join,
            spares == 0 && faults.of(Fault::Leave) == 0,
            "there is no spare, and no node leaves",
        ),
        (Fault::Leave, nodes.total() == 1, "the last member cannot leave"),
        (Fault::Partition, nodes.total() == 1, "there is only one node"),
    ];
    if let Some((fault, _, why)) =
        impossible.iter().find(|(fault, never, _)| *never && faults.of(*fault) > 0)
    {
        return Err(Invalid::new(
            format!("faults.{}", fault.name()),
            format!("can never happen: {why}"),
        ));
    }
    let mut plan = Plan::new(fixes, nodes.total(), Bounds { workload, faults }, engine);
    plan.is_timed = settings.time.is_some();
    plan.expected = settings.expect.keys().cloned().collect();
    Ok((nodes, plan))
}

fn check_links(settings: &Settings, faults: Faults) -> Result<(), Invalid> {
    let conflicts = [
        (settings.faults.values().any(|it| *it == Budget::Any), "a fault that is \"any\""),
        (faults.of(Fault::Detour) > 0, "the fault `detour`"),
        (settings.time.is_some(), "`[time]`"),
        (settings.sim.overlay == Overlay::Chord, "Chord as an overlay"),
    ];
    match conflicts.into_iter().find(|(is_there, _)| *is_there && settings.links == Links::Ordered)
    {
        Some((_, what)) => Err(Invalid::new("links", format!("cannot be `ordered` with {what}"))),
        None => Ok(()),
    }
}

fn check_times(settings: &Settings) -> Result<(), Invalid> {
    let churn = settings.sim.churn.unwrap_or_default();
    let times = [
        ("sim.longest_delay_ms", settings.sim.longest_delay_ms()),
        ("sim.settle_s", settings.sim.settle_s()),
        ("sim.churn.duration_s", churn.duration_s),
        ("sim.churn.online_mean_s", churn.online_mean_s),
        ("sim.churn.offline_mean_s", churn.offline_mean_s),
        ("sim.churn.near_lag_s", churn.near_lag_s),
        ("sim.churn.far_lag_s", churn.far_lag_s),
    ];
    times.into_iter().try_for_each(|(key, time)| Invalid::unless_within(key, time, 1, TEN_YEARS_S))
}
