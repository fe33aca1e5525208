//! A job's churn and latency files: where they are, and how to know them again.

use std::hash::Hash;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::args::DataArgs;
use crate::run::shard::digest;
use crate::{Availability, InputError, Notation, RoundTrips};

type Read<T> = fn(&Path, Notation) -> Result<T, InputError>;

#[derive(Clone, Serialize, Deserialize)]
struct DataFile {
    /// It may differ from one machine to the next.
    path: String,
    notation: Notation,
    /// Of what was read from it.
    digest: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct DataFiles {
    churn: Option<DataFile>,
    latency: Option<DataFile>,
}

/// What the files say.
#[derive(Default)]
pub(super) struct Data {
    pub(super) churn: Option<Availability>,
    pub(super) latency: Option<RoundTrips>,
}

impl DataFile {
    fn read<T: Hash>(
        path: Option<&PathBuf>,
        notation: Notation,
        read: Read<T>,
    ) -> Result<(Option<Self>, Option<T>), InputError> {
        let Some(path) = path else { return Ok((None, None)) };
        let data = read(path, notation)?;
        let path =
            std::path::absolute(path).as_ref().unwrap_or(path).to_string_lossy().into_owned();
        Ok((Some(Self { path, notation, digest: digest(&data) }), Some(data)))
    }

    fn read_again<T: Hash>(
        file: Option<&Self>,
        (option, moved): (&str, Option<&PathBuf>),
        read: Read<T>,
    ) -> Result<Option<T>, InputError> {
        let Some(Self { path, notation, digest: known }) = file else {
            return moved
                .map_or(Ok(None), |_| Err(InputError::new(option, "the shards had no such file")));
        };
        let path = moved.map_or(Path::new(path), PathBuf::as_path);
        let advised = |cause| format!("{cause}; name the file that the shards had with {option}");
        let data = read(path, *notation)
            .map_err(|error| InputError { cause: advised(error.cause), ..error })?;
        if digest(&data) != *known {
            return Err(InputError::new(path.display(), advised("has other data".to_owned())));
        }
        Ok(Some(data))
    }
}

impl DataFiles {
    pub(super) fn read(args: &DataArgs) -> Result<(Self, Data), InputError> {
        let notation = |unit| Notation { unit, decimal: args.decimal, date_order: args.date_order };
        let churn =
            DataFile::read(args.churn.as_ref(), notation(args.churn_unit), Availability::read)?;
        let latency =
            DataFile::read(args.latency.as_ref(), notation(args.latency_unit), RoundTrips::read)?;
        Ok((
            Self { churn: churn.0, latency: latency.0 },
            Data { churn: churn.1, latency: latency.1 },
        ))
    }

    /// From where they were, unless they have moved.
    pub(super) fn read_again(
        &self,
        churn: Option<&PathBuf>,
        latency: Option<&PathBuf>,
    ) -> Result<Data, InputError> {
        Ok(Data {
            churn: DataFile::read_again(
                self.churn.as_ref(),
                ("--churn", churn),
                Availability::read,
            )?,
            latency: DataFile::read_again(
                self.latency.as_ref(),
                ("--latency", latency),
                RoundTrips::read,
            )?,
        })
    }

    pub(super) fn digests(&self) -> [Option<&str>; 2] {
        [&self.churn, &self.latency].map(|file| file.as_ref().map(|file| file.digest.as_str()))
    }
}
