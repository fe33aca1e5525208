//! A folder in which another checker's model is written, compiled and run.

use std::io;
use std::process::Command;

use tempfile::TempDir;

pub(crate) struct Folder(TempDir);

impl Folder {
    /// Each file is given by its name and its text.
    pub(crate) fn with(files: &[(&str, &str)]) -> io::Result<Self> {
        let folder = tempfile::tempdir()?;
        files.iter().try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text))?;
        Ok(Self(folder))
    }

    /// All that `program` prints, and whether it succeeds. A name that begins with `./` is in the folder.
    pub(crate) fn output(&self, program: &str, words: &[&str]) -> io::Result<(String, bool)> {
        let path = program.strip_prefix("./").map_or(program.into(), |it| self.0.path().join(it));
        let output = Command::new(path).args(words).current_dir(self.0.path()).output();
        let output =
            output.map_err(|error| io::Error::other(format!("cannot run {program}: {error}")))?;
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        Ok((text, output.status.success()))
    }

    /// The same, of a program that must succeed. Spaces part its `words`.
    pub(crate) fn run(&self, program: &str, words: &str) -> io::Result<String> {
        match self.output(program, &words.split(' ').collect::<Vec<_>>())? {
            (text, true) => Ok(text),
            (text, false) => Err(io::Error::other(text)),
        }
    }
}

/// The number before the last `marker` in `report`.
pub(crate) fn number_before(marker: &str, report: &str) -> io::Result<usize> {
    let word = report.rsplit_once(marker).and_then(|(before, _)| before.split_whitespace().last());
    word.and_then(|it| it.parse().ok()).ok_or_else(|| io::Error::other(report.to_owned()))
}
