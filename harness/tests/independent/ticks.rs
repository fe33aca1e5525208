//! Judges the timed search by a naive one, in which time passes a whole millisecond at a time.
//!
//! Every bound is a whole number and includes its ends, so whole ticks reach all that real time does.
//! This follows docs/time.md, and keeps the age of each message, timer and outage as a number.

use std::collections::{BTreeSet, HashMap};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::time::Duration;

use itertools::{Itertools, iproduct};
use replicheck::prelude::*;
use replicheck::{CheckOptions, Report, Scenario, SimOptions, Verdict};

const PHASES: u8 = 3;
const MOST_STATES: usize = 15_000;
const MOST_IN_FLIGHT: usize = 4;
/// "The phases are never these", and then "in the end, the phases are never these".
const PROPERTIES: [Property; 18] = {
    let never = ["00", "01", "02", "10", "11", "12", "20", "21", "22"];
    let at_last = ["e00", "e01", "e02", "e10", "e11", "e12", "e20", "e21", "e22"];
    let (mut all, mut place) = ([Property::safety("", ""); 18], 0);
    while place < 9 {
        (all[place], all[place + 9]) =
            (Property::safety(never[place], ""), Property::liveness(at_last[place], ""));
        place += 1;
    }
    all
};

pub fn draw(what: impl Hash, options: u8) -> u8 {
    (BuildHasherDefault::<DefaultHasher>::default().hash_one(what) % u64::from(options)) as u8
}

#[derive(Clone, Copy, Hash)]
enum Trigger {
    Start,
    Request,
    Message(u8),
    /// A message that finds the timer of its own number not running, in a protocol that asks.
    LateMessage(u8),
    Timer(u8),
}

/// Two nodes, whose every reaction is drawn from a seed.
#[derive(Clone, Copy, serde::Deserialize)]
struct Drawn {
    seed: u64,
    /// A sweep of safety alone has no cycles to shrink.
    has_goals: bool,
}

struct Reaction {
    phase: u8,
    message: Option<u8>,
    /// A timer, and its length unless it is cancelled.
    timer: Option<(u8, Option<u8>)>,
}

impl Drawn {
    fn asks(self) -> bool {
        draw((self.seed, "asks"), 3) == 0
    }

    fn react(self, node: usize, phase: u8, trigger: Trigger) -> Reaction {
        let draw = |what: &str, options| draw((self.seed, node, phase, trigger, what), options);
        let is_prompted = matches!(trigger, Trigger::Start | Trigger::Request);
        let length = (is_prompted || draw("cancels", 5) > 0).then(|| 2 + 2 * draw("length", 3));
        Reaction {
            phase: if matches!(trigger, Trigger::Start) { 0 } else { draw("phase", PHASES) },
            message: (draw("sends", 5) < 2 + u8::from(is_prompted)).then(|| draw("message", 2)),
            timer: (is_prompted || draw("sets", 3) > 0).then(|| (draw("timer", 2), length)),
        }
    }
}

impl Actor for Drawn {
    type Memory = u8;
    type RecordKey = ();
    type Record = ();
    type Message = u8;
    type Timer = u8;
    type Request = u8;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, phase: &mut u8, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let trigger = match event {
            Event::Start | Event::ViewChanged => Trigger::Start,
            Event::Request(_) => Trigger::Request,
            Event::Message(_, it) if self.asks() && !cx.is_running(&it) => Trigger::LateMessage(it),
            Event::Message(_, message) => Trigger::Message(message),
            Event::Timer(timer) => Trigger::Timer(timer),
        };
        let reaction = self.react(cx.me().index(), *phase, trigger);
        *phase = reaction.phase;
        reaction.message.into_iter().for_each(|it| cx.send(NodeId(1 - cx.me().0), it));
        match reaction.timer {
            Some((timer, Some(length))) => {
                cx.set_timer(timer, Duration::from_millis(length.into()))
            }
            Some((timer, None)) => cx.cancel_timer(timer),
            None => {}
        }
    }
}

impl Checkable for Drawn {
    const NAME: &str = "drawn";
    const REQUESTS: &[&str] = &["ask"];
    const PROPERTIES: &[Property] = &PROPERTIES;

    fn requests(&self, _: &str, _: u32, node: NodeId) -> Vec<u8> {
        if node.index() == 0 { vec![0] } else { vec![] }
    }

    fn judge(&self, property: Property, sight: &Sight<Self>) -> Judgement {
        let phases = sight.hosts().iter().map(|it| it.memory().copied().unwrap_or(0)).join("");
        let is_judged = self.has_goals || !property.name.starts_with('e');
        Some(if is_judged && property.name.ends_with(&phases) { Err(phases) } else { Ok(()) })
    }
}

