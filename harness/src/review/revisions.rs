//! Surveys a revision and the working tree, each by a separate build of its own.
//!
//! The running program stands for neither side, since it may be older than the last edit. Both are
//! laid out in turn in one folder, so that they share their compiled dependencies.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;
use serde_json::json;

use super::cache::CachedBase;
use super::cargo::{Project, sources};
use super::git::{Repository, Tree};
use super::mirror::Mirror;
use super::property_code::{self, Sources};
use super::{Request, Review, Survey};
use crate::Error;
use crate::api::Executable;
use crate::input::write_whole;

const HEAD: &str = "the working tree";

/// How to build the two sides.
pub(crate) struct BuildOptions<'a> {
    pub(crate) revision: &'a str,
    /// The running program's namesake, unless given.
    pub(crate) executable: Option<Executable>,
    pub(crate) profile: &'a str,
    /// Under Cargo's target folder, unless given.
    pub(crate) cache: Option<&'a Path>,
    pub(crate) threads: Option<usize>,
    /// Whether somebody has read the changes to the properties' code, so that they leave nothing open.
    pub(crate) accepts_property_changes: bool,
    /// Is told what is being done.
    pub(crate) progress: &'a dyn Fn(String),
}

struct Builder<'a> {
    options: &'a BuildOptions<'a>,
    repository: Repository,
    /// A repository of scenarios alone has none, and the running program surveys both sides.
    project: Option<Project>,
    cache: PathBuf,
    scratch: tempfile::TempDir,
    mirror: Mirror,
    /// Reviews that share a cache take turns. The turn ends when this is dropped.
    _turn: File,
}

/// `base` is what to ask of the revision, and `head` of the working tree.
pub(crate) fn survey_revisions(
    options: &BuildOptions<'_>,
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
    let builder = Builder::open(options, repository)?;

    let target_folder = builder.project.as_ref().map(|project| project.target_folder.as_path());
    let excluded = target_folder.into_iter().chain([builder.cache.as_path()]).collect_vec();
    let head_tree = builder.repository.snapshot(builder.scratch.path(), &excluded)?;

    let old =
        builder.survey_base(&base_tree, &format!("the base, {name},"), &builder.relocated(base))?;
    builder.lay_out(&head_tree)?;
    let built = builder.build(HEAD)?;
    let new = parse(&builder.survey(&built, HEAD, &builder.relocated(head).against(&old))?, HEAD)?;
    let mut review = Review::new((name, &old), (HEAD.to_owned(), &new))?;
    if builder.project.is_some() {
        let (before, after) = builder.compiled_sources((&base_tree, &head_tree), &built)?;
        review.note_property_code(
            property_code::changes(&before, &after),
            options.accepts_property_changes,
        );
    }
    // Under other settings, the same steps may rightly be judged otherwise.
    if json!(base.overrides) == json!(head.overrides) {
        review.compare_judgements(&old, &new);
    }
    Ok(review)
}

fn parse(json: &str, side: &str) -> Result<Survey, Error> {
    serde_json::from_str(json).map_err(|error| {
        Error::Review(format!("{side} gives a survey that this program cannot read ({error}). Is it of another release of Replicheck?"))
    })
}

impl<'a> Builder<'a> {
    fn open(options: &'a BuildOptions<'a>, repository: Repository) -> Result<Self, Error> {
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
        (options.progress)("waiting for another review".to_owned());
        let lock = cache.join("lock");
        let turn = File::create(&lock).and_then(|file| file.lock().map(|()| file));
        let _turn = turn.map_err(Error::writing(&lock))?;
        let mirror = Mirror::claim(cache.join("tree"), &repository)?;
        Ok(Self { options, repository, project, cache, scratch, mirror, _turn })
    }

    fn relocated(&self, request: &Request) -> Request {
        let relocate = |word: &String| {
            let everything = if Path::new("scenarios").is_dir() { "scenarios" } else { "." };
            let word = if word.is_empty() && self.project.is_none() { everything } else { word };
            self.mirror.relocated(word, &self.repository)
        };
        let mut request = request.clone();
        request.folders_up = self.repository.here.components().count();
        request.scenarios = request.scenarios.iter().map(relocate).collect();
        request
    }

    fn lay_out(&self, tree: &Tree) -> Result<(), Error> {
        self.mirror.lay_out(tree, (&self.repository, self.project.as_ref()), self.scratch.path())
    }

