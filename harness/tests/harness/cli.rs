//! The command line's contract.

use std::process::Stdio;

use serde_json::json;

use crate::shell::{Ran, Shell};

#[test]
fn exit_status_follows_the_verdicts() {
    for (line, status) in [
        ("list", 0),
        ("check re/published", 0),
        ("check re/published --set variant=hardened", 1),
        ("check re/published --set expect.bounded=holds", 1),
        ("check re/published --set expect.lookup-ends=violated", 1),
        ("check re/documents --max-states 10", 3),
        ("sim re/published --seeds 0..50", 0),
        ("sim re/hardened --seeds 0..50 --set fixes.repair=false", 1),
        ("check re/nothing", 2),
        ("check re/churn", 2),
        ("check --threads 0", 2),
        ("sim re/hardened --seeds 5..5", 2),
        ("replay missing.jsonl", 2),
    ] {
        let ran = Shell::new().run(line);
        assert_eq!(
            (ran.status, ran.err.is_empty()),
            (status, status != 2),
            "{line}\n{}{}",
            ran.out,
            ran.err
        );
    }
}

#[test]
fn malformed_file_gives_status_2_with_file_line_and_cause() {
    let shell = Shell::new();
    shell.write("bad.toml", "protocol = 're'\nnodez = 3");
    shell.write("bad.jsonl", "\n{oops");
    shell.write("bad.avt", "p 1 0 5\nq 1 0");
    shell.write("bad.txt", "0 5\n5 x");
    for (line, expected) in [
        ("check bad.toml", "error: bad.toml:2: unknown key"),
        ("replay bad.jsonl", "error: bad.jsonl:2: is not a trace's header"),
        ("show bad.jsonl", "error: bad.jsonl:2: is not a trace's header"),
        ("sim re/churn --churn bad.avt", "error: bad.avt:2: the count of intervals"),
        ("sim re/churn --latency bad.txt", "error: bad.txt:2: field 2"),
    ] {
        let ran = shell.run(line);
        assert!(
            ran.status == 2 && ran.out.is_empty() && ran.err.starts_with(expected),
            "{line}: {}",
            ran.err
        );
    }
}

#[test]
fn saved_trace_is_shown_and_replayed() {
    let shell = Shell::new();
    for command in ["check re/published --out found", "sim re/published --seeds 0..100 --out found"]
    {
        let bounded = &shell.json(command)["scenarios"][0]["properties"]["bounded"];
        assert_eq!((&bounded["verdict"], &bounded["steps"]), (&json!("violated"), &json!(5)));
        let trace = bounded["trace"].as_str().unwrap();
        assert!(trace.starts_with("found"));
        assert!(
            shell
                .run(&format!("show {trace}"))
                .out
                .starts_with("re/published: `bounded` violated in 5 steps")
        );
        assert_eq!(shell.json(&format!("replay {trace} --engine sim"))["reproduced"], true);
        let fixed = shell.run(&format!("replay {trace} --set fixes.bound-count=true"));
        assert!(
            fixed.status == 1 && fixed.out.contains("The first difference is at step 5"),
            "{}",
            fixed.out
        );
    }
}

#[test]
fn json_is_the_same_on_every_run_but_for_seconds() {
    let shell = Shell::new();
    for (command, extent, verdict) in [
        ("check re/published-lossy", "states", "holds"),
        ("sim re/published-lossy --seeds 0..99", "seeds", "not-violated"),
    ] {
        let [first, second] = [1, 3].map(|threads| {
            let mut scenario =
                shell.json(&format!("{command} --threads {threads}"))["scenarios"][0].take();
            assert!(scenario["seconds"].take().is_f64() && scenario[extent].is_u64());
            scenario
        });
        assert_eq!(first, second);
        assert_eq!(first["properties"]["contiguous"]["verdict"], verdict);
    }
}

#[test]
fn scenario_is_a_name_a_prefix_a_file_or_a_folder() {
    let shell = Shell::new();
    shell.write("mine/one.toml", "protocol = 're'");
    shell.write("mine/more/two.TOML", "protocol = 're'\nslow = true");
    assert_eq!(shell.names("check re/published"), ["re/published"]);
    assert_eq!(
        shell.names("check re/unex re/unexcused-wipe"),
        ["re/unexcused-leave", "re/unexcused-wipe"]
    );
    assert_eq!(shell.names("check re/d"), ["re/documents"]);
    assert_eq!(shell.names("check re/deep-f --deep --max-states 9"), ["re/deep-faults"]);
    assert_eq!(shell.names("check mine"), ["re/one"]);
    assert_eq!(shell.names("check mine/more/two.TOML"), ["re/two"]);
}

