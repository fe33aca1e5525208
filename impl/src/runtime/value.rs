//! The bytes that a version stands for, wherever they happen to be.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::store::Snapshot;
use super::wire::{decode, encode, garbage};
use super::{ValueId, limits};

const CHECKSUM_BYTES: usize = size_of::<u64>();

/// What one write stores. The key is kept, since a document's id is only its hash.
#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) key: String,
    /// `None` marks a deletion.
    pub(super) value: Option<Bytes>,
}

impl Entry {
    /// Encodes it, with a checksum after it that goes wherever the bytes do. Release 0.1.0 had none,
    /// and reads past it.
    pub(super) fn sealed(&self) -> io::Result<Bytes> {
        let mut bytes = encode(self)?;
        bytes.extend(xxh3_64(&bytes).to_be_bytes());
        Ok(bytes.into())
    }
}

/// An entry of release 0.1.0 with a checksum, unless it has one already.
pub(super) fn sealed_if_bare(bytes: &[u8]) -> Option<Bytes> {
    let sealed = decode::<Entry>(bytes).ok()?.sealed().ok()?;
    Some(sealed).filter(|it| it.len() == bytes.len() + CHECKSUM_BYTES)
}

pub(super) fn verified(bytes: Bytes) -> io::Result<Bytes> {
    match bytes.split_last_chunk::<CHECKSUM_BYTES>() {
        Some((entry, checksum)) if xxh3_64(entry).to_be_bytes() == *checksum => Ok(bytes),
        _ => Err(garbage("a value fails its checksum")),
    }
}

/// A sealed [`Entry`]. It stays readable for as long as this lives.
#[derive(Clone)]
pub(super) enum Value {
    InMemory(Bytes),
    Spooled {
        file: Arc<Mutex<File>>,
        offset: u64,
        length: usize,
    },
    Stored(Arc<Snapshot>, ValueId),
    /// Its sender had no sound copy. It is sent and stored as no bytes at all.
    Damaged,
}

impl Value {
    /// Fails unless the bytes are those that were sealed.
    pub(super) fn load(&self) -> io::Result<Bytes> {
        match self {
            Self::InMemory(bytes) => Ok(bytes.clone()),
            Self::Spooled { file, offset, length } => {
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                let mut bytes = vec![0; *length];
                file.seek(SeekFrom::Start(*offset))?;
                file.read_exact(&mut bytes).and_then(|()| verified(bytes.into()))
            }
            Self::Stored(snapshot, id) => snapshot.value(*id).and_then(verified),
            Self::Damaged => Err(garbage("its sender's copy of a value is damaged")),
        }
    }

    /// The memory that it takes.
    pub(super) fn weight(&self) -> usize {
        size_of::<Self>() + if let Self::InMemory(bytes) = self { bytes.len() } else { 0 }
    }
}

/// Gathers the values of one message, which may be a whole node's.
pub(super) struct Spool<'a> {
    folder: &'a Path,
    in_memory: usize,
    file: Option<Arc<Mutex<File>>>,
}

impl<'a> Spool<'a> {
    pub(super) fn new(folder: &'a Path) -> Self {
        Self { folder, in_memory: 0, file: None }
    }

    /// A value that was damaged on its way is an error, so that no write of it is acknowledged.
    pub(super) fn keep(&mut self, bytes: Bytes) -> io::Result<Value> {
        if bytes.is_empty() {
            return Ok(Value::Damaged);
        }
        let bytes = verified(bytes)?;
        if self.in_memory + bytes.len() <= limits::VALUES_IN_MEMORY {
            self.in_memory += bytes.len();
            return Ok(Value::InMemory(bytes));
        }
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(Arc::new(Mutex::new(tempfile::tempfile_in(self.folder)?))),
        };
        let mut end = file.lock().unwrap_or_else(PoisonError::into_inner);
        let offset = end.stream_position()?;
        end.write_all(&bytes)?;
        Ok(Value::Spooled { file: file.clone(), offset, length: bytes.len() })
    }
}
