//! `list`, `schema` and `completions`: what a harness can say of itself.

use std::fmt::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use super::args::Cli;
use super::{Exit, print, print_bytes};
use crate::api::Executable;
use crate::input::printable;
use crate::{Error, Harness};

pub(super) fn schema(harness: &Harness) -> Result<Exit, Error> {
    print(&format!("{:#}\n", crate::scenario::schema(&harness.protocols)))
        .map(|()| Exit::AsExpected)
}

pub(super) fn completions(shell: Shell) -> Result<Exit, Error> {
    let (program, mut script) = (Executable::current(), Vec::new());
    let name = program.as_ref().map_or("replicheck", Executable::name);
    let visible = Cli::command()
        .get_subcommands()
        .filter(|it| !it.is_hide_set())
        .cloned()
        .collect::<Vec<_>>();
    // The generators would offer the hidden commands too.
    let mut command =
        clap::Command::new("replicheck").version(env!("CARGO_PKG_VERSION")).subcommands(visible);
    clap_complete::generate(shell, &mut command, name, &mut script);
    print_bytes(&script).map(|()| Exit::AsExpected)
}

pub(super) fn list(harness: &Harness) -> Result<Exit, Error> {
    let mut scenarios = Vec::new();
    for scenario in harness.scenarios()? {
        let tag = match (scenario.is_simulation_only(), scenario.is_slow()) {
            (true, _) => "(sim only) ",
            (_, true) => "(slow) ",
            _ if scenario.is_scripted() => "(script) ",
            _ => "",
        };
        scenarios.push((
            scenario.name().to_owned(),
            format!("{tag}{}", scenario.settings()?.description),
        ));
    }
    let mut sections = vec![("Scenarios".to_owned(), scenarios)];
    for entry in &harness.protocols {
        let properties = entry
            .properties
            .iter()
            .map(|property| (property.name.into(), property.statement.into()));
        sections.push((format!("Properties of {}", entry.name), properties.collect()));
        let fixes = (entry.fixes)().into_iter().map(|fix| (fix.name.into(), fix.summary.into()));
        sections.push((format!("Fixes of {}", entry.name), fixes.collect()));
    }
    let mut text = String::new();
    for (title, rows) in sections.iter().filter(|(_, rows)| !rows.is_empty()) {
        let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        let _ = writeln!(text, "\n{title}");
        for (name, about) in rows {
            let _ = writeln!(text, "  {name:width$}  {about}");
        }
    }
    print(&printable(text.trim_start()))?;
    Ok(Exit::AsExpected)
}
