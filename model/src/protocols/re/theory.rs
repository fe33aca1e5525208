//! The paper's analysis of how many rounds a lookup takes.

/// A distribution ends once less than this is left of it.
const NEGLIGIBLE: f64 = 1e-12;

/// A lookup of a document whose replicas stay as they are.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    /// The paper's R.
    pub max_replicas: u16,
    /// The paper's r_d, from 1 to R.
    pub replicas: u16,
}

impl Search {
    fn empty_indices(&self) -> impl Iterator<Item = f64> {
        (self.replicas + 1..=self.max_replicas).map(f64::from)
    }

    /// Equation 4.
    pub fn mean(&self) -> f64 {
        1.0 + self.empty_indices().map(f64::recip).sum::<f64>()
    }

    /// Equation 5.
    pub fn variance(&self) -> f64 {
        self.empty_indices()
            .map(|index| 1.0 / index - 1.0 / (index * index))
            .fold(0.0, |sum, it| sum + it)
    }

    /// The chance of taking 1, 2, ... rounds, with so many random probes in each. With one probe
    /// that is equation 1; with more it is K-PROBES, which the paper does not analyse.
    pub fn distribution(&self, probes: u16) -> Vec<f64> {
        // The chance that the lookup is still going, for each size of its range.
        let mut going = vec![0.0; usize::from(self.max_replicas) + 1];
        going[usize::from(self.max_replicas)] = 1.0;
        let mut ends = Vec::new();
        while going.iter().sum::<f64>() > NEGLIGIBLE {
            let (mut next, mut ended) = (vec![0.0; going.len()], 0.0);
            for range in self.replicas..=self.max_replicas {
                let (size, asked) = (f64::from(range), f64::from(probes.min(range)));
                let mut chance = going[usize::from(range)] * asked / size;
                for lowest in 1..=range + 1 - probes.min(range) {
                    *(if lowest <= self.replicas {
                        &mut ended
                    } else {
                        &mut next[usize::from(lowest) - 1]
                    }) += chance;
                    chance *= (size - f64::from(lowest) - asked + 1.0) / (size - f64::from(lowest));
                }
            }
            going = next;
            ends.push(ended);
        }
        ends
    }
}
