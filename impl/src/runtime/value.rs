//! The bytes that a version stands for, wherever they happen to be.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::store::Snapshot;
use super::{ValueId, limits};

/// What one write stores. The key is kept, since a document's id is only its hash.
#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) key: String,
    /// `None` marks a deletion.
    pub(super) value: Option<Bytes>,
}

/// An encoded [`Entry`]. It stays readable for as long as this lives.
#[derive(Clone)]
pub(super) enum Value {
    InMemory(Bytes),
    Spooled { file: Arc<Mutex<File>>, offset: u64, length: usize },
    Stored(Arc<Snapshot>, ValueId),
}

impl Value {
    pub(super) fn load(&self) -> io::Result<Bytes> {
        match self {
            Self::InMemory(bytes) => Ok(bytes.clone()),
            Self::Spooled { file, offset, length } => {
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                let mut bytes = vec![0; *length];
                file.seek(SeekFrom::Start(*offset))?;
                file.read_exact(&mut bytes).map(|()| bytes.into())
            }
            Self::Stored(snapshot, id) => snapshot.value(*id),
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

    pub(super) fn keep(&mut self, bytes: Bytes) -> io::Result<Value> {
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
