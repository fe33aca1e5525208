//! The partial-order reduction on protocols drawn at random, which are far more awkward than real ones.

use std::collections::BTreeSet;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use replicheck_impl::{Actor, Context, Effect, Event, Host, NodeId};
use replicheck_model::{
    Action, Arrangement, Bounds, Cluster, Counterexample, Fault, Faults, Finding, Findings,
    Headcount, Instance, Invalid, Observation, Plan, Property, PropertyKind, Protocol, Reduction,
    Reductions, SearchOptions, Verdict, World, check,
};

const NODES: usize = 2;
const STATES: u8 = 4;
const MESSAGES: u8 = 5;
/// After the messages come a timer, a request and a start.
const EVENTS: u8 = MESSAGES + 3;
const WATCHES: u8 = 3;
const MOST_STATES: usize = 8_000;

/// A situation for each pair of a node's state and the specification's, so that none can go missing.
const PAIRS: [&str; 24] = [
    "a00", "a01", "a02", "a10", "a11", "a12", "a20", "a21", "a22", "a30", "a31", "a32", "b00",
    "b01", "b02", "b10", "b11", "b12", "b20", "b21", "b22", "b30", "b31", "b32",
];
const INVARIANT: Property = Property::safety("invariant", "");
const GOALS: [Property; 4] = [
    Property::liveness("a-leaves-0", ""),
    Property::liveness("b-leaves-1", ""),
    Property::liveness("watch-leaves-1", ""),
    Property::liveness("settles", ""),
];

#[derive(Clone, Copy, Debug, Default)]
struct Reaction {
    becomes: Option<u8>,
    sends: Option<u8>,
    sets_timer: bool,
}

/// What one node and the specification do about one event: the same in every state but one.
#[derive(Clone, Copy, Debug, Default)]
struct Rule {
    usually: Reaction,
    exception: Option<(u8, Reaction)>,
    /// The specification goes from the first state to the second.
    watched: Option<(u8, u8)>,
    watched_if_dropped: Option<(u8, u8)>,
    /// The states of the specification in which this breaks the invariant, or upsets `settles`.
    forbidden_in: Option<u8>,
    upsets_in: Option<u8>,
}

#[derive(Clone, Debug, Default)]
struct Table(Vec<Rule>);

impl Table {
    fn rule(&self, node: NodeId, event: &Event<Self>) -> Rule {
        let event = match event {
            Event::Message(_, message) => *message,
            Event::Timer(_) => MESSAGES,
            Event::Request(_) => MESSAGES + 1,
            Event::Start | Event::ViewChanged => MESSAGES + 2,
        };
        self.0[node.index() * usize::from(EVENTS) + usize::from(event)]
    }
}

impl Actor for Table {
    type Memory = u8;
    type RecordKey = ();
    type Record = ();
    type Message = u8;
    type Timer = u8;
    type Request = u8;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, state: &mut u8, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let rule = self.rule(cx.me(), &event);
        let special = rule.exception.filter(|(when, _)| when == state);
        let reaction = special.map_or(rule.usually, |(_, reaction)| reaction);
        *state = reaction.becomes.unwrap_or(*state);
        if let Some(message) = reaction.sends {
            cx.send(NodeId(1 - cx.me().0), message);
        }
        if reaction.sets_timer {
            cx.set_timer(0, Duration::ZERO);
        }
    }
}

impl Protocol for Table {
    type Actor = Self;
    type Params = ();
    type Watch = u8;

    const NAME: &'static str = "table";
    const REQUESTS: &'static [&'static str] = &["poke"];
    const PROPERTIES: &'static [Property] = &[INVARIANT, GOALS[0], GOALS[1], GOALS[2], GOALS[3]];

    fn new((): (), _: &Plan) -> Result<Self, Invalid> {
        Ok(Self::default())
    }

    fn actor(&self) -> &Self {
        self
    }

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<u8> {
        vec![0]
    }

    fn watch(&self, _: &[Host<Self>]) -> u8 {
        0
    }

    fn observe(&self, watch: &mut u8, seen: Observation<'_, Self>, findings: &mut Findings) {
        let advance = |watch: &mut u8, step: Option<(u8, u8)>| {
            *watch = step.filter(|(from, _)| from == watch).map_or(*watch, |(_, to)| to);
        };
        if let Action::Drop(lost) = seen.action {
            let rule = self.rule(lost.to, &Event::Message(lost.from, lost.message));
            advance(watch, rule.watched_if_dropped);
        }
        let Some((host, Effect::Handled(event))) = seen.host.zip(seen.effects.first()) else {
            return;
        };
        let rule = self.rule(host.id(), event);
        findings.judge(INVARIANT, (rule.forbidden_in == Some(*watch)).then(String::new));
        GOALS.into_iter().for_each(|goal| findings.judge(goal, None));
        if rule.upsets_in == Some(*watch) {
            findings.push(Finding::Unsettled(GOALS[3].name, String::new()));
        }
        advance(watch, rule.watched);
        let state = host.id().0 as u8 * STATES + host.memory().unwrap();
        findings.saw(PAIRS[usize::from(state * WATCHES + *watch)]);
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        let is_in = |node: usize, state| world.hosts()[node].memory() == Some(&state);
        let failing = [is_in(0, 0), is_in(1, 1), *world.watch() == 1, false];
        GOALS.iter().zip(failing).any(|(it, fails)| it == goal && fails).then(String::new)
    }
}

