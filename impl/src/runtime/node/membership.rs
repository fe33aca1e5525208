//! Keeps the list of members, tells the actor of its neighbours, and takes nodes out of the cluster.

use std::time::{Duration, Instant};

use super::{Held, Node};
use crate::runtime::admission::JOIN_ANEW;
use crate::runtime::directory::{Listing, Standing};
use crate::runtime::log::Stimulus;
use crate::runtime::peers::Mail;
use crate::runtime::session::{Answer, Caller};
use crate::runtime::store::Change;
use crate::runtime::wire::{Directory, Frame, Response};
use crate::runtime::{Error, Service, clock};
use crate::{NodeId, Ring};

const BETWEEN_PINGS: Duration = Duration::from_millis(500);
/// Nodes that start together need a moment to find each other, and one that leaves to say so.
const GRACE: Duration = Duration::from_secs(3);
const FAREWELL: Duration = Duration::from_secs(1);

pub(super) struct Upkeep {
    began: Instant,
    next_ping: Instant,
    has_warned: bool,
    /// Whoever has asked for the node to be drained.
    drainers: Vec<Caller>,
    drained_at: Option<Instant>,
}

impl Upkeep {
    pub(super) fn new() -> Self {
        let now = Instant::now();
        Self {
            began: now,
            next_ping: now,
            has_warned: false,
            drainers: Vec::new(),
            drained_at: None,
        }
    }
}

impl<A: Service> Node<A> {
    pub(super) fn own(&self) -> Listing {
        self.membership.directory.0[&self.post.node]
    }

    pub(super) fn is_leaving(&self) -> bool {
        self.own().standing != Standing::Member
    }

    pub(super) fn has_left(&self) -> bool {
        self.upkeep.drained_at.is_some_and(|it| it.elapsed() > FAREWELL)
    }

    /// The other members.
    pub(super) fn peers(&self) -> Vec<NodeId> {
        self.membership
            .directory
            .present()
            .map(|it| it.0)
            .filter(|&it| it != self.post.node)
            .collect()
    }

    fn is_staying_within_reach(&self, node: NodeId, listing: &Listing) -> bool {
        node != self.post.node
            && listing.standing == Standing::Member
            && self.post.reach().failure(node).is_none()
    }

    fn save_membership(&mut self) {
        let change = Change { membership: Some(self.membership.clone()), ..Change::default() };
        self.committer.submit(change, Vec::new(), &[]);
    }

    /// Tells the store, Chord and the peers of the directory.
    pub(super) fn publish(&mut self) {
        self.post.directory.send_replace(self.membership.directory.clone());
        self.overlay.learn(&self.membership.directory);
        self.save_membership();
        self.ping();
    }

    /// A link sends the directory, if that has changed, before whatever it sends next.
    fn ping(&mut self) {
        self.upkeep.next_ping = Instant::now() + BETWEEN_PINGS;
        self.peers()
            .into_iter()
            .for_each(|peer| self.overlay.peers.send(peer, Mail::Frame(Frame::Ping)));
    }

    fn revise(&mut self, standing: Standing, past: u64) {
        let own = self.own();
        let revision = own.revision.max(past).saturating_add(1);
        self.membership.directory.0.insert(self.post.node, Listing { standing, revision, ..own });
        self.publish();
    }

    pub(super) fn take_news(&mut self, news: Directory) -> Result<(), Error> {
        let (me, own) = (self.post.node, self.own());
        let rival = news.0.get(&me).copied().filter(|it| it.supersedes(&own));
        // A drained node hears of its own departure, and must still say that it is done.
        let rival = rival.filter(|_| !own.is_gone());
        if self.membership.directory.merge(news, me) {
            self.publish();
        }
        match rival {
            Some(rival) if rival.is_gone() || rival.joined > own.joined => {
                let why = if rival.is_gone() {
                    "drained or forgotten"
                } else {
                    "replaced by another of its name"
                };
                return self.be_expelled(format!("node {me} has been {why}; {JOIN_ANEW}"));
            }
            // Another has had this name meanwhile. The peers admit this node again only if that one is dead.
            Some(rival) => {
                self.overlay.peers.reset();
                self.revise(own.standing, rival.revision);
            }
            None => {}
        }
        Ok(())
    }

