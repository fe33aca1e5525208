//! The file of a shard, or of a command that has not finished.

use std::fs::File;
use std::hash::{Hash, Hasher};
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use xxhash_rust::xxh3::Xxh3;

use super::Shard;
use crate::InputError;
use crate::input::MIB;
use crate::input::write_whole;

const FORMAT: &str = "replicheck-shard";
const VERSION: u64 = 1;
const LARGEST: u64 = 1024 * MIB;

pub(crate) fn digest(value: &impl Hash) -> String {
    let mut hasher = Xxh3::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// The running program. Only its bytes tell whether a user's own actors are the same.
pub(crate) struct Build {
    /// Opened at once, since Cargo may replace it during a long run.
    program: io::Result<File>,
    digest: OnceLock<Result<String, String>>,
}

impl Build {
    pub(crate) fn current() -> Self {
        Self { program: std::env::current_exe().and_then(File::open), digest: OnceLock::new() }
    }

    pub(crate) fn name(&self) -> Result<String, InputError> {
        let hash = || {
            let (mut program, mut hasher) =
                (self.program.as_ref().map_err(ToString::to_string)?, Xxh3::new());
            io::copy(&mut program, &mut hasher).map_err(|error| error.to_string())?;
            Ok(format!("{}+{:016x}", env!("CARGO_PKG_VERSION"), hasher.digest()))
        };
        let cause = |why| {
            InputError::new("this program", format!("cannot be read, to name its build: {why}"))
        };
        self.digest.get_or_init(hash).clone().map_err(cause)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ShardFile {
    format: String,
    version: u64,
    pub(crate) build: String,
    pub(crate) shard: Shard,
    pub(crate) is_finished: bool,
    /// The command, which only the same build can read further.
    pub(crate) job: Value,
    pub(crate) pieces: Map<String, Value>,
}

impl ShardFile {
    pub(crate) fn new(shard: Shard, job: Value) -> Self {
        let (format, build, pieces) = (FORMAT.to_owned(), String::new(), Map::new());
        Self { format, version: VERSION, build, shard, is_finished: false, job, pieces }
    }

    pub(crate) fn read(path: &Path) -> Result<Self, InputError> {
        let error = |cause: String| InputError::new(path.display(), cause);
        let file = File::open(path).map_err(|cause| error(format!("cannot be read: {cause}")))?;
        if file.metadata().is_ok_and(|about| about.len() > LARGEST) {
            return Err(error(format!("is larger than the limit of {} MiB", LARGEST / MIB)));
        }
        let read: Self =
            serde_json::from_reader(BufReader::new(file.take(LARGEST))).map_err(|cause| {
                let what = if cause.is_eof() { "is cut short" } else { "is not a shard" };
                InputError::on_line(path.display(), cause.line(), format!("{what}: {cause}"))
            })?;
        match (read.format == FORMAT, read.version) {
            (true, VERSION) => Ok(read),
            (true, version) => Err(error(format!(
                "the shard is of version {version}, but this release reads only version {VERSION}"
            ))),
            (false, _) => Err(error(format!("is not a shard, which has \"format\":\"{FORMAT}\""))),
        }
    }

    pub(super) fn write(&self, path: &Path) -> Result<(), crate::Error> {
        let text = serde_json::to_string(self).map_err(io::Error::other);
        write_whole(path, &text.map_err(crate::Error::writing(path))?)
    }
}
