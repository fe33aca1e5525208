//! A random source that a core can own, and that gives the same numbers whenever the core is made again.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use xxhash_rust::xxh3::xxh3_64_with_seed;

#[derive(Default)]
struct Sequence {
    seed: AtomicU64,
    drawn: AtomicU64,
}

/// A random source for the crate `rand`, in its versions 0.8 to 0.10. It is seeded with the node's
/// name, and [`Io::choose_random`](super::Io::choose_random) lets a search try other seeds.
///
/// Copies share one sequence, which begins again when the node restarts.
#[derive(Clone, Default)]
pub struct Random(Arc<Sequence>);

impl Random {
    pub(super) fn stir(&self, number: u64) {
        let seed = xxh3_64_with_seed(&number.to_le_bytes(), self.0.seed.load(Relaxed));
        self.0.seed.store(seed, Relaxed);
    }

    pub(super) fn numbers_drawn(&self) -> u64 {
        self.0.drawn.load(Relaxed)
    }

    /// The next number.
    pub fn draw(&self) -> u64 {
        let place = self.0.drawn.fetch_add(1, Relaxed);
        xxh3_64_with_seed(&place.to_le_bytes(), self.0.seed.load(Relaxed))
    }

    fn fill(&self, bytes: &mut [u8]) {
        for chunk in bytes.chunks_mut(size_of::<u64>()) {
            chunk.copy_from_slice(&self.draw().to_le_bytes()[..chunk.len()]);
        }
    }
}

impl rand_core_06::RngCore for Random {
    fn next_u32(&mut self) -> u32 {
        self.draw() as u32
    }

    fn next_u64(&mut self) -> u64 {
        self.draw()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        self.fill(bytes);
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core_06::Error> {
        self.fill(bytes);
        Ok(())
    }
}

impl rand_core_09::RngCore for Random {
    fn next_u32(&mut self) -> u32 {
        self.draw() as u32
    }

    fn next_u64(&mut self) -> u64 {
        self.draw()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        self.fill(bytes);
    }
}

impl rand_core::TryRng for Random {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.draw() as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.draw())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.fill(bytes);
        Ok(())
    }
}
