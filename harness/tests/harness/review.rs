//! Reviews that build nothing of ours: of settings, and of a repository of scenarios.

use serde_json::{Value, json};

use crate::shell::Shell;
use crate::{in_repository, pin};

const DELETIONS: &str = "protocol = 're'\nvariant = 'hardened'\nring = 'all'\nparams.replicas = 2\nworkload.delete = 2\nfaults.drop = 1\n";

fn repository() -> Shell {
    let shell = Shell::new();
    shell.write("mine/deletions.toml", DELETIONS);
    shell.commit();
    shell
}

fn review(shell: &Shell, words: &str) -> (i32, Value) {
    let ran = shell.run(&format!("review {words} --format json"));
    (ran.status, serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err)))
}

#[test]
fn report_of_a_fix_switched_off_is_unchanged() {
    let shell = repository();
    let ran = shell.run(
        "review mine --set fixes.keep-first=false --base-set fixes.keep-first=true --out report",
    );
    ran.assert(1, &[]);
    pin("reviews/keep-first", &ran.out);
    assert_eq!(shell.read("report/review.md"), ran.out);
    shell.run("replay report/re/deletions.first-replica.jsonl").assert(0, &[]);
}

#[test]
fn repair_is_no_regression_and_its_cost_is_measured() {
    let (status, report) = review(&repository(), "mine --base-set variant=published");
    assert_eq!((status, &report["verdict"]), (0, &json!("changed")));
    assert!(
        report["repaired"].as_array().unwrap().iter().any(|it| it["property"] == "locks-released")
    );
    let measures = report["cost"]["measures"].as_array().unwrap();
    assert!(
        measures.iter().any(|it| it["measure"] == "bytes" && it["changed"] == true),
        "{measures:?}"
    );
}

#[test]
fn slower_repair_shows_in_the_time_to_converge_alone() {
    let shell = Shell::new();
    shell.write(
        "wipes.toml",
        "protocol = 'dhash'\nvariant = 'hardened'\nfaults.wipe = 1\nsim.longest_delay_ms = 100",
    );
    let (status, report) = review(
        &shell,
        "wipes.toml --set params.interval_ms=8000 --base-set params.interval_ms=2000",
    );
    let measures = report["cost"]["measures"].as_array().unwrap();
    let change = |name: &str| measures.iter().find(|it| it["measure"] == name).unwrap();
    assert!(change("time to converge, ms")["low"].as_f64().unwrap() > 1_000.0, "{measures:?}");
    assert!(status == 0 && change("messages")["high"].as_f64().unwrap() < 0.0, "{measures:?}");
}

#[test]
fn untouched_tree_gives_no_change() {
    repository().run("review --base HEAD").assert(0, &["## No change\n", "0 of "]);
}

#[test]
fn each_way_to_weaken_a_check_is_a_regression() {
    for (old, new, said) in [
        ("drop = 1", "drop = 0", "faults.drop 1 → 0"),
        ("delete = 2", "delete = 0", "no longer checked: bounded, contiguous"),
        ("ring = 'all'", "", "ring all → spread"),
        ("drop = 1", "drop = 1\nparams.max_replicas = 2", "params.max_replicas the default → 2"),
        ("replicas = 2", "replicas = 1", "params.replicas 2 → 1"),
        ("ring = 'all'", "ring = 'all'\nslow = true", "it is now slow"),
        (
            "drop = 1",
            "drop = 1\nexpect.durable = 'violated'",
            "now expected to be violated: durable",
        ),
        (
            "drop = 1",
            "drop = 1\nsim.workload.delete = 1",
            "in the simulator, workload.delete 2 → 1",
        ),
        ("drop = 1", "drop = 1\nlinks = 'ordered'", "links the default → ordered"),
        ("drop = 1", "drip = 1", "no longer runs"),
    ] {
        let shell = repository();
        shell.edit("mine/deletions.toml", old, new);
        let (status, report) = review(&shell, "--base HEAD --seeds 2");
        assert!(status == 1 && report["weakened"].to_string().contains(said), "{said}: {report:#}");
    }
}

#[test]
fn kinder_bound_on_time_is_a_regression_and_so_is_a_shorter_grace_period() {
    let timed =
        std::fs::read_to_string(in_repository("harness/scenarios/dhash/timed-tombstones.toml"));
    let shell = Shell::new();
    shell.write("mine/timed.toml", &timed.unwrap());
    shell.commit();
    let (status, report) = review(
        &shell,
        "mine --seeds 2 --set params.grace_ms=4000 --base-set params.grace_ms=10000",
    );
    assert!(
        status == 1 && report["newly_broken"].to_string().contains("no-resurrection"),
        "{report:#}"
    );
    shell.edit("mine/timed.toml", "max_outage_ms = 5_000", "max_outage_ms = 500");
    let (status, report) = review(&shell, "--base HEAD --seeds 2");
    let weakened = report["weakened"].to_string();
    assert!(status == 1 && weakened.contains("time.max_outage_ms 5000 → 500"), "{report:#}");
}

