//! Which program this is, so that it can be named in a hint or built again.

use std::fmt;
use std::path::Path;

/// A Cargo target with a `main`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Executable {
    Bin(String),
    Example(String),
}

impl Executable {
    /// Goes by where Cargo puts what it builds.
    pub(crate) fn current() -> Option<Self> {
        const HASH_DIGITS: usize = 16;
        let path = std::env::current_exe().ok()?;
        let name = path.file_stem()?.to_str()?;
        if path.parent()?.file_name()? != "examples" {
            return Some(Self::Bin(name.to_owned()));
        }
        // An example that is built as a test has a hash after its name, and `_` for `-`.
        let is_hash =
            |text: &str| text.len() == HASH_DIGITS && u64::from_str_radix(text, 16).is_ok();
        let Some((stem, _)) = name.rsplit_once('-').filter(|(_, suffix)| is_hash(suffix)) else {
            return Some(Self::Example(name.to_owned()));
        };
        let hyphenated = stem.replace('_', "-");
        let sources = [format!("examples/{hyphenated}.rs"), format!("examples/{hyphenated}")];
        let is_hyphenated = sources.iter().any(|source| Path::new(source).exists());
        Some(Self::Example(if is_hyphenated { hyphenated } else { stem.to_owned() }))
    }

    pub(crate) fn name(&self) -> &str {
        let (Self::Bin(name) | Self::Example(name)) = self;
        name
    }

    /// Cargo's word for it.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Bin(_) => "bin",
            Self::Example(_) => "example",
        }
    }

    /// What to type before a command.
    pub(crate) fn invocation(&self) -> String {
        match self {
            Self::Bin(name) => name.clone(),
            Self::Example(_) => format!("cargo run {self} --"),
        }
    }
}

impl fmt::Display for Executable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--{} {}", self.kind(), self.name())
    }
}

/// A path as one word of a shell's.
pub(crate) fn quoted(path: &Path) -> String {
    let text = crate::input::printable(&path.to_string_lossy());
    shlex::try_quote(&text).map_or_else(|_| text.clone(), Into::into)
}
