//! Has Rumur search `add_delete.m`. It needs `rumur` and `cc` on the PATH.

use std::io;

use itertools::Itertools;

use crate::folder::{Folder, number_before};
use crate::{INVARIANTS, Outcome, Size};

/// The verifier is threaded, and may need atomics wider than a word.
const COMPILE: &str = "-std=c11 -O3 -march=native -w -o verifier verifier.c -lpthread -latomic";

/// The program that Rumur makes of one size of the model.
pub struct Rumur(Folder);

fn preamble(size: &Size) -> String {
    let nodes = size.requests.len();
    let function = |(kind, name): (usize, &str)| {
        let cases = size.requests.iter().enumerate();
        let cases = cases.map(|(node, counts)| format!("case {node}: return {};", counts[kind]));
        format!(
            "function {name}(node: 0..R): 0..3; begin switch node {} end; end;\n",
            cases.format(" ")
        )
    };
    format!(
        "const R: {nodes}; KEEP_FIRST: {}; MOST_IN_FLIGHT: {}; REPLICAS: {}; LAST_OWNER: {};\n{}",
        u8::from(size.keep_first),
        size.most_in_flight(),
        size.replicas,
        size.last_owner().index(),
        ["first_adds", "first_deletes"].into_iter().enumerate().map(function).join("")
    )
}

impl Rumur {
    /// Writes the model out and compiles it, with a hash table that need not grow for about `states`.
    pub fn new(size: &Size, threads: usize, states: usize) -> io::Result<Self> {
        let model = preamble(size) + include_str!("add_delete.m");
        let folder = Folder::with(&[("model.m", &model)])?;
        let options = format!(
            "--threads {threads} --set-capacity {} --deadlock-detection off --counterexample-trace off \
             --symmetry-reduction off --colour off --output verifier.c model.m",
            states.max(1 << 16) * 64
        );
        folder.run("rumur", &options)?;
        folder.run("cc", COMPILE)?;
        Ok(Self(folder))
    }

    /// Searches up to the first violation.
    pub fn check(&self) -> io::Result<Outcome> {
        let (report, _) = self.0.output("./verifier", &[])?;
        let fails = |name: &&str| report.contains(&format!("invariant \"{name}\" failed"));
        let violated = INVARIANTS.into_iter().filter(fails).collect();
        Ok(Outcome { states: number_before(" states, ", &report)?, violated })
    }
}
