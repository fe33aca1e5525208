//! A node's durable state, in redb.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Bound;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use redb::{Builder, Database, ReadOnlyTable, ReadableDatabase, ReadableTable, TableDefinition};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::dry_run::DryRun;
use super::log::StepId;
use super::value::{Value, sealed_if_bare};
use super::wire::{Directory, decode, encode};
use super::{ClusterName, Config, Error, ValueId, limits, settings};
use crate::{Epoch, NodeId};

/// The first had no checksums on its values.
const VERSION: u32 = 2;
/// How many bytes of values one transaction of an upgrade rewrites.
const UPGRADE_BATCH: usize = 16 << 20;
/// The key in `META` of the [`Membership`], as format 1 spells it.
const MEMBERSHIP: &str = "bearings";
const META: TableDefinition<'_, &str, &[u8]> = TableDefinition::new("meta");
const RECORDS: TableDefinition<'_, &[u8], &[u8]> = TableDefinition::new("records");
const VALUES: TableDefinition<'_, (u64, u64), &[u8]> = TableDefinition::new("values");

type Failure = Box<dyn std::error::Error + Send + Sync>;
/// A record's key and the record, encoded.
pub(super) type RawRecord = (Vec<u8>, Vec<u8>);

/// Whose store it is.
#[derive(Serialize, Deserialize)]
pub(super) struct Owner {
    pub(super) node: NodeId,
    pub(super) settings: String,
}

/// What a node remembers of the cluster.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Membership {
    pub(super) directory: Directory,
    /// That of its latest view.
    pub(super) epoch: Epoch,
    /// Absent if release 0.1.0 founded the cluster, and nobody has named it since.
    #[serde(default)]
    pub(super) cluster: Option<ClusterName>,
}

/// All that a store holds, but for the values.
pub(super) struct Contents {
    pub(super) settings: String,
    pub(super) membership: Membership,
    pub(super) through: Option<StepId>,
    pub(super) records: Vec<RawRecord>,
}

/// What one step leaves behind.
#[derive(Default)]
pub(super) struct Change {
    pub(super) step: Option<StepId>,
    pub(super) records: Vec<(Vec<u8>, Option<Vec<u8>>)>,
    pub(super) values: Vec<(ValueId, Option<Value>)>,
    pub(super) membership: Option<Membership>,
    pub(super) log_line: Vec<u8>,
}

impl Change {
    pub(super) fn touches_store(&self) -> bool {
        !self.records.is_empty() || !self.values.is_empty() || self.membership.is_some()
    }
}

/// A store's folder, which no other process may use while this lives.
pub(super) struct Folder {
    path: PathBuf,
    _lock: File,
}

pub(super) struct Store {
    database: Database,
    folder: Folder,
}

