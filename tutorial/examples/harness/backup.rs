use std::fmt;
use std::time::Duration;

use replicheck::prelude::*;
use serde::{Deserialize, Serialize};

const PRIMARY: NodeId = NodeId(0);
const BACKUP: NodeId = NodeId(1);
const KEPT: Property = Property::safety("kept", "Both disks keep an acknowledged write.");
const AGREE: Property = Property::liveness("agree", "In the end, the disks are the same.");

/// A register on two nodes. A value stands for itself and for its version.
#[derive(Clone, Deserialize)]
pub struct Backup {}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Message {
    Write(u32),
    Copy(u32),
    Copied(u32),
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl Actor for Backup {
    type Memory = ();
    type RecordKey = ();
    type Record = u32;
    type Message = Message;
    type Timer = String;
    type Request = Message;
    type Reply = u32;
    type Note = String;

    fn handle(&self, _: &mut (), event: Event<Self>, cx: &mut Context<'_, Self>) {
        let stored = cx.disk().get(&()).copied();
        match event {
            Event::Request(Message::Write(value)) if store(value, cx) => replicate(cx),
            Event::Start | Event::Timer(_) if cx.me() == PRIMARY => replicate(cx),
            Event::Message(_, Message::Copy(value)) if store(value, cx) => {
                cx.send(PRIMARY, Message::Copied(value));
            }
            Event::Message(_, Message::Copied(value)) => {
                cx.reply(value);
                if stored == Some(value) {
                    cx.cancel_timer("resends".into());
                }
            }
            _ => {}
        }
    }
}

fn store(value: u32, cx: &mut Context<'_, Backup>) -> bool {
    let is_stored = cx.disk().get(&()) > Some(&value) || cx.write((), value).is_ok();
    cx.sync();
    is_stored
}

fn replicate(cx: &mut Context<'_, Backup>) {
    if let Some(&value) = cx.disk().get(&()) {
        cx.send(BACKUP, Message::Copy(value));
        cx.set_timer("resends".into(), Duration::from_millis(500));
    }
}

impl Checkable for Backup {
    const NAME: &str = "backup";
    const REQUESTS: &[&str] = &["write"];
    const PROPERTIES: &[Property] = &[KEPT, AGREE];

    fn requests(&self, _: &str, serial: u32, node: NodeId) -> Vec<Message> {
        if node == PRIMARY { vec![Message::Write(serial + 1)] } else { vec![] }
    }

    fn judge(&self, property: Property, sight: &Sight<Self>) -> Judgement {
        let [a, b] = [PRIMARY, BACKUP].map(|node| sight.hosts()[node.index()].disk().get(&()));
        let (wanted, why) = match property {
            KEPT => (sight.replies().max()?, "was acknowledged"),
            _ => (a.max(b)?, "is on one disk only"),
        };
        Some(if a.min(b) >= Some(wanted) { Ok(()) } else { Err(format!("{wanted} {why}")) })
    }

    fn answers(reply: &u32, request: &Message) -> bool {
        *request == Message::Write(*reply)
    }
}
