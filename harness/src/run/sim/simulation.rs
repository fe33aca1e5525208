//! Puts a cluster on madsim.
//!
//! Each node is a madsim node that receives its messages and runs its timers, so madsim's kill,
//! restart, pause and link cuts decide what reaches it. The model is told each step as it happens,
//! and objects if it is one that cannot happen.
//!
//! madsim has neither per-link delay nor duplication. So each node also has an *uplink*, a second
//! madsim node that never fails, where a message waits out its delay before madsim carries it.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use madsim::net::{Endpoint, NetSim};
use madsim::runtime::{Handle, NodeHandle, Runtime};
use madsim::task::NodeId as MadsimId;
use replicheck_impl::chord::{self, Chord};
use replicheck_impl::{Input, NodeId};
use replicheck_model::engine::{
    Action, AnyProtocol, AnyValue, AnyWorld, Command, Envelope, Instance, Step, StepReport,
};
use replicheck_model::{Blocked, Links, Power};

use super::clock::{self, Resolution, now, sleep};
use super::crashes::Crashes;
use super::flights::{Flights, MessageId};
use super::injector::FaultInjector;
use super::overlay::Overlay;
use super::record::{CUT_OFF, RunRecord};
use super::scale::Scale;
use super::settling::GoalMonitor;
use super::timed_driver::TimedDriver;
use super::timers::{LONGEST, SHORTEST, Timers, Waking};

const TAG: u64 = 0;
/// madsim takes a millisecond each to send, to receive and to bind.
const HANDLING: Duration = Duration::from_millis(2);
/// Long enough for anything that has been handed to madsim to have happened.
pub(super) const MOMENT: Duration = Duration::from_millis(5);
/// madsim forgets a finished task only when it is asked to count them.
const STEPS_A_NODE_BETWEEN_SWEEPS: u64 = 16;

/// What madsim carries.
pub(super) enum Packet {
    Message(MessageId, Envelope),
    /// One of Chord's, from the given node.
    Overlay(NodeId, chord::Message),
}

/// Who decides when messages arrive and timers fire, and what an actor's choices are.
pub(super) enum Control {
    Seed(Box<FaultInjector>),
    /// The caller does, and these are the choices of its next step.
    Script(Vec<usize>),
    /// The caller does, and this answers the actors' questions.
    Timed(Box<TimedDriver>),
}

type Probe = Box<dyn FnMut(&StepReport, &AnyWorld) + Send>;

pub(super) struct State {
    pub(super) world: AnyWorld,
    pub(super) record: RunRecord,
    pub(super) control: Control,
    pub(super) flights: Flights,
    pub(super) overlay: Option<Overlay>,
    pub(super) crashes: Crashes,
    pub(super) scale: Scale,
    /// When the wall clocks showed zero, which was once madsim had set the nodes up.
    began: Duration,
    /// Present once the goals must be met.
    pub(super) goals: Option<GoalMonitor>,
    /// Is shown each step.
    pub(super) probe: Option<Probe>,
    timers: Timers<AnyValue>,
    /// The step that a node takes as soon as madsim has started it.
    starting: Option<Action>,
}

impl State {
    fn check_names(&mut self, protocol: &AnyProtocol, report: &StepReport) {
        if let Err(undeclared) = report.findings.check_names(protocol.protocol_type().properties) {
            self.record.undeclared.get_or_insert(undeclared);
        }
    }
}

struct Wiring {
    host: MadsimId,
    uplink: NodeHandle,
    outlet: Endpoint,
}

pub(super) struct Simulation {
    pub(super) protocol: AnyProtocol,
    state: Mutex<State>,
    wiring: Vec<Wiring>,
}

/// Simulated addresses: nothing here touches a real socket.
fn address(node: NodeId, side: u32) -> SocketAddr {
    SocketAddr::from((
        Ipv4Addr::from_bits(Ipv4Addr::new(10, 0, 0, 1).to_bits() + 2 * node.0 + side),
        1,
    ))
}

async fn bind(address: SocketAddr) -> Endpoint {
    Endpoint::bind(address).await.expect("each madsim node binds its own address, once")
}