    fn build(&self, side: &str) -> Result<PathBuf, Error> {
        let Some(project) = &self.project else {
            return std::env::current_exe()
                .map_err(|error| Error::Review(format!("cannot find this program: {error}")));
        };
        (self.options.progress)(format!("building {}", side.trim_end_matches(',')));
        let folder = self.mirror.image(&project.root);
        // Cargo would look upwards, and find the working tree's.
        let built = match folder.join("Cargo.toml").exists() {
            true => project.build(&folder, &self.cache.join("target")),
            false => Err("it has no Cargo.toml".to_owned()),
        };
        built.map_err(|complaints| {
            Error::Review(format!(
                "{side} does not build:\n{}",
                self.mirror.unmirrored(&complaints)
            ))
        })
    }

    fn survey(&self, executable: &Path, side: &str, request: &Request) -> Result<String, Error> {
        (self.options.progress)(format!("checking {}", side.trim_end_matches(',')));
        let (asked, answer) =
            (self.scratch.path().join("request.json"), self.scratch.path().join("survey.json"));
        write_whole(&asked, &json!(request).to_string())?;
        let _ = fs::remove_file(&answer);
        let mut command = Command::new(executable);
        command
            .arg("survey")
            .args([&asked, &answer])
            .current_dir(self.mirror.image(&self.repository.root.join(&self.repository.here)));
        command
            .envs(self.options.threads.map(|threads| ("RAYON_NUM_THREADS", threads.to_string())));
        let failed = |why: String| {
            Error::Review(format!("{side} cannot be checked: {}", self.mirror.unmirrored(&why)))
        };
        let output = command.output().map_err(|error| failed(error.to_string()))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        match fs::read_to_string(&answer) {
            Ok(json) if output.status.success() => Ok(self.mirror.unmirrored(&json)),
            _ if output.status.success() || complaint.contains("unrecognized subcommand") => {
                Err(failed("its harness has no `review`; choose a later revision".to_owned()))
            }
            _ if complaint.trim().is_empty() => Err(failed(output.status.to_string())),
            _ => Err(failed(complaint.trim().trim_start_matches("error: ").to_owned())),
        }
    }

    /// The Rust files and manifests of both trees, less the files that the head has and `built` was
    /// not made from, such as those of tests.
    fn compiled_sources(
        &self,
        (base, head): (&Tree, &Tree),
        built: &Path,
    ) -> Result<(Sources, Sources), Error> {
        let root = self.mirror.image(&self.repository.root);
        let real = |path: PathBuf| path.canonicalize().ok();
        let compiled: Option<BTreeSet<_>> =
            sources(built).map(|all| all.into_iter().filter_map(real).collect());
        let is_wanted = |path: &Path| {
            let is_compiled = || {
                compiled
                    .as_ref()
                    .zip(real(root.join(path)))
                    .is_none_or(|(all, it)| all.contains(&it))
            };
            path.ends_with("Cargo.toml")
                || (path.extension().is_some_and(|it| it == "rs") && is_compiled())
        };
        let read = |tree| self.repository.read_files(tree, self.scratch.path(), is_wanted);
        Ok((read(base)?, read(head)?))
    }

    fn survey_base(&self, tree: &Tree, side: &str, request: &Request) -> Result<Survey, Error> {
        let Some(project) = &self.project else {
            self.lay_out(tree)?;
            return parse(&self.survey(&self.build(side)?, side, request)?, side);
        };
        let cached = CachedBase::of(&self.cache, &(tree, &self.repository.root, project.recipe()));
        let saved = cached.survey(&(&self.repository.here, json!(request).to_string()));
        let is_built = cached.is_current();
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
            let ours = [self.mirror.image(&self.repository.root), self.cache.join("target")];
            let outside = |files: Vec<PathBuf>| {
                let files =
                    files.into_iter().filter(|file| !ours.iter().any(|it| file.starts_with(it)));
                let manifests = project.dependencies.iter().map(|folder| folder.join("Cargo.toml"));
                files
                    .chain(manifests.filter(|file| !file.starts_with(&self.repository.root)))
                    .collect()
            };
            cached.stock(&built, sources(&built).map(outside))?;
        }
        let json = self.survey(&cached.executable(), side, request)?;
        write_whole(&saved, &json)?;
        parse(&json, side)
    }
}
