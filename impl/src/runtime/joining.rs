//! How a node comes by its cluster: it founds one, joins one, or finds it again.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use super::admission::{JOIN_ANEW, check_name_is_free, describe};
use super::connection::within;
use super::dial::{REFUSED, dial};
use super::directory::{Listing, Standing};
use super::post::Post;
use super::store::Membership;
use super::wire::{Directory, Identity, Introduction, Welcome};
use super::{Cluster, ClusterName, Config, Error, clock};
use crate::{Epoch, NodeId};

/// How long a new founder waits to hear whether the others have a cluster already.
const ENQUIRY_TIME: Duration = Duration::from_secs(2);
const BETWEEN_CALLS: Duration = Duration::from_millis(500);

/// What a node with an empty store starts with. Its own listing is in the directory.
pub(super) struct Beginning {
    pub(super) membership: Membership,
    pub(super) settings: String,
    /// Whether it has yet to be given a place on the ring.
    pub(super) is_newcomer: bool,
}

fn enquire(
    config: &Config,
    address: SocketAddr,
    to: Option<NodeId>,
) -> impl Future<Output = std::io::Result<Welcome>> + use<> {
    let (settings, identity) = (config.settings.clone(), Some(Identity::Enquirer));
    let (introduction, credentials) =
        (Introduction { from: config.node, to, settings, identity }, config.credentials.clone());
    async move { Ok(dial(address, credentials.as_ref(), Some(introduction)).await?.welcome) }
}

/// The cluster that this node is to be in, unless it is a member of one already, or joins one.
fn founded(config: &Config, own: SocketAddr) -> (ClusterName, Vec<(NodeId, SocketAddr)>) {
    let founders =
        Some(config.founders()).filter(|it| !it.is_empty()).unwrap_or(vec![(config.node, own)]);
    let addresses: Vec<_> = founders.iter().map(|it| it.1).collect();
    (config.cluster_name.clone().unwrap_or_else(|| ClusterName::of_founders(&addresses)), founders)
}

/// What one of the other founders says of its cluster, if any is running. This node may be late,
/// or may have lost its store.
pub(super) async fn ask_founders(config: &Config) -> Result<Option<Welcome>, Error> {
    let mut enquiries = JoinSet::new();
    let others = || config.founders().into_iter().filter(|it| it.0 != config.node);
    for (node, address) in others() {
        let enquiry = within(ENQUIRY_TIME, enquire(config, address, Some(node)));
        enquiries.spawn(async move { (node, address, enquiry.await) });
    }
    while let Some(answer) = enquiries.join_next().await {
        let Ok((asked, at, Ok(welcome))) = answer else { continue };
        let elsewhere = |(node, given)| {
            Some((node, welcome.directory.address(node).filter(|&it| it != given)?))
        };
        return match others().find_map(elsewhere) {
            Some((node, listed)) => Err(Error::Config(format!(
                "node {asked} at {at} is of a cluster whose {node} is at {listed}, so these are not its founders; to be part of that cluster, use --join"
            ))),
            None => Ok(Some(welcome)),
        };
    }
    Ok(None)
}

/// `running` is what [`ask_founders`] found.
pub(super) async fn begin(
    config: &Config,
    own: SocketAddr,
    running: Option<Welcome>,
) -> Result<Beginning, Error> {
    let (node, epoch) = (config.node, Epoch::FOUNDING);
    if config.restore {
        return Err(Error::file(&config.data, "has no store to restore"));
    }
    let Welcome { cluster, settings, mut directory } = match (&config.cluster, running) {
        (Cluster::Join(contact), _) => {
            enquire(config, *contact, None).await.map_err(|it| Error::Join(*contact, it))?
        }
        (_, Some(welcome)) => welcome,
        (_, None) => {
            let (name, founders) = founded(config, own);
            let membership = Membership {
                directory: Directory::of_founders(&founders),
                epoch,
                cluster: Some(name),
            };
            return Ok(Beginning {
                membership,
                settings: config.settings.clone(),
                is_newcomer: false,
            });
        }
    };
    let cluster = named(config, cluster)
        .map_err(|it| Error::Config(format!("the nodes that it was to join are {it}")))?;
    let listed = directory.listing(node).copied();
    // A name may be taken over from a node that is gone, but not from one that still answers to it.
    if let Some(listed) = &listed {
        check_name_is_free((node, cluster.as_ref()), listed, own, config.credentials.as_ref())
            .await
            .map_err(Error::Config)?;
    }
    let is_newcomer =
        listed.is_none_or(|it| it.address != own) || matches!(config.cluster, Cluster::Join(_));
    let before = directory.0.get(&node).map_or(epoch, |it| it.joined);
    let joined = if is_newcomer { clock::epoch_after(before) } else { before };
    let position = listed.map_or_else(|| directory.position_for(node), |it| it.position);
    let revision = directory.0.get(&node).map_or(0, |it| it.revision);
    directory.0.insert(
        node,
        Listing {
            address: own,
            joined,
            revision,
            store: None,
            position,
            standing: Standing::Member,
        },
    );
    let settings = Some(settings).filter(|it| config.accepted_settings().contains(it));
    Ok(Beginning {
        membership: Membership { directory, epoch: joined, cluster },
        settings: settings.unwrap_or_else(|| config.settings.clone()),
        is_newcomer,
    })
}

