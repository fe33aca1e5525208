//! A copy of the file system's layout in which either side is checked out, so that relative paths
//! lead where they did.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::cargo::Project;
use super::git::{Repository, Tree};
use crate::Error;
use crate::input::write_whole;
use crate::run::shard::digest;

pub(super) struct Mirror {
    folder: PathBuf,
}

impl Mirror {
    /// Clears away what another repository left. Its links could lead a checkout into a real working
    /// tree, and Cargo could take its builds for this one's.
    pub(super) fn claim(folder: PathBuf, repository: &Repository) -> Result<Self, Error> {
        let owner = digest(&repository.root);
        if fs::read_to_string(folder.join("owner")).ok().as_ref() != Some(&owner) && folder.exists()
        {
            fs::remove_dir_all(&folder).map_err(Error::writing(&folder))?;
        }
        write_whole(&folder.join("owner"), &owner).map(|()| Self { folder })
    }

    /// Cargo looks for a workspace no higher than a folder of this name, and the cache may be inside one.
    fn root(&self) -> PathBuf {
        self.folder.join("target/package")
    }

    /// The place of `path` in the mirror.
    pub(super) fn image(&self, path: &Path) -> PathBuf {
        let parts = path.components().filter(|part| matches!(part, Component::Normal(_)));
        self.root().join(parts.collect::<PathBuf>())
    }

    /// `text` with the user's own paths in place of the mirror's.
    pub(super) fn unmirrored(&self, text: &str) -> String {
        text.replace(&*self.root().to_string_lossy(), "")
    }

    /// Turns a path in the repository into the same path on whichever side is laid out, and any
    /// other into a full one.
    pub(super) fn relocated(&self, word: &str, repository: &Repository) -> String {
        let moved = match Path::new(word).canonicalize() {
            Ok(path) if !path.starts_with(&repository.root) => path,
            Ok(path) if Path::new(word).is_absolute() => self.image(&path),
            Err(_) if Path::new(word).starts_with(&repository.root) => self.image(Path::new(word)),
            _ => word.into(),
        };
        moved.to_string_lossy().into_owned()
    }

    pub(super) fn lay_out(
        &self,
        tree: &Tree,
        (repository, project): (&Repository, Option<&Project>),
        scratch: &Path,
    ) -> Result<(), Error> {
        let (root, lock_file) = (&repository.root, project.map(Project::lock_file));
        // A lock file that git ignores still says which versions the user works with.
        lock_file.iter().for_each(|file| drop(fs::remove_file(self.image(file))));
        repository.check_out(tree, scratch, &self.folder.join("index"), &self.image(root))?;
        if let Some(lock_file) = lock_file.filter(|it| !self.image(it).exists()) {
            let _ = fs::copy(&lock_file, self.image(&lock_file));
        }
        for dependency in project.iter().flat_map(|project| &project.dependencies) {
            let branch =
                dependency.ancestors().take_while(|folder| !root.starts_with(folder)).last();
            if let Some(branch) =
                branch.filter(|it| !it.starts_with(root) && !self.image(it).exists())
            {
                #[cfg(unix)]
                let linked = std::os::unix::fs::symlink(branch, self.image(branch));
                #[cfg(windows)]
                let linked = std::os::windows::fs::symlink_dir(branch, self.image(branch));
                linked.map_err(Error::writing(&self.image(branch)))?;
            }
        }
        let here = self.image(&root.join(&repository.here));
        fs::create_dir_all(&here).map_err(Error::writing(&here))
    }
}
