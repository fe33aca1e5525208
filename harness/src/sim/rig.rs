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
use madsim::time::{TimeHandle, sleep};
use replicheck_impl::chord::{self, Chord};
use replicheck_impl::{Actor, Effect, Input, NodeId};
use replicheck_model::{Action, Blocked, Envelope, Instance, Power, Protocol, Report, Step, World};

use super::crashes::Crashes;
use super::flights::{Flights, Ticket};
use super::ledger::{CUT_OFF, Ledger};
use super::overlay::Overlay;
use super::settling::GoalMonitor;
use super::timers::{Timers, Waking};
use super::weather::Weather;

const TAG: u64 = 0;
/// madsim takes a millisecond each to send, to receive and to bind.
const HANDLING: Duration = Duration::from_millis(2);
/// Long enough for anything that has been handed to madsim to have happened.
pub(super) const MOMENT: Duration = Duration::from_millis(5);
/// madsim forgets a finished task only when it is asked to count them.
const STEPS_A_NODE_BETWEEN_SWEEPS: u64 = 16;

/// What madsim carries.
pub(super) enum Packet<A: Actor> {
    Message(Ticket, Envelope<A>),
    /// One of Chord's, from the given node.
    Overlay(NodeId, chord::Message),
}

/// Who decides when messages arrive and timers fire, and what an actor's choices are.
pub(super) enum Control {
    Weather(Box<Weather>),
    /// The caller does, and these are the choices of its next step.
    Script(Vec<usize>),
}

type Probe<P> = Box<dyn FnMut(&Report<<P as Protocol>::Actor>, &World<P>) + Send>;

pub(super) struct State<P: Protocol> {
    pub(super) world: World<P>,
    pub(super) ledger: Ledger<P::Actor>,
    pub(super) control: Control,
    pub(super) flights: Flights<P::Actor>,
    pub(super) overlay: Option<Overlay>,
    pub(super) crashes: Crashes<P::Actor>,
    /// Present once the goals must be met.
    pub(super) goals: Option<GoalMonitor<P::Actor>>,
    /// Is shown each step.
    pub(super) probe: Option<Probe<P>>,
    timers: Timers<<P::Actor as Actor>::Timer>,
    /// The step that a node takes as soon as madsim has started it.
    starting: Option<Action<P::Actor>>,
}

impl<P: Protocol> State<P> {
    fn check_names(&mut self, report: &Report<P::Actor>) {
        if let Err(undeclared) = report.findings.check_names(P::PROPERTIES) {
            self.ledger.undeclared.get_or_insert(undeclared);
        }
    }
}

struct Wiring {
    host: MadsimId,
    uplink: NodeHandle,
    outlet: Endpoint,
}

