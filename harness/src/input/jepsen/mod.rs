//! Reads a Jepsen history of registers. docs/histories.md describes the forms.

mod edn;
mod operations;
mod records;

use std::path::Path;

use replicheck_impl::DocId;
use replicheck_model::consistency::{ClientId, History, Value};

use super::{MIB, read_text};
use crate::InputError;

const LARGEST_FILE: u64 = 256 * MIB;

/// What a compare-and-set that ends in `:fail` says of its register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum FailedCas {
    /// Only that it had no effect, as in Jepsen's own checker
    #[default]
    Nothing,
    /// That the register held another value than the expected one, as in Porcupine's tests
    Mismatch,
}

/// What a history's file does not say.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct HistoryOptions {
    /// What every register holds at the start, in EDN. By default, nothing.
    pub initial: Option<String>,
    /// What a failed compare-and-set means.
    pub failed_cas: FailedCas,
}

/// A history from a file. The positions of its operations are line numbers.
#[derive(Clone, Debug)]
pub struct JepsenHistory {
    pub(crate) place: String,
    /// `EDN`, `JSON` or `log lines`.
    pub(crate) form: &'static str,
    /// The lines of a log that are no operation.
    pub(crate) other_lines: usize,
    history: History,
    /// Each as the file spells it, by its number.
    keys: Vec<String>,
    values: Vec<String>,
    processes: Vec<String>,
}

impl JepsenHistory {
    /// Reads a file of at most 256 MiB.
    pub fn read(path: &Path, options: &HistoryOptions) -> Result<Self, InputError> {
        Self::parse(&path.display().to_string(), &read_text(path, LARGEST_FILE)?, options)
    }

    /// Reads `text`. Errors call it `place`.
    pub fn parse(place: &str, text: &str, options: &HistoryOptions) -> Result<Self, InputError> {
        let blame = |(line, cause): Fault| InputError::on_line(place, line, cause);
        let initial = options.initial.as_deref().map(edn::one_form).transpose();
        let initial = initial.map_err(|(_, cause)| InputError::new("--initial", cause))?;
        let found = records::read(text).map_err(blame)?;
        if found.records.is_empty() {
            let cause = "has no operation of a client; one looks like \
                         {:process 0, :type :invoke, :f :read, :value nil}";
            return Err(InputError::new(place, cause));
        }
        let operations::Paired { history, keys, values, processes } =
            operations::pair(&found.records, initial, options.failed_cas).map_err(blame)?;
        let (form, other_lines) = (found.form, found.other_lines);
        Ok(Self { place: place.to_owned(), form, other_lines, history, keys, values, processes })
    }

    /// The operations.
    pub fn history(&self) -> &History {
        &self.history
    }

    /// How many registers there are.
    pub fn key_count(&self) -> usize {
        self.keys.len().max(1)
    }

    /// How the file spells a key, unless it has one register with no name.
    pub fn key(&self, key: DocId) -> Option<&str> {
        self.keys.get(key.0 as usize).map(String::as_str)
    }

    /// How the file spells a value.
    pub fn value(&self, value: Value) -> &str {
        &self.values[value.0 as usize]
    }

    /// How the file spells a client's process.
    pub fn process(&self, client: ClientId) -> &str {
        &self.processes[client.0 as usize]
    }
}

/// A line, and what is wrong with it.
type Fault = (usize, String);
