//! Surveys a revision and the working tree, each by a build of its own that is made aside.
//!
//! The running program stands for neither side, since it may be older than the last edit. Both are
//! laid out in turn in one folder, so that they share their compiled dependencies.

use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::path::{Component, Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use itertools::Itertools;

use super::cargo::{Project, sources};
use super::git::{Repository, Tree};
use super::{Request, Review, Survey};
use crate::Error;
use crate::executable::Executable;
use crate::files::write_whole;

const BASES_KEPT: usize = 4;
const HEAD: &str = "the working tree";

/// How to build the two sides.
pub(crate) struct Aside<'a> {
    pub(crate) revision: &'a str,
    /// The running program's namesake, unless given.
    pub(crate) executable: Option<Executable>,
    pub(crate) profile: &'a str,
    /// Under Cargo's target folder, unless given.
    pub(crate) cache: Option<&'a Path>,
    pub(crate) threads: Option<usize>,
    /// Is told what is being done.
    pub(crate) progress: &'a dyn Fn(String),
}

struct Workshop<'a> {
    options: &'a Aside<'a>,
    repository: Repository,
    /// A repository of scenarios alone has none, and the running program surveys both sides.
    project: Option<Project>,
    cache: PathBuf,
    scratch: tempfile::TempDir,
}

/// The files that a build used from outside the repository, and when each was last changed.
type Stamps = Vec<(PathBuf, Option<SystemTime>)>;

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|about| about.modified()).ok()
}

fn key(value: impl Hash) -> String {
    format!("{:016x}", BuildHasherDefault::<DefaultHasher>::default().hash_one(value))
}

/// `base` is what to ask of the revision, and `head` of the working tree.
pub(crate) fn survey_revisions(
    options: &Aside<'_>,
    base: &Request,
    head: &Request,
) -> Result<Review, Error> {
    let repository = Repository::around_here()?;
    let (base_tree, commit) = repository.resolve(options.revision)?;
    let name = if options.revision.starts_with(&commit) {
        commit
    } else {
        format!("{} ({commit})", options.revision)
    };
    let workshop = Workshop::open(options, repository)?;
    let _turn = workshop.wait_for_turn()?;
    workshop.claim_mirror()?;
    let target_folder = workshop.project.as_ref().map(|project| project.target_folder.as_path());
    let excluded = target_folder.into_iter().chain([workshop.cache.as_path()]).collect_vec();
    let head_tree = workshop.repository.snapshot(workshop.scratch.path(), &excluded)?;

    let old = workshop.survey_base(
        &base_tree,
        &format!("the base, {name},"),
        &workshop.relocated(base),
    )?;
    workshop.lay_out(&head_tree)?;
    let new =
        workshop.survey(&workshop.build(HEAD)?, HEAD, &workshop.relocated(head).against(&old))?;
    Review::new((name, &old), (HEAD.to_owned(), &parse(&new, HEAD)?))
}

fn parse(json: &str, side: &str) -> Result<Survey, Error> {
    serde_json::from_str(json).map_err(|error| {
        Error::Review(format!("{side} gives a survey that this program cannot read ({error}). Is it of another release of Replicheck?"))
    })
}

impl<'a> Workshop<'a> {
    fn open(options: &'a Aside<'a>, repository: Repository) -> Result<Self, Error> {
        let here = repository.root.join(&repository.here);
        let mut folders =
            here.ancestors().take_while(|folder| folder.starts_with(&repository.root));
        let executable = options.executable.clone().or_else(Executable::current);
        let project =
            executable.filter(|_| folders.any(|folder| folder.join("Cargo.toml").exists()));
        let project = project
            .map(|executable| Project::around_here(executable, options.profile))
            .transpose()?;
        let scratch = tempfile::tempdir().map_err(Error::writing(&std::env::temp_dir()))?;
        let cache = match (options.cache, &project) {
            (Some(cache), _) => here.join(cache).join("replicheck-review"),
            (None, Some(project)) => project.target_folder.join("replicheck-review"),
            (None, None) => scratch.path().join("cache"),
        };
        write_whole(&cache.join(".gitignore"), "*\n")?;
        let cache = cache.canonicalize().map_err(Error::writing(&cache))?;
        Ok(Self { options, repository, project, cache, scratch })
    }