#[test]
fn override_wins_over_the_sim_table() {
    let bounds = Shell::new().json("sim re/hardened --seeds 0..1 --set faults.drop=9")["scenarios"]
        [0]["bounds"]
        .take();
    assert!(bounds.as_str().unwrap().contains("drop 9, duplicate 4"), "{bounds}");
}

#[test]
fn verdicts_are_printed_even_if_traces_cannot_be_saved() {
    let shell = Shell::new();
    shell.write("taken", "");
    let ran = shell.run("check re/published --out taken");
    assert!(
        ran.status == 2
            && ran.out.contains("violated in 5 steps")
            && ran.err.contains("cannot write"),
        "{}",
        ran.err
    );
}

#[test]
fn description_cannot_control_the_terminal() {
    let shell = Shell::new();
    shell.write("loud.toml", "protocol = 're'\ndescription = \"\\u001b[31mred\"");
    let out = shell.run("check loud.toml").out;
    assert!(out.contains("[31mred") && !out.contains('\u{1b}'));
}

#[test]
fn closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let shell = Shell::new();
    let output =
        shell.command("check re/published").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn each_limit_ends_a_search_as_incomplete_and_says_what_was_covered() {
    for (limit, said) in [
        ("re/deep --max-states 5000 --no-reduce", "--max-states, having checked every run of up"),
        ("re/deep --max-states 5000", "--max-states, with no violation among the steps"),
        ("re/deep --max-seconds 0", "--max-seconds, having checked every run of up to 0 steps"),
        ("re/deep --max-memory 1", "--max-memory"),
        ("re/layouts --max-states 5000", "--max-states, having finished"),
    ] {
        Shell::new()
            .run(&format!("check {limit}"))
            .assert(3, &["incomplete: the search reached", said]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_ends_a_search_as_incomplete() {
    const SIGINT_BIT: u64 = 1 << 1;
    let shell = Shell::new();
    let child = shell
        .command("check re/deep --threads 1 --max-seconds 60")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let is_caught = |_: &u32| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        u64::from_str_radix(mask.trim(), 16).unwrap() & SIGINT_BIT != 0
    };
    (0..400).filter(is_caught).nth(1).unwrap();
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("the search was interrupted"));
    assert_eq!(output.status.code(), Some(3));
}

#[test]
fn suite_gets_a_line_a_protocol_and_one_counterexample_unless_verbose() {
    let (shell, suite) = (Shell::new(), "check re/published- re/no-fencing dhash/published-offer");
    let brief = shell.run(suite);
    brief.assert(0, &["\nre  ", "\ndhash  ", "(qualified)", "add --verbose"]);
    assert_eq!(brief.out.matches("violated in").count(), 1, "{}", brief.out);
    assert!(brief.out.lines().count() < 35 && !brief.out.contains("re/no-fencing"));

    let verbose = shell.run(&format!("{suite} --verbose"));
    verbose.assert(0, &["\nre/no-fencing  ", "not promised"]);
    assert!(verbose.out.matches("` violated in").count() > 2);
}

#[test]
fn suite_tells_in_full_what_was_not_as_expected() {
    let shell = Shell::new();
    shell.write("a.toml", "protocol = 're'\nvariant = 'published'\nworkload.delete = 1");
    let alone = shell.run("check a.toml").out;
    let (report, _) = alone.split_once("\n0 of 1 as expected").unwrap();
    let suite = shell.run("check a.toml re/published-update");
    suite.assert(1, &[report, "NOT AS EXPECTED: re/a"]);
    assert!(report.contains("`first-replica` violated") && !suite.out.contains("published-update"));
}

#[test]
fn output_fits_the_terminal() {
    let shell = Shell::new();
    let widest = |ran: Ran| {
        let told = ran.out.lines().filter(|line| !line.contains("Saved as") && line.contains("  "));
        let steps = told.take_while(|line| !line.contains("bounds:"));
        steps.map(|line| line.chars().count()).max().unwrap()
    };
    assert!(widest(shell.run("check re/no-fencing")) > 60);
    assert!(widest(Ran::of(shell.command("check re/no-fencing").env("COLUMNS", "60"))) <= 60);
}
