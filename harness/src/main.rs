//! The `replicheck` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    replicheck::cli::main(&replicheck::Harness::default())
}
