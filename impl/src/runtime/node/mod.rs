//! The actor's task: it takes one event at a time, and lets nothing out before its writes are durable.

mod membership;
mod repair;
mod status;

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch};
use tokio::task::JoinSet;

use self::membership::Upkeep;
use self::repair::Repairs;
use super::clock::{self, Clock};
use super::committer::Committer;
use super::driver::{RealDriver, WallClock};
use super::joining::{self, Beginning};
use super::listener::listen;
use super::log::{self, Cause, Entry, Outcome, StepId, Stimulus};
use super::overlay::Overlay;
use super::peers::Packet;
use super::pending::{Attempt, Ending, PendingOperations};
use super::post::{Budget, Event, Intake, Post};
use super::session::{Answer, Caller, Task};
use super::start::{self, Opening};
use super::store::{Change, Membership};
use super::timers::Timers;
use super::value::Value;
use super::wire::{Response, decode, encode};
use super::{Config, Error, Operation, Service, ValueId, limits};
use crate::{Effect, Epoch, Host, Input, Key, LookupId, Member, NodeId, Output, Version};

/// How often operations are looked over for those to try again or give up on.
const TICK: Duration = Duration::from_millis(100);
/// How long a node that is stopping waits for its last messages to leave.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// Something that waits for the writes before it.
enum Held {
    Send(NodeId, Option<Key>, Packet),
    Answer(Caller, Answer),
    /// Keeps the intake from running ahead of the disk.
    Share(OwnedSemaphorePermit),
}

/// A node that has opened its store and its address, and is ready to [`run`](Self::run).
pub struct Node<A: Service> {
    actor: A,
    host: Host<A>,
    address: SocketAddr,
    post: Arc<Post>,
    inbox: mpsc::UnboundedReceiver<Intake>,
    overlay: Overlay,
    committer: Committer<Held>,
    timers: Timers<A::Timer>,
    pending: PendingOperations,
    /// The values that the actor's memory refers to.
    kept: HashMap<ValueId, Value>,
    follow_ups: VecDeque<A::Request>,
    clock: Clock,
    wall_clock: WallClock,
    membership: Membership,
    /// The members of the actor's view, by name.
    neighbourhood: Vec<Member>,
    upkeep: Upkeep,
    repairs: Repairs,
    last_step: StepId,
    is_logging: bool,
    /// The listener, and the calls to where members may have moved.
    _tasks: JoinSet<()>,
}

fn unencodable(cause: std::io::Error) -> Error {
    Error::Actor(format!("made something that cannot be encoded: {cause}"))
}

