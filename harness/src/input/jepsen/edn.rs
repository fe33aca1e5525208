//! Reads as much of EDN as a history needs.
//!
//! An error needs its line, nesting needs a limit, and real histories print Java objects that are
//! not EDN in fields that do not matter. So an atom is any run of letters, and tags are passed over.

use std::fmt;

use itertools::Itertools;

use super::Fault;

pub(super) const DEEPEST_NESTING: usize = 64;

/// A value, from EDN or JSON. Two are the same if they are equal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Form {
    Nil,
    /// A number, a keyword, a symbol or a boolean, as it is spelt.
    Atom(String),
    Text(String),
    List(Vec<Form>),
    /// Sorted.
    Set(Vec<Form>),
    /// Sorted.
    Map(Vec<(Form, Form)>),
}

impl Form {
    /// A keyword or a string, without its colon.
    pub(super) fn word(&self) -> Option<&str> {
        let (Self::Atom(word) | Self::Text(word)) = self else { return None };
        Some(word.strip_prefix(':').unwrap_or(word))
    }

    pub(super) fn is_word(&self, wanted: &str) -> bool {
        self.word().is_some_and(|word| word.eq_ignore_ascii_case(wanted))
    }

    pub(super) fn pair(&self) -> Option<&[Self; 2]> {
        if let Self::List(items) = self { items.as_slice().try_into().ok() } else { None }
    }

    pub(super) fn atom(word: &str) -> Self {
        let integer = word.strip_suffix('N').unwrap_or(word).parse::<i128>();
        match integer {
            Ok(integer) => Self::Atom(integer.to_string()),
            Err(_) if ["nil", "null"].iter().any(|it| word.eq_ignore_ascii_case(it)) => Self::Nil,
            Err(_) => Self::Atom(word.to_owned()),
        }
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nil => f.write_str("nil"),
            Self::Atom(word) => f.write_str(word),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::List(items) => write!(f, "[{}]", items.iter().format(" ")),
            Self::Set(items) => write!(f, "#{{{}}}", items.iter().format(" ")),
            Self::Map(pairs) => {
                let pairs = pairs.iter().map(|(key, value)| format!("{key} {value}"));
                write!(f, "{{{}}}", pairs.format(", "))
            }
        }
    }
}

pub(super) struct Reader<'t> {
    rest: &'t str,
    pub(super) line: usize,
}

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || letter == ','
}

fn ends_an_atom(letter: char) -> bool {
    is_blank(letter) || "()[]{}\";".contains(letter)
}

pub(super) fn one_form(text: &str) -> Result<Form, Fault> {
    let mut reader = Reader::new(text, 1);
    let form = reader.form(0)?;
    reader.peek().map_or(Ok(form), |_| Err((reader.line, "has more than one value".to_owned())))
}

impl<'t> Reader<'t> {
    pub(super) fn new(text: &'t str, line: usize) -> Self {
        Self { rest: text, line }
    }

    pub(super) fn take(&mut self, bytes: usize) -> &'t str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        self.line += taken.bytes().filter(|it| *it == b'\n').count();
        taken
    }

    fn take_until(&mut self, stops: impl Fn(char) -> bool) -> &'t str {
        self.take(self.rest.find(stops).unwrap_or(self.rest.len()))
    }

    /// The first letter of the next form, or of a closing bracket.
    pub(super) fn peek(&mut self) -> Option<char> {
        loop {
            self.take_until(|letter| !is_blank(letter));
            if !self.rest.starts_with(';') {
                return self.rest.chars().next();
            }
            self.take_until(|letter| letter == '\n');
        }
    }

    pub(super) fn form(&mut self, depth: usize) -> Result<Form, Fault> {
        if depth > DEEPEST_NESTING {
            return Err((self.line, format!("is nested more than {DEEPEST_NESTING} deep")));
        }
        match self.peek() {
            None => Err((self.line, "ends where a value should be".to_owned())),
            Some('[') => self.items(']', depth).map(Form::List),
            Some('(') => self.items(')', depth).map(Form::List),
            Some('{') => self.map(depth),
            Some('"') => self.text(),
            Some(stray @ (']' | ')' | '}')) => Err((self.line, format!("has a stray `{stray}`"))),
            Some('#') if !self.rest.starts_with("##") => self.dispatch(depth),
            Some(first) => {
                // A character such as `\(` may be one that ends other atoms.
                let least = self.rest.chars().take(1 + usize::from(first == '\\'));
                let least: usize = least.map(char::len_utf8).sum();
                let length = self.rest[least..].find(ends_an_atom).map(|it| least + it);
                Ok(Form::atom(self.take(length.unwrap_or(self.rest.len()))))
            }
        }
    }

    fn dispatch(&mut self, depth: usize) -> Result<Form, Fault> {
        self.take(1);
        if self.rest.starts_with('{') {
            return Ok(Form::Set(self.items('}', depth)?.into_iter().sorted().collect()));
        }
        if self.rest.starts_with('_') {
            return Err((self.line, "has a discarded form, `#_`; take it out".to_owned()));
        }
        self.take_until(ends_an_atom);
        self.form(depth + 1)
    }

    fn items(&mut self, closing: char, depth: usize) -> Result<Vec<Form>, Fault> {
        let (line, opening, mut items) = (self.line, self.take(1), Vec::new());
        loop {
            match self.peek() {
                None => return Err((line, format!("has a `{opening}` that is never closed"))),
                Some(letter) if letter == closing => break,
                Some(_) => items.push(self.form(depth + 1)?),
            }
        }
        self.take(1);
        Ok(items)
    }

    fn map(&mut self, depth: usize) -> Result<Form, Fault> {
        let (line, items) = (self.line, self.items('}', depth)?);
        if items.len() % 2 == 1 {
            return Err((line, "has a map with a key that has no value".to_owned()));
        }
        Ok(Form::Map(items.into_iter().tuples().sorted().collect()))
    }

    fn text(&mut self) -> Result<Form, Fault> {
        let (line, mut text) = (self.line, String::new());
        let mut letters = self.rest.char_indices().skip(1);
        while let Some((place, letter)) = letters.next() {
            match letter {
                '"' => {
                    self.take(place + 1);
                    return Ok(Form::Text(text));
                }
                '\\' => match letters.next().map(|(_, escaped)| escaped) {
                    Some(plain @ ('"' | '\\')) => text.push(plain),
                    Some('n') => text.push('\n'),
                    Some('t') => text.push('\t'),
                    other => text.extend(['\\'].into_iter().chain(other)),
                },
                _ => text.push(letter),
            }
        }
        Err((line, "has a string that is never closed".to_owned()))
    }
}
