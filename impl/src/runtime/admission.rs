//! Decides whether a caller is a member of this cluster, and the one that it says it is.

use std::net::SocketAddr;
use std::time::Duration;

use tokio_rustls::rustls::pki_types::CertificateDer;

use super::post::Post;
use super::wire::{Frame, Identity, Introduction, Listing};
use super::{Client, ClusterName, Credentials, StoreId, limits, settings, tls};
use crate::NodeId;

/// Well within the time for a greeting, of which it is a part.
const PROBE_TIME: Duration = Duration::from_secs(2);

pub(super) const JOIN_ANEW: &str =
    "to bring it back, move its data folder away, and have it join again";

pub(super) enum Objection {
    /// The caller has reached the wrong node, or the wrong cluster.
    Stranger(String),
    /// The caller is of this cluster, but must not go on running in it.
    NoPlace(String),
}

impl Objection {
    pub(super) fn reason(&self) -> &str {
        let (Self::Stranger(why) | Self::NoPlace(why)) = self;
        why
    }

    pub(super) fn to_frame(&self, caller: &Introduction) -> Frame {
        match self {
            Self::NoPlace(why) if caller.identity.is_some() => Frame::Expelled(why.clone()),
            _ => Frame::Refused(self.reason().to_owned()),
        }
    }
}

pub(super) fn describe(cluster: Option<&ClusterName>) -> String {
    cluster
        .map_or_else(|| "a cluster that has no name".to_owned(), |name| format!("cluster {name}"))
}

/// Fails if `node` of `cluster` still runs where it is `listed`, and so cannot be at `claimed` too.
pub(super) async fn check_name_is_free(
    (node, cluster): (NodeId, Option<&ClusterName>),
    listed: &Listing,
    claimed: SocketAddr,
    credentials: Option<&Credentials>,
) -> Result<(), String> {
    if listed.address == claimed {
        return Ok(());
    }
    let probe = async { Client::connect(listed.address, credentials).await?.status().await };
    let Ok(Ok(there)) = tokio::time::timeout(PROBE_TIME, probe).await else { return Ok(()) };
    let is_ours = there.cluster.as_ref() == cluster
        || (listed.store.is_some() && there.store == listed.store);
    // One node may answer at two addresses, and have changed only which it advertises.
    match there.node == node && is_ours && !there.members.contains(&(node, claimed)) {
        true => Err(format!("there is a node {node} already, at {}", listed.address)),
        false => Ok(()),
    }
}

impl Post {
    /// Where a cluster has no name, its members must know each other by their stores or addresses.
    fn recognises(&self, from: NodeId, theirs: &Listing, expects: Option<StoreId>) -> bool {
        let directory = self.directory.borrow();
        let store_of = |node| directory.0.get(&node).and_then(|it| it.store);
        (expects.is_some() && expects == store_of(self.node))
            || (theirs.store.is_some() && theirs.store == store_of(from))
            || [directory.address(from), self.founders.get(&from).copied()]
                .contains(&Some(theirs.address))
    }

    fn check_cluster(&self, peer: &Introduction) -> Result<(), String> {
        let is_ours = match (&peer.identity, &self.cluster) {
            (Some(Identity::Enquirer), _) | (None, None) => true,
            (None, Some(_)) => {
                return Err(
                    "a node of release 0.1.0 cannot be in a cluster that has a name".to_owned()
                );
            }
            (Some(Identity::Member { cluster: Some(theirs), .. }), Some(ours)) => theirs == ours,
            (Some(Identity::Member { listing, expects, .. }), _) => {
                self.recognises(peer.from, listing, *expects)
            }
        };
        match &peer.identity {
            Some(Identity::Member { cluster, .. }) if !is_ours => Err(format!(
                "node {} is of {}, and node {} is of another, {}",
                peer.from,
                describe(cluster.as_ref()),
                self.node,
                describe(self.cluster.as_ref())
            )),
            _ => Ok(()),
        }
    }

    async fn check_place(&self, peer: &Introduction) -> Result<(), Objection> {
        let (from, listed) = (peer.from, self.directory.borrow().0.get(&peer.from).copied());
        let no_place =
            |why: &str| Err(Objection::NoPlace(format!("node {from} {why}; {JOIN_ANEW}")));
        let (listing, listed) = match (&peer.identity, listed) {
            (Some(Identity::Member { listing, .. }), Some(listed)) => (listing, listed),
            (None, Some(listed)) if listed.is_gone() => {
                return no_place("has been drained or forgotten");
            }
            _ => return Ok(()),
        };
        match () {
            // Whichever of the two is the rightful one, another member will say.
            () if from == self.node => Err(Objection::Stranger(format!("this is node {from} too"))),
            () if listing.joined > listed.joined => Ok(()),
            () if listed.is_gone() => no_place("has been drained or forgotten"),
            () if listing.joined < listed.joined => {
                no_place("has been replaced by another of its name")
            }
            () if listing.position == listed.position => {
                self.check_move(from, listing.address).await.map_err(Objection::NoPlace)
            }
            // It is likelier to be this node that is wrong, having lost its store while the others were down.
            () if listed.is_presumed() => Err(Objection::Stranger(format!(
                "node {from} is not where this node's founders put it on the ring"
            ))),
            () => no_place("has another place on the ring than its cluster knows it by"),
        }
    }

    /// Fails if `node`, which says that it is at `claimed`, still runs where it is listed.
    pub(super) async fn check_move(&self, node: NodeId, claimed: SocketAddr) -> Result<(), String> {
        let Some(listed) = self.directory.borrow().listing(node).copied() else { return Ok(()) };
        check_name_is_free(
            (node, self.cluster.as_ref()),
            &listed,
            claimed,
            self.credentials.as_ref(),
        )
        .await
    }

    pub(super) async fn admit(
        &self,
        peer: &Introduction,
        certificate: Option<CertificateDer<'_>>,
    ) -> Result<(), Objection> {
        let checked = match peer.to {
            _ if certificate.is_some_and(|it| !tls::is_of(&it, peer.from)) => {
                Err(format!("the certificate is not node {}'s", peer.from))
            }
            Some(to) if to != self.node => Err(format!("this is node {}, not {to}", self.node)),
            _ if peer.from.index() >= limits::NODES => {
                Err(format!("no node is named {}", peer.from))
            }
            _ if !self.accepted_settings.contains(&peer.settings) => Err(format!(
                "this cluster runs {}",
                settings::difference(&self.settings, &peer.settings)
            )),
            _ => self.check_cluster(peer),
        };
        checked.map_err(Objection::Stranger)?;
        self.check_place(peer).await
    }
}
