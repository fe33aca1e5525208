//! Finds each invocation and completion in a file, whichever of the three forms that has.

use itertools::Itertools;
use serde_json::value::RawValue;

use super::Fault;
use super::edn::{DEEPEST_NESTING, Form, Reader};

/// What Jepsen calls an operation's `:type`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Invoke,
    Ok,
    Fail,
    Info,
}

/// What it calls `:f`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Function {
    Read,
    Write,
    Delete,
    Cas,
}

pub(super) struct Record {
    pub(super) line: usize,
    pub(super) process: Form,
    pub(super) stage: Stage,
    pub(super) function: Function,
    pub(super) key: Option<Form>,
    /// `None` if the field is missing.
    pub(super) value: Option<Form>,
}

pub(super) struct Found {
    pub(super) form: &'static str,
    /// Those of clients. The nemesis has none.
    pub(super) records: Vec<Record>,
    pub(super) other_lines: usize,
}

const STAGES: [(&str, Stage); 4] =
    [("invoke", Stage::Invoke), ("ok", Stage::Ok), ("fail", Stage::Fail), ("info", Stage::Info)];
const FUNCTIONS: [(&str, Function); 6] = [
    ("read", Function::Read),
    ("write", Function::Write),
    ("cas", Function::Cas),
    ("get", Function::Read),
    ("put", Function::Write),
    ("delete", Function::Delete),
];

fn look_up<T: Copy>(field: &str, form: &Form, known: &[(&str, T)]) -> Result<T, String> {
    known.iter().find(|(name, _)| form.is_word(name)).map(|(_, it)| *it).ok_or_else(|| {
        let names = known.iter().map(|(name, _)| format!(":{name}")).join(", ");
        format!("has the {field} {}, which is none of {names}", super::operations::brief(form))
    })
}

fn is_among<T>(word: &str, known: &[(&str, T)]) -> bool {
    let name = word.strip_prefix(':');
    name.is_some_and(|name| known.iter().any(|(it, _)| it.eq_ignore_ascii_case(name)))
}

impl Record {
    fn from_map(line: usize, form: Form) -> Result<Option<Self>, Fault> {
        let Form::Map(mut fields) = form else {
            return Err((
                line,
                "has something other than a map where an operation should be".into(),
            ));
        };
        let mut take = |name: &str| {
            let mut found = fields.extract_if(.., |(key, _)| key.is_word(name));
            match (found.next(), found.next()) {
                (_, Some(_)) => Err((line, format!("has an operation with :{name} twice"))),
                (only, None) => Ok(only.map(|(_, value)| value)),
            }
        };
        let (key, value) = (take("key")?, take("value")?);
        let mut require =
            |name| take(name)?.ok_or_else(|| (line, format!("has an operation with no :{name}")));
        let process = require("process")?;
        if process.is_word("nemesis") {
            return Ok(None);
        }
        let blame = |cause| (line, cause);
        let stage = look_up("type", &require("type")?, &STAGES).map_err(blame)?;
        let function = look_up("function", &require("f")?, &FUNCTIONS).map_err(blame)?;
        Ok(Some(Self { line, process, stage, function, key, value }))
    }

    /// An operation is a process, a type and a function in a row, after any prefix of the logger's.
    fn from_log(line: usize, text: &str) -> Result<Option<Self>, Fault> {
        let words = text.split(|it: char| it.is_whitespace() || it == ',' || it == ';');
        let mut triples = words.filter(|it| !it.is_empty()).tuple_windows();
        let found = triples.find(|&(process, stage, function)| {
            let is_known = is_among(stage, &STAGES)
                || (stage.starts_with(':')
                    && is_among(function, &FUNCTIONS)
                    && !stage.eq_ignore_ascii_case(":f"));
            is_known && process.parse::<u64>().is_ok()
        });
        let Some((process, stage, function)) = found else { return Ok(None) };
        let blame = |cause| (line, cause);
        let rest = text[offset_in(text, function) + function.len()..].trim_start_matches(';');
        let stage = look_up("type", &Form::atom(stage), &STAGES).map_err(blame)?;
        let function = look_up("function", &Form::atom(function), &FUNCTIONS).map_err(blame)?;
        // What follows any other type is an error's text, in no particular form.
        let mut reader = Reader::new(rest, line);
        let has_value = matches!(stage, Stage::Invoke | Stage::Ok) && reader.peek().is_some();
        let value = has_value.then(|| reader.form(0)).transpose()?;
        Ok(Some(Self { line, process: Form::atom(process), stage, function, key: None, value }))
    }
}

