mod backup;

use replicheck::Harness;

fn harness() -> Harness {
    Harness::project(env!("CARGO_MANIFEST_DIR")).with::<backup::Backup>()
}

fn main() -> std::process::ExitCode {
    replicheck::cli::main(&harness())
}

#[test]
fn every_run_keeps_the_promises() {
    for report in harness().assert_check("") {
        insta::assert_snapshot!(report.name.clone(), report);
    }
}

#[test]
fn simulated_runs_keep_them_too() {
    harness().assert_sim("", 0..200);
}

#[test]
fn old_bugs_stay_fixed() {
    harness().assert_traces();
}
