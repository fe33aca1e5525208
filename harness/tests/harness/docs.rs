//! What the docs and the help tell a user to type, and where their links lead.

use std::path::PathBuf;

use crate::in_repository;
use crate::shell::Shell;

fn pages() -> Vec<(PathBuf, String)> {
    let docs = in_repository("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = docs
        .chain([in_repository("README.md")])
        .filter(|path| path.extension().is_some_and(|it| it == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

fn commands(shell: &Shell) -> Vec<String> {
    let help = shell.run("--help").out;
    let lines = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|it| !it.is_empty());
    lines
        .filter_map(|line| line.split_whitespace().next())
        .filter(|it| *it != "help")
        .map(str::to_owned)
        .collect()
}

#[test]
fn each_command_has_an_example_and_is_completed_and_documented() {
    let shell = Shell::new();
    let (commands, page) =
        (commands(&shell), std::fs::read_to_string(in_repository("docs/commands.md")).unwrap());
    let scripts = ["bash", "zsh", "fish"].map(|name| shell.run(&format!("completions {name}")).out);
    assert!(commands.len() >= 11 && !scripts.concat().contains("survey"));
    for command in commands {
        shell
            .run(&format!("{command} --help"))
            .assert(0, &[&format!("Example: replicheck {command}")]);
        assert!(scripts.iter().all(|script| script.contains(&command)), "{command}");
        assert!(page.contains(&format!("`{command}")), "{command}");
    }
}

#[test]
fn every_option_in_a_documented_command_exists() {
    let (shell, mut seen) = (Shell::new(), 0);
    let helps: Vec<_> = commands(&shell)
        .into_iter()
        .map(|it| (shell.run(&format!("{it} --help")).out, it))
        .collect();
    for text in
        pages().into_iter().map(|(_, text)| text).chain(helps.iter().map(|(help, _)| help.clone()))
    {
        for (help, command) in &helps {
            for rest in text.split(&format!("replicheck {command} ")).skip(1) {
                let line = rest.split(['\n', '`', '#', '|', '&']).next().unwrap();
                for option in
                    line.split([' ', '=', '"', '\'']).filter(|word| word.starts_with("--"))
                {
                    assert!(help.contains(option), "{command} {line}");
                    seen += 1;
                }
            }
        }
    }
    assert!(seen > 50);
}

fn anchor(heading: &str) -> String {
    let kept = heading.trim().to_lowercase().replace(' ', "-");
    kept.chars().filter(|it| it.is_alphanumeric() || "-_".contains(*it)).collect()
}

#[test]
fn every_link_leads_somewhere() {
    for (path, text) in pages() {
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|it| !it.contains("://"))
        {
            let (file, fragment) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { path.clone() } else { path.parent().unwrap().join(file) };
            let has_heading = || {
                let page = std::fs::read_to_string(&target).unwrap();
                page.lines()
                    .filter(|it| it.starts_with('#'))
                    .any(|it| anchor(it.trim_start_matches('#')) == fragment)
            };
            assert!(
                target.exists() && (fragment.is_empty() || has_heading()),
                "{}: {link}",
                path.display()
            );
        }
    }
}
