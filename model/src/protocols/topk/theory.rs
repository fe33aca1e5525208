//! The paper's analysis: the best that any placement can do, and where MFR settles.

use std::collections::BTreeSet;

use itertools::Itertools;
use replicheck_impl::{DocId, NodeId};

/// A file, with what the analysis knows of it in advance.
#[derive(Clone, Copy, Debug)]
pub struct File {
    /// The paper's q: the chance that a request is for it.
    pub share: f64,
    /// The paper's b, at least 1.
    pub size: u32,
}

/// Nodes that are alike, and the files that they are asked for.
#[derive(Clone, Debug)]
pub struct Community {
    /// How many nodes there are.
    pub nodes: u32,
    /// The storage of each.
    pub capacity: u32,
    /// The paper's p: the chance that a node is up.
    pub up: f64,
    /// The files.
    pub files: Vec<File>,
}

/// One more copy of a file, and how much it adds to the hit rate.
#[derive(Clone, Copy)]
struct Increment {
    file: usize,
    size: usize,
    gain: f64,
}

/// The copies with the greatest gain that fit in `room`.
fn knapsack(candidates: &[Increment], room: usize) -> Vec<Increment> {
    let (mut gain_within, mut is_taken) = (vec![0.0; room + 1], Vec::new());
    for Increment { size, gain, .. } in candidates {
        let mut improves = vec![false; room + 1];
        for space in (*size..=room).rev() {
            let with = gain_within[space - size] + gain;
            improves[space] = with > gain_within[space];
            gain_within[space] = f64::max(gain_within[space], with);
        }
        is_taken.push(improves);
    }
    let (mut taken, mut space) = (Vec::new(), room);
    for (copy, is_taken) in candidates.iter().zip(is_taken).rev() {
        if is_taken[space] {
            taken.push(*copy);
            space -= copy.size;
        }
    }
    taken
}

impl Community {
    /// The chance of a hit when each file has so many copies.
    pub fn hit_rate(&self, profile: &[u32]) -> f64 {
        let found = |copies: u32| 1.0 - (1.0 - self.up).powf(copies.into());
        self.files.iter().zip(profile).map(|(file, &copies)| file.share * found(copies)).sum()
    }

    /// Each possible copy of each file. A file's own come in falling order of gain.
    fn increments(&self) -> impl Iterator<Item = Increment> {
        self.files.iter().enumerate().flat_map(move |(file, &File { share, size })| {
            let gain = move |before: u32| share * self.up * (1.0 - self.up).powf(before.into());
            (0..self.nodes).map(move |before| Increment {
                file,
                size: size as usize,
                gain: gain(before),
            })
        })
    }

    /// The copies of each file that give the highest hit rate, by dynamic programming over the
    /// community's storage as a whole. Files of unequal size may not pack into the nodes so well,
    /// and it is then an upper bound. Time and memory then grow with the square of that storage.
    pub fn optimal_profile(&self) -> Vec<u32> {
        let room = self.nodes as usize * self.capacity as usize;
        // Of the copies of one size, only as many as could ever fit are worth considering.
        let sizes =
            self.files.iter().map(|file| file.size).filter(|&size| size <= self.capacity).unique();
        let best = |size: u32| {
            let all = self.increments().filter(move |it| it.size == size as usize);
            all.k_largest_by(room / size as usize, |a, b| a.gain.total_cmp(&b.gain))
        };
        let candidates = sizes.flat_map(best).collect_vec();
        let all_fit = candidates.iter().map(|it| it.size).sum::<usize>() <= room;
        let mut profile = vec![0; self.files.len()];
        for copy in if all_fit { candidates } else { knapsack(&candidates, room) } {
            profile[copy.file] += 1;
        }
        profile
    }

    /// Section IV-D: the nodes that hold each file once MFR has settled, if K is every node.
    /// `winners` gives all the nodes, in a file's order.
    pub fn steady_state<W: Iterator<Item = NodeId>>(
        &self,
        winners: impl Fn(DocId) -> W,
    ) -> Vec<BTreeSet<NodeId>> {
        // Each copy thins its file's γ by the same factor, so the order of the turns is known at the start.
        let gamma = |it: &Increment| it.gain / it.size as f64;
        let turns = self.increments().sorted_by(|a, b| gamma(b).total_cmp(&gamma(a)));
        let mut free = vec![self.capacity as usize; self.nodes as usize];
        let mut holders = vec![BTreeSet::new(); self.files.len()];
        let mut is_removed = vec![false; self.files.len()];
        for Increment { file, size, .. } in turns {
            if is_removed[file] {
                continue;
            }
            let has_room =
                |node: &NodeId| free[node.index()] >= size && !holders[file].contains(node);
            match winners(DocId(file as u64)).find(has_room) {
                Some(node) => {
                    free[node.index()] -= size;
                    holders[file].insert(node);
                }
                None => is_removed[file] = true,
            }
        }
        holders
    }
}