#[derive(Clone, Copy, Debug)]
struct Bounds {
    least_delay: u8,
    most_delay: u8,
    /// Whether a timer may be out by half.
    drifts: bool,
    most_outage: Option<u8>,
    requests: u8,
    fault: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Outage {
    Down(usize),
    Paused(usize),
    /// Whether messages to each node are stopped.
    Cut([bool; 2]),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Flight {
    to: usize,
    message: u8,
    /// It stops at the longest delay.
    age: u8,
    is_held: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    phases: [u8; 2],
    /// Each node's timers, with their lengths and ages. An age stops just past the deadline.
    timers: [[Option<(u8, u8)>; 2]; 2],
    flights: Vec<Flight>,
    outage: Option<(Outage, u8)>,
    requests: u8,
    may_fail: bool,
}

struct Naive(Drawn, Bounds);

impl Naive {
    fn react(&self, mut state: State, node: usize, trigger: Trigger) -> State {
        let Reaction { phase, message, timer } = self.0.react(node, state.phases[node], trigger);
        state.phases[node] = phase;
        state.flights.extend(message.map(|message| Flight {
            to: 1 - node,
            message,
            age: 0,
            is_held: false,
        }));
        if let Some((timer, length)) = timer {
            state.timers[node][usize::from(timer)] = length.map(|it| (it, 0));
        }
        state
    }

    fn receive(&self, state: State, Flight { to, message, .. }: Flight) -> Vec<State> {
        let react = |trigger| self.react(state.clone(), to, trigger);
        let (length, age) = match state.timers[to][usize::from(message)] {
            _ if !self.0.asks() => return vec![react(Trigger::Message(message))],
            None => return vec![react(Trigger::LateMessage(message))],
            Some(timer) => timer,
        };
        let running =
            (age <= length + self.error(length)).then(|| react(Trigger::Message(message)));
        let run_out = (age >= length - self.error(length)).then(|| {
            let late = Trigger::LateMessage(message);
            let is_changed =
                self.0.react(to, state.phases[to], late).timer.is_some_and(|it| it.0 == message);
            let mut next = react(late);
            if !is_changed {
                next.timers[to][usize::from(message)] = None;
                next = self.react(next, to, Trigger::Timer(message));
            }
            next
        });
        running.into_iter().chain(run_out).collect()
    }

    fn error(&self, length: u8) -> u8 {
        if self.1.drifts { length / 2 } else { 0 }
    }

    /// A millisecond later, unless something must happen first.
    fn tick(&self, state: &State) -> Option<State> {
        let (mut next, outage) = (state.clone(), state.outage.map(|it| it.0));
        let grow = |age: &mut u8, most: u8, may_wait: bool| {
            (*age < most || may_wait).then(|| *age = most.min(*age + 1))
        };
        for Flight { to, age, is_held, .. } in &mut next.flights {
            let is_stopped = matches!(outage, Some(Outage::Cut(stops)) if stops[*to]);
            grow(
                age,
                self.1.most_delay,
                *is_held || is_stopped || outage == Some(Outage::Paused(*to)),
            )?;
        }
        for (node, timers) in next.timers.iter_mut().enumerate() {
            for (length, age) in timers.iter_mut().flatten() {
                let (most, is_paused) =
                    (*length + self.error(*length), outage == Some(Outage::Paused(node)));
                grow(age, most + u8::from(is_paused), is_paused)?;
            }
        }
        if let (Some((_, age)), Some(most)) = (&mut next.outage, self.1.most_outage) {
            grow(age, most, false)?;
        }
        Some(next)
    }

    fn steps(&self, state: &State) -> Vec<State> {
        let (mut all, outage) = (Vec::new(), state.outage.map(|it| it.0));
        let runs = |node| ![Some(Outage::Down(node)), Some(Outage::Paused(node))].contains(&outage);
        let failed = |fault| {
            (state.may_fail && self.1.fault == fault)
                .then(|| State { may_fail: false, ..state.clone() })
        };
        for (place, &flight) in state.flights.iter().enumerate() {
            let without = |mut state: State| {
                state.flights.remove(place);
                state
            };
            let is_stopped = matches!(outage, Some(Outage::Cut(stops)) if stops[flight.to]);
            if runs(flight.to) && !is_stopped && flight.age >= self.1.least_delay {
                all.extend(self.receive(without(state.clone()), flight));
            }
            // With two nodes, one that is down is the sender or the receiver of every message.
            let is_free = is_stopped || matches!(outage, Some(Outage::Down(_)));
            all.extend(
                failed("drop").into_iter().chain(is_free.then(|| state.clone())).map(without),
            );
            all.extend(failed("duplicate").into_iter().update(|it| it.flights.push(flight)));
            all.extend(failed("timeout").into_iter().update(|it| it.flights[place].is_held = true));
        }
        for (node, timer) in iproduct!(0..2, 0..2_u8).filter(|it| runs(it.0)) {
            let mut next = state.clone();
            if next.timers[node][usize::from(timer)]
                .take()
                .is_some_and(|(length, age)| age >= length - self.error(length))
            {
                all.push(self.react(next, node, Trigger::Timer(timer)));
            }
        }
        if state.requests > 0 && runs(0) {
            all.push(self.react(
                State { requests: state.requests - 1, ..state.clone() },
                0,
                Trigger::Request,
            ));
        }
        let begin =
            |fault, outage| failed(fault).map(|it| State { outage: Some((outage, 0)), ..it });
        for node in 0..2 {
            all.extend(begin("pause", Outage::Paused(node)));
            let crashed = begin("crash", Outage::Down(node)).into_iter();
            all.extend(crashed.update(|it| (it.phases[node], it.timers[node]) = (0, [None; 2])));
        }
        all.extend(
            [[true, true], [true, false], [false, true]]
                .into_iter()
                .filter_map(|it| begin("partition", Outage::Cut(it))),
        );
        let recovered = State { outage: None, ..state.clone() };
        match outage {
            Some(Outage::Down(node)) => all.push(self.react(recovered, node, Trigger::Start)),
            Some(_) => all.push(recovered),
            None => {}
        }
        all
    }

    /// The names of the properties that are violated, unless the case is too large.
    fn violated(&self) -> Option<BTreeSet<String>> {
        let blank = State {
            phases: [0; 2],
            timers: [[None; 2]; 2],
            flights: Vec::new(),
            outage: None,
            requests: self.1.requests,
            may_fail: true,
        };
        let start = (0..2).fold(blank, |state, node| self.react(state, node, Trigger::Start));
        let (mut states, mut numbers) = (vec![start.clone()], HashMap::from([(start, 0)]));
        let mut edges: Vec<Vec<(usize, bool)>> = Vec::new();
        while let Some(state) = states.get(edges.len()).cloned() {
            if states.len() > MOST_STATES || state.flights.len() > MOST_IN_FLIGHT {
                return None;
            }
            let ticked = self.tick(&state).map(|it| (it, true));
            let successors = self.steps(&state).into_iter().map(|it| (it, false)).chain(ticked);
            let number = |(mut next, is_tick): (State, bool)| {
                next.flights.sort();
                let number = *numbers.entry(next.clone()).or_insert(states.len());
                states.extend((number == states.len()).then_some(next));
                (number, is_tick)
            };
            edges.push(successors.map(number).collect());
        }
        // A fair run ends up with no outage and no message held, and time goes on passing in it.
        let is_calm = |it: usize| {
            states[it].outage.is_none() && states[it].flights.iter().all(|it| !it.is_held)
        };
        let component = components(&edges);
        let ticks_within = |&from: &usize| {
            edges[from].iter().any(|&(to, is_tick)| is_tick && component[to] == component[from])
        };
        let lasting: BTreeSet<_> = (0..states.len())
            .filter(|&it| is_calm(it))
            .filter(ticks_within)
            .map(|it| component[it])
            .collect();
        let name = |it: usize| states[it].phases.iter().join("");
        let at_last = (0..states.len())
            .filter(|&it| lasting.contains(&component[it]))
            .map(|it| format!("e{}", name(it)));
        Some((0..states.len()).map(name).chain(at_last).collect())
    }
}

/// The strongly connected component of each state, by Kosaraju's two passes. All are reachable from 0.
fn components(edges: &[Vec<(usize, bool)>]) -> Vec<usize> {
    let (mut finished, mut stack, mut is_seen) =
        (Vec::new(), vec![(0, 0)], vec![false; edges.len()]);
    is_seen[0] = true;
    while let Some((state, next)) = stack.pop() {
        let Some(&(to, _)) = edges[state].get(next) else {
            finished.push(state);
            continue;
        };
        stack.push((state, next + 1));
        stack.extend((!std::mem::replace(&mut is_seen[to], true)).then_some((to, 0)));
    }
    let backwards = edges
        .iter()
        .enumerate()
        .flat_map(|(from, out)| out.iter().map(move |it| (it.0, from)))
        .into_group_map();
    let mut component = vec![usize::MAX; edges.len()];
    for root in finished.into_iter().rev() {
        let mut pending = vec![root];
        while let Some(state) = pending.pop() {
            if component[state] == usize::MAX {
                component[state] = root;
                pending.extend(backwards.get(&state).into_iter().flatten());
            }
        }
    }
    component
}

fn scenario(seed: u64, bounds: Bounds) -> Scenario {
    let Bounds { least_delay, most_delay, drifts, most_outage, requests, fault } = bounds;
    let mut text = format!(
        "protocol = 'drawn'\nnodes = 2\nparams = {{ seed = {seed}, has_goals = true }}\nworkload.ask = {requests}\nfaults.{fault} = 1\n"
    );
    text += &format!(
        "[time]\nmin_delay_ms = {least_delay}\nmax_delay_ms = {most_delay}\ndrift = {}\n",
        if drifts { 0.5 } else { 0.0 }
    );
    text.extend(most_outage.map(|it| format!("max_outage_ms = {it}")));
    Scenario::parse("drawn", &format!("sim.settle_s = 1\n{text}")).unwrap()
}

fn harness() -> Harness {
    Harness::project("").with::<Drawn>()
}

fn violated(report: &Report) -> BTreeSet<String> {
    let violated = report.properties.iter().filter(|it| it.verdict == Verdict::Violated);
    violated.map(|it| it.property.name.to_owned()).collect()
}

pub fn violated_in_check(scenario: &Scenario) -> Option<BTreeSet<String>> {
    let mut options = CheckOptions::default();
    options.max_states = MOST_STATES;
    let report = harness().check(scenario, &options).unwrap();
    report.properties.iter().all(|it| it.verdict != Verdict::Incomplete).then(|| violated(&report))
}

pub fn reached_in_sim(scenario: &Scenario) -> BTreeSet<String> {
    let scenario = scenario.with(&["params.has_goals=false".parse().unwrap()]).unwrap();
    violated(&harness().sim(&scenario, &SimOptions::new(1..9)).unwrap())
}

fn compare(seeds: std::ops::Range<u64>) {
    let (mut compared, mut changed_by_time) = (HashMap::<_, u64>::new(), 0);
    let (mut reached, mut reachable) = (0, 0);
    for seed in seeds.clone() {
        let draw = |what: &str, options| draw((seed, what), options);
        let (least_delay, faults) =
            (draw("least", 3), ["drop", "duplicate", "timeout", "crash", "pause", "partition"]);
        let bounds = Bounds {
            least_delay,
            most_delay: (least_delay + draw("spread", 3)).max(1),
            drifts: draw("drifts", 3) == 0,
            most_outage: (draw("is bounded", 3) > 0).then(|| draw("outage", 5)),
            requests: draw("requests", 2),
            fault: faults[seed as usize % faults.len()],
        };
        let Some(expected) = Naive(Drawn { seed, has_goals: true }, bounds).violated() else {
            continue;
        };
        let Some(found) = violated_in_check(&scenario(seed, bounds)) else { continue };
        assert_eq!(found, expected, "seed {seed}, {bounds:?}");
        let swept = reached_in_sim(&scenario(seed, bounds));
        assert!(swept.is_subset(&expected), "seed {seed}, {bounds:?}: {swept:?}");
        reached += swept.len();
        reachable += expected.iter().filter(|name| !name.starts_with('e')).count();
        *compared.entry(bounds.fault).or_default() += 1;
        let slower = Bounds { most_delay: bounds.most_delay + 1, ..bounds };
        changed_by_time += u64::from(
            Naive(Drawn { seed, has_goals: true }, slower)
                .violated()
                .is_some_and(|it| it != expected),
        );
    }
    let cases = seeds.end - seeds.start;
    println!(
        "compared {compared:?}, of which one more millisecond of delay changes {changed_by_time}"
    );
    assert!(compared.len() == 6 && compared.values().all(|&it| it > cases / 50), "{compared:?}");
    println!("sweeps reached {reached} of {reachable} combinations of phases");
    assert!(3 * reached > 2 * reachable);
    assert!(changed_by_time > cases / 20, "{changed_by_time}");
}

#[test]
fn zones_reach_and_stay_in_just_what_whole_ticks_do() {
    compare(0..120);
}

#[test]
#[ignore = "takes minutes"]
fn zones_agree_with_whole_ticks_on_many_more_cases() {
    compare(120..5_000);
}
