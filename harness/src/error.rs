//! What can go wrong, other than a property.

use std::fmt;
use std::path::{Path, PathBuf};

use replicheck_model::Impurity;

/// Why a command could not give a verdict.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or an option cannot be used.
    #[error(transparent)]
    Input(#[from] InputError),
    /// A result could not be saved.
    #[error("cannot write {}: {source}", path.display())]
    Write {
        /// Where it was to go.
        path: PathBuf,
        /// Why it could not.
        source: std::io::Error,
    },
    /// Two runs of the same steps came out differently, so neither can be trusted.
    #[error("{scenario}: divergence: {what}. Is the actor deterministic?")]
    Divergence {
        /// The scenario's name.
        scenario: String,
        /// Which runs, and where they part.
        what: String,
    },
    /// The protocol's code breaks the rules that a search relies on, so nothing can be said to hold.
    #[error("{scenario}: {impurity}")]
    Impure {
        /// The scenario's name.
        scenario: String,
        /// Which rule, and the evidence.
        impurity: Impurity,
    },
    /// A real node's log has a step that the model does not take so.
    #[error("divergence: {0}")]
    Nonconforming(InputError),
    /// A node could not start, or had to stop.
    #[cfg(feature = "node")]
    #[error(transparent)]
    Node(#[from] replicheck_impl::runtime::Error),
    /// A request of a real cluster failed.
    #[cfg(feature = "node")]
    #[error(transparent)]
    Client(#[from] replicheck_impl::runtime::ClientError),
    /// A run has too much state to show step by step.
    #[error(
        "a run of {steps} steps on this many records is too large for this format; show it as text"
    )]
    TooLongToShow {
        /// Its length.
        steps: usize,
    },
    /// A study was stopped before it had all its runs.
    #[error("the study was interrupted")]
    Interrupted,
    /// No value of a key was found at which the verdict changes.
    #[error("no margin was found: {0}")]
    NoMargin(String),
    /// A review could not get at one of its two sides.
    #[error("{0}")]
    Review(String),
    /// The crate was built without `--cfg madsim`.
    #[error(
        "this build has no simulator: it was compiled without `--cfg madsim`. Put `rustflags = [\"--cfg\", \
         \"madsim\"]` under `[build]` in .cargo/config.toml, or add the flag to RUSTFLAGS if that is \
         set, and build again"
    )]
    NoSimulator,
}

impl Error {
    pub(crate) fn impure(scenario: &str) -> impl FnOnce(Impurity) -> Self {
        |impurity| Self::Impure { scenario: scenario.to_owned(), impurity }
    }

    pub(crate) fn writing(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Write { path: path.to_owned(), source }
    }
}

/// Bad input, and where it is.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct InputError {
    /// The file or option.
    pub place: String,
    /// The line, from 1, if the trouble is on one.
    pub line: Option<usize>,
    /// What is wrong.
    pub cause: String,
}

impl InputError {
    pub(crate) fn new(place: impl ToString, cause: impl ToString) -> Self {
        Self { place: place.to_string(), line: None, cause: cause.to_string() }
    }

    pub(crate) fn on_line(place: impl ToString, line: usize, cause: impl ToString) -> Self {
        Self { line: Some(line), ..Self::new(place, cause) }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.place, self.cause),
            None => write!(f, "{}: {}", self.place, self.cause),
        }
    }
}

/// Finishes a complaint about `unknown` with the nearest known name or, failing that, all of them.
pub(crate) fn suggest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const CLOSE_ENOUGH: f64 = 0.75;
    let known: Vec<_> = known.into_iter().collect();
    let scored = known.iter().map(|name| (strsim::jaro_winkler(unknown, name), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, nearest)) if score >= CLOSE_ENOUGH => format!("did you mean `{nearest}`?"),
        Some(_) => format!("expected one of: {}", known.join(", ")),
        None => "there are none to choose from".to_owned(),
    }
}
