//! Histories as the crate `porcupine-rs` judges them, and those that it ships.

use std::path::PathBuf;

use itertools::Itertools;
use porcupine_rs::{Model, Operation};
use replicheck_model::consistency::{Access, DocId, History, Outcome, Value};

/// A register that starts with no value.
#[derive(Clone, Debug)]
struct Register;

impl Model for Register {
    type State = Option<Value>;
    type Op = (Access, Outcome);
    type Metadata = ();

    fn init() -> Option<Value> {
        None
    }

    /// An operation with an unknown outcome never returns, so it can be put last, where it does no harm.
    fn step(&value: &Option<Value>, &(access, outcome): &Self::Op) -> (bool, Option<Value>) {
        match access {
            Access::Read => (outcome == Outcome::Read(value), value),
            Access::CompareAndSet { expected, .. } if expected != value => {
                (outcome != Outcome::Done, value)
            }
            _ => (outcome != Outcome::Mismatch, access.written().flatten()),
        }
    }
}

/// A history in Porcupine's terms, a list for each key.
pub struct Porcupine(Vec<Vec<Operation<Register>>>);

impl Porcupine {
    /// Leaves out what cannot matter: operations that failed, and reads with no answer.
    pub fn new(history: &History) -> Self {
        let operations = history.entries().iter().filter_map(|entry| {
            let (return_time, outcome) = match entry.ended {
                Some((_, Outcome::Failed)) => return None,
                Some((end, outcome)) if outcome != Outcome::Unknown => (end as i64, outcome),
                _ if entry.access == Access::Read => return None,
                _ => (i64::MAX, Outcome::Unknown),
            };
            let (op, call_time) = ((entry.access, outcome), entry.began as i64);
            let operation =
                Operation { client_id: None, call_time, return_time, op, metadata: None };
            Some::<(DocId, _)>((entry.key, operation))
        });
        Self(operations.into_group_map().into_values().collect())
    }

    /// Porcupine's verdict.
    pub fn is_linearizable(&self) -> bool {
        self.0.iter().all(|operations| porcupine_rs::check_operations(operations))
    }
}

/// Each of the crate's etcd histories, with the verdict that its own tests expect.
///
/// # Panics
/// If Cargo cannot find the crate's source.
pub fn shipped_histories() -> Vec<(PathBuf, bool)> {
    let mut command = cargo_metadata::MetadataCommand::new();
    let metadata = command.current_dir(env!("CARGO_MANIFEST_DIR")).exec().expect("Cargo runs");
    let package = metadata.packages.iter().find(|it| it.name.as_str() == "porcupine-rs");
    let root = package.and_then(|it| it.manifest_path.parent()).expect("it is a dependency");
    let tests = std::fs::read_to_string(root.join("tests/etcd_jepsen.rs")).expect("it has tests");
    let case = |line: &str| {
        let (number, verdict) =
            line.strip_prefix("etcd_test!(")?.strip_suffix(");")?.split_once(", ")?;
        let file = root.join(format!("test_data/jepsen/etcd_{number:0>3}.log"));
        Some((file.into(), verdict.parse().ok()?))
    };
    tests.lines().filter_map(case).collect()
}
