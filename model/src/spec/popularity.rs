//! How often each file is asked for.

use std::sync::Arc;

use replicheck_impl::DocId;

use crate::spec::Invalid;

const RESOLUTION: usize = 1 << 31;

/// A distribution over the files, from the most popular.
#[derive(Clone, Debug)]
pub struct Popularity(Arc<[f64]>);

impl Popularity {
    /// The i-th file has a share in proportion to 1 / i^`exponent`, which is `params.zipf`.
    pub fn zipf(files: u32, exponent: f64) -> Result<Self, Invalid> {
        Invalid::unless_within("params.zipf", exponent, 0.0, 10.0)?;
        Ok(Self::weighted((1..=files).map(|rank| f64::from(rank).powf(-exponent))))
    }

    /// Each file has a share in proportion to its weight.
    pub fn weighted(weights: impl IntoIterator<Item = f64>) -> Self {
        let mut total = 0.0;
        let add = |weight| {
            total += weight;
            total
        };
        let sums: Vec<_> = weights.into_iter().map(add).collect();
        Self(sums.iter().map(|sum| sum / total).collect())
    }

    /// The chance that a request is for each file.
    pub fn shares(&self) -> impl Iterator<Item = f64> {
        self.0.iter().zip([&0.0].into_iter().chain(&*self.0)).map(|(to, from)| to - from)
    }

    /// Draws a file. `below` gives a random number below its argument.
    pub fn draw(&self, below: &mut dyn FnMut(usize) -> usize) -> DocId {
        let point = below(RESOLUTION) as f64 / RESOLUTION as f64;
        DocId(self.0.partition_point(|&sum| sum <= point) as u64)
    }
}
