//! Work that is split into shards and merged, or interrupted and resumed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::shell::Shell;

const FAILING: &str = "sim re/hardened --seeds 3..64 --set fixes.check-owner=false";

fn files(folder: PathBuf) -> BTreeMap<PathBuf, String> {
    let paths = folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| match path.is_dir() {
            true => files(path),
            false => [(path.clone(), std::fs::read_to_string(path).unwrap())].into(),
        })
        .collect()
}

/// The exit status, what is printed but for the times, and the files that are saved.
fn result(shell: &Shell, line: &str) -> (i32, String, BTreeMap<PathBuf, String>) {
    let ran = shell.run(&format!("{line} --out result"));
    assert_ne!(ran.status, 2, "{}", ran.err);
    let is_timed = |line: &&str| line.contains("\"seconds\"") || line.contains("as expected, in ");
    let untimed = ran.out.lines().filter(|line| !is_timed(line)).collect::<Vec<_>>().join("\n");
    let saved = files(shell.path("result"));
    let _ = std::fs::remove_dir_all(shell.path("result"));
    (ran.status, untimed, saved)
}

/// Runs every shard, and returns their files.
fn split(shell: &Shell, line: &str, count: usize) -> Vec<String> {
    let file = |number| {
        shell.json(&format!("{line} --shard {number}/{count} --out shards"))["file"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    (1..=count).map(file).collect()
}

fn assert_merges_into_the_whole(shell: &Shell, line: &str, count: usize, format: &str) {
    split(shell, line, count);
    assert_eq!(
        result(shell, &format!("merge shards{format}")),
        result(shell, &format!("{line}{format}")),
        "{line}"
    );
    std::fs::remove_dir_all(shell.path("shards")).unwrap();
}

fn edit(shell: &Shell, file: &str, change: impl FnOnce(&mut Value)) {
    let mut shard = serde_json::from_str(&shell.read(file)).unwrap();
    change(&mut shard);
    shell.write(file, &shard.to_string());
}

#[test]
fn merged_sweep_is_the_whole_one() {
    let shell = Shell::new();
    assert_merges_into_the_whole(&shell, FAILING, 3, "");
    assert_merges_into_the_whole(
        &shell,
        "sim re/published script/late-create re/no-repair --seeds 0..3",
        5,
        " --json",
    );
}

#[test]
fn merged_suite_is_the_whole_one() {
    let shell = Shell::new();
    shell
        .write("layouts.toml", "protocol = 're'\nring = 'all'\nworkload = { add = 2, delete = 1 }");
    assert_merges_into_the_whole(
        &shell,
        "check layouts.toml re/no-f script chord/published",
        3,
        "",
    );
    for limit in [100, 1_000, 3_000] {
        assert_merges_into_the_whole(
            &shell,
            &format!("check layouts.toml --max-states {limit} --no-reduce"),
            2,
            " --json",
        );
    }
}

#[test]
fn each_layout_is_searched_by_one_shard_and_not_again_by_the_merge() {
    let shell = Shell::new();
    shell.write("layouts.toml", "protocol = 're'\nring = 'all'\nworkload.add = 1");
    let shards = split(&shell, "check layouts.toml --no-reduce", 3);
    let mut searched = Vec::new();
    for file in &shards {
        edit(&shell, file, |shard| {
            let pieces = shard["pieces"].as_object_mut().unwrap();
            pieces.values_mut().for_each(|piece| piece["states"] = json!(1));
            searched.push(pieces.len() as u64);
        });
    }
    std::fs::remove_file(shell.path("layouts.toml")).unwrap();
    let merged = &shell.json("merge shards")["scenarios"][0];
    assert_eq!(
        (searched, &merged["layouts"], &merged["states"]),
        (vec![7, 7, 6], &json!(20), &json!(20))
    );
}

#[test]
fn shard_that_ran_out_of_time_hides_no_other_violation_and_is_tried_again() {
    let shell = Shell::new();
    shell.write("layouts.toml", "protocol = 're'\nring = 'all'\nworkload.delete = 1");
    let shards = split(&shell, "check layouts.toml", 2);
    edit(&shell, &shards[0], |shard| {
        let mut first = shard["pieces"]["0: layout 0"].take();
        (first["cutoff"], first["was_stopped"], first["violations"]) =
            (json!("TimeLimit"), json!(true), json!([]));
        shard["pieces"] = json!({ "0: layout 0": first });
    });
    let verdicts = || {
        let merged = shell.json("merge shards");
        ["first-replica", "contiguous"]
            .map(|name| merged["scenarios"][0]["properties"][name]["verdict"].clone())
    };
    assert_eq!(verdicts(), ["violated", "incomplete"]);
    shell.run("check layouts.toml --shard 1/2 --out shards").assert(0, &["Going on from"]);
    assert_eq!(verdicts(), ["violated", "holds"]);
}

#[cfg(feature = "studies")]
#[test]
fn merged_study_is_the_whole_one() {
    let shell = Shell::new();
    for (study, keys) in [
        ("re-rounds", "max_replicas=10 replicas=1 probes=2 lookups=50"),
        ("re-latency", "max_replicas=10 replicas=2 lookups=50"),
        ("reliability", "nodes=64 replicas=4 samples=20 min_replicas=2 sizes=100"),
        (
            "fetch-latency",
            "nodes=8 items=10 fetches=10 duration_s=10 struck_nodes=10 failing=0.2 runs=1",
        ),
        ("maintenance-cost", "nodes=6 replicas=2 items=5 repairs=2 runs=1"),
        (
            "regularity",
            "nodes=12 objects=4 learning_days=1 days=1 sizes=10 runs=2 variant=published",
        ),
        ("redundancy", "peers=20 files=2 availability=0.8 lookups=2 hours=1"),
        ("hit-rate", "nodes=6 files=20 zipf=1 up=0.5 capacity=2 requests=400 cycles=2"),
        (
            "hot-spots",
            "nodes=6 files=20 up=0.5 fragments=2 pieces=200 requests=200 cycles=2 runs=1",
        ),
    ] {
        let line = format!("study {study} --set {}", keys.replace(' ', " --set "));
        assert_merges_into_the_whole(&shell, &line, 2, "");
    }
}

#[test]
fn failures_are_grouped_by_what_went_wrong_first() {
    let shell = Shell::new();
    split(&shell, "sim re/published --seeds 0..300", 2);
    let merged = shell.json("merge shards")["scenarios"][0].take();
    let causes = merged["causes"].as_array().unwrap();
    let first = |property| {
        causes
            .iter()
            .find(|it| it["properties"].as_array().unwrap().contains(&json!(property)))
            .unwrap()
    };
    // Losing the last replica breaks several properties in one step.
    assert_eq!(first("first-replica"), first("durable"));
    assert_eq!((causes.len(), &first("bounded")["how"]), (2, &json!("x#3, but R = 2")));
    let failed: u64 = causes.iter().map(|it| it["seeds"].as_u64().unwrap()).sum();
    let each = merged["properties"]
        .as_object()
        .unwrap()
        .values()
        .map(|it| it["seeds_violated"].as_u64().unwrap());
    assert!(each.clone().max().unwrap() <= failed && failed < each.sum());
}

#[test]
fn merge_refuses_all_but_the_whole_of_one_job_from_its_own_build() {
    let shell = Shell::new();
    let [first, second, third] = &split(&shell, "sim re/published --seeds 0..9", 3)[..] else {
        panic!()
    };
    let [other_job, other_split] = [("0..10", 3), ("0..9", 2)].map(|(seeds, count)| {
        split(&shell, &format!("sim re/published --seeds {seeds}"), count).remove(1)
    });
    let changed = |name: &str, change: fn(&mut Value)| {
        shell.write(name, &shell.read(second));
        edit(&shell, name, change);
        format!("{first} {name} {third}")
    };
    shell.write("cut.json", &shell.read(second)[..200]);
    shell.write("empty/other.json", "{}");
    for (files, expected) in [
        (second.clone(), "2 of the 3 shards cannot be found: 1/3, 3/3"),
        (format!("{first} {second} {second} {third}"), "is shard 2/3, and so is"),
        (format!("{first} {other_job} {third}"), "is of another job than"),
        (format!("{first} {other_split} {third}"), "is shard 2/2, but"),
        (
            changed("a.json", |it| it["build"] = json!("0.1.0+0")),
            "a.json: is from the build 0.1.0+0",
        ),
        (changed("b.json", |it| it["is_finished"] = json!(false)), "shard 2/3 has not finished"),
        (changed("c.json", |it| it["pieces"] = json!({})), "has 0 seeds for 3"),
        (changed("d.json", |it| it["version"] = json!(2)), "the shard is of version 2"),
        ("cut.json".to_owned(), "cut.json:1: is cut short"),
        ("empty".to_owned(), "empty: has no shard"),
    ] {
        shell.run(&format!("merge {files}")).assert(2, &[expected]);
    }
    shell
        .run("sim re/hardened --seeds 0..1000000000 --shard 1/2 --out cut.json")
        .assert(2, &["cannot write"]);
    shell.run("sim re/published --shard 0/3").assert(2, &["K from 1 to N"]);
}

#[test]
fn merge_needs_the_data_that_the_shards_had() {
    let shell = Shell::new();
    shell.write("rtt.csv", "0,20\n20,0");
    split(&shell, "sim re/published --seeds 0..50 --latency rtt.csv", 2);
    shell.write("moved.txt", "a 0 20\nb 20 0");
    shell.write("rtt.csv", "0,21\n21,0");
    shell
        .run("merge shards")
        .assert(2, &["rtt.csv: has other data; name the file that the shards had with --latency"]);
    shell.run("merge shards --latency moved.txt").assert(0, &["seeds 0..50"]);
}

/// Sends `signal` to a sweep with no end in sight once it has saved something, and returns that.
#[cfg(unix)]
fn interrupt(shell: &Shell, line: &str, signal: &str) -> (std::process::Output, String) {
    use std::process::{Command, Stdio};
    let child = shell.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let saved = (0..1_200).find_map(|_| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        let names = shell
            .path("replicheck-out")
            .read_dir()
            .ok()?
            .map(|it| it.unwrap().file_name().into_string().unwrap());
        names.into_iter().find(|name| {
            name.ends_with(".json")
                && shell.read(&format!("replicheck-out/{name}")).contains("seeds of")
        })
    });
    Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();
    (child.wait_with_output().unwrap(), format!("replicheck-out/{}", saved.unwrap()))
}

#[cfg(unix)]
#[test]
fn interrupted_sweep_reports_what_it_found() {
    let shell = Shell::new();
    let (output, _) =
        interrupt(&shell, "sim re/published --seeds 0..1000000000 --threads 1 --json", "INT");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let properties = &report["scenarios"][0]["properties"];
    assert_eq!(
        (output.status.code(), &properties["contiguous"]["verdict"]),
        (Some(3), &json!("incomplete"))
    );
    shell
        .run(&format!("replay {}", properties["bounded"]["trace"].as_str().unwrap()))
        .assert(0, &[]);
    assert!(String::from_utf8(output.stderr).unwrap().contains("The same command goes on from"));
}

#[cfg(unix)]
#[test]
fn killed_shard_has_saved_its_first_seeds() {
    let shell = Shell::new();
    let (_, file) =
        interrupt(&shell, "sim re/published --seeds 0..1000000000 --threads 1 --shard 1/2", "KILL");
    let shard: Value = serde_json::from_str(&shell.read(&file)).unwrap();
    assert!(shard["pieces"]["0: seeds of 1/2"]["seeds"].as_u64().unwrap() > 0);
    shell.run("merge").assert(2, &["shard 1/2 has not finished"]);
}

#[test]
fn resumed_sweep_is_the_whole_one_and_runs_no_seed_twice() {
    let shell = Shell::new();
    // The first of two shards has what the whole sweep would have saved half-way.
    let half = split(&shell, FAILING, 2).remove(0);
    let unfinished = half.replace("shards/", "result/").replace("shard-1-of-2", "unfinished");
    let plant = |build: Option<&str>, more_compared: u64| {
        shell.write(&unfinished, &shell.read(&half).replace("1/2", "1/1"));
        edit(&shell, &unfinished, |it| {
            let compared = &mut it["pieces"]["0: seeds of 1/1"]["compared"];
            *compared = json!(compared.as_u64().unwrap() + more_compared);
            it["is_finished"] = json!(false);
            build.into_iter().for_each(|build| it["build"] = json!(build));
        });
    };
    let whole = result(&shell, FAILING);
    plant(None, 0);
    assert_eq!(result(&shell, FAILING), whole);
    plant(None, 100);
    assert!(result(&shell, FAILING).1.contains("106 of the seeds run twice"));
    plant(Some("another"), 100);
    assert_eq!(result(&shell, FAILING), whole);
}
