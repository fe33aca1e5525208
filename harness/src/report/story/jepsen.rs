//! What a story's clients saw, as a Jepsen history in EDN.

use std::collections::HashMap;

use itertools::Itertools;
use replicheck_impl::DocId;
use replicheck_model::consistency::{Access, Outcome, Value};

use super::Story;
use crate::{Error, InputError};

fn spell(value: Option<Value>) -> String {
    value.map_or_else(|| "nil".to_owned(), |value| value.to_string())
}

struct Writer {
    lines: Vec<String>,
    has_several_keys: bool,
}

impl Writer {
    /// Adds an invocation if there is no `outcome`, and otherwise a completion.
    fn add(&mut self, process: usize, (key, access): (DocId, Access), outcome: Option<Outcome>) {
        let (function, value) = match (access, outcome) {
            (Access::Read, Some(Outcome::Read(value))) => ("read", spell(value)),
            (Access::Read, _) => ("read", spell(None)),
            (Access::CompareAndSet { expected, new }, _) => {
                ("cas", format!("[{} {}]", spell(expected), spell(new)))
            }
            (write, _) => ("write", spell(write.written().flatten())),
        };
        let stage = match outcome {
            None => "invoke",
            Some(Outcome::Read(_) | Outcome::Done) => "ok",
            Some(Outcome::Failed | Outcome::Mismatch) => "fail",
            Some(_) => "info",
        };
        let value = if self.has_several_keys { format!("[\"{key}\" {value}]") } else { value };
        let index = self.lines.len();
        self.lines.push(format!(
            "{{:index {index}, :process {process}, :type :{stage}, :f :{function}, :value {value}}}\n"
        ));
    }
}

impl Story {
    /// The clients' operations, one map to a line. A key's initial value is a write before all else.
    pub fn to_jepsen(&self) -> Result<String, Error> {
        let operations = &self.operations.all;
        if operations.is_empty() {
            let cause =
                "has no operation on a register; docs/consistency.md says how to declare them";
            return Err(InputError::new(&self.name, cause).into());
        }
        let has_several_keys = !operations.iter().map(|it| it.key).all_equal();
        let mut writer = Writer { lines: Vec::new(), has_several_keys };
        for (&key, &value) in &self.operations.initial_values {
            for outcome in [None, Some(Outcome::Done)] {
                writer.add(0, (key, Access::Write(value)), outcome);
            }
        }
        // As in Jepsen, a process whose operation may yet take effect is never used again.
        let rows = operations.iter().map(|it| it.row + 1).max().unwrap_or(0);
        let (mut processes, mut events) = (HashMap::new(), Vec::new());
        for operation in operations {
            let process = processes.entry(operation.row).or_insert(operation.row);
            let (step, outcome) = operation.ended.unwrap_or((usize::MAX, Outcome::Unknown));
            events.push((operation.began, *process, operation, None));
            events.push((step, *process, operation, Some(outcome)));
            *process += if outcome == Outcome::Unknown { rows } else { 0 };
        }
        events.sort_by_key(|(step, .., outcome)| (*step, outcome.is_some()));
        for (_, process, operation, outcome) in events {
            writer.add(process, (operation.key, operation.access), outcome);
        }
        Ok(writer.lines.concat())
    }
}