impl<A: Service> Node<A> {
    /// Opens the store, takes the address and, if it is to join, asks its contact for the members.
    pub async fn start(actor: A, mut config: Config) -> Result<Self, Error> {
        let Opening { listener, address, store, disk, beginning, run, log } =
            start::open::<A>(&config).await?;
        let Beginning { membership, settings, is_newcomer } = beginning;
        config.chord.successors = config.chord.successors.max(actor.successors_needed());
        let leads =
            if is_newcomer { Vec::new() } else { joining::leads(&config, &membership.directory) };
        let (sender, inbox) = mpsc::unbounded_channel();
        let post = Arc::new(Post {
            node: config.node,
            cluster: membership.cluster.clone(),
            founders: config.founders().into_iter().collect(),
            settings,
            accepted_settings: config.accepted_settings(),
            longest_silence: limits::SILENCE.saturating_add(config.chord.timeout),
            reach: Default::default(),
            credentials: config.credentials,
            directory: watch::Sender::new(membership.directory.clone()),
            inbox: sender,
            spool_folder: config.data,
            count_values: |body| Ok(A::carried(&decode(body)?).len()),
            from_peers: Budget::new(),
            from_chord: Budget::new(),
            from_clients: Budget::new(),
            clients: Semaphore::new(limits::CLIENTS),
        });
        let held = || disk.iter().filter_map(|(key, record)| A::held(key, record));
        let mut clock = Clock::new(config.node);
        held().for_each(|ValueId(_, version)| clock.witness(version.0));
        let epoch = if is_newcomer { membership.epoch } else { Epoch::FOUNDING };
        let mut tasks =
            JoinSet::from_iter(leads.into_iter().map(|it| joining::follow_lead(post.clone(), it)));
        tasks.spawn(listen(listener, post.clone()));
        Ok(Self {
            is_logging: log.is_some(),
            committer: Committer::start(store, held(), log),
            host: Host::new(config.node, membership.directory.ring(membership.epoch), disk),
            overlay: Overlay::start(config.chord, post.clone(), epoch),
            _tasks: tasks,
            pending: PendingOperations::new(actor.repeats_writes()),
            kept: HashMap::new(),
            actor,
            address,
            post,
            inbox,
            timers: Timers::new(),
            follow_ups: VecDeque::new(),
            clock,
            wall_clock: WallClock::default(),
            membership,
            neighbourhood: Vec::new(),
            upkeep: Upkeep::new(),
            repairs: Repairs::new(),
            last_step: StepId(run, 0),
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `stop` is ready or it has been drained, and then commits and sends what it has in hand.
    pub async fn run(mut self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        tracing::info!(node = %self.post.node, address = %self.address, "started, in {}", super::admission::describe(self.post.cluster.as_ref()));
        let served = self.serve(stop).await;
        let committed = self.committer.finish().await;
        self.release();
        let _ = tokio::time::timeout(LAST_WORDS, self.overlay.peers.finish()).await;
        tokio::task::yield_now().await;
        served.and(committed).inspect(|()| tracing::info!("stopped"))
    }

    async fn serve(&mut self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        let (mut stop, mut ticks) = (std::pin::pin!(stop), tokio::time::interval(TICK));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        self.publish();
        self.follow_overlay()?;
        while !self.has_left() {
            tokio::select! {
                () = &mut stop => return Ok(()),
                is_alive = self.committer.progress() => if !is_alive { return Ok(()) },
                Some((event, share)) = self.inbox.recv() => {
                    self.take(event)?;
                    share.into_iter().for_each(|share| self.committer.hold(Held::Share(share)));
                }
                timer = self.timers.next() => self.step(Stimulus::Timer(timer), [])?,
                timer = self.overlay.timers.next() => {
                    self.overlay.step(Input::Timer(timer));
                    self.follow_overlay()?;
                }
                _ = ticks.tick() => self.tick()?,
                () = tokio::task::consume_budget(), if !self.follow_ups.is_empty() => {
                    let next = self.follow_ups.pop_front().map(Stimulus::Request);
                    next.map_or(Ok(()), |request| self.step(request, []))?;
                }
            }
            self.release();
        }
        Ok(())
    }

    fn release(&mut self) {
        while let Some(held) = self.committer.release() {
            match held {
                // A node that is leaving has no Chord, but the whole ring is in its view.
                Held::Send(_, Some(key), packet) if !self.is_leaving() => {
                    self.overlay.route(key, packet)
                }
                Held::Send(to, _, packet) => self.overlay.send(to, packet),
                Held::Answer(caller, answer) => caller.answer(answer),
                Held::Share(share) => drop(share),
            }
        }
    }

    /// The actor starts once Chord has a place for the node.
    fn is_running(&self) -> bool {
        self.host.memory().is_some()
    }

    fn take(&mut self, event: Event) -> Result<(), Error> {
        match event {
            Event::Directory(news) => self.take_news(news)?,
            Event::Expelled(why) => return self.be_expelled(why),
            Event::Damaged(id, caller) => return self.on_damaged(id, caller),
            Event::Want(peer, id) => return self.on_want(peer, id),
            Event::Copy(id, bytes) => self.on_copy(id, &Value::InMemory(bytes)),
            Event::Chord(from, message) => self.overlay.step(Input::Message(from, message)),
            Event::Owner(owner, tag) => self.overlay.found(tag, owner),
            Event::Packet(from, Packet { cause, body, values }) if self.is_running() => {
                let message = decode(&body).map_err(unencodable)?;
                let brought = A::carried(&message).into_iter().zip(values);
                return self.step(Stimulus::Message(from, cause, message), brought);
            }
            Event::Packet(..) => {}
            Event::Client(task, caller) => return self.begin(task, caller),
        }
        self.follow_overlay()
    }

    fn begin(&mut self, task: Task, caller: Caller) -> Result<(), Error> {
        let stamp = self.clock.stamp();
        let write = |operation: fn(ValueId) -> Operation, doc, bytes| {
            let id = ValueId(doc, Version(stamp));
            (operation(id), Some((id, Value::InMemory(bytes))))
        };
        let attempt = match task {
            Task::Put(doc, bytes) => write(Operation::Put, doc, bytes),
            Task::Delete(doc, bytes) => write(Operation::Delete, doc, bytes),
            Task::Get(doc) => (Operation::Get(LookupId(stamp), doc), None),
            Task::Status => {
                caller.answer(Answer::Ready(Response::Status(self.status().into())));
                return Ok(());
            }
            Task::Drain => return self.drain(caller),
            Task::Forget(node) => {
                self.forget(node, caller);
                return Ok(());
            }
        };
        self.pending.open(stamp, attempt.clone(), caller, self.is_running());
        if self.is_running() { self.attempt(attempt) } else { Ok(()) }
    }

    fn attempt(&mut self, (operation, value): Attempt) -> Result<(), Error> {
        self.step(Stimulus::Request(self.actor.request(operation)), value)
    }

    fn tick(&mut self) -> Result<(), Error> {
        self.overlay.expire();
        self.pending.expire();
        self.keep_up()?;
        self.tend_repairs()?;
        let due = if self.is_running() { self.pending.due() } else { Vec::new() };
        due.into_iter().try_for_each(|attempt| self.attempt(attempt))
    }

    fn step(
        &mut self,
        on: Stimulus<A>,
        brought: impl IntoIterator<Item = (ValueId, Value)>,
    ) -> Result<(), Error> {
        let brought: HashMap<_, _> = brought.into_iter().collect();
        brought.keys().for_each(|ValueId(_, version)| self.clock.witness(version.0));
        brought.iter().for_each(|(id, value)| self.on_copy(*id, value));
        let (logged, mut output) = (self.is_logging.then(|| on.clone()), Output::default());
        let driver = &mut RealDriver { timers: &self.timers, wall_clock: &mut self.wall_clock };
        catch_unwind(AssertUnwindSafe(|| {
            self.host.step(&self.actor, on.into(), driver, &mut output)
        }))
        .map_err(|_| Error::Actor("panicked".to_owned()))?;
        // Every write is committed before anything later leaves, whether or not the actor asks.
        self.host.sync();
        self.last_step.1 += 1;
        let mut change = Change { step: Some(self.last_step), ..Change::default() };
        if let Some(on) = logged {
            let choices = output.choices.iter().map(|choice| choice.picked).collect();
            let did = Outcome::of(&output.effects);
            let entry = Entry { n: self.last_step.1, time: clock::micros(), on, choices, did };
            change.log_line = log::line(&entry).map_err(unencodable)?;
        }
        self.carry_out(output.effects, &brought, change)
    }

    fn carry_out(
        &mut self,
        effects: Vec<Effect<A>>,
        brought: &HashMap<ValueId, Value>,
        mut change: Change,
    ) -> Result<(), Error> {
        let (mut stored, kept) = (self.committer.finder(), std::mem::take(&mut self.kept));
        let mut find = move |id: ValueId| {
            let lacking =
                || Error::Actor(format!("used {} {}, which it was never given", id.0, id.1));
            match brought.get(&id).or(kept.get(&id)) {
                Some(Value::Damaged) => Ok(stored(id)?.unwrap_or(Value::Damaged)),
                Some(value) => Ok(value.clone()),
                None => stored(id)?.ok_or_else(lacking),
            }
        };
        let (mut held, mut gained, mut lost, mut sent) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for effect in effects {
            match effect {
                Effect::Send(to, message, key) => {
                    let values = A::carried(&message)
                        .into_iter()
                        .map(&mut find)
                        .collect::<Result<_, _>>()?;
                    let body = encode(&message).map_err(unencodable)?.into();
                    held.push(Held::Send(
                        to,
                        key,
                        Packet { cause: Cause(self.last_step, sent), body, values },
                    ));
                    sent += 1;
                }
                Effect::Write { key, old, new } => {
                    let [before, after] =
                        [&old, &new].map(|record| A::held(&key, record.as_ref()?));
                    if before != after {
                        gained
                            .extend(after.map(|id| find(id).map(|value| (id, value))).transpose()?);
                        lost.extend(before);
                    }
                    let record = new.as_ref().map(encode).transpose().map_err(unencodable)?;
                    change.records.push((encode(&key).map_err(unencodable)?, record));
                }
                Effect::Reply(reply) => {
                    self.follow_ups
                        .extend(A::follow_up(&reply).filter(|_| self.actor.follows_up()));
                    held.extend(match A::progress(&reply).and_then(|it| self.pending.close(it)) {
                        Some((caller, Ending::Found(id))) => {
                            Some(Held::Answer(caller, Answer::Found(id, find(id)?)))
                        }
                        Some((caller, Ending::Other(it))) => {
                            Some(Held::Answer(caller, Answer::Ready(it)))
                        }
                        None => None,
                    });
                }
                Effect::SetTimer(timer, after) => self.timers.set(timer, after),
                Effect::CancelTimer(timer) => self.timers.cancel(&timer),
                _ => {}
            }
        }
        for id in self.host.memory().into_iter().flat_map(A::kept) {
            self.kept.insert(id, find(id)?);
        }
        drop(find);
        for (id, _) in gained.iter().filter(|(_, value)| matches!(value, Value::Damaged)) {
            self.post.deliver(Event::Damaged(*id, None), None);
        }
        self.committer.submit(change, gained, &lost);
        held.into_iter().for_each(|thing| self.committer.hold(thing));
        Ok(())
    }
}
