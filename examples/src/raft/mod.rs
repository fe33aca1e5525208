//! raft: one register on top of it, with `Safe` reads.

mod node;

use std::fmt;

use protobuf::Message as _;
use raft::eraftpb::Message;
use replicheck::actor::DocId;
use replicheck::model::Operation;
use replicheck::model::consistency::{Access, Call, LINEARIZABLE, Outcome, Value};
use replicheck::model::wrap::{History, Input, Io, Key, Never, Wrapper};
use replicheck::prelude::{NodeId, Property};
use serde::{Deserialize, Serialize};

use self::node::Node;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Register {}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Request {
    /// The node's election timeout runs out.
    Campaign,
    Tick,
    /// Each write has a value of its own.
    Write(u8),
    /// Each read has a number of its own.
    Read(u8),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reply {
    Written(u8),
    Read(u8, Option<u8>),
}

impl Wrapper for Register {
    type Core = Node;
    type Request = Request;
    type Reply = Reply;
    type Timer = Never;
    type Status = String;

    const NAME: &'static str = "raft";
    const REQUESTS: &'static [&'static str] = &["campaign", "tick", "write", "read"];
    const PROPERTIES: &'static [Property] = &[LINEARIZABLE];

    fn start(&self, io: &mut Io<'_, Self>) -> Node {
        Node::start(io)
    }

    fn handle(&self, node: &mut Node, input: Input<'_, Self>, io: &mut Io<'_, Self>) {
        let result = match input {
            Input::Request(Request::Campaign) => {
                io.call("$node.campaign()?;");
                node.raft.campaign()
            }
            Input::Request(Request::Tick) => {
                io.call("$node.tick();");
                node.raft.tick();
                Ok(())
            }
            Input::Request(Request::Write(value)) => {
                io.call(format_args!("$node.propose(vec![], vec![{value}])?;"));
                node.writes.push(*value);
                node.raft.propose(Vec::new(), vec![*value])
            }
            Input::Request(Request::Read(number)) => {
                io.call(format_args!("$node.read_index(vec![{number}]);"));
                node.raft.read_index(vec![*number]);
                Ok(())
            }
            Input::Message(_, bytes) => {
                io.call("$node.step($message)?;");
                node.raft.step(Message::parse_from_bytes(bytes).unwrap())
            }
            Input::Timer(_) | Input::MembersChanged => Ok(()),
        };
        result.unwrap_or_else(|error| io.note(error));
        node.handle_ready(io);
    }

    fn status(&self, node: &Node) -> String {
        format!("{:?}/{}", node.raft.raft.state, node.raft.raft.term)
    }

    fn key(&self, node: &Node, _: &History<Self>) -> Option<Key> {
        Some(node.key())
    }

    fn requests(&self, kind: &str, serial: u32, _: NodeId) -> Vec<Request> {
        vec![match kind {
            "campaign" => Request::Campaign,
            "tick" => Request::Tick,
            "write" => Request::Write(serial as u8 + 1),
            _ => Request::Read(serial as u8 + 1),
        }]
    }

    fn client_call(&self, request: &Request) -> Option<Call> {
        let (kind, number, access) = match *request {
            Request::Write(value) => ("write", value, Access::Write(Value(value.into()))),
            Request::Read(number) => ("read", number, Access::Read),
            Request::Campaign | Request::Tick => return None,
        };
        Some(Call::new(Operation::new(kind, number.into()), DocId(0), access))
    }

    fn client_outcome(&self, reply: &Reply) -> Option<(Operation, Outcome)> {
        Some(match *reply {
            Reply::Written(value) => (Operation::new("write", value.into()), Outcome::Done),
            Reply::Read(number, value) => (
                Operation::new("read", number.into()),
                Outcome::Read(value.map(|it| Value(it.into()))),
            ),
        })
    }

    fn describe(bytes: &[u8]) -> String {
        let message = Message::parse_from_bytes(bytes).unwrap();
        let mut words = format!("{:?}", message.msg_type);
        for (name, number) in
            [("term", message.term), ("index", message.index), ("commit", message.commit)]
        {
            words.extend((number > 0).then(|| format!(" {name}={number}")));
        }
        let data: Vec<_> = message.entries.iter().map(|it| &it.data[..]).collect();
        words.extend((!data.is_empty()).then(|| format!(" entries={data:?}")));
        words.extend(message.context.first().map(|number| format!(" context={number}")));
        words + if message.reject { " rejected" } else { "" }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Campaign => write!(f, "campaign"),
            Self::Tick => write!(f, "tick"),
            Self::Write(value) => write!(f, "write {value}"),
            Self::Read(number) => write!(f, "read #{number}"),
        }
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Written(value) => write!(f, "{value} is written"),
            Self::Read(number, Some(value)) => write!(f, "read #{number} finds {value}"),
            Self::Read(number, None) => write!(f, "read #{number} finds nothing"),
        }
    }
}
