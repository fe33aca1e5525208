//! Lists of varying length, stored end to end.

use std::ops::Range;

/// Rows are found by a 32-bit offset from the start of their block.
const ROWS_PER_BLOCK: usize = 1 << 12;

pub(super) struct Rows<T> {
    items: Vec<T>,
    /// Where each row begins, and the next will.
    starts: Vec<u32>,
    blocks: Vec<usize>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self { items: Vec::new(), starts: vec![0], blocks: vec![0] }
    }
}

impl<T: Copy> Rows<T> {
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    fn start(&self, row: usize) -> usize {
        self.blocks[row / ROWS_PER_BLOCK] + self.starts[row] as usize
    }

    /// Where a row lies among the items of all the rows.
    #[inline]
    pub(super) fn span(&self, row: usize) -> Range<usize> {
        self.start(row)..self.start(row + 1)
    }

    #[inline]
    pub(super) fn get(&self, row: usize) -> &[T] {
        &self.items[self.span(row)]
    }

    pub(super) fn items(&self) -> &[T] {
        &self.items
    }

    /// Adds the row that `fill` appends.
    #[inline]
    pub(super) fn push(&mut self, fill: impl FnOnce(&mut Vec<T>)) {
        fill(&mut self.items);
        self.end_row_at(self.items.len());
    }

    pub(super) fn append(&mut self, other: &Self) {
        let base = self.items.len();
        self.items.extend_from_slice(&other.items);
        (1..=other.len()).for_each(|row| self.end_row_at(base + other.start(row)));
    }

    #[inline]
    fn end_row_at(&mut self, end: usize) {
        if self.starts.len().is_multiple_of(ROWS_PER_BLOCK) {
            self.blocks.push(end);
        }
        let offset = end - self.blocks[self.blocks.len() - 1];
        self.starts.push(u32::try_from(offset).expect("a row has under a million items"));
    }
}
