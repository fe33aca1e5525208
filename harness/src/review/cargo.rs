//! Builds the harness of a Cargo project.

use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::{Message, MetadataCommand};
use itertools::Itertools;

use super::simulator_flag;
use crate::Error;
use crate::api::Executable;

const MOST_LINES_OF_ERRORS: usize = 40;

pub(super) struct Project {
    package: String,
    executable: Executable,
    pub(super) profile: String,
    pub(super) root: PathBuf,
    pub(super) target_folder: PathBuf,
    /// The folders of the packages that it depends on by path.
    pub(super) dependencies: Vec<PathBuf>,
}

pub(super) fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

impl Project {
    /// The project around the current folder, which must have `executable`.
    pub(super) fn around_here(executable: Executable, profile: &str) -> Result<Self, Error> {
        let metadata = MetadataCommand::new().no_deps().exec();
        let metadata = metadata.map_err(|error| {
            Error::Review(format!("the working tree does not build: {}", error.to_string().trim()))
        })?;
        let has_it = |package: &&cargo_metadata::Package| {
            let mut targets =
                package.targets.iter().filter(|target| target.name == executable.name());
            targets
                .any(|target| target.kind.iter().any(|kind| kind.to_string() == executable.kind()))
        };
        let package = metadata.packages.iter().find(has_it).ok_or_else(|| {
            Error::Review(format!(
                "this Cargo project has no {} `{}` to build. Run the review with the project's own harness, or name that with --bin or --example",
                executable.kind(),
                executable.name()
            ))
        })?;
        let dependencies = metadata.packages.iter().flat_map(|package| &package.dependencies);
        Ok(Self {
            package: package.name.to_string(),
            executable,
            profile: profile.to_owned(),
            root: metadata.workspace_root.clone().into(),
            target_folder: metadata.target_directory.clone().into(),
            dependencies: dependencies.filter_map(|it| Some(it.path.clone()?.into())).collect(),
        })
    }

    pub(super) fn lock_file(&self) -> PathBuf {
        self.root.join("Cargo.lock")
    }

    /// All that decides a build besides its files.
    pub(super) fn recipe(&self) -> String {
        let version = cargo().arg("-vV").output().map(|output| output.stdout).unwrap_or_default();
        let is_relevant =
            |name: &str| name.ends_with("RUSTFLAGS") || name.starts_with("CARGO_PROFILE_");
        let variables =
            std::env::vars_os().filter(|(name, _)| is_relevant(&name.to_string_lossy())).sorted();
        let Self { package, executable, profile, .. } = self;
        let versions = std::fs::read_to_string(self.lock_file()).unwrap_or_default();
        format!(
            "{package} {executable} {profile} {version:?} {versions} {:?}",
            variables.collect_vec()
        )
    }

    /// Builds the copy of the project in `folder`. Returns the executable, or Cargo's complaints.
    pub(super) fn build(&self, folder: &Path, target_folder: &Path) -> Result<PathBuf, String> {
        let mut build = cargo();
        build.current_dir(folder).args([
            "build",
            "--quiet",
            "--color=never",
            "--message-format=json",
        ]);
        build.args(["--package", &self.package, "--profile", &self.profile]);
        build.args([&format!("--{}", self.executable.kind()), self.executable.name()]);
        build.arg("--target-dir").arg(target_folder);
        simulator_flag::add_to(&mut build, folder, &target_folder.with_file_name("flag-trial"));
        let output = build.output().map_err(|error| format!("cargo did not start: {error}"))?;
        let (mut built, mut complaints) = (None, String::new());
        for message in Message::parse_stream(&output.stdout[..]).map_while(Result::ok) {
            match message {
                Message::CompilerArtifact(artifact) => built = artifact.executable.or(built),
                Message::CompilerMessage(said)
                    if said.message.level == cargo_metadata::diagnostic::DiagnosticLevel::Error =>
                {
                    complaints.extend(said.message.rendered);
                }
                _ => {}
            }
        }
        complaints += &String::from_utf8_lossy(&output.stderr);
        let built = built.filter(|_| output.status.success());
        built
            .map(Into::into)
            .ok_or_else(|| complaints.trim().lines().take(MOST_LINES_OF_ERRORS).join("\n"))
    }
}

/// The files that an executable was built from, by the list that Cargo leaves beside it.
pub(super) fn sources(executable: &Path) -> Option<Vec<PathBuf>> {
    let rule = std::fs::read_to_string(executable.with_extension("d")).ok()?;
    let files = rule.split_once(": ")?.1.replace("\\ ", "\0");
    Some(files.split_whitespace().map(|file| file.replace('\0', " ").into()).collect())
}
