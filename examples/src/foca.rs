//! foca: SWIM membership.

use std::fmt;
use std::time::Duration;

use foca::{Codec, Config, Foca, NoCustomBroadcast, Notification, PostcardCodec, Runtime, Timer};
use replicheck::model::wrap::{History, Input, Io, Key, Never, Random, Wrapper};
use replicheck::prelude::{NodeId, Property};
use serde::{Deserialize, Serialize};

const GOES_QUIET: Property = Property::liveness(
    "goes-quiet",
    "With no timer to prompt them, the nodes do not answer each other for ever.",
);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Members {
    /// How often a node that is declared down can come back under a new identity.
    renewals: u8,
    /// How many timers fire on each node.
    timers: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Id {
    node: NodeId,
    generation: u8,
    renewals: u8,
}

impl foca::Identity for Id {
    fn renew(&self) -> Option<Self> {
        (self.generation < self.renewals).then(|| Self { generation: self.generation + 1, ..*self })
    }

    #[cfg(not(feature = "newest"))]
    fn has_same_prefix(&self, other: &Self) -> bool {
        self.node == other.node
    }

    #[cfg(feature = "newest")]
    type Addr = NodeId;

    #[cfg(feature = "newest")]
    fn addr(&self) -> NodeId {
        self.node
    }

    #[cfg(feature = "newest")]
    fn win_addr_conflict(&self, other: &Self) -> bool {
        self.generation > other.generation
    }
}

/// A node's identity, and the members that it takes to be up.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct View(Id, Vec<Id>);

pub struct Member {
    foca: Foca<Id, PostcardCodec, Random, NoCustomBroadcast>,
    around: Around,
}

#[derive(Debug, Default)]
struct Around {
    /// Each with the time that is left, the earliest first. Only that one runs, so they keep their order.
    timers: Vec<(Duration, Timer<Id>)>,
    /// An update is sent only so many times, so the key needs this count.
    packets_with_updates: u32,
}

struct Host<'a, 'b>(&'a mut Io<'b, Members>, &'a mut Around);

impl Runtime<Id> for Host<'_, '_> {
    fn notify(&mut self, notification: Notification<Id>) {
        self.0.note(format_args!("{notification:?}"));
    }

    fn send_to(&mut self, to: Id, mut data: &[u8]) {
        self.0.send(to.node, data);
        let _: foca::Header<Id> = PostcardCodec.decode_header(&mut data).unwrap();
        self.1.packets_with_updates += u32::from(data.len() > size_of::<u16>());
        self.0.upset(GOES_QUIET, "the nodes go on sending");
    }

    /// The timer that forgets a member takes 24 hours, so no run gets that far.
    fn submit_after(&mut self, timer: Timer<Id>, after: Duration) {
        if !matches!(timer, Timer::RemoveDown(_)) {
            let timers = &mut self.1.timers;
            timers.insert(timers.partition_point(|(left, _)| *left <= after), (after, timer));
        }
    }
}

/// Its variant.
fn name(timer: &Timer<Id>) -> String {
    format!("{timer:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}

impl Wrapper for Members {
    type Core = Member;
    type Request = Never;
    type Reply = Never;
    type Timer = String;
    type Status = View;

    const NAME: &'static str = "foca";
    const REQUESTS: &'static [&'static str] = &[];
    const PROPERTIES: &'static [Property] = &[GOES_QUIET];

    fn start(&self, io: &mut Io<'_, Self>) -> Member {
        let id = |node| Id { node, generation: 0, renewals: self.renewals };
        let (me, first) = (id(io.me()), id(io.members()[0]));
        io.call(format_args!(
            "let mut $node = Foca::new({me:?}, Config {{ notify_down_members: true, ..Config::simple() }}, rng, PostcardCodec);"
        ));
        let config = Config { notify_down_members: true, ..Config::simple() };
        let (mut foca, mut around) =
            (Foca::new(me, config, io.random(), PostcardCodec), Around::default());
        if me != first {
            io.call(format_args!("$node.announce({first:?}, &mut runtime)?;"));
            foca.announce(first, Host(io, &mut around)).unwrap();
        }
        Member { foca, around }
    }

    fn handle(
        &self,
        Member { foca, around }: &mut Member,
        input: Input<'_, Self>,
        io: &mut Io<'_, Self>,
    ) {
        let mut running = around.timers.first().cloned();
        let result = match input {
            Input::Message(_, data) => {
                io.call("$node.handle_data(&$message, &mut runtime)?;");
                foca.handle_data(data, Host(io, around))
            }
            Input::Timer(_) => {
                let (passed, timer) = around.timers.remove(0);
                around.timers.iter_mut().for_each(|(left, _)| *left -= passed);
                running = None;
                io.call(format_args!("$node.handle_timer(Timer::{timer:?}, &mut runtime)?;"));
                foca.handle_timer(timer, Host(io, around))
            }
            Input::Request(_) | Input::MembersChanged => Ok(()),
        };
        result.unwrap_or_else(|error| io.note(format_args!("returns an error: {error}")));
        if let Some((left, next)) = around.timers.first().filter(|it| Some(*it) != running.as_ref())
        {
            running.iter().for_each(|(_, timer)| io.cancel_timer(name(timer)));
            io.set_timer(name(next), *left);
        }
    }

    fn status(&self, Member { foca, .. }: &Member) -> View {
        let mut members: Vec<_> = foca.iter_members().map(|it| *it.id()).collect();
        members.sort();
        View(*foca.identity(), members)
    }

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<Never> {
        Vec::new()
    }

    fn key(&self, Member { foca, around }: &Member, history: &History<Self>) -> Option<Key> {
        let visible = format!("{:?} {around:?}", foca.iter_members().collect::<Vec<_>>());
        Some(Key::of((visible, foca.updates_backlog(), history.steps_in_any_order())))
    }

    fn most_timers(&self) -> Option<u32> {
        Some(self.timers)
    }

    fn summary(&self) -> String {
        format!("{} renewals", self.renewals)
    }

    fn describe(message: &[u8]) -> String {
        let header: foca::Header<Id> = PostcardCodec.decode_header(message).unwrap();
        format!("{:?} from {:?} for {:?}", header.message, header.src, header.dst)
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.node, self.generation)
    }
}

impl fmt::Display for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}{:?}", self.0, self.1)
    }
}