#[test]
fn stronger_check_is_none_and_a_deleted_one_is() {
    let shell = repository();
    shell.edit("mine/deletions.toml", "drop = 1", "drop = 2");
    shell.write("mine/untracked.toml", DELETIONS);
    shell
        .run("review --base HEAD")
        .assert(0, &["faults.drop 1 → 2", "the scenario is new", "Left out: 1 scenario"]);
    std::fs::remove_file(shell.path("mine/deletions.toml")).unwrap();
    shell.run("review --base HEAD").assert(1, &["the scenario is gone"]);
    shell.run("review mine/deletions.toml --base HEAD").assert(1, &["the scenario is gone"]);
}

#[test]
fn situation_that_is_no_longer_reached_is_listed() {
    let (_, report) =
        review(&repository(), "mine --set fixes.leases=false --base-set fixes.leases=true");
    assert!(report["situations_lost"]["re/deletions"].to_string().contains("lease"), "{report:#}");
}

#[test]
fn search_that_is_cut_short_is_never_no_change() {
    repository().run("review --base HEAD --max-states 5").assert(3, &["## Inconclusive"]);
}

#[test]
fn promoted_trace_is_compared_step_by_step_and_may_not_vanish() {
    let shell = repository();
    let found = "replicheck-out/re/deletions.first-replica.sim.jsonl";
    shell
        .run("sim mine --seeds 0..50 --set fixes.keep-first=false")
        .assert(1, &[&format!("promote {found}")]);
    for _ in 0..2 {
        shell
            .run(&format!("promote {found}"))
            .assert(0, &["Kept as traces/re/deletions.first-replica.sim.jsonl"]);
    }
    shell.run("sim mine --seeds 0..50 --set fixes.keep-first=false --set nodes=4");
    shell.run(&format!("promote {found}")).assert(0, &["first-replica.sim.2.jsonl"]);
    shell.edit(found, "\"keep-first\":false", "\"keep-first\":true");
    shell.run(&format!("promote {found}")).assert(2, &["would test nothing"]);

    let (_, report) = review(&shell, "mine --base-set fixes.keep-first=true");
    let changed = &report["traces_changed"][0];
    assert!(changed["regression"] == true && changed["outcome"] == "back", "{changed}");
    assert!(changed["before"].as_str().unwrap().contains("refused"), "{changed}");
    shell.commit();
    std::fs::remove_dir_all(shell.path("traces")).unwrap();
    shell.run("review --base HEAD").assert(1, &["the saved trace is gone"]);
}

#[test]
fn tree_index_and_objects_are_left_as_they_were() {
    let shell = repository();
    shell.write("staged.toml", DELETIONS);
    shell.git("add staged.toml");
    shell.edit("mine/deletions.toml", "hardened", "published");
    let state = || {
        let listings = ["--no-optional-locks status --porcelain --ignored", "count-objects"]
            .map(|line| shell.git(line));
        (
            listings,
            std::fs::read(shell.path(".git/index")).unwrap(),
            shell.read("mine/deletions.toml"),
        )
    };
    let before = state();
    shell.run("review --base HEAD").assert(1, &["first-replica"]);
    assert_eq!(state(), before);
}

#[test]
fn what_cannot_be_reviewed_gets_a_clear_error() {
    Shell::new().run("review --base HEAD").assert(2, &["this folder is in none"]);
    let shell = repository();
    shell.run("review").assert(2, &["--base"]);
    shell
        .run("review --base nowhere")
        .assert(2, &["--base nowhere: this repository has no such commit"]);
    shell.run("review mine/typo.toml --base HEAD").assert(2, &["no such scenario"]);
    shell.run("review mine --base-set varient=published").assert(2, &["did you mean `variant`?"]);

    shell.write("Cargo.toml", "[package]\nname = 'tool'\nedition = '2024'\n[workspace]");
    shell.write("src/main.rs", "fn main() { oops }");
    shell.commit();
    shell.write("src/main.rs", "fn main() {}");
    shell.run("review --base HEAD").assert(2, &["no bin `replicheck`", "--example"]);
    let broken = ["the base, HEAD (", "does not build", "cannot find value `oops`"];
    shell.run("review --base HEAD --bin tool").assert(2, &broken);
    shell
        .run("review --base HEAD~ --bin tool")
        .assert(2, &["does not build:\nit has no Cargo.toml"]);
    assert_eq!(shell.git("status --porcelain"), " M src/main.rs\n");
    shell.commit();
    shell.run("review --base HEAD --bin tool").assert(2, &["its harness has no `review`"]);
}