/// The values as they were at one moment.
pub(super) struct Snapshot(ReadOnlyTable<(u64, u64), &'static [u8]>);

impl Snapshot {
    pub(super) fn value(&self, ValueId(doc, version): ValueId) -> io::Result<Bytes> {
        let read =
            || self.0.get((doc.0, version.0)).map(|it| Some(Bytes::copy_from_slice(it?.value())));
        // redb trusts the pages that it reads, and may panic on a damaged one.
        let found = catch_unwind(AssertUnwindSafe(read)).unwrap_or(Ok(None)).map_err(|cause| {
            // redb fails every later use of the store too, and then no longer says why.
            tracing::error!("cannot read the store: {cause}");
            io::Error::other(cause)
        })?;
        found.ok_or_else(|| io::Error::other(format!("the store lacks {doc} {version}")))
    }
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(limits::CACHE);
    builder
}

fn meta<T: DeserializeOwned>(database: &Database, name: &str) -> Result<T, Failure> {
    let table = database.begin_read()?.open_table(META)?;
    Ok(decode(table.get(name)?.ok_or(format!("it has no `{name}`"))?.value())?)
}

fn contents(database: &Database, settings: String) -> Result<Contents, Failure> {
    let mut records = Vec::new();
    for entry in database.begin_read()?.open_table(RECORDS)?.iter()? {
        let (key, record) = entry?;
        records.push((key.value().to_vec(), record.value().to_vec()));
    }
    Ok(Contents {
        settings,
        membership: meta(database, MEMBERSHIP)?,
        through: meta(database, "through")?,
        records,
    })
}

/// Gives each value of a store of version 1 its checksum. Every page has just been verified, so the
/// bytes are those that were committed. After a crash it begins again, and finds some done.
fn upgrade(database: &Database) -> Result<(), Failure> {
    let mut done = Bound::Unbounded;
    while meta::<u32>(database, "version")? < VERSION {
        let (mut transaction, mut bytes) = (database.begin_write()?, 0);
        transaction.set_two_phase_commit(true);
        let (old, mut new) =
            (database.begin_read()?.open_table(VALUES)?, transaction.open_table(VALUES)?);
        let mut rest = old.range((done, Bound::Unbounded))?;
        while bytes < UPGRADE_BATCH {
            let Some((key, value)) = rest.next().transpose()? else {
                transaction.open_table(META)?.insert("version", &encode(&VERSION)?[..])?;
                break;
            };
            if let Some(sealed) = sealed_if_bare(value.value()) {
                new.insert(key.value(), &sealed[..])?;
            }
            (done, bytes) = (Bound::Excluded(key.value()), bytes + value.value().len());
        }
        drop(new);
        transaction.commit()?;
    }
    Ok(())
}

impl Folder {
    pub(super) fn lock(folder: &Path) -> Result<Self, Error> {
        let open = || File::options().create(true).append(true).open(folder.join("lock"));
        let lock = fs::create_dir_all(folder).and_then(|()| open());
        let (lock, path) = (lock.map_err(|it| Error::file(folder, it))?, folder.join("store.redb"));
        match lock.try_lock() {
            Ok(()) => Ok(Self { path, _lock: lock }),
            Err(TryLockError::WouldBlock) => Err(Error::file(&path, "is locked by a running node")),
            Err(TryLockError::Error(error)) => Err(Error::file(folder, error)),
        }
    }

    pub(super) fn refusal(&self, cause: impl std::fmt::Display) -> Error {
        Error::file(&self.path, format!("{cause}; it is left as it is"))
    }

    /// Checks every page of the store, if there is one, and that it is this node's. Changes nothing.
    pub(super) fn inspect(&self, config: &Config) -> Result<Option<Contents>, Error> {
        let corrupt = |cause: Failure| {
            let advice = "Put a backup in its place, or move it away and start the node again, which then gets its values from the others";
            Error::file(
                &self.path,
                format!("is corrupt, or not a store: {cause}; it is left as it is. {advice}"),
            )
        };
        let dry_run = match File::open(&self.path).and_then(DryRun::of) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            other => other.map_err(|error| self.refusal(error))?,
        };
        let database = builder().set_check_integrity_on_open(true).create_with_backend(dry_run);
        let database = database.map_err(|error| corrupt(error.into()))?;
        let version: u32 = meta(&database, "version").map_err(corrupt)?;
        if !(1..=VERSION).contains(&version) {
            let cause =
                format!("is of version {version}, but this release reads only 1 to {VERSION}");
            return Err(self.refusal(cause));
        }
        let Owner { node, settings } = meta(&database, "owner").map_err(corrupt)?;
        if node != config.node {
            return Err(self.refusal(format!("belongs to node {node}, not {}", config.node)));
        }
        if !config.accepted_settings().contains(&settings) {
            return Err(self.refusal(format!(
                "was made for {}",
                settings::difference(&settings, &config.settings)
            )));
        }
        contents(&database, settings).map(Some).map_err(corrupt)
    }

    /// Makes the store under another name first, so that a crash leaves a whole one or none.
    pub(super) fn create(&self, owner: &Owner, membership: &Membership) -> Result<(), Error> {
        let draft = self.path.with_extension("new");
        let create = || -> Result<(), Failure> {
            File::create(&draft)?;
            let database = builder().create(&draft)?;
            let transaction = database.begin_write()?;
            transaction.open_table(RECORDS)?;
            transaction.open_table(VALUES)?;
            for (name, bytes) in [
                ("version", encode(&VERSION)),
                ("owner", encode(owner)),
                (MEMBERSHIP, encode(membership)),
                ("through", encode(&None::<StepId>)),
            ] {
                transaction.open_table(META)?.insert(name, &bytes?[..])?;
            }
            transaction.commit()?;
            database.close()?;
            fs::rename(&draft, &self.path)?;
            // The folder may be new too. One above it that cannot be opened was there already.
            for (depth, folder) in std::path::absolute(&self.path)?.ancestors().enumerate().skip(1)
            {
                let synced = File::open(folder).and_then(|it| it.sync_all());
                if depth == 1 && cfg!(unix) {
                    synced?;
                }
            }
            Ok(())
        };
        create().map_err(|cause| Error::file(&self.path, cause))
    }

    pub(super) fn open(self) -> Result<Store, Error> {
        let database = builder().open(&self.path).map_err(|cause| self.refusal(cause))?;
        upgrade(&database)
            .map_err(|cause| Error::file(&self.path, format!("cannot be upgraded: {cause}")))?;
        Ok(Store { database, folder: self })
    }
}

impl Store {
    pub(super) fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::file(&self.folder.path, cause)
    }

    pub(super) fn snapshot(&self) -> Result<Snapshot, Error> {
        let open = || -> Result<_, Failure> { Ok(self.database.begin_read()?.open_table(VALUES)?) };
        open().map(Snapshot).map_err(|cause| self.failure(cause))
    }

    /// Makes all of `batch` durable, or none of it.
    pub(super) fn commit(&self, batch: &[Change]) -> Result<(), Error> {
        let commit = || -> Result<(), Failure> {
            let mut transaction = self.database.begin_write()?;
            // Otherwise redb takes a damaged last commit for a torn one, and quietly undoes it.
            transaction.set_two_phase_commit(true);
            let mut records = transaction.open_table(RECORDS)?;
            for (key, record) in batch.iter().flat_map(|change| &change.records) {
                match record {
                    Some(record) => records.insert(&key[..], &record[..])?,
                    None => records.remove(&key[..])?,
                };
            }
            let mut values = transaction.open_table(VALUES)?;
            for (ValueId(doc, version), value) in batch.iter().flat_map(|change| &change.values) {
                match value {
                    Some(Value::Damaged) => values.insert((doc.0, version.0), &[][..])?,
                    Some(value) => values.insert((doc.0, version.0), &value.load()?[..])?,
                    None => values.remove((doc.0, version.0))?,
                };
            }
            let mut meta = transaction.open_table(META)?;
            if let Some(last) = batch.iter().rfind(|change| !change.records.is_empty()) {
                meta.insert("through", &encode(&last.step)?[..])?;
            }
            if let Some(membership) =
                batch.iter().rev().find_map(|change| change.membership.as_ref())
            {
                meta.insert(MEMBERSHIP, &encode(membership)?[..])?;
            }
            drop((records, values, meta));
            Ok(transaction.commit()?)
        };
        commit().map_err(|cause| self.failure(cause))
    }
}
