//! Reads a repository, and lays its trees out elsewhere. Every index, object and file that this
//! writes is in a folder of our own.

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::Error;

/// Settings under which git would write beside the user's index, run their hooks, or leave files out.
const QUIET: [&str; 5] = [
    "core.splitIndex=false",
    "core.fsmonitor=false",
    "core.sparseCheckout=false",
    "core.hooksPath=/dev/null",
    "submodule.recurse=false",
];

/// The id of a git tree.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tree(String);

pub(super) struct Repository {
    pub(super) root: PathBuf,
    /// The current folder, from the root.
    pub(super) here: PathBuf,
    git_dir: PathBuf,
    objects: PathBuf,
    index: PathBuf,
}

fn git() -> Command {
    let mut git = Command::new("git");
    git.args(QUIET.iter().flat_map(|setting| ["-c", setting])).stdin(Stdio::null());
    git
}

/// What the command prints, or else what it complains of.
fn output(command: &mut Command) -> Result<Vec<u8>, Error> {
    let output = command.output().map_err(|error| {
        Error::Review(format!("--base needs git, which did not start: {error}"))
    })?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    Err(Error::Review(format!("git says: {}", String::from_utf8_lossy(&output.stderr).trim())))
}

fn line(command: &mut Command) -> Result<String, Error> {
    Ok(String::from_utf8_lossy(&output(command)?).trim_end_matches(['\r', '\n']).to_owned())
}

impl Repository {
    pub(super) fn around_here() -> Result<Self, Error> {
        let ask = |question: &[&str]| {
            line(git().args(["rev-parse", "--path-format=absolute"]).args(question))
                .map(PathBuf::from)
        };
        let root = ask(&["--show-toplevel"]).map_err(|error| {
            Error::Review(format!("--base needs a git working tree, and this folder is in none ({error}). --base-set works anywhere"))
        })?;
        Ok(Self {
            root,
            here: ask(&["--show-prefix"])?,
            git_dir: ask(&["--git-dir"])?,
            objects: ask(&["--git-path", "objects"])?,
            index: ask(&["--git-path", "index"])?,
        })
    }

    /// The revision's tree, and a short name for its commit.
    pub(super) fn resolve(&self, revision: &str) -> Result<(Tree, String), Error> {
        let verify = |options: &[&str], name: String| {
            line(
                git()
                    .args(["rev-parse", "--verify"])
                    .args(options)
                    .arg("--end-of-options")
                    .arg(name),
            )
        };
        let commit = verify(&["--short"], format!("{revision}^{{commit}}")).map_err(|_| {
            Error::Review(format!("--base {revision}: this repository has no such commit. In a shallow clone, fetch it first"))
        })?;
        Ok((Tree(verify(&[], format!("{commit}^{{tree}}"))?), commit))
    }

    /// git, on `work_tree` with the index `index`, and with new objects going to `store`.
    fn with_own_store(&self, store: &Path, index: &Path, work_tree: &Path) -> Command {
        let mut alternate = OsString::from("\"");
        alternate
            .push(self.objects.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\"") + "\"");
        let mut git = git();
        git.current_dir(work_tree)
            .env("GIT_DIR", &self.git_dir)
            .env("GIT_WORK_TREE", work_tree)
            .env("GIT_INDEX_FILE", index)
            .env("GIT_OBJECT_DIRECTORY", store)
            .env("GIT_ALTERNATE_OBJECT_DIRECTORIES", alternate);
        git
    }

    /// The working tree as it is now, with the files that are neither tracked nor ignored, but for
    /// those under the `excluded` folders. Its objects are written under `scratch`.
    pub(super) fn snapshot(&self, scratch: &Path, excluded: &[&Path]) -> Result<Tree, Error> {
        let (index, list) = (scratch.join("snapshot-index"), scratch.join("snapshot-files"));
        let git = || self.with_own_store(scratch, &index, &self.root);
        let excluded = excluded.iter().filter_map(|folder| folder.strip_prefix(&self.root).ok());
        let excluded = excluded
            .map(|folder| format!("--exclude=/{}/", folder.to_string_lossy().replace('\\', "/")));
        let listing = [
            "ls-files",
            "-z",
            "--cached",
            "--others",
            "--exclude-standard",
            "--exclude=replicheck-out/",
        ];
        let files = output(
            self.with_own_store(scratch, &self.index, &self.root).args(listing).args(excluded),
        )?;
        // A folder in the list is a submodule, and git refuses one that is not checked out.
        let is_folder = |entry: &[u8]| {
            let path = self.root.join(String::from_utf8_lossy(entry).trim_end_matches('\0'));
            path.symlink_metadata().is_ok_and(|it| it.is_dir())
        };
        let entries = files.split_inclusive(|&byte| byte == 0);
        let files: Vec<_> = entries.filter(|entry| !is_folder(entry)).collect();
        let list = fs::write(&list, files.concat())
            .and_then(|()| File::open(&list))
            .map_err(Error::writing(&list))?;
        // A fresh index, since the user's may say that an edited file is to be taken as unchanged.
        output(
            git()
                .args(["update-index", "--add", "--remove", "--replace", "-z", "--stdin"])
                .stdin(list),
        )?;
        line(git().arg("write-tree")).map(Tree)
    }

    /// The files of `tree` whose paths `is_wanted`, each with its text.
    pub(super) fn read_files(
        &self,
        tree: &Tree,
        scratch: &Path,
        is_wanted: impl Fn(&Path) -> bool,
    ) -> Result<Vec<(PathBuf, String)>, Error> {
        let git = || self.with_own_store(scratch, &scratch.join("unused-index"), &self.root);
        let listing = output(git().args(["ls-tree", "-r", "-z", "--full-tree", &tree.0]))?;
        let listing = String::from_utf8_lossy(&listing);
        let blobs =
            listing.split('\0').filter_map(|entry| entry.split_once(" blob ")?.1.split_once('\t'));
        let (ids, paths): (Vec<_>, Vec<_>) =
            blobs.filter(|(_, path)| is_wanted(Path::new(path))).unzip();
        let list = scratch.join("wanted-blobs");
        let asked = fs::write(&list, ids.join("\n"))
            .and_then(|()| File::open(&list))
            .map_err(Error::writing(&list))?;
        let contents = output(git().args(["cat-file", "--batch=%(objectsize)"]).stdin(asked))?;
        let mut rest = &contents[..];
        let read = |path: &str| {
            let (size, after) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')?);
            let (text, after) =
                after[1..].split_at_checked(str::from_utf8(size).ok()?.parse().ok()?)?;
            rest = after.get(1..)?;
            Some((path.into(), String::from_utf8_lossy(text).into_owned()))
        };
        let files: Option<_> = paths.into_iter().map(read).collect();
        files.ok_or_else(|| Error::Review("git did not give every file that it listed".to_owned()))
    }

    /// Makes `folder` hold `tree`. Only the files that differ are written, so Cargo builds no more
    /// than it must.
    pub(super) fn check_out(
        &self,
        tree: &Tree,
        scratch: &Path,
        index: &Path,
        folder: &Path,
    ) -> Result<(), Error> {
        fs::create_dir_all(folder).map_err(Error::writing(folder))?;
        output(self.with_own_store(scratch, index, folder).args([
            "read-tree",
            "--reset",
            "-u",
            &tree.0,
        ]))
        .map(drop)
    }
}
