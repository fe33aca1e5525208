//! Equations 1 to 7: how much redundancy gives a target availability.

use replicheck_impl::redundancy::Target;
use serde::Deserialize;
use statrs::distribution::{Binomial, ContinuousCDF, DiscreteCDF, Normal};

/// Rounding must not turn "exactly three copies" into four.
const TOLERANCE: f64 = 1e-9;

/// Which equations set the number of fragments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Formula {
    /// The binomial sums, 3 and 5.
    Exact,
    /// The normal approximations, 4 and 6.
    Approximate,
}

/// Peers that are up independently, and what is asked of them.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    /// The paper's p, strictly between 0 and 1.
    pub peer: f64,
    /// The paper's a, likewise.
    pub target: f64,
    /// The paper's m.
    pub needed: u32,
}

/// The one-sided normal quantile, which Table 1 lists as σ.
pub fn sigma(availability: f64) -> f64 {
    Normal::standard().inverse_cdf(availability)
}

impl Demand {
    /// Equation 5, which is equation 1 with no fragments and equation 3 with no copies.
    pub fn availability(&self, copies: u32, fragments: u32) -> f64 {
        let binomial = Binomial::new(self.peer, fragments.into());
        let too_few = binomial.map_or(f64::NAN, |it| it.cdf(u64::from(self.needed) - 1));
        1.0 - (1.0 - self.peer).powf(copies.into()) * too_few
    }

    /// Equation 2.
    pub fn copies(&self) -> f64 {
        (1.0 - self.target).ln() / (1.0 - self.peer).ln()
    }

    /// Equation 4, for the given σ.
    pub fn coding_factor(&self, sigma: f64) -> f64 {
        let (p, m) = (self.peer, f64::from(self.needed));
        let spread = sigma * (p * (1.0 - p) / m).sqrt();
        ((spread + (spread * spread + 4.0 * p).sqrt()) / (2.0 * p)).powi(2)
    }

    /// Equation 7: the availability that is left for the fragments to give. It is 0 if the copies
    /// are enough.
    pub fn left_to_fragments(&self, copies: u32) -> f64 {
        let left = 1.0 - (1.0 - self.target) / (1.0 - self.peer).powf(copies.into());
        if left > TOLERANCE { left } else { 0.0 }
    }

    /// Equation 6.
    pub fn hybrid_factor(&self, copies: u32) -> f64 {
        let left = self.left_to_fragments(copies);
        f64::from(copies) + if left > 0.0 { self.coding_factor(sigma(left)) } else { 0.0 }
    }

    /// The fewest fragments that reach the target beside so many copies.
    pub fn fragments(&self, copies: u32, formula: Formula) -> u32 {
        if self.left_to_fragments(copies) == 0.0 {
            return 0;
        }
        match formula {
            Formula::Exact => (self.needed..u32::MAX)
                .find(|&count| self.availability(copies, count) >= self.target - TOLERANCE)
                .unwrap_or(u32::MAX),
            Formula::Approximate => {
                let factor = self.hybrid_factor(copies) - f64::from(copies);
                ((factor * f64::from(self.needed)).ceil() as u32).max(self.needed)
            }
        }
    }

    /// What an indexer maintains.
    pub fn as_target(&self, formula: Formula) -> Target {
        let counts = (0..).map(|copies| self.fragments(copies, formula) as usize);
        Target(counts.take_while(|&count| count > 0).collect())
    }
}
