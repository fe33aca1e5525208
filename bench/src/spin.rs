//! Has SPIN search `add_delete.pml`. It needs `spin` and `cc` on the PATH.

use std::io;

use itertools::Itertools;

use crate::folder::Folder;
use crate::{INVARIANTS, Outcome, Size};

/// SPIN's fastest exhaustive search for safety.
const COMPILE: &str =
    "-O2 -w -DSAFETY -DNOFAIR -DNOCLAIM -DNOBOUNDCHECK -DMEMLIM=16000 -o pan pan.c";

/// The program that SPIN makes of one size of the model.
pub struct Verifier(Folder);

impl Size {
    fn header(&self) -> String {
        let nodes = self.requests.len();
        let in_flight = self.most_in_flight();
        let counts = |kind: usize| self.requests.iter().map(|counts| counts[kind]).join(", ");
        let copies =
            (0..nodes as u16 + 2).map(|index| u8::from((1..=self.replicas).contains(&index)));
        let requests =
            (0..nodes).cartesian_product(["add", "delete"]).zip(self.requests.as_flattened());
        let requests = requests
            .filter(|(_, count)| **count > 0)
            .map(|((node, kind), _)| format!("{kind}s[{node}] > 0 -> {kind}({node})"));
        let deliveries = (0..in_flight).map(|place| match place.checked_sub(1) {
            Some(before) => format!(
                "network[{place}] != 0 && network[{place}] != network[{before}] -> deliver({place})"
            ),
            None => "network[0] != 0 -> deliver(0)".to_owned(),
        });
        let definitions = [
            ("R", nodes.to_string()),
            ("KEEP_FIRST", u8::from(self.keep_first).to_string()),
            ("MOST_IN_FLIGHT", in_flight.to_string()),
            ("COPIES", format!("{{ {} }}", copies.format(", "))),
            ("ADDS", format!("{{ {} }}", counts(0))),
            ("DELETES", format!("{{ {} }}", counts(1))),
            ("OWNER(index)", format!("(index > R -> {} : index - 1)", self.last_owner().index())),
            (
                "STEPS",
                requests.chain(deliveries).map(|step| format!(":: d_step {{ {step} }}")).join(" "),
            ),
        ];
        definitions.map(|(name, value)| format!("#define {name} {value}\n")).concat()
    }
}

impl Verifier {
    /// Writes the model out and compiles it, with no partial-order reduction.
    pub fn new(size: &Size) -> io::Result<Self> {
        Self::compiled(size, &format!("-DNOREDUCE {COMPILE}"))
    }

    /// The same, with SPIN's own partial-order reduction.
    pub fn reducing(size: &Size) -> io::Result<Self> {
        Self::compiled(size, COMPILE)
    }

    fn compiled(size: &Size, options: &str) -> io::Result<Self> {
        let folder = Folder::with(&[
            ("size.h", &size.header()),
            ("model.pml", include_str!("add_delete.pml")),
        ])?;
        folder.run("spin", "-a model.pml")?;
        folder.run("cc", options)?;
        Ok(Self(folder))
    }

    /// Searches past every violation, with a hash table sized for about `states`.
    pub fn check(&self, states: usize) -> io::Result<Outcome> {
        let report =
            self.0.run("./pan", &format!("-c0 -n -w{}", states.max(1 << 10).ilog2() + 2))?;
        let fails = |name: &&str| {
            report.contains(&format!("assertion violated {}", name.replace('-', "_")))
        };
        let stored = report
            .lines()
            .find_map(|line| line.trim().strip_suffix(" states, stored")?.parse().ok());
        match stored.filter(|_| !report.contains("too small") && !report.contains("number<16")) {
            Some(states) => {
                Ok(Outcome { states, violated: INVARIANTS.into_iter().filter(fails).collect() })
            }
            None => Err(io::Error::other(report)),
        }
    }
}
