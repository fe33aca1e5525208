//! MFR's table of how often each piece is asked for. On a full disk it stays as it was.

use super::node::Node;
use super::{Note, Piece, Record, RecordKey};
use crate::DiskFull;

impl Node<'_, '_> {
    pub(super) fn requests(&self, piece: Piece) -> u32 {
        match self.cx.disk().get(&RecordKey::Requests(piece)) {
            Some(Record::Requests(count)) => *count,
            _ => 0,
        }
    }

    fn counts(&self) -> impl Iterator<Item = (Piece, u32)> {
        let table = self.cx.disk().range(RecordKey::Requests(Piece::LEAST)..RecordKey::Table);
        table.filter_map(|entry| match entry {
            (RecordKey::Requests(piece), Record::Requests(count)) => Some((*piece, *count)),
            _ => None,
        })
    }

    pub(super) fn count_request(&mut self, piece: Piece) {
        let (mut entries, mut since_ageing) = match self.cx.disk().get(&RecordKey::Table) {
            Some(&Record::Table { entries, since_ageing }) => (entries, since_ageing),
            _ => (0, 0),
        };
        let count = self.requests(piece);
        if self.set_count(piece, count.saturating_add(1)).is_err() {
            return;
        }
        entries += u32::from(count == 0);
        if entries > self.config.table {
            // The newcomer stays, or a full table could never learn of a file that becomes popular.
            let others = self.counts().filter(|(other, _)| *other != piece);
            if let Some((rarest, _)) = others.min_by_key(|&(it, count)| (self.holds(it), count)) {
                self.cx.erase(RecordKey::Requests(rarest));
                self.cx.note(Note::Forgot);
                entries -= 1;
            }
        }
        since_ageing += u32::from(self.config.half_life.is_some());
        if Some(since_ageing) == self.config.half_life {
            for (piece, count) in self.counts().collect::<Vec<_>>() {
                let _ = self.set_count(piece, count / 2);
            }
            self.cx.note(Note::Aged);
            (entries, since_ageing) = (self.counts().count() as u32, 0);
        }
        let _ = self.cx.write(RecordKey::Table, Record::Table { entries, since_ageing });
    }

    fn set_count(&mut self, piece: Piece, count: u32) -> Result<(), DiskFull> {
        if count == 0 {
            self.cx.erase(RecordKey::Requests(piece));
            return Ok(());
        }
        self.cx.write(RecordKey::Requests(piece), Record::Requests(count))
    }
}
