//! automerge: a document that peers keep equal with its sync protocol.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use automerge::sync::{Message, State, SyncDoc};
use automerge::transaction::{CommitOptions, Transactable};
use automerge::{ActorId, AutoCommit, ChangeHash, ROOT, ReadDoc};
use replicheck::model::wrap::{History, Input, Io, Key, Never, Wrapper};
use replicheck::model::{Fault, Invalid, Plan};
use replicheck::prelude::{Judgement, NodeId, Property};
use serde::{Deserialize, Serialize};

/// A peer that has restarted opens a new connection, and ignores the old one's messages until that is accepted.
const CONNECT: &[u8] = b"Connect";
const ACCEPT: &[u8] = b"Accept";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Peers {
    /// How many values the first put can have. Each gives its change another hash.
    values: u32,
    #[serde(skip)]
    may_crash: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Request {
    Put(String, u32),
    /// The timer does this too, but only once the network is at rest.
    Sync,
}

/// The keys of the document. Each is put only once.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Keys(Vec<String>);

pub struct Peer {
    document: AutoCommit,
    heads: Vec<ChangeHash>,
    connections: BTreeMap<NodeId, State>,
}

impl Wrapper for Peers {
    type Core = Peer;
    type Request = Request;
    type Reply = Never;
    type Timer = String;
    type Status = Keys;

    const NAME: &'static str = "automerge";
    const REQUESTS: &'static [&'static str] = &["put", "sync"];
    const PROPERTIES: &'static [Property] =
        &[Property::liveness("converges", "Once all is quiet, the documents are equal.")];

    fn configure(self, plan: &Plan) -> Result<Self, Invalid> {
        Ok(Self { may_crash: plan.bounds.faults.of(Fault::Crash) > 0, ..self })
    }

    fn start(&self, io: &mut Io<'_, Self>) -> Peer {
        let (me, saved) = (io.me(), io.store().get::<Vec<u8>>("document"));
        let origin = if saved.is_some() { "load(&saved_$node)?" } else { "new()" };
        io.call(format_args!(
            "let mut $node = AutoCommit::{origin}.with_actor(ActorId::from([{}]));",
            me.0
        ));
        let document =
            saved.as_ref().map_or_else(AutoCommit::new, |it| AutoCommit::load(it).unwrap());
        let document = document.with_actor(ActorId::from([me.0 as u8]));
        let mut peer = Peer { document, heads: Vec::new(), connections: BTreeMap::new() };
        for other in io.members().into_iter().filter(|&it| it != me) {
            if saved.is_some() { io.send(other, CONNECT) } else { peer.connect(other, io) }
        }
        self.save(&mut peer, io);
        peer
    }

    fn handle(&self, peer: &mut Peer, input: Input<'_, Self>, io: &mut Io<'_, Self>) {
        match input {
            Input::Request(Request::Sync) | Input::Timer(_) => return peer.send_all(io),
            Input::Request(Request::Put(key, value)) => {
                io.call(format_args!("$node.put(ROOT, {key:?}, {value}_u64)?;"));
                io.call("$node.commit_with(CommitOptions::default().with_time(0));");
                peer.document.put(ROOT, key, u64::from(*value)).unwrap();
                peer.document.commit_with(CommitOptions::default().with_time(0));
            }
            Input::Message(from, bytes @ (CONNECT | ACCEPT)) => {
                peer.connect(from, io);
                if bytes == CONNECT {
                    io.send(from, ACCEPT);
                }
            }
            Input::Message(from, bytes) => {
                let Some(state) = peer.connections.get_mut(&from) else { return };
                io.call(format_args!(
                    "$node.sync().receive_sync_message(&mut $node_to_{from}, $message)?;"
                ));
                peer.document
                    .sync()
                    .receive_sync_message(state, Message::decode(bytes).unwrap())
                    .unwrap();
            }
            Input::MembersChanged => return,
        }
        self.save(peer, io);
        io.set_timer("sync".to_owned(), Duration::from_millis(100));
    }

    fn status(&self, peer: &Peer) -> Keys {
        Keys(peer.document.keys(ROOT).collect())
    }

    fn requests(&self, kind: &str, serial: u32, _: NodeId) -> Vec<Request> {
        let values = 0..if serial == 0 { self.values } else { 1 };
        let puts = values.map(|value| Request::Put(format!("k{serial}"), value));
        if kind == "put" { puts.collect() } else { vec![Request::Sync] }
    }

    fn judge(&self, _: Property, documents: &[Option<Keys>]) -> Judgement {
        let are_equal = documents.iter().all(|it| *it == documents[0]);
        Some(if are_equal { Ok(()) } else { Err("the documents differ".to_owned()) })
    }

    fn key(&self, peer: &Peer, _: &History<Self>) -> Option<Key> {
        let missing = peer.document.clone().get_missing_deps(&[]);
        Some(Key::of((&peer.heads, missing, &peer.connections)))
    }

    fn summary(&self) -> String {
        format!("{} values", self.values)
    }

    fn describe(bytes: &[u8]) -> String {
        let Ok(message) = Message::decode(bytes) else { return bytes.escape_ascii().to_string() };
        let short = |hashes: &[ChangeHash]| {
            hashes.iter().map(|it| it.to_string()[..4].to_owned()).collect::<Vec<_>>().join(" ")
        };
        let (heads, need, changes) =
            (short(&message.heads), short(&message.need), message.changes.len());
        format!("Sync heads=[{heads}] need=[{need}] changes={changes}")
    }
}

impl Peers {
    fn save(&self, peer: &mut Peer, io: &mut Io<'_, Self>) {
        peer.heads = peer.document.get_heads();
        if self.may_crash {
            io.call("saved_$node = $node.save();");
            io.store().put("document", &peer.document.save()).unwrap();
            io.store().sync();
        }
    }
}

impl Peer {
    fn connect(&mut self, other: NodeId, io: &mut Io<'_, Peers>) {
        io.call(format_args!("let mut $node_to_{other} = sync::State::new();"));
        self.connections.insert(other, State::new());
    }

    fn send_all(&mut self, io: &mut Io<'_, Peers>) {
        for (&to, state) in &mut self.connections {
            io.call(format_args!(
                "sent.extend($node.sync().generate_sync_message(&mut $node_to_{to}));"
            ));
            match self.document.sync().generate_sync_message(state) {
                Some(message) => io.send(to, &message.encode()),
                None => io.note(format_args!("has nothing to say to {to}")),
            }
        }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Put(key, value) => write!(f, "put {key} = {value}"),
            Self::Sync => write!(f, "sync"),
        }
    }
}

impl fmt::Display for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{{}}}", self.0.join(","))
    }
}
