//! `replicheck history`, and `show --format jepsen`.

use itertools::Itertools;
use serde_json::json;

use crate::shell::Shell;
use crate::{in_repository, pin, saved_traces};

/// A process, a type, a function and a value.
type Line = (u32, &'static str, &'static str, &'static str);

/// The last read misses a write. The write of 3 and the compare-and-set have no part in that.
const STALE: [Line; 10] = [
    (0, "invoke", "write", "1"),
    (0, "ok", "write", "1"),
    (2, "invoke", "write", "3"),
    (0, "invoke", "write", "2"),
    (1, "invoke", "cas", "[7, 8]"),
    (0, "ok", "write", "2"),
    (1, "fail", "cas", "[7, 8]"),
    (2, "info", "write", "3"),
    (1, "invoke", "read", "nil"),
    (1, "ok", "read", "1"),
];

fn edn(lines: &[Line]) -> String {
    let map = |(process, stage, f, value): &Line| {
        format!("{{:process {process}, :type :{stage}, :f :{f}, :value {value}}}\n")
    };
    lines.iter().map(map).collect()
}

fn forms(lines: &[Line]) -> [String; 6] {
    let object = |(process, stage, f, value): &Line| {
        let value = value.replace("nil", "null");
        format!(r#"{{"process": {process}, "type": "{stage}", "f": "{f}", "value": {value}}}"#)
    };
    let logged = |(process, stage, f, value): &Line| {
        format!("INFO  jepsen.util - {process}\t:{stage}\t:{f}\t{value}")
    };
    [
        edn(lines),
        format!("[{}]", edn(lines)),
        format!("\u{feff}{}", edn(lines).to_uppercase().replace('\n', "\r\n")),
        lines.iter().map(object).join("\n"),
        format!("[{}]", lines.iter().map(object).join(",\n")),
        lines.iter().map(logged).join("\n"),
    ]
}

fn judge(text: &str, options: &str) -> crate::shell::Ran {
    let shell = Shell::new();
    shell.write("history.edn", text);
    shell.run(format!("history history.edn {options}").trim())
}

#[test]
fn every_form_gets_the_same_verdict_and_the_same_lines() {
    for text in forms(&STALE) {
        let ran = judge(&text, "--json");
        let report: serde_json::Value = serde_json::from_str(&ran.out).expect(&ran.err);
        let lines = report["conflict"].as_array().unwrap().iter().map(|it| &it["first_line"]);
        assert_eq!((ran.status, json!(lines.collect_vec())), (1, json!([1, 4, 9])), "{text}");
    }
    for text in forms(&STALE[..9]) {
        judge(&text, "").assert(0, &["history.edn: linearizable", "5 operations on 1 key"]);
    }
    pin("commands/history", &judge(&edn(&STALE), "").out);
}

#[test]
fn keys_are_judged_apart() {
    let lines = [
        (0, "invoke", "write", "[:x 1]"),
        (0, "ok", "write", "[:x 1]"),
        (0, "invoke", "read", "[:y nil]"),
        (0, "ok", "read", "[:y nil]"),
    ];
    judge(&edn(&lines), "").assert(0, &["on 2 keys"]);
    judge(&edn(&lines).replace(":y", ":x"), "").assert(1, &["read key :x: got nothing"]);
}

#[test]
fn options_say_what_the_file_does_not() {
    let read = edn(&[(0, "invoke", "read", "nil"), (0, "ok", "read", "0")]);
    judge(&read, "").assert(1, &["holds nothing"]);
    judge(&read, "--initial 0").assert(0, &[]);
    let refused = edn(&[(0, "invoke", "cas", "[nil 1]"), (0, "fail", "cas", "[nil 1]")]);
    judge(&refused, "").assert(0, &[]);
    judge(&refused, "--failed-cas mismatch").assert(1, &["found another value"]);
}

#[test]
fn malformed_history_gets_its_line_and_cause() {
    let second_lines = [
        (edn(&[(1, "ok", "read", "1")]), "has begun none"),
        (edn(&[(0, "invoke", "read", "nil")]), "on line 1 has not ended"),
        (edn(&[(0, "ok", "read", "1")]), "another function"),
        (edn(&[(0, "ok", "write", "2")]), "another value"),
        (edn(&[(0, "done", "write", "1")]), "none of :invoke"),
        (edn(&[(1, "invoke", "append", "1")]), "none of :read"),
        (edn(&[(1, "invoke", "cas", "1")]), "no [old new] pair"),
        ("{:process 1, :f :read}".to_owned(), "no :type"),
        ("{:process 1, :value \"a}".to_owned(), "never closed"),
        (format!("{{:value {}", "[".repeat(100_000)), "nested more than 64 deep"),
    ];
    for (line, cause) in second_lines {
        judge(&(edn(&STALE[..1]) + &line), "").assert(2, &["history.edn:2", cause]);
    }
    judge("", "").assert(2, &["history.edn"]);
    judge("Nothing happened.\n", "").assert(2, &["has no operation"]);
}

#[test]
fn history_that_is_too_hard_gets_status_3() {
    let swaps = itertools::iproduct!(0..9, 0..9).enumerate();
    let mut text = swaps
        .map(|(process, (old, new))| format!("{process} :invoke :cas [{old} {new}]\n"))
        .join("");
    text += "99 :invoke :read nil\n99 :ok :read 9\n";
    judge(&text, "--initial 0 --max-memory 8").assert(3, &["--max-memory"]);
    judge(&text, "--initial 0 --max-seconds 0").assert(3, &["--max-seconds"]);
}

#[test]
fn exported_history_has_the_verdict_of_its_trace() {
    let (shell, mut statuses) = (Shell::new(), Vec::new());
    for (name, _) in saved_traces() {
        let status = match name.as_str() {
            "quorum/without-anti-entropy.converges" => 0,
            _ if name.ends_with(".linearizable") => 1,
            _ => continue,
        };
        let trace = std::fs::read_to_string(in_repository(&format!("traces/{name}.jsonl")));
        shell.write("trace.jsonl", &trace.unwrap());
        shell.write("history.edn", &shell.run("show trace.jsonl --format jepsen").out);
        shell.run("history history.edn").assert(status, &[]);
        statuses.push(status);
    }
    assert!(statuses.len() > 8 && statuses.contains(&0));
}