/// Builds a sim for `instance`, lets `drive` work it, and returns what happened. madsim keeps
/// state in thread-locals, so every run gets a thread of its own.
pub(super) fn simulate(
    instance: &Instance,
    chord: Option<Chord>,
    seed: u64,
    control: Control,
    record: RunRecord,
    drive: impl AsyncFnOnce(&Arc<Simulation>) + Send,
) -> RunRecord {
    let run = || {
        clock::set_resolution(match &control {
            Control::Seed(injector) => injector.resolution(),
            Control::Script(_) | Control::Timed(_) => Resolution::Millisecond,
        });
        let mut config = madsim::Config::default();
        config.net.send_latency = Duration::from_micros(1)..Duration::from_micros(100);
        Runtime::with_seed_and_config(seed, config).block_on(async {
            let sim = Simulation::build(instance, chord, seed, control, record).await;
            drive(&sim).await;
            let mut record = std::mem::take(&mut sim.state().record);
            let Scale { set, fired, .. } = std::mem::take(&mut sim.state().scale);
            (record.tally.timers_set, record.tally.timers_fired) = (set.names, fired.names);
            // Tasks and the runtime keep each other alive, so a sweep would leak every run.
            for wiring in &sim.wiring {
                Handle::current().kill(wiring.host);
                Handle::current().kill(wiring.uplink.id());
            }
            sleep(MOMENT).await;
            record
        })
    };
    std::thread::scope(|scope| {
        scope.spawn(run).join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl Simulation {
    async fn build(
        instance: &Instance,
        chord: Option<Chord>,
        seed: u64,
        control: Control,
        record: RunRecord,
    ) -> Arc<Self> {
        let (world, starts) = instance.start();
        let mut wiring = Vec::new();
        for node in world.environment().nodes() {
            let [host, uplink] = [0, 1]
                .map(|side| Handle::current().create_node().ip(address(node, side).ip()).build());
            let outlet =
                uplink.spawn(bind(address(node, 1))).await.expect("an uplink is never killed");
            wiring.push(Wiring { host: host.id(), uplink, outlet });
        }
        let state = State {
            flights: Flights::new(instance.links),
            overlay: chord.map(|chord| Overlay::new(chord, world.environment())),
            timers: Timers::new(wiring.len()),
            world,
            record,
            control,
            crashes: Crashes::new(seed),
            scale: Scale::default(),
            began: Duration::ZERO,
            goals: None,
            probe: None,
            starting: None,
        };
        let sim = Arc::new(Self {
            protocol: instance.protocol.clone(),
            state: Mutex::new(state),
            wiring,
        });
        for node in starts.iter().filter_map(|report| report.step.action.node()) {
            sim.host(node).spawn(sim.clone().serve(node));
        }
        sleep(MOMENT).await;
        sim.state().began = now();
        for report in &starts {
            let state = &mut sim.state();
            state.record.record_findings(report, Duration::ZERO);
            state.check_names(&sim.protocol, report);
            sim.carry_out(state, report);
            if let Some(founder) = report.step.action.node() {
                sim.run_overlay(state, founder, Input::Start);
            }
        }
        sim
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn host(&self, node: NodeId) -> NodeHandle {
        Handle::current()
            .get_node(self.wiring[node.index()].host)
            .expect("madsim never forgets a node")
    }

    /// A node's life, from its start until madsim kills it.
    async fn serve(self: Arc<Self>, node: NodeId) {
        let inlet = bind(address(node, 0)).await;
        let first = self.state().starting.take();
        if let Some(action) = first {
            self.step(&mut self.state(), action);
        }
        while let Ok((payload, _)) = inlet.recv_from_raw(TAG).await {
            let state = &mut self.state();
            match *payload.downcast().expect("only uplinks send to this address") {
                Packet::Message(id, envelope) => self.arrive(state, id, envelope),
                Packet::Overlay(from, message) => {
                    self.overlay_packet_arrived(state, (from, node), message)
                }
            }
        }
    }

    /// Makes `action` happen through madsim. A message takes a [`MOMENT`] more to arrive, and a
    /// timer to fire.
    pub(super) async fn perform(self: &Arc<Self>, action: Action) -> Result<(), Blocked> {
        let starts = {
            let state = &mut self.state();
            if state.record.halted {
                return Err(Blocked::Network("the run has ended early"));
            }
            state.world.admits(&action)?;
            match action {
                Action::Restart(node) | Action::Join(node) | Action::Adopt(node, _)
                    if state.world.environment().power(node) != Power::Up =>
                {
                    state.starting = Some(action);
                    Handle::current().restart(self.wiring[node.index()].host);
                    self.host(node).spawn(self.clone().serve(node));
                    true
                }
                _ => self.perform_at_once(state, action).map(|()| false)?,
            }
        };
        if starts {
            madsim::time::sleep(HANDLING).await;
        }
        Ok(())
    }

    fn perform_at_once(self: &Arc<Self>, state: &mut State, action: Action) -> Result<(), Blocked> {
        let host = |node: &NodeId| self.wiring[node.index()].host;
        match &action {
            Action::Deliver(envelope) => {
                self.launch(state.flights.find(envelope)?, envelope.clone(), Duration::ZERO);
                return Ok(());
            }
            Action::Fire(node, timer) => {
                self.arm(state, *node, timer.clone(), Duration::ZERO);
                return Ok(());
            }
            Action::Drop(envelope) => {
                drop(state.flights.remove(state.flights.find_to_lose(envelope)?))
            }
            Action::Duplicate(envelope) => {
                state.flights.find(envelope)?;
                state.flights.add(envelope);
            }
            Action::Reroute(envelope, to) => {
                state.flights.remove(state.flights.find(envelope)?);
                state.flights.add(&Envelope { to: *to, ..envelope.clone() });
            }
            Action::Crash(node) | Action::Wipe(node) => {
                Handle::current().kill(host(node));
                state.timers.forget(*node);
            }
            Action::Pause(node) => Handle::current().pause(host(node)),
            Action::Resume(node) => Handle::current().resume(host(node)),
            Action::Heal => self.for_each_cut_link(state, NetSim::unclog_link),
            _ => {}
        }
        self.step(state, action.clone());
        match action {
            Action::Partition(_) => self.for_each_cut_link(state, NetSim::clog_link),
            // Whatever madsim held for the node's socket has gone with it.
            Action::Crash(node) | Action::Wipe(node) => {
                for envelope in state.flights.remove_launched_at(node) {
                    self.lose(state, envelope, CUT_OFF);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn for_each_cut_link(&self, state: &State, change: fn(&NetSim, MadsimId, MadsimId)) {
        let environment = state.world.environment();
        let Some(partition) = environment.partition() else { return };
        for (&inside, other) in itertools::iproduct!(&partition.side, environment.nodes()) {
            for (from, to) in [(inside, other), (other, inside)]
                .into_iter()
                .filter(|&(from, to)| partition.cuts(from, to))
            {
                change(
                    &NetSim::current(),
                    self.wiring[from.index()].uplink.id(),
                    self.wiring[to.index()].host,
                );
            }
        }
    }

    /// Tells the model what has just happened, and carries out the actor's effects. A crash that
    /// has been waiting for such a step may cut it short.
    pub(super) fn step(self: &Arc<Self>, state: &mut State, action: Action) {
        let Some((stall, crash)) = state.crashes.around(&action) else {
            return self.take_step(state, action);
        };
        stall.into_iter().chain([action]).for_each(|action| self.take_step(state, action));
        if let (Some(node), Ok(())) = (crash.node(), self.perform_at_once(state, crash)) {
            self.cut_messages_short(state, node);
        }
    }

    fn take_step(self: &Arc<Self>, state: &mut State, action: Action) {
        state.record.halted |= state.flights.is_flooded();
        if state.record.halted {
            return;
        }
        // Only a step of a node asks anything.
        let node = action.node().unwrap_or(NodeId(0));
        let applied = match &mut state.control {
            Control::Seed(injector) => state.world.apply(action, &mut |question| {
                let deadline = |it: &_| Some(state.timers.deadline(node, it)? - state.began);
                question.answer_at(now() - state.began, |it| injector.choose(it), deadline)
            }),
            Control::Timed(driver) => state.world.apply(action, &mut |it| driver.answer(node, it)),
            Control::Script(choices) => {
                let step = Step { action, choices: std::mem::take(choices) };
                state.world.apply(step.action.clone(), &mut step.answers())
            }
        };
        match applied {
            Ok(report) => {
                state.record.record(&report, now());
                state.check_names(&self.protocol, &report);
                if let Some(goals) = &mut state.goals {
                    goals.see(&report, &state.world, &mut state.record);
                }
                let between_sweeps = STEPS_A_NODE_BETWEEN_SWEEPS * self.wiring.len() as u64;
                if state.record.tally.steps.is_multiple_of(between_sweeps) {
                    Handle::current().metrics().num_tasks();
                }
                if let Some(meter) = &mut state.record.meter {
                    meter.look(&state.world, now());
                }
                if let Some(probe) = &mut state.probe {
                    probe(&report, &state.world);
                }
                self.carry_out(state, &report);
                self.tell_overlay(state, &report.step.action);
            }
            Err(blocked) => state
                .record
                .disagree(format!("madsim took a step that the model forbids: {blocked}")),
        }
    }

    fn carry_out(self: &Arc<Self>, state: &mut State, report: &StepReport) {
        let Some(node) = report.step.action.node() else { return };
        state.scale.see(report);
        for command in &report.effects.commands {
            match (command, &state.control) {
                (Command::SetTimer(timer, length), Control::Seed(injector)) => {
                    let length = injector.real_time(node, LONGEST.min(*length));
                    self.arm(state, node, timer.clone(), length);
                }
                (Command::CancelTimer(timer), _) => state.timers.cancel(node, timer),
                _ => {}
            }
        }
        let mut in_order = Vec::new();
        for (envelope, key) in report.effects.sent(&report.step.action) {
            state.record.tally.messages += 1;
            if let Some(meter) = &mut state.record.meter {
                meter.weigh(&self.protocol, &envelope.message);
            }
            match state.world.environment().links() {
                Links::Ordered => in_order.push(envelope),
                _ => self.post(state, envelope, key),
            }
        }
        self.post_in_order(state, in_order);
    }

    fn arm(self: &Arc<Self>, state: &mut State, node: NodeId, timer: AnyValue, length: Duration) {
        let fire = |sim: &Arc<Self>, state: &mut State, node, timer| {
            sim.step(state, Action::Fire(node, timer))
        };
        self.set_timer(state, |state| Some(&mut state.timers), (node, timer), length, fire);
    }

    /// Sets one of `timers`, which then fires unless madsim has killed its node.
    pub(super) fn set_timer<T: Clone + Ord + Send + 'static>(
        self: &Arc<Self>,
        state: &mut State,
        timers: fn(&mut State) -> Option<&mut Timers<T>>,
        (node, timer): (NodeId, T),
        length: Duration,
        fire: fn(&Arc<Self>, &mut State, NodeId, T),
    ) {
        let mut due = now() + length;
        if !timers(state).is_some_and(|timers| timers.set(node, timer.clone(), due)) {
            return;
        }
        let sim = self.clone();
        self.host(node).spawn(async move {
            loop {
                sleep(due.saturating_sub(now()).max(SHORTEST)).await;
                let state = &mut *sim.state();
                match timers(state).map_or(Waking::End, |timers| timers.wake(node, &timer, due)) {
                    Waking::Fire => return fire(&sim, state, node, timer),
                    Waking::SleepUntil(later) => due = later,
                    Waking::End => return,
                }
            }
        });
    }

    pub(super) fn uplink(&self, node: NodeId) -> &NodeHandle {
        &self.wiring[node.index()].uplink
    }

    /// Gives `packet` to madsim after `delay`, and calls `then` at the instant that it has.
    pub(super) fn transmit(
        self: &Arc<Self>,
        (from, to): (NodeId, NodeId),
        delay: Duration,
        packet: Packet,
        then: impl FnOnce(&mut State) + Send + 'static,
    ) {
        let sim = self.clone();
        self.uplink(from).spawn(async move {
            let handling = clock::from_madsim(HANDLING);
            if delay > handling {
                sleep(delay - handling).await;
            }
            let sent = sim.wiring[from.index()]
                .outlet
                .send_to_raw(address(to, 0), TAG, Box::new(packet))
                .await;
            sent.expect("madsim reports no errors on sending");
            then(&mut sim.state());
        });
    }
}