    /// Reviews that share a cache take turns. The turn ends when the file is dropped.
    fn wait_for_turn(&self) -> Result<File, Error> {
        (self.options.progress)("waiting for another review".to_owned());
        let path = self.cache.join("lock");
        File::create(&path)
            .and_then(|file| file.lock().map(|()| file))
            .map_err(Error::writing(&path))
    }

    /// Clears away what another repository left. Its links could lead a checkout into a real working
    /// tree, and Cargo could take its builds for this one's.
    fn claim_mirror(&self) -> Result<(), Error> {
        let (mirror, owner) = (self.cache.join("tree"), key(&self.repository.root));
        if fs::read_to_string(mirror.join("owner")).ok().as_ref() != Some(&owner) && mirror.exists()
        {
            fs::remove_dir_all(&mirror).map_err(Error::writing(&mirror))?;
        }
        write_whole(&mirror.join("owner"), &owner)
    }

    /// Cargo looks for a workspace no higher than a folder of this name, and the cache may be inside one.
    fn mirror(&self) -> PathBuf {
        self.cache.join("tree/target/package")
    }

    /// The place of `path` in a mirror of the file system, where relative paths lead as they did.
    fn mirrored(&self, path: &Path) -> PathBuf {
        let parts = path.components().filter(|part| matches!(part, Component::Normal(_)));
        self.mirror().join(parts.collect::<PathBuf>())
    }

    /// Turns a path in the repository into the same path on whichever side is laid out, and any
    /// other into a full one.
    fn relocated(&self, request: &Request) -> Request {
        let relocate = |word: &String| {
            let everything = if Path::new("scenarios").is_dir() { "scenarios" } else { "." };
            let word = if word.is_empty() && self.project.is_none() { everything } else { word };
            match Path::new(word).canonicalize() {
                Ok(path) if !path.starts_with(&self.repository.root) => {
                    path.to_string_lossy().into_owned()
                }
                Ok(path) if Path::new(word).is_absolute() => {
                    self.mirrored(&path).to_string_lossy().into_owned()
                }
                Err(_) if Path::new(word).starts_with(&self.repository.root) => {
                    self.mirrored(Path::new(word)).to_string_lossy().into_owned()
                }
                _ => word.to_owned(),
            }
        };
        let mut request = request.clone();
        request.folders_up = self.repository.here.components().count();
        request.scenarios = request.scenarios.iter().map(relocate).collect();
        request
    }

    fn lay_out(&self, tree: &Tree) -> Result<(), Error> {
        let root = &self.repository.root;
        let index = self.cache.join("tree").join("index");
        let lock_file = self.project.as_ref().map(Project::lock_file);
        // A lock file that git ignores still says which versions the user works with.
        lock_file.iter().for_each(|file| drop(fs::remove_file(self.mirrored(file))));
        self.repository.check_out(tree, self.scratch.path(), &index, &self.mirrored(root))?;
        if let Some(lock_file) = lock_file.filter(|it| !self.mirrored(it).exists()) {
            let _ = fs::copy(&lock_file, self.mirrored(&lock_file));
        }
        for dependency in self.project.iter().flat_map(|project| &project.dependencies) {
            let branch =
                dependency.ancestors().take_while(|folder| !root.starts_with(folder)).last();
            if let Some(branch) =
                branch.filter(|it| !it.starts_with(root) && !self.mirrored(it).exists())
            {
                #[cfg(unix)]
                let linked = std::os::unix::fs::symlink(branch, self.mirrored(branch));
                #[cfg(windows)]
                let linked = std::os::windows::fs::symlink_dir(branch, self.mirrored(branch));
                linked.map_err(Error::writing(&self.mirrored(branch)))?;
            }
        }
        let here = self.mirrored(&root.join(&self.repository.here));
        fs::create_dir_all(&here).map_err(Error::writing(&here))
    }

    /// `text` with the user's own paths in place of the mirror's.
    fn unmirrored(&self, text: &str) -> String {
        text.replace(&*self.mirror().to_string_lossy(), "")
    }

    fn build(&self, side: &str) -> Result<PathBuf, Error> {
        let Some(project) = &self.project else {
            return std::env::current_exe()
                .map_err(|error| Error::Review(format!("cannot find this program: {error}")));
        };
        (self.options.progress)(format!("building {}", side.trim_end_matches(',')));
        let folder = self.mirrored(&project.root);
        // Cargo would look upwards, and find the working tree's.
        let built = match folder.join("Cargo.toml").exists() {
            true => project.build(&folder, &self.cache.join("target")),
            false => Err("it has no Cargo.toml".to_owned()),
        };
        built.map_err(|complaints| {
            Error::Review(format!("{side} does not build:\n{}", self.unmirrored(&complaints)))
        })
    }

