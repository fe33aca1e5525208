//! A folder to run commands in.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// Runs the command in an empty folder.
pub struct Shell(TempDir);

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap(), out, err }
    }

    #[track_caller]
    pub fn assert(&self, status: i32, said: &[&str]) {
        let all = format!("{}{}", self.out, self.err);
        assert_eq!(self.status, status, "{all}");
        for words in said {
            assert!(all.contains(words), "no `{words}` in:\n{all}");
        }
    }
}

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_replicheck"));
        command.args(line.split(' ')).current_dir(self.0.path()).env_remove("COLUMNS");
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Replaces text that is there exactly once.
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        assert_eq!(self.read(name).matches(old).count(), 1, "{name}: {old}");
        self.write(name, &self.read(name).replace(old, new));
    }

    pub fn git(&self, line: &str) -> String {
        let mut git = Command::new("git");
        git.args([
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.com",
            "-c",
            "commit.gpgsign=false",
        ]);
        let ran = Ran::of(git.args(line.split(' ')).current_dir(self.0.path()));
        assert_eq!(ran.status, 0, "{}", ran.err);
        ran.out
    }

    /// Commits everything, in a new repository if there is none.
    pub fn commit(&self) {
        for line in ["init --quiet", "add --all", "commit --quiet --message=change"] {
            self.git(line);
        }
    }

    pub fn json(&self, line: &str) -> Value {
        let ran = self.run(&format!("{line} --json"));
        assert_eq!(ran.err, "");
        serde_json::from_str(&ran.out).unwrap()
    }

    pub fn names(&self, line: &str) -> Vec<String> {
        let scenarios = self.json(line)["scenarios"].as_array().unwrap().clone();
        scenarios.iter().map(|scenario| scenario["name"].as_str().unwrap().to_owned()).collect()
    }
}
