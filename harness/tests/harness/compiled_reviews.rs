//! Reviews that compile: of a copy of this repository, and of the tutorial's crate.

use std::path::Path;
use std::process::Command;

use crate::in_repository;
use crate::shell::{Ran, Shell};

/// Unoptimised builds are several times quicker, and these searches are small.
fn quickly(command: &mut Command) -> Ran {
    command.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0").env("CARGO_PROFILE_DEV_DEBUG", "false");
    // Cargo adds up the flags of nested configurations, and compiles anew for each different sum.
    command.env("RUSTFLAGS", "--cfg madsim");
    Ran::of(command.env("INSTA_UPDATE", "always"))
}

/// Kept from run to run, and shared by these tests, so that the dependencies are compiled once.
const CACHE: &str = env!("CARGO_TARGET_TMPDIR");

fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        std::fs::create_dir_all(to.parent().unwrap()).unwrap();
        std::fs::copy(from, to).unwrap();
    } else if !from.ends_with("node_modules") {
        for entry in from.read_dir().unwrap().map(Result::unwrap) {
            copy(&entry.path(), &to.join(entry.file_name()));
        }
    }
}

/// A repository with one commit of this one's sources.
fn copy_of_the_repository() -> Shell {
    let shell = Shell::new();
    for name in [
        "Cargo.toml",
        "Cargo.lock",
        ".cargo",
        "impl",
        "model",
        "harness",
        "tutorial",
        "bench",
        "traces",
    ] {
        copy(&in_repository(name), &shell.path(name));
    }
    shell.edit("Cargo.toml", "replicheck.opt-level = 1", "replicheck.opt-level = 0");
    shell.edit("harness/Cargo.toml", "\"protocols\", \"studies\", \"node\"", "\"protocols\"");
    let is_wanted =
        |line: &&str| !line.contains("ProtocolType::of::<") || line.contains("ReplicaEnumeration");
    let protocols = shell.read("model/src/protocols/mod.rs");
    shell.write(
        "model/src/protocols/mod.rs",
        &protocols.lines().filter(is_wanted).collect::<Vec<_>>().join("\n"),
    );
    shell.commit();
    shell
}

#[test]
#[ignore = "compiles the workspace twice"]
fn removed_guard_is_named_with_its_trace() {
    let shell = copy_of_the_repository();
    let review = || {
        let line =
            "review re/published script/late-create --base HEAD --profile dev --seeds 10 --cache";
        quickly(shell.command(line).arg(CACHE))
    };
    review().assert(0, &["## No change\n"]);

    shell.edit("impl/src/protocols/re/delete.rs", "self.fixed(Fix::Fencing)", "false");
    review().assert(1, &["## Regression", "| contiguous |", "```mermaid", "← x#3 without #2"]);
    assert_eq!(shell.git("status --porcelain --ignored"), " M impl/src/protocols/re/delete.rs\n");
}

/// Each fenced block of the tutorial, with the line that introduces it.
fn listings() -> Vec<(String, String)> {
    let page = std::fs::read_to_string(in_repository("docs/tutorial.md")).unwrap();
    let parts: Vec<_> = page.split("```").collect();
    let listing = |pair: &[&str]| {
        (
            pair[0].trim_end().lines().last().unwrap().to_owned(),
            pair[1].split_once('\n').unwrap().1.to_owned(),
        )
    };
    parts.chunks_exact(2).map(listing).collect()
}

/// Writes the tutorial's files, and returns its fix as the old line and the new.
fn follow_tutorial(shell: &Shell) -> [String; 2] {
    for (introduction, code) in listings() {
        if let Some(name) = introduction.strip_suffix("`:").and_then(|rest| rest.rsplit('`').next())
        {
            shell.write(name, &code);
        }
    }
    let (_, diff) = listings().into_iter().find(|(_, code)| code.contains("\n+ ")).unwrap();
    ['-', '+'].map(|sign| diff.lines().find_map(|line| line.strip_prefix(sign)).unwrap().to_owned())
}

#[test]
fn tutorial_ends_with_the_example_that_is_compiled() {
    let shell = Shell::new();
    let [bug, fix] = follow_tutorial(&shell);
    shell.edit("examples/harness/backup.rs", &bug, &fix);
    for name in ["examples/harness/backup.rs", "examples/harness/main.rs", "scenarios/faults.toml"]
    {
        assert_eq!(
            shell.read(name),
            std::fs::read_to_string(in_repository("tutorial").join(name)).unwrap()
        );
    }
    assert!(shell.read("examples/harness/backup.rs").lines().count() < 100);
}

#[test]
#[ignore = "compiles a crate that depends on this one"]
fn tutorial_goes_from_an_empty_crate_to_a_review() {
    let clone = copy_of_the_repository();
    take_the_tutorial(|_| format!("git = \"file://{}\"", clone.path("").display()));
}

/// A relative path out of the repository is the hard case for a build made elsewhere.
#[test]
#[ignore = "compiles a crate that depends on this one"]
fn tutorial_also_works_with_a_path_to_a_clone() {
    take_the_tutorial(|shell| {
        let up = "../".repeat(shell.path("").canonicalize().unwrap().components().count() - 1);
        let harness = in_repository("harness").canonicalize().unwrap();
        format!("path = \"{up}{}\"", harness.strip_prefix("/").unwrap().display())
    });
}

fn take_the_tutorial(source: impl FnOnce(&Shell) -> String) {
    let shell = Shell::new();
    let [bug, fix] = follow_tutorial(&shell);
    shell.write("src/lib.rs", "");
    shell.edit("Cargo.toml", "git = \"file:///path/to/replicheck\"", &source(&shell));
    let manifest = shell.read("Cargo.toml").replace("level = 3", "level = 0");
    shell.write("Cargo.toml", &manifest.replace("level = 1", "level = 0"));
    copy(&in_repository("Cargo.lock"), &shell.path("Cargo.lock"));
    let run = |line: &str| {
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(shell.path("")).env("CACHE", CACHE);
        quickly(command.env("CARGO_TARGET_DIR", Path::new(CACHE).join("replicheck-review/target")))
    };
    let quoted =
        |words: &str| listings().into_iter().find(|(_, code)| code.contains(words)).unwrap().1;

    let failed = run("cargo test");
    failed.assert(101, &[quoted("`kept` violated").split("  Replay it with").next().unwrap()]);
    let replay =
        failed.out.lines().find_map(|line| line.strip_prefix("  Replay it with: ")).unwrap();
    run(replay).assert(0, &["violated in"]);
    run(&quoted("-- promote")).assert(0, &["Kept as"]);
    run("cargo test old_bugs").assert(101, &["`kept` violated"]);
    shell.commit();

    let (file, review) = (
        "examples/harness/backup.rs",
        format!("{} --profile dev --cache \"$CACHE\"", quoted("-- review").trim()),
    );
    let (strict, lax) = ("if a.min(b) >= Some(wanted)", "if a.max(b) >= Some(wanted)");
    shell.edit(file, strict, lax);
    let excused = "no longer fails, only because it is judged otherwise";
    run(&review).assert(1, &["1 file of property code changed", "Backup::judge", excused]);
    shell.edit(file, lax, strict);

    shell.edit(file, &bug, &fix);
    run("cargo test").assert(0, &["3 passed"]);
    run(&review).assert(0, &[&quoted("## No regression")]);

    shell.commit();
    shell.edit(file, strict, lax);
    run(&review).assert(3, &["## Inconclusive: 1 file of property code changed"]);
    run(&format!("{review} --accept-property-changes")).assert(0, &["Backup::judge"]);
}
