//! What a node does before its first step: it opens its store, and finds the others.

use std::fs::File;
use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;

use tokio::net::TcpListener;

use super::dial::dial;
use super::directory::Listing;
use super::log::{self, Header, Recovered, Run};
use super::store::{Contents, Folder, Membership, Owner, RawRecord, Store};
use super::wire::{Directory, Introduction, decode};
use super::{Cluster, Config, Error, Service, clock};
use crate::{Disk, Epoch, NodeId};

pub(super) struct Opening<A: Service> {
    pub(super) listener: TcpListener,
    pub(super) address: SocketAddr,
    pub(super) store: Store,
    pub(super) disk: Disk<A>,
    pub(super) membership: Membership,
    /// Whether it has yet to be given a place on the ring.
    pub(super) is_newcomer: bool,
    pub(super) run: Run,
    pub(super) log: Option<(PathBuf, File)>,
}

/// Everything that can be refused is, before the store is touched.
pub(super) async fn open<A: Service>(config: &Config) -> Result<Opening<A>, Error> {
    config.check()?;
    let (folder, node) = (Folder::lock(&config.data)?, config.node);
    let owner = Owner { node, settings: config.settings.clone() };
    let contents = folder.inspect(&owner)?;
    let record = |(key, record): &RawRecord| Ok((decode(key)?, decode(record)?));
    let records =
        contents.iter().flat_map(|it| &it.records).map(record).collect::<std::io::Result<Vec<_>>>();
    let unreadable =
        |cause| folder.refusal(format!("has a record that is not this actor's: {cause}"));
    let disk = Disk::holding(records.map_err(unreadable)?);
    let recovered =
        contents.as_ref().map(|it| Recovered { through: it.through, digest: log::digest(&disk) });

    let listener = TcpListener::bind(config.listen).await;
    let bound = listener.and_then(|listener| Ok((listener.local_addr()?, listener)));
    let (address, listener) = bound.map_err(|cause| Error::Listen(config.listen, cause))?;
    let open_log = |path: &PathBuf| match log::open(path, node) {
        Ok(file) => Ok((path.clone(), file)),
        Err(cause) => Err(Error::file(path, cause)),
    };
    let mut log = config.step_log.as_ref().map(open_log).transpose()?;

    let is_newcomer = contents.is_none() && matches!(config.cluster, Cluster::Join(_));
    let (mut membership, joined) = match (contents, &config.cluster) {
        (Some(Contents { membership, .. }), _) => {
            let joined =
                membership.directory.0.get(&node).map_or(Epoch::FOUNDING, |own| own.joined);
            (membership, joined)
        }
        (None, Cluster::Found(founders)) => {
            let directory = Directory::of_founders(founders);
            (Membership { directory, epoch: Epoch::FOUNDING }, Epoch::FOUNDING)
        }
        (None, Cluster::Join(contact)) => {
            let directory =
                ask_to_join(config, *contact, config.advertise.unwrap_or(address)).await?;
            let before = directory.0.get(&node).map_or(Epoch::FOUNDING, |own| own.joined);
            let epoch = clock::epoch_after(before);
            (Membership { directory, epoch }, epoch)
        }
    };
    let last = membership.directory.0.get(&node).map_or(0, |own| own.revision);
    let run = Run(clock::micros().max(last + 1));
    let listing = Listing { address: config.advertise.unwrap_or(address), joined, revision: run.0 };
    membership.directory.0.insert(node, listing);

    // The header comes first, or a crash could leave a new store that the log knows nothing of.
    if let Some((path, file)) = &mut log {
        let (format, settings) = (log::FORMAT.to_owned(), config.settings.clone());
        let header = Header { format, version: log::VERSION, node, run, settings, recovered };
        let written = log::line(&header).and_then(|line| file.write_all(&line));
        written.map_err(|cause| Error::file(path, cause))?;
    }
    if recovered.is_none() {
        folder.create(&owner, &membership)?;
    }
    Ok(Opening {
        listener,
        address,
        store: folder.open()?,
        disk,
        membership,
        is_newcomer,
        run,
        log,
    })
}

/// A name may be taken over from a node that is gone, but not from one that still answers to it.
async fn ask_to_join(
    config: &Config,
    contact: SocketAddr,
    own: SocketAddr,
) -> Result<Directory, Error> {
    let (from, credentials) = (config.node, config.credentials.as_ref());
    let asking_for =
        |to: Option<NodeId>| Some(Introduction { from, to, settings: config.settings.clone() });
    let answer = dial(contact, credentials, asking_for(None)).await;
    let (.., directory) = answer.map_err(|cause| Error::Join(contact, cause))?;
    if let Some(address) = directory.address(from).filter(|&address| address != own)
        && dial(address, credentials, asking_for(Some(from))).await.is_ok()
    {
        return Err(Error::Config(format!("there is a node {from} already, at {address}")));
    }
    Ok(directory)
}
