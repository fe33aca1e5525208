//! omnipaxos: a replicated log.

mod disk;
#[cfg_attr(feature = "newest", path = "storage_newest.rs")]
mod storage;
mod summary;

use std::fmt;

use omnipaxos::messages::Message;
use omnipaxos::storage::{Entry, NoSnapshot};
use omnipaxos::util::LogEntry;
use omnipaxos::{ClusterConfig, OmniPaxos, ServerConfig};
use replicheck::model::wrap::{History, Input, Io, Key, Never, Wrapper};
use replicheck::prelude::{Judgement, NodeId, Property};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use self::disk::Disk;
use self::storage::outgoing_messages;
use self::summary::{Summary, is_heartbeat_request};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Replicas {
    /// The most ticks that each node takes, in the order of their names. It ignores any more.
    ticks: Vec<u32>,
    /// `check` finds the key too coarse for a replica that restarts.
    #[serde(default)]
    has_key: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Item(u32);

impl Entry for Item {
    type Snapshot = NoSnapshot;
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Request {
    Tick,
    Append(Item),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decided(Vec<u32>);

pub struct Replica {
    paxos: OmniPaxos<Item, Disk>,
    summary: Summary,
}

fn pid(node: NodeId) -> u64 {
    u64::from(node.0) + 1
}

/// The answers to a round of heartbeats are read at the next tick. With no tick left, it is not sent.
fn send_all(replica: &mut Replica, io: &mut Io<'_, Replicas>) -> Vec<Vec<u8>> {
    io.call(storage::OUTGOING);
    let mut messages = outgoing_messages(&mut replica.paxos);
    messages.retain(|it| replica.summary.ticks_left > 0 || !is_heartbeat_request(it));
    let send = |message: Message<Item>| {
        let bytes = serde_json::to_vec(&message).unwrap();
        io.send(NodeId(message.get_receiver() as u32 - 1), &bytes);
        bytes
    };
    messages.into_iter().map(send).collect()
}

impl Wrapper for Replicas {
    type Core = Replica;
    type Request = Request;
    type Reply = Never;
    type Timer = Never;
    type Status = Decided;

    const NAME: &'static str = "omnipaxos";
    const REQUESTS: &'static [&'static str] = &["tick", "append"];
    const PROPERTIES: &'static [Property] =
        &[Property::safety("logs-agree", "Of two decided logs, one is a prefix of the other.")];

    fn start(&self, io: &mut Io<'_, Self>) -> Replica {
        let (nodes, pid) = (io.members().into_iter().map(pid).collect(), pid(io.me()));
        io.call(format_args!(
            "let mut $node = ClusterConfig {{ configuration_id: 1, nodes: vec!{nodes:?}, ..Default::default() }}\
             .build_for_server(ServerConfig {{ pid: {pid}, election_tick_timeout: 1, ..Default::default() }}, storage_$node)?;"
        ));
        let cluster = ClusterConfig { configuration_id: 1, nodes, ..Default::default() };
        let server =
            ServerConfig { pid, election_tick_timeout: 1, buffer_size: 1, ..Default::default() };
        let paxos = cluster.build_for_server(server, Disk(io.store())).unwrap();
        let ticks = self.ticks.get(io.me().index()).copied().unwrap_or(0);
        let mut replica = Replica { paxos, summary: Summary::new(io.store(), ticks) };
        send_all(&mut replica, io);
        replica
    }

    fn handle(&self, replica: &mut Replica, input: Input<'_, Self>, io: &mut Io<'_, Self>) {
        match input {
            Input::Request(Request::Tick) if replica.summary.ticks_left > 0 => {
                io.call("$node.tick();");
                replica.paxos.tick();
                replica.summary.see_tick();
            }
            Input::Request(Request::Append(item)) => {
                io.call(format_args!("$node.append({item:?})?;"));
                replica.paxos.append(*item).unwrap();
                replica.summary.waiting.push(*item);
            }
            Input::Message(_, bytes) => {
                io.call("$node.handle_incoming($message);");
                replica.paxos.handle_incoming(serde_json::from_slice(bytes).unwrap());
            }
            _ => return,
        }
        let sent = send_all(replica, io);
        if let Input::Message(_, bytes) = input {
            replica.summary.see_arrival(bytes, &sent);
        }
        replica.summary.see_sent(&sent);
    }

    fn status(&self, replica: &Replica) -> Decided {
        let entries = replica.paxos.read_decided_suffix(0).into_iter().flatten();
        let decided = |entry| if let LogEntry::Decided(Item(it)) = entry { Some(it) } else { None };
        Decided(entries.filter_map(decided).collect())
    }

    fn requests(&self, kind: &str, serial: u32, _: NodeId) -> Vec<Request> {
        vec![if kind == "tick" { Request::Tick } else { Request::Append(Item(serial + 1)) }]
    }

    fn judge(&self, _: Property, logs: &[Option<Decided>]) -> Judgement {
        let logs: Vec<_> = logs.iter().flatten().filter(|log| !log.0.is_empty()).collect();
        let longest = logs.iter().max_by_key(|log| log.0.len()).filter(|_| logs.len() > 1)?;
        Some(match logs.iter().find(|log| !longest.0.starts_with(&log.0)) {
            Some(other) => Err(format!("{longest} and {other} are both decided")),
            None => Ok(()),
        })
    }

    fn key(&self, replica: &Replica, _: &History<Self>) -> Option<Key> {
        self.has_key.then(|| replica.summary.key())
    }

    fn summary(&self) -> String {
        format!("at most {:?} ticks on the nodes", self.ticks)
    }

    fn describe(message: &[u8]) -> String {
        let message: Value = serde_json::from_slice(message).unwrap();
        let (layer, inner) = message.as_object().unwrap().iter().next().unwrap();
        format!("{}{}", if layer == "BLE" { "Heartbeat" } else { "" }, brief(&inner["msg"]))
    }
}

/// A ballot is its round and its node, as in `0.3`. Fields that hold nothing are left out.
fn brief(value: &Value) -> String {
    let Some(fields) = value.as_object() else { return value.to_string().replace('"', "") };
    if fields.contains_key("pid") {
        return format!("{}.{}", value["n"], value["pid"]);
    }
    let is_telling = |(name, it): &(&String, &Value)| {
        !it.is_null()
            && **it != 0
            && it["pid"] != 0
            && !matches!(name.as_str(), "seq_num" | "connectivity")
    };
    let tell = |(name, it): (&String, &Value)| match name.starts_with(char::is_uppercase) {
        true => format!("{name} {}", brief(it)),
        false => format!("{name}={}", brief(it)),
    };
    fields.iter().filter(is_telling).map(tell).collect::<Vec<_>>().join(" ")
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tick => write!(f, "tick"),
            Self::Append(Item(item)) => write!(f, "append {item}"),
        }
    }
}

impl fmt::Display for Decided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.0)
    }
}
