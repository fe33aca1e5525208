//! Lets redb open, recover and check a store without a byte of the file changing.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use redb::{BackendError, StorageBackend};

const PAGE: u64 = 4_096;

/// A file whose changes stay in memory.
#[derive(Debug)]
pub(super) struct DryRun(Mutex<Pages>);

#[derive(Debug)]
struct Pages {
    file: File,
    length: u64,
    changed: BTreeMap<u64, Vec<u8>>,
}

impl DryRun {
    pub(super) fn of(file: File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Ok(Self(Mutex::new(Pages { file, length, changed: BTreeMap::new() })))
    }

    fn pages(&self) -> MutexGuard<'_, Pages> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Pages {
    fn get(&mut self, number: u64) -> io::Result<Vec<u8>> {
        if let Some(page) = self.changed.get(&number) {
            return Ok(page.clone());
        }
        let mut page = Vec::with_capacity(PAGE as usize);
        self.file.seek(SeekFrom::Start(number * PAGE))?;
        (&self.file).take(PAGE).read_to_end(&mut page)?;
        page.resize(PAGE as usize, 0);
        Ok(page)
    }
}

/// Each page that some bytes lie on, with their place in it and among the bytes.
fn pieces(offset: u64, length: usize) -> impl Iterator<Item = (u64, Range<usize>, Range<usize>)> {
    let end = offset + length as u64;
    (offset / PAGE..end.div_ceil(PAGE)).map(move |page| {
        let (first, last) = (offset.max(page * PAGE), end.min((page + 1) * PAGE));
        let from = |origin: u64| (first - origin) as usize..(last - origin) as usize;
        (page, from(page * PAGE), from(offset))
    })
}

impl StorageBackend for DryRun {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.pages().length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let mut pages = self.pages();
        if offset.checked_add(out.len() as u64).is_none_or(|end| end > pages.length) {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        for (page, in_page, in_bytes) in pieces(offset, out.len()) {
            out[in_bytes].copy_from_slice(&pages.get(page)?[in_page]);
        }
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.pages().length = length;
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let mut pages = self.pages();
        for (number, in_page, in_bytes) in pieces(offset, data.len()) {
            let mut page = pages.get(number)?;
            page[in_page].copy_from_slice(&data[in_bytes]);
            pages.changed.insert(number, page);
        }
        Ok(())
    }
}
