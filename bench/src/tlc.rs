//! Has TLC search `AddDelete.tla`. It needs `java` on the PATH, and `tla2tools.jar` in `TLC_JAR`.

use std::io;

use itertools::Itertools;

use crate::folder::{Folder, number_before};
use crate::{INVARIANTS, Outcome, Size};

fn definitions(size: &Size) -> String {
    let counts = |kind: usize| size.requests.iter().map(|counts| counts[kind]).join(", ");
    format!(
        "---- MODULE Size ----\nR == {}\nKeepFirst == {}\nReplicas == {}\nLastOwner == {}\n\
         FirstAdds == <<{}>>\nFirstDeletes == <<{}>>\n====\n",
        size.requests.len(),
        u8::from(size.keep_first),
        size.replicas,
        size.last_owner().index() + 1,
        counts(0),
        counts(1)
    )
}

impl Size {
    /// Searches with TLC, up to the first violation.
    pub fn check_with_tlc(&self, threads: usize) -> io::Result<Outcome> {
        let jar = std::env::var("TLC_JAR").map_err(|_| io::Error::other("TLC_JAR is not set"))?;
        let in_tla = |name: &str| name.replace('-', "_");
        let settings =
            format!("INIT Init\nNEXT Next\nINVARIANTS {}\n", INVARIANTS.map(in_tla).join(" "));
        let folder = Folder::with(&[
            ("Size.tla", &definitions(self)),
            ("AddDelete.tla", include_str!("AddDelete.tla")),
            ("AddDelete.cfg", &settings),
        ])?;
        let threads = threads.to_string();
        let words =
            ["-XX:+UseParallelGC", "-cp", &jar, "tlc2.TLC", "-deadlock", "-workers", &threads];
        let (report, _) = folder.output("java", &[&words[..], &["AddDelete"]].concat())?;
        let fails =
            |name: &&str| report.contains(&format!("Invariant {} is violated", in_tla(name)));
        let violated = INVARIANTS.into_iter().filter(fails).collect();
        Ok(Outcome { states: number_before(" distinct states found", &report)?, violated })
    }
}
