//! What a node does before its first step: it opens its store, and finds its cluster.

use std::net::SocketAddr;

use tokio::net::TcpListener;

use super::joining::{self, Beginning};
use super::log::{self, Header, Recovered, Run};
use super::log_file::LogFile;
use super::store::{Contents, Folder, Owner, RawRecord, Store};
use super::wire::decode;
use super::{Config, Error, Service, StoreId, clock};
use crate::Disk;

pub(super) struct Opening<A: Service> {
    pub(super) listener: TcpListener,
    pub(super) address: SocketAddr,
    pub(super) store: Store,
    pub(super) disk: Disk<A>,
    pub(super) beginning: Beginning,
    pub(super) run: Run,
    pub(super) log: Option<LogFile>,
}

/// Everything that can be refused is, before the store is touched.
pub(super) async fn open<A: Service>(config: &Config) -> Result<Opening<A>, Error> {
    config.check()?;
    let (folder, node) = (Folder::lock(&config.data)?, config.node);
    let contents = folder.inspect(config)?;
    let record = |(key, record): &RawRecord| Ok((decode(key)?, decode(record)?));
    let records =
        contents.iter().flat_map(|it| &it.records).map(record).collect::<std::io::Result<Vec<_>>>();
    let unreadable =
        |cause| folder.refusal(format!("has a record that is not this actor's: {cause}"));
    let disk = Disk::holding(records.map_err(unreadable)?);
    let recovered =
        contents.as_ref().map(|it| Recovered { through: it.through, digest: log::digest(&disk) });

    // Before it listens, or founders that start together would each wait for the other's answer.
    let running = if contents.is_none() { joining::ask_founders(config).await? } else { None };
    let listener = TcpListener::bind(config.listen).await;
    let bound = listener.and_then(|listener| Ok((listener.local_addr()?, listener)));
    let (address, listener) = bound.map_err(|cause| Error::Listen(config.listen, cause))?;
    let log = config.step_log.as_ref().map(|path| LogFile::open(path, node, config.step_log_piece));
    let (mut log, own) = (log.transpose()?, config.advertise.unwrap_or(address));

    let mut beginning = match contents {
        Some(Contents { membership, settings, .. }) => {
            let membership =
                joining::resume(config, own, membership).map_err(|it| folder.refusal(it))?;
            Beginning { membership, settings, is_newcomer: false }
        }
        None => joining::begin(config, own, running).await?,
    };
    let Beginning { membership, settings, .. } = &mut beginning;
    let listing = membership.directory.0.get_mut(&node).expect("a node lists itself");
    let run = Run(clock::micros().max(listing.revision + 1));
    (listing.address, listing.revision) = (own, run.0);
    listing.store.get_or_insert_with(StoreId::random);

    // The header comes first, or a crash could leave a new store that the log knows nothing of.
    if let Some(file) = &mut log {
        let (format, settings) = (log::FORMAT.to_owned(), settings.clone());
        file.append(log::line(&Header {
            format,
            version: log::VERSION,
            node,
            run,
            settings,
            recovered,
        }))?;
    }
    if recovered.is_none() {
        folder.create(&Owner { node, settings: settings.clone() }, membership)?;
    }
    Ok(Opening { listener, address, store: folder.open()?, disk, beginning, run, log })
}
