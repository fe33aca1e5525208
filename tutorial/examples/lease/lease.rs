use std::time::Duration;

use replicheck::prelude::*;
use serde::Deserialize;

const SERVER: NodeId = NodeId(0);
const CACHE: NodeId = NodeId(1);
const GRANTED_FOR: Duration = Duration::from_millis(1_000);
const USED_FOR: Duration = Duration::from_millis(900);
const FRESH: Property = Property::safety("fresh", "No cached value is read after a write.");

/// A server takes no write while a cache has a lease on the value.
#[derive(Clone, Deserialize)]
pub struct Lease {
    from_request: bool,
    asks_the_clock: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Phase {
    #[default]
    Idle,
    Leased,
    Expired,
    Written,
}

impl Actor for Lease {
    type Memory = Phase;
    type RecordKey = ();
    type Record = ();
    type Message = String;
    type Timer = String;
    type Request = String;
    type Reply = String;
    type Note = String;

    fn handle(&self, phase: &mut Phase, event: Event<Self>, cx: &mut Context<'_, Self>) {
        let timer = "lease ends".to_owned();
        match (event, *phase) {
            (Event::Request(it), _) if it == "acquire" => {
                cx.send(SERVER, "Acquire".into());
                if self.from_request {
                    cx.set_timer(timer, USED_FOR);
                }
            }
            (Event::Message(CACHE, _), Phase::Idle) => {
                *phase = Phase::Leased;
                cx.set_timer(timer, GRANTED_FOR);
                cx.send(CACHE, "Grant".into());
            }
            (Event::Message(SERVER, _), Phase::Idle) => {
                *phase = Phase::Leased;
                if !self.from_request {
                    cx.set_timer(timer, USED_FOR);
                }
            }
            (Event::Timer(_), _) => *phase = Phase::Expired,
            (Event::Request(it), Phase::Leased)
                if it == "read" && (!self.asks_the_clock || cx.is_running(&timer)) =>
            {
                cx.reply("cached".into());
            }
            (Event::Request(it), Phase::Idle | Phase::Expired) if it == "write" => {
                *phase = Phase::Written;
                cx.reply("written".into());
            }
            _ => {}
        }
    }
}

impl Checkable for Lease {
    const NAME: &str = "lease";
    const REQUESTS: &[&str] = &["acquire", "read", "write"];
    const PROPERTIES: &[Property] = &[FRESH];

    fn requests(&self, kind: &str, _: u32, node: NodeId) -> Vec<String> {
        let asked = if kind == "write" { SERVER } else { CACHE };
        if node == asked { vec![kind.into()] } else { vec![] }
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        let mut from_the_write = sight.replies().skip_while(|it| *it != "written");
        from_the_write.next()?;
        Some(from_the_write.next().map_or(Ok(()), |_| Err("the value is stale".to_owned())))
    }

    fn sketch(&self, host: &Host<Self>) -> String {
        format!("{:?}", host.memory().copied().unwrap_or_default()).to_lowercase()
    }
}