fn offset_in(whole: &str, part: &str) -> usize {
    part.as_ptr().addr() - whole.as_ptr().addr()
}

/// The letters that are not blank, from the first line that is no comment.
fn opening(text: &str) -> String {
    let lines = text.lines().map(str::trim_start).filter(|line| !line.starts_with(';'));
    lines.flat_map(str::chars).filter(|it| !it.is_whitespace()).take(3).collect()
}

pub(super) fn read(text: &str) -> Result<Found, Fault> {
    let opening = opening(text);
    let first_item = opening.strip_prefix(['[', '(']).unwrap_or(&opening);
    let of_maps = |form, records| Found { form, records, other_lines: 0 };
    if first_item.starts_with("{\"") {
        return json(text).map(|records| of_maps("JSON", records));
    }
    let is_tagged = first_item.starts_with('#') && text.contains("#jepsen.");
    if first_item.starts_with('{') || is_tagged {
        return edn(text).map(|records| of_maps("EDN", records));
    }
    log(text)
}

fn edn(text: &str) -> Result<Vec<Record>, Fault> {
    let (mut reader, mut records, mut list) = (Reader::new(text, 1), Vec::new(), None);
    while let Some(letter) = reader.peek() {
        match (letter, list) {
            ('[' | '(', None) => list = Some((reader.line, reader.take(1))),
            (']' | ')', Some(_)) => {
                reader.take(1);
                list = None;
            }
            _ => records.extend(Record::from_map(reader.line, reader.form(0)?)?),
        }
    }
    list.map_or(Ok(records), |(line, it)| Err((line, format!("has a `{it}` that is never closed"))))
}

fn from_json(value: serde_json::Value, depth: usize) -> Option<Form> {
    use serde_json::Value;
    let inner = |it| from_json(it, depth + 1);
    Some(match value {
        _ if depth > DEEPEST_NESTING => return None,
        Value::Null => Form::Nil,
        Value::String(text) => Form::Text(text),
        Value::Bool(_) | Value::Number(_) => Form::Atom(value.to_string()),
        Value::Array(items) => Form::List(items.into_iter().map(inner).collect::<Option<_>>()?),
        Value::Object(fields) => {
            let fields = fields.into_iter().map(|(key, it)| Some((Form::Text(key), inner(it)?)));
            Form::Map(fields.sorted().collect::<Option<_>>()?)
        }
    })
}

fn json(text: &str) -> Result<Vec<Record>, Fault> {
    let unreadable = |first_line: usize| {
        move |error: serde_json::Error| {
            let cause = error.to_string();
            let cause = cause.split(" at line ").next().unwrap_or_default();
            (first_line + error.line().saturating_sub(1), format!("is not JSON: {cause}"))
        }
    };
    let objects: Result<Vec<&RawValue>, _> = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(text),
        false => serde_json::Deserializer::from_str(text).into_iter().collect(),
    };
    let (mut records, mut line, mut counted) = (Vec::new(), 1, 0);
    for object in objects.map_err(unreadable(1))? {
        let start = offset_in(text, object.get());
        line += text[std::mem::replace(&mut counted, start)..start].matches('\n').count();
        let form = from_json(serde_json::from_str(object.get()).map_err(unreadable(line))?, 0);
        let form =
            form.ok_or_else(|| (line, format!("is nested more than {DEEPEST_NESTING} deep")))?;
        records.extend(Record::from_map(line, form)?);
    }
    Ok(records)
}

fn log(text: &str) -> Result<Found, Fault> {
    let (mut records, mut other_lines) = (Vec::new(), 0);
    for (line, content) in (1..).zip(text.lines()).filter(|(_, it)| !it.trim().is_empty()) {
        let record = Record::from_log(line, content)?;
        other_lines += usize::from(record.is_none());
        records.extend(record);
    }
    let first_map = text.lines().position(|line| line.trim_start().starts_with(['{', '[']));
    match first_map.filter(|&line| records.is_empty() && line > 0) {
        Some(line) => Err((
            1,
            format!(
                "is no operation; if the history starts on line {}, take out the lines above it",
                line + 1
            ),
        )),
        None => Ok(Found { form: "log lines", records, other_lines }),
    }
}
