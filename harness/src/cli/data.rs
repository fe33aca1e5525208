//! A job's churn and latency files: where they are, and how to know them again.

use std::hash::Hash;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::args::DataArgs;
use crate::report::{Paragraph, output_width};
use crate::run::shard::digest;
use crate::{
    Availability, ChurnShape, Columns, InputError, LatencyRole, Notation, Reading, RoundTrips,
};

type Read<'a, T> = &'a dyn Fn(&Path, Notation) -> Result<T, InputError>;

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
    #[serde(default)]
    churn_shape: ChurnShape,
    #[serde(default)]
    latency_columns: Option<Columns<LatencyRole>>,
}

/// What the files say.
#[derive(Default)]
pub(super) struct Data {
    pub(super) churn: Option<Availability>,
    pub(super) latency: Option<RoundTrips>,
}

impl Data {
    fn readings(&self) -> impl Iterator<Item = (&'static str, &Reading)> {
        let churn = self.churn.as_ref().and_then(Availability::reading).map(|it| ("churn", it));
        churn.into_iter().chain(self.latency.as_ref().map(|it| ("latency", it.reading())))
    }

    /// How the files were read, with an empty line after it if there are any.
    pub(super) fn describe(&self) -> String {
        let (mut text, width) = (String::new(), output_width());
        for (kind, reading) in self.readings() {
            text +=
                &format!("{:width$}", Paragraph(&format!("{kind} file: "), &reading.to_string()));
            for warning in &reading.warnings {
                text += &format!("{:width$}", Paragraph("  warning: ", warning));
            }
        }
        if text.is_empty() { text } else { text + "\n" }
    }

    /// Adds the same to the object that `--json` prints.
    pub(super) fn add_to(&self, mut object: Value) -> Value {
        self.readings().for_each(|(kind, reading)| object["files"][kind] = json!(reading));
        object
    }
}

impl DataFile {
    fn read<T: Hash>(
        path: Option<&PathBuf>,
        notation: Notation,
        read: Read<'_, T>,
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
        read: Read<'_, T>,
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
        let mut files = Self {
            churn_shape: ChurnShape { form: args.churn_form, columns: args.churn_columns.clone() },
            latency_columns: args.latency_columns.clone(),
            ..Self::default()
        };
        let churn =
            DataFile::read(args.churn.as_ref(), notation(args.churn_unit), &files.churn_reader())?;
        let latency = DataFile::read(
            args.latency.as_ref(),
            notation(args.latency_unit),
            &files.latency_reader(),
        )?;
        (files.churn, files.latency) = (churn.0, latency.0);
        Ok((files, Data { churn: churn.1, latency: latency.1 }))
    }

    fn churn_reader(&self) -> impl Fn(&Path, Notation) -> Result<Availability, InputError> {
        |path, notation| Availability::read_as(path, notation, &self.churn_shape)
    }

    fn latency_reader(&self) -> impl Fn(&Path, Notation) -> Result<RoundTrips, InputError> {
        |path, notation| RoundTrips::read_as(path, notation, self.latency_columns.as_ref())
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
                &self.churn_reader(),
            )?,
            latency: DataFile::read_again(
                self.latency.as_ref(),
                ("--latency", latency),
                &self.latency_reader(),
            )?,
        })
    }

    pub(super) fn digests(&self) -> [Option<&str>; 2] {
        [&self.churn, &self.latency].map(|file| file.as_ref().map(|file| file.digest.as_str()))
    }
}
