//! Gives a build `--cfg madsim` without taking away any flag of the user's.
//!
//! Cargo takes its flags from one source only: the first that is set of `CARGO_ENCODED_RUSTFLAGS`,
//! `RUSTFLAGS`, the `[target.*]` tables and `[build]`. So the flag must go to whichever that is.

use std::path::Path;
use std::process::Command;

use super::cargo::cargo;
use crate::input::write_whole;

const IN_BUILD: &str = r#"build.rustflags=["--cfg","madsim"]"#;
const IN_TARGET: &str = r#"target."cfg(all())".rustflags=["--cfg","madsim"]"#;

/// `build` runs in `folder`. A small trial build may be left under `scratch`.
pub(super) fn add_to(build: &mut Command, folder: &Path, scratch: &Path) {
    for (variable, separator) in [("CARGO_ENCODED_RUSTFLAGS", "\x1f"), ("RUSTFLAGS", " ")] {
        let Ok(flags) = std::env::var(variable) else { continue };
        let mut words: Vec<_> = flags.split(separator).filter(|word| !word.is_empty()).collect();
        // Other flags, even a repeat of this one, would have every dependency compiled again.
        if !words.windows(2).any(|pair| pair == ["--cfg", "madsim"]) {
            words.extend(["--cfg", "madsim"]);
            build.env(variable, words.join(separator));
        }
        return;
    }
    let is_overruled = is_overruled_by_a_target_table(folder, scratch);
    build.args(["--config", if is_overruled { IN_TARGET } else { IN_BUILD }]);
}

/// Stable Cargo cannot print its configuration, so this tries the flag on a crate of one line.
fn is_overruled_by_a_target_table(folder: &Path, scratch: &Path) -> bool {
    const COMPLAINT: &str = "the flag is missing";
    let manifest = scratch.join("Cargo.toml");
    let package =
        "[package]\nname = 'trial'\nedition = '2021'\n[lib]\npath = 'lib.rs'\n[workspace]\n";
    let code = format!("#![allow(warnings)] #[cfg(not(madsim))] compile_error!({COMPLAINT:?});");
    if write_whole(&manifest, package).and(write_whole(&scratch.join("lib.rs"), &code)).is_err() {
        return false;
    }
    let mut trial = cargo();
    trial.current_dir(folder).args(["check", "--quiet", "--message-format=short"]);
    trial.args(["--config", IN_BUILD]).arg("--manifest-path").arg(manifest);
    let output = trial.arg("--target-dir").arg(scratch.join("target")).output();
    output.is_ok_and(|it| String::from_utf8_lossy(&it.stderr).contains(COMPLAINT))
}
