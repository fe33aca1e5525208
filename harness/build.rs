//! Rebuilds when a scenario is added or edited: `include_dir!` cannot tell Cargo that.

fn main() {
    println!("cargo::rerun-if-changed=scenarios");
}
