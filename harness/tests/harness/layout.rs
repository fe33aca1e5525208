//! The layout of the three crates. Each `lib.rs` declares its modules from the lowest to the
//! highest, and a module may import only from those declared before it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::in_repository;
use crate::shell::Shell;

const CRATES: [&str; 3] = ["impl/src", "model/src", "harness/src"];

fn code(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty())
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|it| it == "rs") => vec![path.to_owned()],
        Err(_) => Vec::new(),
    }
}

/// The names that a path goes on with: one, or the first of each item of a `{...}`.
fn next_names(rest: &str) -> Vec<&str> {
    let Some(list) = rest.strip_prefix('{') else { return words(rest).take(1).collect() };
    let (mut depth, mut names) = (0, Vec::from_iter(words(list).next()));
    for (place, letter) in list.char_indices() {
        match (letter, depth) {
            ('}', 0) => break,
            (',', 0) if !list[place + 1..].trim_start().starts_with('}') => {
                names.extend(words(&list[place..]).next());
            }
            ('{', _) => depth += 1,
            ('}', _) => depth -= 1,
            _ => {}
        }
    }
    names
}

/// Each import that goes the wrong way, as `file: name`.
fn upward_imports(src: &Path) -> Vec<String> {
    let root = code(&src.join("lib.rs"));
    let declared =
        root.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    let modules: Vec<_> = declared.filter_map(|rest| rest.strip_suffix(';')).collect();
    let mut levels: BTreeMap<_, _> =
        modules.iter().enumerate().map(|(level, name)| (*name, level)).collect();
    // `crate::Report` is an import from the module that `lib.rs` takes it from.
    for export in root.split("\npub use ").skip(1) {
        let mut names = words(export.split(';').next().unwrap());
        let Some(level) =
            names.next().and_then(|module| modules.iter().position(|it| *it == module))
        else {
            continue;
        };
        names.for_each(|name| _ = levels.entry(name).or_insert(level));
    }
    // These modules are written in `lib.rs`, and gather names from any level.
    levels.extend([("engine", usize::MAX), ("prelude", usize::MAX)]);

    let mut found = Vec::new();
    for (level, module) in modules.iter().enumerate() {
        let (folder, file) = (src.join(module), src.join(module).with_extension("rs"));
        for path in sources(if folder.is_dir() { &folder } else { &file }) {
            let (text, name) = (code(&path), path.strip_prefix(src).unwrap());
            let depth = name.components().count() - usize::from(name.ends_with("mod.rs"));
            for way_to_root in ["crate::".to_owned(), "super::".repeat(depth)] {
                let imports = text.split(&way_to_root).skip(1).flat_map(next_names);
                let upward =
                    imports.filter(|import| levels.get(import).is_some_and(|it| *it > level));
                found.extend(upward.map(|import| format!("{}: {import}", name.display())));
            }
        }
    }
    found
}

#[test]
fn imports_go_one_way_in_each_crate() {
    for src in CRATES {
        assert_eq!(upward_imports(&in_repository(src)), [""; 0], "in {src}");
    }
}

#[test]
fn import_that_goes_the_wrong_way_is_found_however_it_is_written() {
    let shell = Shell::new();
    shell.write(
        "lib.rs",
        "mod low;\npub mod high;\npub use high::{\n    Tower,\n};\npub use low::Floor;",
    );
    shell.write("high.rs", "use crate::{Floor, low};");
    for (file, import, is_upward) in [
        ("low/mod.rs", "use crate::high::Tower;", true),
        ("low/mod.rs", "use super::high;", true),
        ("low/inner.rs", "use crate::{low::{a, b}, Tower};", true),
        ("low/inner.rs", "fn f() { super::super::high::g() }", true),
        ("low/inner.rs", "use super::high; // a namesake", false),
        ("low/inner.rs", "/// See [`crate::Tower`].\nuse crate::Floor;", false),
    ] {
        shell.write(file, import);
        assert_eq!(upward_imports(&shell.path("")).len(), usize::from(is_upward), "{import}");
        shell.write(file, "");
    }
}

#[test]
fn first_look_into_each_crate_shows_under_a_dozen_entries() {
    for src in CRATES {
        assert!(in_repository(src).read_dir().unwrap().count() < 12, "{src}");
    }
}