/// A cluster that has no name takes the one that is given. An error goes on from "it is".
fn named(config: &Config, cluster: Option<ClusterName>) -> Result<Option<ClusterName>, String> {
    match (&config.cluster_name, cluster) {
        (Some(given), Some(known)) if *given != known => {
            Err(format!("of {}, not {given}", describe(Some(&known))))
        }
        (given, known) => Ok(known.or_else(|| given.clone())),
    }
}

/// The membership of a node that has a store. An error goes on from the store's path.
pub(super) fn resume(
    config: &Config,
    own: SocketAddr,
    mut membership: Membership,
) -> Result<Membership, String> {
    let (name, founders) = founded(config, own);
    let given = |node| founders.iter().find(|it| it.0 == node).map(|it| it.1);
    let is_restored = membership.cluster.as_ref() == Some(&name);
    if config.restore
        && is_restored
        && given(config.node) != membership.directory.address(config.node)
    {
        return Err(format!(
            "is of cluster {name}, and would still be when restored; give the copies another --cluster or other addresses, or leave --restore out to move the cluster"
        ));
    }
    if config.restore && !is_restored {
        if let Some((node, _)) = membership.directory.present().find(|it| given(it.0).is_none()) {
            return Err(format!(
                "is of a cluster that has a node {node}, which is not among the founders; list them all, and afterwards forget any that has no backup"
            ));
        }
        // The nodes keep their positions, and so their keys.
        let moved = |(node, address): (NodeId, SocketAddr)| {
            let listing = *membership.directory.0.get(&node)?;
            Some((node, Listing { address, revision: 0, store: None, ..listing }))
        };
        let last_run = membership.directory.0.get(&config.node).map_or(0, |it| it.revision);
        membership.directory = Directory(founders.into_iter().filter_map(moved).collect());
        membership.directory.0.entry(config.node).and_modify(|it| it.revision = last_run);
        membership.cluster = Some(name);
    }
    membership.cluster = named(config, membership.cluster)
        .map_err(|it| format!("is {it}; to make it part of another, add --restore"))?;
    match membership.directory.listing(config.node) {
        Some(_) => Ok(membership),
        None => Err(format!("is of a node that has been drained; {JOIN_ANEW}")),
    }
}

/// Where the configuration says that members are, if the directory does not say so too.
pub(super) fn leads(config: &Config, directory: &Directory) -> Vec<(Option<NodeId>, SocketAddr)> {
    let founders = config
        .founders()
        .into_iter()
        .filter(|&(node, address)| directory.address(node) != Some(address));
    match config.cluster {
        Cluster::Join(contact) => vec![(None, contact)],
        Cluster::Found(_) => founders.map(|(node, address)| (Some(node), address)).collect(),
    }
}

/// Calls an address until a member answers there, so that nodes which have all moved find each other.
/// Each then says for itself where it is.
pub(super) async fn follow_lead(post: Arc<Post>, (node, address): (Option<NodeId>, SocketAddr)) {
    let mut is_first_refusal = true;
    while let Err(cause) = post.call(address, node).await {
        if cause.kind() == REFUSED && std::mem::take(&mut is_first_refusal) {
            tracing::warn!(%address, "was told to look for a member there, but: {cause}");
        }
        tokio::time::sleep(BETWEEN_CALLS).await;
        let directory = post.directory.borrow();
        let mut others = directory.present().filter(|it| it.0 != post.node).peekable();
        if others.peek().is_some() && others.all(|(peer, _)| post.reach().failure(peer).is_none()) {
            return;
        }
    }
}
