//! One protocol twice: as a native actor, and as a core in a wrapper.

use replicheck_impl::{Actor, Context, Event, Host, NodeId};
use replicheck_model::wrap::{History, Input, Io, Key, Never, Wrapper};
use replicheck_model::{Checkable, Judgement, Property, Sight};
use serde::Deserialize;

const AGREE: Property = Property::liveness("agree", "In the end, every node has every rumour.");

/// A node that passes each rumour on to all the others, when it first hears it. It has a bit for each.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rumours(u8);

impl Rumours {
    /// Returns whether it is news.
    fn hear(&mut self, rumour: u8) -> bool {
        let before = self.0;
        self.0 |= 1 << rumour;
        self.0 != before
    }
}

fn judge(mut heard: impl Iterator<Item = Option<u8>>) -> Judgement {
    let first = heard.next()?;
    Some(if heard.all(|it| it == first) { Ok(()) } else { Err("they differ".to_owned()) })
}

/// The native actor.
#[derive(Clone, Deserialize)]
pub struct NativeGossip {}

impl Actor for NativeGossip {
    type Memory = Rumours;
    type RecordKey = ();
    type Record = ();
    type Message = u8;
    type Timer = Never;
    type Request = u8;
    type Reply = Never;
    type Note = Never;

    fn handle(&self, rumours: &mut Rumours, event: Event<Self>, cx: &mut Context<'_, Self>) {
        if let Event::Request(rumour) | Event::Message(_, rumour) = event
            && rumours.hear(rumour)
        {
            let (me, nodes) = (cx.me(), cx.view().members().len());
            NodeId::first(nodes).filter(|&to| to != me).for_each(|to| cx.send(to, rumour));
        }
    }
}

impl Checkable for NativeGossip {
    const NAME: &'static str = "native";
    const REQUESTS: &'static [&'static str] = &["tell"];
    const PROPERTIES: &'static [Property] = &[AGREE];
    const READS_HISTORY: bool = false;

    fn requests(&self, _: &str, serial: u32, _: NodeId) -> Vec<u8> {
        vec![serial as u8]
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        judge(sight.hosts().iter().map(|host: &Host<Self>| host.memory().map(|it| it.0)))
    }
}

/// The wrapper.
#[derive(Deserialize)]
pub struct WrappedGossip {
    has_key: bool,
}

impl Wrapper for WrappedGossip {
    type Core = Rumours;
    type Request = u8;
    type Reply = Never;
    type Timer = Never;
    type Status = u8;

    const NAME: &'static str = "wrapped";
    const REQUESTS: &'static [&'static str] = &["tell"];
    const PROPERTIES: &'static [Property] = &[AGREE];

    fn start(&self, _: &mut Io<'_, Self>) -> Rumours {
        Rumours::default()
    }

    fn handle(&self, rumours: &mut Rumours, input: Input<'_, Self>, io: &mut Io<'_, Self>) {
        if let Input::Request(&rumour) | Input::Message(_, &[rumour]) = input
            && rumours.hear(rumour)
        {
            let me = io.me();
            io.members().into_iter().filter(|&to| to != me).for_each(|to| io.send(to, &[rumour]));
        }
    }

    fn status(&self, rumours: &Rumours) -> u8 {
        rumours.0
    }

    fn requests(&self, _: &str, serial: u32, _: NodeId) -> Vec<u8> {
        vec![serial as u8]
    }

    fn judge(&self, _: Property, heard: &[Option<u8>]) -> Judgement {
        judge(heard.iter().copied())
    }

    fn key(&self, rumours: &Rumours, _: &History<Self>) -> Option<Key> {
        self.has_key.then(|| Key::of(rumours))
    }
}
