//! Pairs each invocation with its completion, and numbers the keys, the values and the processes.

use std::collections::HashMap;

use replicheck_impl::DocId;
use replicheck_model::consistency::{Access, ClientId, EntryId, History, Outcome, Value};

use super::edn::Form;
use super::records::{Function, Record, Stage};
use super::{FailedCas, Fault};

const LONGEST_SPELLING: usize = 60;

pub(super) struct Paired {
    pub(super) history: History,
    pub(super) keys: Vec<String>,
    pub(super) values: Vec<String>,
    pub(super) processes: Vec<String>,
}

/// A value, short enough for a message.
pub(super) fn brief(form: &Form) -> String {
    let text = form.to_string();
    match text.char_indices().nth(LONGEST_SPELLING) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

#[derive(Default)]
struct Numbering {
    numbers: HashMap<Form, u32>,
    spellings: Vec<String>,
}

impl Numbering {
    fn number(&mut self, form: &Form) -> u32 {
        self.numbers.get(form).copied().unwrap_or_else(|| {
            let number = self.spellings.len() as u32;
            self.spellings.push(brief(form));
            self.numbers.insert(form.clone(), number);
            number
        })
    }

    fn value(&mut self, form: &Form) -> Option<Value> {
        (*form != Form::Nil).then(|| Value(self.number(form).into()))
    }
}

/// Whether each value is a pair of a key and the real value, as `jepsen.independent` makes it. A
/// read has no value of its own as it begins, so the first read tells.
fn has_keys_in_values(records: &[Record]) -> Result<bool, Fault> {
    let invocations = records.iter().filter(|it| it.stage == Stage::Invoke && it.key.is_none());
    let first = |function| invocations.clone().find(|it| it.function == function);
    if let Some(read) = first(Function::Read) {
        return Ok(read.value.as_ref().and_then(Form::pair).is_some());
    }
    let Some(cas) = first(Function::Cas) else { return Ok(false) };
    match cas.value.as_ref().and_then(Form::pair) {
        Some([Form::List(_), Form::List(_)]) => Err((
            cas.line,
            "has a pair of lists, which may be a key with two values or just two values; \
             give the key as :key"
                .to_owned(),
        )),
        pair => Ok(pair.is_some_and(|[_, values]| values.pair().is_some())),
    }
}

struct Pairing {
    history: History,
    keys: Numbering,
    values: Numbering,
    has_keys_in_values: bool,
    /// Whether the first operation named a key, and its line.
    first: Option<(bool, usize)>,
}

impl Pairing {
    fn key_and_value<'r>(
        &mut self,
        record: &'r Record,
    ) -> Result<(DocId, Option<&'r Form>), String> {
        let (key, value) = match (&record.key, &record.value) {
            (None, value) if self.has_keys_in_values => match value.as_ref().and_then(Form::pair) {
                Some([key, value]) => (Some(key), Some(value)),
                None => return Err("has no [key value] pair, as other operations do".to_owned()),
            },
            (key, value) => (key.as_ref(), value.as_ref()),
        };
        let (has_key, line) = *self.first.get_or_insert((key.is_some(), record.line));
        if has_key != key.is_some() {
            return Err(format!("and line {line} differ in whether they name a key"));
        }
        Ok((DocId(key.map_or(0, |key| self.keys.number(key).into())), value))
    }

    fn access(&mut self, function: Function, value: Option<&Form>) -> Result<Access, String> {
        Ok(match (function, value) {
            (Function::Read, Some(pair)) if pair.pair().is_some() => {
                return Err("begins a read with a [key value] pair, unlike the first".to_owned());
            }
            (Function::Read, _) => Access::Read,
            (Function::Delete, _) => Access::Delete,
            (Function::Write, Some(value)) => {
                self.values.value(value).map_or(Access::Delete, Access::Write)
            }
            (Function::Write, None) => return Err("has a write with no value".to_owned()),
            (Function::Cas, value) => {
                let pair = value.and_then(Form::pair);
                let [expected, new] = pair.ok_or("has a compare-and-set with no [old new] pair")?;
                let [expected, new] = [expected, new].map(|it| self.values.value(it));
                Access::CompareAndSet { expected, new }
            }
        })
    }

    fn success(&mut self, record: &Record, id: EntryId) -> Result<Outcome, String> {
        let begun = self.history.entries()[id.0];
        let is_read = record.function == Function::Read;
        if !is_read && record.value.is_none() {
            return Ok(Outcome::Done);
        }
        let (key, value) = self.key_and_value(record)?;
        let differs =
            |part| format!("has another {part} than its invocation on line {}", begun.began);
        if key != begun.key {
            return Err(differs("key"));
        }
        if is_read {
            return Ok(Outcome::Read(self.values.value(value.ok_or("ends a read with no value")?)));
        }
        let is_same = self.access(record.function, value)? == begun.access;
        is_same.then_some(Outcome::Done).ok_or_else(|| differs("value"))
    }
}

pub(super) fn pair(
    records: &[Record],
    initial: Option<Form>,
    failed_cas: FailedCas,
) -> Result<Paired, Fault> {
    let mut pairing = Pairing {
        history: History::default(),
        keys: Numbering::default(),
        values: Numbering::default(),
        has_keys_in_values: has_keys_in_values(records)?,
        first: None,
    };
    let initial = initial.and_then(|it| pairing.values.value(&it));
    let (mut processes, mut open) = (Numbering::default(), HashMap::<_, (_, &Record)>::new());
    for record in records {
        let (line, client) = (record.line, ClientId(processes.number(&record.process)));
        let blame = |cause: String| (line, cause);
        let process = || format!("process {}", brief(&record.process));
        let outcome = match (record.stage, open.remove(&client)) {
            (Stage::Invoke, None) => {
                let (key, value) = pairing.key_and_value(record).map_err(blame)?;
                let access = pairing.access(record.function, value).map_err(blame)?;
                initial.into_iter().for_each(|value| pairing.history.set_initial_value(key, value));
                open.insert(
                    client,
                    (pairing.history.begin(line, Some(client), key, access), record),
                );
                continue;
            }
            (Stage::Invoke, Some((_, earlier))) => Err(format!(
                "begins an operation of {}, whose operation on line {} has not ended",
                process(),
                earlier.line
            )),
            (_, None) => Err(format!("ends an operation of {}, which has begun none", process())),
            (_, Some((_, begun))) if begun.function != record.function => {
                Err(format!("has another function than its invocation on line {}", begun.line))
            }
            (Stage::Ok, Some((id, _))) => pairing.success(record, id).map(|it| (id, it)),
            (Stage::Info, Some((id, _))) => Ok((id, Outcome::Unknown)),
            (Stage::Fail, Some((id, _))) => match (record.function, failed_cas) {
                (Function::Cas, FailedCas::Mismatch) => Ok((id, Outcome::Mismatch)),
                _ => Ok((id, Outcome::Failed)),
            },
        };
        let (id, outcome) = outcome.map_err(blame)?;
        pairing.history.end(line, id, outcome);
    }
    let Pairing { history, keys, values, .. } = pairing;
    Ok(Paired {
        history,
        keys: keys.spellings,
        values: values.spellings,
        processes: processes.spellings,
    })
}