fn table() -> impl Strategy<Value = Table> {
    use prop::option::weighted;
    let reaction = |lively| {
        (
            weighted(lively, 0..STATES),
            weighted(0.65, 0..MESSAGES),
            prop::bool::weighted(lively / 2.0),
        )
            .prop_map(|(becomes, sends, sets_timer)| Reaction {
                becomes,
                sends,
                sets_timer,
            })
    };
    let watched = |chance| weighted(chance, (0..WATCHES, 0..WATCHES));
    let remarks = (weighted(0.05, 1..WATCHES), weighted(0.1, 0..WATCHES));
    let exception = weighted(0.4, (0..STATES, reaction(0.7)));
    let rule = (reaction(0.3), exception, watched(0.3), watched(0.1), remarks).prop_map(
        |(usually, exception, watched, watched_if_dropped, (forbidden_in, upsets_in))| Rule {
            usually,
            exception,
            watched,
            watched_if_dropped,
            forbidden_in,
            upsets_in,
        },
    );
    prop::collection::vec(rule, NODES * usize::from(EVENTS)).prop_map(Table)
}

fn bounds() -> impl Strategy<Value = Bounds> {
    let faults = prop::sample::subsequence(Fault::ALL.to_vec(), 0..=2);
    (1..=2_u32, faults).prop_map(|(pokes, faults)| Bounds {
        workload: [("poke", pokes)].into(),
        faults: Faults::new(faults.into_iter().map(|fault| (fault, 1)), None),
    })
}

#[derive(Debug, PartialEq)]
struct Conclusions {
    /// With the number of steps to each violation.
    verdicts: Vec<String>,
    situations: BTreeSet<String>,
}

fn instances(table: &Table) -> Vec<Instance<Table>> {
    Instance::every(table, Headcount { founders: NODES, spares: 0 }, &Arrangement::Hashed).unwrap()
}

fn assert_breaks(instance: &Instance<Table>, property: &Property, run: &Counterexample<Table>) {
    let (mut cluster, mut reports) = Cluster::start(instance);
    let (stem, cycle) = run.steps.split_at(run.repeats_from.unwrap_or(run.steps.len()));
    reports.extend(stem.iter().map(|step| cluster.apply(&instance.protocol, step).unwrap()));
    if property.kind == PropertyKind::Safety {
        return assert!(reports.iter().any(|it| it.findings.violation(property.name).is_some()));
    }
    let start = cluster.clone();
    let mut is_broken = instance.protocol.unmet(property, cluster.world()).is_some();
    for step in cycle {
        let report = cluster.apply(&instance.protocol, step).unwrap();
        is_broken |= report.findings.unsettling(property.name).is_some();
    }
    assert!(is_broken && cluster == start);
    assert_eq!(start.neglected_by(cycle).unwrap(), None);
}

fn search(table: &Table, bounds: &Bounds, reductions: Reductions) -> (Conclusions, usize) {
    let instances = instances(table);
    let checked = check(&instances, bounds, SearchOptions::new(reductions));
    let describe = |(property, verdict): &(Property, Verdict<Table>)| match verdict {
        Verdict::Violated(_, run) => {
            assert_breaks(&instances[0], property, run);
            format!("{}:{}", property.name, run.repeats_from.unwrap_or(run.steps.len()))
        }
        other => format!("{}:{other:?}", property.name),
    };
    let verdicts = checked.verdicts.iter().map(describe).collect();
    (Conclusions { verdicts, situations: checked.situations }, checked.states)
}

/// A timer that keeps adding messages to a network that never rests makes the states endless.
fn is_small(table: &Table, bounds: &Bounds) -> bool {
    let mut options = SearchOptions::new(Reductions::NONE);
    options.max_states = MOST_STATES;
    let verdicts = check(&instances(table), bounds, options).verdicts;
    !verdicts.iter().any(|(_, verdict)| matches!(verdict, Verdict::Incomplete(_)))
}

fn compare(cases: u32) {
    let switches = [Reduction::PartialOrder, Reduction::DeadMessages];
    let savings = [0, 0].map(std::cell::Cell::new);
    let agree = |(table, bounds): (Table, Bounds)| {
        prop_assume!(is_small(&table, &bounds));
        let (expected, all) = search(&table, &bounds, Reductions::NONE);
        prop_assert_eq!(&search(&table, &bounds, Reductions::default()).0, &expected);
        // A large search has only its own graph to take a counterexample from.
        let (instances, mut options) =
            (instances(&table), SearchOptions::new(Reductions::default()));
        options.shortening = None;
        for (property, verdict) in check(&instances, &bounds, options).verdicts {
            if let Verdict::Violated(_, run) = verdict {
                assert_breaks(&instances[0], &property, &run);
            }
        }
        for (reduction, savings) in switches.into_iter().zip(&savings) {
            let (found, states) = search(&table, &bounds, [reduction].into_iter().collect());
            prop_assert_eq!(&found, &expected, "{}", reduction);
            savings.set(savings.get() + u32::from(states < all));
        }
        Ok(())
    };
    TestRunner::new(crate::seeded(cases)).run(&(table(), bounds()), agree).unwrap();
    assert!(
        savings.iter().all(|count| count.get() > cases / 5),
        "too little is reduced: {savings:?}"
    );
}

#[test]
fn random_protocols_get_the_same_verdicts_with_and_without_each_reduction() {
    compare(120);
}

#[test]
#[ignore = "takes some minutes"]
fn many_more_random_protocols_get_the_same_verdicts() {
    compare(3_000);
}