    pub(super) fn be_expelled(&self, why: String) -> Result<(), Error> {
        if self.own().is_gone() { Ok(()) } else { Err(Error::Expelled(why)) }
    }

    /// Gives the actor a new view, if there is one. That of a node which is leaving has only the others.
    pub(super) fn follow_overlay(&mut self) -> Result<(), Error> {
        let directory = &self.membership.directory;
        let members = match self.is_leaving() {
            true => Some(directory.seats(|node, it| self.is_staying_within_reach(node, it))),
            false => self.overlay.neighbourhood(directory),
        };
        let Some(members) = members.filter(|it| *it != self.neighbourhood && !it.is_empty()) else {
            return Ok(());
        };
        self.membership.epoch = clock::epoch_after(self.membership.epoch);
        self.save_membership();
        self.neighbourhood.clone_from(&members);
        let Some(view) = Ring::at(self.membership.epoch, members) else { return Ok(()) };
        let names: Vec<_> = view.members().iter().map(|member| member.node.to_string()).collect();
        tracing::info!("takes the ring to be {}", names.join(" "));
        self.step(Stimulus::View(view), [])
    }

    pub(super) fn drain(&mut self, caller: Caller) -> Result<(), Error> {
        let has_heir = self
            .membership
            .directory
            .present()
            .any(|(node, it)| self.is_staying_within_reach(node, it));
        match self.own().standing {
            Standing::Gone => caller.answer(Answer::Ready(Response::Written)),
            Standing::Draining => self.upkeep.drainers.push(caller),
            Standing::Member if has_heir => {
                tracing::info!("leaves the ring, and hands its values over");
                self.upkeep.drainers.push(caller);
                self.revise(Standing::Draining, 0);
            }
            Standing::Member => {
                caller.answer(refusal("no other node is within reach to take its values"))
            }
        }
        self.follow_overlay()
    }

    /// Ends a drain once the actor has let every value go, or once no node is left to take them.
    fn follow_drain(&mut self) {
        let is_last =
            self.membership.directory.present().all(|(_, it)| it.standing != Standing::Member);
        let [values, ..] = self.committer.counts();
        let response = match self.own().standing {
            Standing::Draining if is_last => {
                self.revise(Standing::Member, 0);
                Response::Refused("every other node is leaving too, so this one stays".to_owned())
            }
            Standing::Draining if values == 0 && self.is_running() => {
                tracing::info!("has handed every value over");
                self.revise(Standing::Gone, 0);
                self.upkeep.drained_at = Some(Instant::now());
                Response::Written
            }
            _ => return,
        };
        for caller in std::mem::take(&mut self.upkeep.drainers) {
            self.committer.hold(Held::Answer(caller, Answer::Ready(response.clone())));
        }
    }

    pub(super) fn forget(&mut self, node: NodeId, caller: Caller) {
        let is_running = node == self.post.node || self.post.reach().failure(node).is_none();
        let answer = match self.membership.directory.0.get_mut(&node) {
            None => refusal(&format!("the cluster has no node {node}")),
            Some(listing) if is_running && !listing.is_gone() => refusal(&format!(
                "node {node} is running, at {}; drain it, or stop it first",
                listing.address
            )),
            Some(listing) => {
                listing.standing = Standing::Gone;
                tracing::info!("has forgotten node {node}");
                self.publish();
                Answer::Ready(Response::Written)
            }
        };
        self.committer.hold(Held::Answer(caller, answer));
    }

    /// What has to be done as time passes.
    pub(super) fn keep_up(&mut self) -> Result<(), Error> {
        if self.upkeep.next_ping <= Instant::now() {
            self.ping();
            let warning = self.isolation().filter(|_| self.upkeep.began.elapsed() > GRACE);
            match (std::mem::replace(&mut self.upkeep.has_warned, warning.is_some()), warning) {
                (false, Some(warning)) => tracing::warn!("{warning}"),
                (true, None) => tracing::info!("reaches most of the members again"),
                _ => {}
            }
        }
        self.follow_drain();
        self.follow_overlay()
    }
}

fn refusal(why: &str) -> Answer {
    Answer::Ready(Response::Refused(why.to_owned()))
}
