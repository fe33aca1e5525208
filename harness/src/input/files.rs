//! Finds files, and writes them whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::{Error, InputError};

/// Deeper than any real tree of scenarios or traces, and an end to a loop of links.
const DEEPEST_FOLDER: usize = 16;

/// The files under `folder` with the given extension, in order.
pub(crate) fn files_under(folder: &Path, extension: &str) -> Result<Vec<PathBuf>, InputError> {
    let has_it =
        |path: &Path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(extension));
    matching_files_under(folder, &has_it)
}

pub(crate) fn matching_files_under(
    folder: &Path,
    is_wanted: &dyn Fn(&Path) -> bool,
) -> Result<Vec<PathBuf>, InputError> {
    descend(folder, is_wanted, DEEPEST_FOLDER)
}

fn descend(
    folder: &Path,
    is_wanted: &dyn Fn(&Path) -> bool,
    depth: usize,
) -> Result<Vec<PathBuf>, InputError> {
    let error = |cause: String| InputError::new(folder.display(), cause);
    let depth = depth
        .checked_sub(1)
        .ok_or_else(|| error(format!("is more than {DEEPEST_FOLDER} folders deep")))?;
    let entries = folder
        .read_dir()
        .and_then(|entries| entries.map_ok(|entry| entry.path()).collect::<Result<Vec<_>, _>>());
    let mut files = Vec::new();
    for path in
        entries.map_err(|cause| error(format!("cannot be read: {cause}")))?.into_iter().sorted()
    {
        if path.is_dir() {
            files.extend(descend(&path, is_wanted, depth)?);
        } else if is_wanted(&path) {
            files.push(path);
        }
    }
    Ok(files)
}

/// Makes the folders that `path` needs too.
pub(crate) fn write_whole(path: &Path, text: &str) -> Result<(), Error> {
    let parent = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let write = || {
        std::fs::create_dir_all(parent)?;
        let mut file =
            tempfile::Builder::new().make_in(parent, |path| std::fs::File::create_new(path))?;
        file.write_all(text.as_bytes())?;
        // Or a machine that goes down could leave the name with nothing behind it.
        file.as_file().sync_data()?;
        file.persist(path).map(drop).map_err(|failed| failed.error)
    };
    write().map_err(Error::writing(path))
}