#[test]
fn two_scenarios_of_one_name_cannot_hide_each_other() {
    let shell = repository();
    shell.write("more/deletions.toml", &DELETIONS.replace("hardened", "published"));
    for words in ["", "mine more "] {
        shell
            .run(&format!("review {words}--base HEAD"))
            .assert(2, &["two scenarios are named re/deletions"]);
    }
}

#[test]
fn script_that_does_less_is_weaker() {
    let script =
        "protocol = 're'\nvariant = 'hardened'\nscript = '''\nrequest a add\ncrash b\nsettle'''";
    for (line, said) in
        [("crash b", "faults.crash 1 → 0"), ("settle", "no longer put to the test: converges")]
    {
        let shell = Shell::new();
        shell.write("script.toml", script);
        shell.commit();
        shell.edit("script.toml", line, "");
        shell.run("review --base HEAD").assert(1, &[said]);
    }
}

#[test]
fn test_that_passed_or_was_not_there_and_now_fails_is_a_regression() {
    let shell = repository();
    shell.write("ablation.toml", &format!("{DELETIONS}expect.durable = 'violated'"));
    shell.run("review --base HEAD").assert(1, &["durable is expected to be violated, and is not"]);

    shell.edit("ablation.toml", "expect.", "fixes.keep-first = false\nexpect.");
    shell.commit();
    shell.edit("ablation.toml", "expect.durable = 'violated'", "");
    shell
        .run("review --base HEAD")
        .assert(1, &["durable is violated, and that is no longer expected"]);

    shell.commit();
    shell.run("check ablation.toml --out traces");
    shell
        .run("review --base HEAD")
        .assert(1, &["re/ablation.durable", "the saved trace fails as a test"]);
}

#[test]
fn one_cache_serves_a_repository_and_then_its_dependency_without_touching_either() {
    let shell = Shell::new();
    for (name, more) in [("app", "[dependencies]\ndep.path = '../dep'"), ("dep", "")] {
        shell.write(
            &format!("{name}/Cargo.toml"),
            &format!("[package]\nname = '{name}'\nedition = '2024'\n{more}"),
        );
        shell.write(&format!("{name}/src/main.rs"), "fn main() { oops }");
        shell.write(&format!("{name}/src/lib.rs"), "");
        for line in ["init --quiet", "add --all", "commit --quiet --message=change"] {
            shell.git(&format!("-C {name} {line}"));
        }
    }
    shell.write("dep/src/lib.rs", "// An edit that is not committed.");
    for name in ["app", "dep"] {
        let mut review =
            shell.command(&format!("review --base HEAD --bin {name} --cache ../cache"));
        crate::shell::Ran::of(review.current_dir(shell.path(name)))
            .assert(2, &["cannot find value `oops`"]);
    }
    assert_eq!(shell.read("dep/src/lib.rs"), "// An edit that is not committed.");
}

#[test]
fn scenario_of_which_nothing_ran_is_undecided() {
    Shell::new()
        .run("review re/churn --deep --seeds 0 --base-set variant=hardened")
        .assert(3, &["nothing was run"]);
}

#[test]
fn each_side_is_built_with_the_simulator_and_the_flags_of_the_user() {
    let in_table = |table| format!("[{table}]\nrustflags = ['--cfg', 'theirs']");
    for (variable, config) in [
        (Some(("RUSTFLAGS", "--cfg theirs")), String::new()),
        (Some(("CARGO_ENCODED_RUSTFLAGS", "--cfg\x1ftheirs")), String::new()),
        (None, in_table("build")),
        (None, in_table("target.'cfg(all())'")),
        (None, in_table("target.'cfg(any(unix, windows))'")),
    ] {
        let shell = repository();
        shell.write("Cargo.toml", "[package]\nname = 'tool'\nedition = '2024'\n[workspace]");
        shell.write("src/main.rs", "#[cfg(all(madsim, theirs))] fn main() {}");
        shell.write(".cargo/config.toml", &config);
        shell.commit();
        let mut review = shell.command("review --base HEAD --bin tool");
        review.env_remove("RUSTFLAGS").env_remove("CARGO_ENCODED_RUSTFLAGS").envs(variable);
        // Only a program that has been built can be found to lack the command.
        crate::shell::Ran::of(&mut review).assert(2, &["its harness has no `review`"]);
    }
}

#[test]
fn submodule_that_is_not_checked_out_is_passed_over() {
    let shell = repository();
    let commit = shell.git("rev-parse HEAD");
    shell.git(&format!("update-index --add --cacheinfo 160000,{},vendor", commit.trim()));
    std::fs::create_dir(shell.path("vendor")).unwrap();
    shell.git("commit --quiet --message=submodule");
    shell.run("review --base HEAD").assert(0, &["## No change"]);
}
