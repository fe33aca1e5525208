//! A table as an actor, and the two ways to give it properties.

use std::sync::Arc;
use std::time::Duration;

use replicheck::actor::{Actor, Context, Disk, Effect, Event, Host, NodeId};
use replicheck::model::{
    Checkable, Findings, Invalid, Judgement, Observation, Plan, Property, PropertyKind, Protocol,
    Sight, World,
};
use serde::Deserialize;

use crate::claim::{Claims, PROPERTIES, Snapshot, count_reply};
use crate::table::{Command, Table, Trigger};

/// Runs a table. As a [`Checkable`], it reads the replies from the history.
#[derive(Clone, Deserialize)]
#[serde(try_from = "Params")]
pub struct TableActor {
    table: Arc<Table>,
    claims: Arc<Claims>,
}

#[derive(Deserialize)]
struct Params {
    json: String,
}

impl TryFrom<Params> for TableActor {
    type Error = serde_json::Error;

    fn try_from(params: Params) -> Result<Self, Self::Error> {
        let (table, claims) = serde_json::from_str(&params.json)?;
        Ok(Self { table: Arc::new(table), claims: Arc::new(claims) })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Memory {
    phase: u8,
    /// Counted only if the table limits them.
    replies: u8,
}

fn record_bits(disk: &Disk<TableActor>) -> u8 {
    disk.iter().map(|(record, ())| 1 << record).sum()
}

/// Brings `snapshot` up to date with one node.
pub fn look_at(host: &Host<TableActor>, snapshot: &mut Snapshot) {
    snapshot.phases[host.id().index()] = host.memory().map(|memory| memory.phase);
    snapshot.records[host.id().index()] = record_bits(host.disk());
}

/// Brings `snapshot` up to date with one step.
pub fn follow(seen: &Observation<'_, TableActor>, snapshot: &mut Snapshot) {
    seen.host.inspect(|host| look_at(host, snapshot));
    for effect in seen.effects {
        if let Effect::Reply(reply) = effect {
            count_reply(&mut snapshot.replies, *reply);
        }
    }
}

impl Actor for TableActor {
    type Memory = Memory;
    type RecordKey = u8;
    type Record = ();
    type Message = u8;
    type Timer = u8;
    type Request = u8;
    type Reply = u8;
    /// The reaction that was chosen, if there were several.
    type Note = usize;

    fn handle(&self, memory: &mut Memory, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let trigger = match event {
            Event::Start => Trigger::Start(record_bits(cx.disk())),
            Event::ViewChanged => Trigger::ViewChanged,
            Event::Message(_, message) => Trigger::Message(message),
            Event::Timer(timer) => Trigger::Timer(timer),
            Event::Request(serial) => Trigger::Request(serial),
        };
        let reaction = match self.table.reactions(cx.me().index(), memory.phase, trigger) {
            [] => return,
            [only] => only,
            several => {
                let choice = cx.choose(several.len());
                cx.note(choice);
                &several[choice]
            }
        };
        memory.phase = reaction.next_phase;
        let length = |timer: u8| Duration::from_millis(self.table.timer_ms[usize::from(timer)]);
        for &command in &reaction.commands {
            match command {
                Command::Send { to, message } => cx.send(NodeId(to as u32), message),
                Command::Set(timer) => cx.set_timer(timer, length(timer)),
                Command::Ensure(timer) => cx.ensure_timer(timer, length(timer)),
                Command::Cancel(timer) => cx.cancel_timer(timer),
                Command::Store(record) => _ = cx.write(record, ()),
                Command::Sync => cx.sync(),
                Command::Erase(record) => {
                    cx.erase(record);
                    cx.sync();
                }
                Command::Reply(_) if self.table.most_replies == Some(memory.replies) => {}
                Command::Reply(reply) => {
                    memory.replies += u8::from(self.table.most_replies.is_some());
                    cx.reply(reply);
                }
            }
        }
    }
}

impl Checkable for TableActor {
    const NAME: &'static str = "table-with-history";
    const REQUESTS: &'static [&'static str] = &["ask"];
    const PROPERTIES: &'static [Property] = PROPERTIES;

    fn requests(&self, _: &str, serial: u32, _: NodeId) -> Vec<u8> {
        vec![serial as u8]
    }

    fn judge(&self, property: Property, sight: &Sight<Self>) -> Judgement {
        let mut snapshot = Snapshot::default();
        sight.hosts().iter().for_each(|host| look_at(host, &mut snapshot));
        sight.replies().for_each(|&reply| count_reply(&mut snapshot.replies, reply));
        self.claims.judge(property, snapshot)
    }
}

/// A table whose specification keeps only a snapshot. So replies may go on for ever, and a request
/// may change nothing at all.
#[derive(Clone)]
pub struct Watched(TableActor);

impl Protocol for Watched {
    type Actor = TableActor;
    type Params = TableActor;
    type Watch = Snapshot;

    const NAME: &'static str = "table";
    const REQUESTS: &'static [&'static str] = &["ask"];
    const PROPERTIES: &'static [Property] = PROPERTIES;

    fn new(actor: TableActor, _: &Plan) -> Result<Self, Invalid> {
        Ok(Self(actor))
    }

    fn actor(&self) -> &TableActor {
        &self.0
    }

    fn requests(&self, _: &str, serial: u32, _: NodeId) -> Vec<u8> {
        vec![serial as u8]
    }

    fn watch(&self, _: &[Host<TableActor>]) -> Snapshot {
        Snapshot::default()
    }

    fn observe(&self, watch: &mut Snapshot, seen: Observation<'_, TableActor>, to: &mut Findings) {
        follow(&seen, watch);
        for (property, _) in self.0.claims.iter() {
            let objection = match property.kind {
                PropertyKind::Safety => self.0.claims.judge(property, *watch).and_then(Result::err),
                PropertyKind::Liveness => None,
            };
            to.judge(property, objection);
        }
    }

    fn unmet(&self, goal: &Property, world: &World<Self>) -> Option<String> {
        self.0.claims.judge(*goal, *world.watch())?.err()
    }
}