pub(super) struct Rig<P: Protocol> {
    pub(super) protocol: P,
    state: Mutex<State<P>>,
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

/// Builds a rig for `instance`, lets `drive` work it, and returns what happened. madsim keeps
/// state in thread-locals, so every run gets a thread of its own.
pub(super) fn simulate<P: Protocol>(
    instance: &Instance<P>,
    chord: Option<Chord>,
    seed: u64,
    control: Control,
    ledger: Ledger<P::Actor>,
    drive: impl AsyncFnOnce(&Arc<Rig<P>>) + Send,
) -> Ledger<P::Actor> {
    let run = || {
        let mut config = madsim::Config::default();
        config.net.send_latency = Duration::from_micros(1)..Duration::from_micros(100);
        Runtime::with_seed_and_config(seed, config).block_on(async {
            let rig = Rig::build(instance, chord, seed, control, ledger).await;
            drive(&rig).await;
            let ledger = std::mem::take(&mut rig.state().ledger);
            // Tasks and the runtime keep each other alive, so a sweep would leak every run.
            for wiring in &rig.wiring {
                Handle::current().kill(wiring.host);
                Handle::current().kill(wiring.uplink.id());
            }
            sleep(MOMENT).await;
            ledger
        })
    };
    std::thread::scope(|scope| {
        scope.spawn(run).join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl<P: Protocol> Rig<P> {
    async fn build(
        instance: &Instance<P>,
        chord: Option<Chord>,
        seed: u64,
        control: Control,
        ledger: Ledger<P::Actor>,
    ) -> Arc<Self> {
        let (world, starts) = World::start(instance);
        let mut wiring = Vec::new();
        for node in world.environment().nodes() {
            let [host, uplink] = [0, 1]
                .map(|side| Handle::current().create_node().ip(address(node, side).ip()).build());
            let outlet =
                uplink.spawn(bind(address(node, 1))).await.expect("an uplink is never killed");
            wiring.push(Wiring { host: host.id(), uplink, outlet });
        }
        let state = State {
            flights: Flights::default(),
            overlay: chord.map(|chord| Overlay::new(chord, world.environment())),
            timers: Timers::new(wiring.len()),
            world,
            ledger,
            control,
            crashes: Crashes::new(seed),
            goals: None,
            probe: None,
            starting: None,
        };
        let rig = Arc::new(Self {
            protocol: instance.protocol.clone(),
            state: Mutex::new(state),
            wiring,
        });
        for node in starts.iter().filter_map(|report| report.step.action.node()) {
            rig.host(node).spawn(rig.clone().serve(node));
        }
        sleep(MOMENT).await;
        for report in &starts {
            let state = &mut rig.state();
            state.ledger.record_findings(report, Duration::ZERO);
            state.check_names(report);
            rig.carry_out(state, report);
            if let Some(founder) = report.step.action.node() {
                rig.run_overlay(state, founder, Input::Start);
            }
        }
        rig
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State<P>> {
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
                Packet::Message(ticket, envelope) => self.arrive(state, ticket, envelope),
                Packet::Overlay(from, message) => {
                    self.overlay_packet_arrived(state, (from, node), message)
                }
            }
        }
    }

    /// Makes `action` happen through madsim. A message takes a [`MOMENT`] more to arrive, and a
    /// timer to fire.
    pub(super) async fn perform(self: &Arc<Self>, action: Action<P::Actor>) -> Result<(), Blocked> {
        let starts = {
            let state = &mut self.state();
            if state.ledger.halted {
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
            sleep(HANDLING).await;
        }
        Ok(())
    }

    fn perform_at_once(
        self: &Arc<Self>,
        state: &mut State<P>,
        action: Action<P::Actor>,
    ) -> Result<(), Blocked> {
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
            Action::Drop(envelope) => drop(state.flights.land(state.flights.find(envelope)?)),
            Action::Duplicate(envelope) => {
                state.flights.find(envelope)?;
                state.flights.board(envelope);
            }
            Action::Reroute(envelope, to) => {
                state.flights.land(state.flights.find(envelope)?);
                state.flights.board(&Envelope { to: *to, ..envelope.clone() });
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
                for envelope in state.flights.land_launched_at(node) {
                    self.lose(state, envelope, CUT_OFF);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn for_each_cut_link(&self, state: &State<P>, change: fn(&NetSim, MadsimId, MadsimId)) {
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
    pub(super) fn step(self: &Arc<Self>, state: &mut State<P>, action: Action<P::Actor>) {
        let Some((stall, crash)) = state.crashes.around(&action) else {
            return self.take_step(state, action);
        };
        stall.into_iter().chain([action]).for_each(|action| self.take_step(state, action));
        if let (Some(node), Ok(())) = (crash.node(), self.perform_at_once(state, crash)) {
            self.cut_messages_short(state, node);
        }
    }

    fn take_step(self: &Arc<Self>, state: &mut State<P>, action: Action<P::Actor>) {
        state.ledger.halted |= state.flights.is_flooded();
        if state.ledger.halted {
            return;
        }
        let applied = match &mut state.control {
            Control::Weather(weather) => {
                state.world.apply(&self.protocol, action, &mut |options| weather.choose(options))
            }
            Control::Script(choices) => {
                let step = Step { action, choices: std::mem::take(choices) };
                state.world.apply(&self.protocol, step.action.clone(), &mut step.chooser())
            }
        };
        match applied {
            Ok(report) => {
                state.ledger.record(&report, TimeHandle::current().elapsed());
                state.check_names(&report);
                if let Some(goals) = &mut state.goals {
                    goals.see(&self.protocol, &report, &state.world, &mut state.ledger);
                }
                let between_sweeps = STEPS_A_NODE_BETWEEN_SWEEPS * self.wiring.len() as u64;
                if state.ledger.tally.steps.is_multiple_of(between_sweeps) {
                    Handle::current().metrics().num_tasks();
                }
                if let Some(meter) = &mut state.ledger.meter {
                    meter.look(&self.protocol, &state.world, TimeHandle::current().elapsed());
                }
                if let Some(probe) = &mut state.probe {
                    probe(&report, &state.world);
                }
                self.carry_out(state, &report);
                self.tell_overlay(state, &report.step.action);
            }
            Err(blocked) => state
                .ledger
                .disagree(format!("madsim took a step that the model forbids: {blocked}")),
        }
    }

    fn carry_out(self: &Arc<Self>, state: &mut State<P>, report: &Report<P::Actor>) {
        let Some(node) = report.step.action.node() else { return };
        for effect in &report.effects {
            match (effect, &state.control) {
                (Effect::SetTimer(timer, length), Control::Weather(weather)) => {
                    let length = weather.real_time(node, *length);
                    self.arm(state, node, timer.clone(), length);
                }
                (Effect::CancelTimer(timer), _) => state.timers.cancel(node, timer),
                _ => {}
            }
        }
        let keys = report.effects.iter().filter_map(|effect| match effect {
            Effect::Send(_, _, key) => Some(*key),
            _ => None,
        });
        for (envelope, key) in report.sent().zip(keys) {
            state.ledger.tally.messages += 1;
            if let Some(meter) = &mut state.ledger.meter {
                meter.weigh(&envelope.message);
            }
            self.post(state, envelope, key);
        }
    }

    fn arm(
        self: &Arc<Self>,
        state: &mut State<P>,
        node: NodeId,
        timer: <P::Actor as Actor>::Timer,
        length: Duration,
    ) {
        let fire = |rig: &Arc<Self>, state: &mut State<P>, node, timer| {
            rig.step(state, Action::Fire(node, timer))
        };
        self.set_timer(state, |state| Some(&mut state.timers), (node, timer), length, fire);
    }

    /// Sets one of `timers`, which then fires unless madsim has killed its node.
    pub(super) fn set_timer<T: Clone + Ord + Send + 'static>(
        self: &Arc<Self>,
        state: &mut State<P>,
        timers: fn(&mut State<P>) -> Option<&mut Timers<T>>,
        (node, timer): (NodeId, T),
        length: Duration,
        fire: fn(&Arc<Self>, &mut State<P>, NodeId, T),
    ) {
        let now = || TimeHandle::current().elapsed();
        let mut due = now() + length;
        if !timers(state).is_some_and(|timers| timers.set(node, timer.clone(), due)) {
            return;
        }
        let rig = self.clone();
        self.host(node).spawn(async move {
            loop {
                sleep(due.saturating_sub(now())).await;
                let state = &mut *rig.state();
                match timers(state).map_or(Waking::End, |timers| timers.wake(node, &timer, due)) {
                    Waking::Fire => return fire(&rig, state, node, timer),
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
        packet: Packet<P::Actor>,
        then: impl FnOnce(&mut State<P>) + Send + 'static,
    ) {
        let rig = self.clone();
        self.uplink(from).spawn(async move {
            if delay > HANDLING {
                sleep(delay - HANDLING).await;
            }
            let sent = rig.wiring[from.index()]
                .outlet
                .send_to_raw(address(to, 0), TAG, Box::new(packet))
                .await;
            sent.expect("madsim reports no errors on sending");
            then(&mut rig.state());
        });
    }
}