    fn survey(&self, executable: &Path, side: &str, request: &Request) -> Result<String, Error> {
        (self.options.progress)(format!("checking {}", side.trim_end_matches(',')));
        let (asked, answer) =
            (self.scratch.path().join("request.json"), self.scratch.path().join("survey.json"));
        write_whole(&asked, &serde_json::json!(request).to_string())?;
        let _ = fs::remove_file(&answer);
        let mut command = Command::new(executable);
        command
            .arg("survey")
            .args([&asked, &answer])
            .current_dir(self.mirrored(&self.repository.root.join(&self.repository.here)));
        command
            .envs(self.options.threads.map(|threads| ("RAYON_NUM_THREADS", threads.to_string())));
        let failed = |why: String| {
            Error::Review(format!("{side} cannot be checked: {}", self.unmirrored(&why)))
        };
        let output = command.output().map_err(|error| failed(error.to_string()))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        match fs::read_to_string(&answer) {
            Ok(json) if output.status.success() => Ok(self.unmirrored(&json)),
            _ if output.status.success() || complaint.contains("unrecognized subcommand") => {
                Err(failed("its harness has no `review`; choose a later revision".to_owned()))
            }
            _ if complaint.trim().is_empty() => Err(failed(output.status.to_string())),
            _ => Err(failed(complaint.trim().trim_start_matches("error: ").to_owned())),
        }
    }

    fn survey_base(&self, tree: &Tree, side: &str, request: &Request) -> Result<Survey, Error> {
        let Some(project) = &self.project else {
            self.lay_out(tree)?;
            return parse(&self.survey(&self.build(side)?, side, request)?, side);
        };
        let shelf =
            self.cache.join("bases").join(key((tree, &self.repository.root, project.recipe())));
        let (executable, stamps) = (shelf.join("harness"), shelf.join("stamps.json"));
        let saved = shelf.join(format!(
            "{}.json",
            key((&self.repository.here, serde_json::json!(request).to_string()))
        ));
        let known =
            fs::read(&stamps).ok().and_then(|json| serde_json::from_slice::<Stamps>(&json).ok());
        let is_built =
            known.is_some_and(|files| files.iter().all(|(file, then)| modified(file) == *then));
        let reads_outside = request
            .scenarios
            .iter()
            .map(Path::new)
            .any(|it| it.is_absolute() && !it.starts_with(&self.cache));
        if is_built
            && !reads_outside
            && let Ok(survey) = parse(&fs::read_to_string(&saved).unwrap_or_default(), side)
        {
            return Ok(survey);
        }
        self.lay_out(tree)?;
        if !is_built {
            let built = self.build(side)?;
            self.make_room(&shelf);
            fs::create_dir_all(&shelf)
                .and_then(|()| fs::copy(&built, &executable))
                .map_err(Error::writing(&executable))?;
            let ours = [self.mirrored(&self.repository.root), self.cache.join("target")];
            let outside = |files: Vec<PathBuf>| {
                files.into_iter().filter(|file| !ours.iter().any(|it| file.starts_with(it)))
            };
            if let Some(files) = sources(&built).map(outside) {
                let manifests = project.dependencies.iter().map(|folder| folder.join("Cargo.toml"));
                let files =
                    files.chain(manifests.filter(|file| !file.starts_with(&self.repository.root)));
                let files: Stamps = files.map(|file| (file.clone(), modified(&file))).collect();
                write_whole(&stamps, &serde_json::json!(files).to_string())?;
            }
        }
        let json = self.survey(&executable, side, request)?;
        write_whole(&saved, &json)?;
        parse(&json, side)
    }

    /// Empties `shelf`, and drops the bases that were used longest ago. What will not go does no harm.
    fn make_room(&self, shelf: &Path) {
        let shelves = self
            .cache
            .join("bases")
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let oldest = shelves.sorted_by_key(|shelf| modified(shelf)).rev().skip(BASES_KEPT - 1);
        for shelf in oldest.chain([shelf.to_owned()]) {
            let _ = fs::remove_dir_all(shelf);
        }
    }
}
