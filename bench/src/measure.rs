//! Times work in a process of its own, so that its peak memory is its own.

use std::process::Command;
use std::time::Instant;

/// The first argument of a process that [`in_child`] starts.
pub const CHILD: &str = "child";
const ROUNDS: usize = 3;

/// One run.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    /// States or messages.
    pub count: f64,
    /// By the wall clock.
    pub seconds: f64,
    /// The process's peak resident size, or NaN where Linux does not tell it.
    pub peak_bytes: f64,
}

impl Measured {
    /// Measures `work`, which says how much it did.
    pub fn of(work: impl FnOnce() -> usize) -> Self {
        let began = Instant::now();
        let (count, seconds) = (work() as f64, began.elapsed().as_secs_f64());
        Self { count, seconds, peak_bytes: peak_bytes("self") }
    }

    /// What a child does last.
    pub fn tell_parent(self) {
        println!("{} {} {}", self.count, self.seconds, self.peak_bytes);
    }
}

/// The peak resident size of the process with this name under /proc, or NaN.
pub fn peak_bytes(process: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let kib = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok());
    kib.unwrap_or(f64::NAN) * 1_024.0
}

/// The benchmark's own arguments, less Cargo's.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|word| word != "--bench").collect()
}

/// Runs this program again with [`CHILD`] and `words`.
///
/// # Panics
/// If the child fails.
pub fn in_child(words: &[&str]) -> Measured {
    let run = || Command::new(std::env::current_exe()?).arg(CHILD).args(words).output();
    let output = run().expect("a benchmark can start itself");
    let text = String::from_utf8_lossy(&output.stdout);
    match text.split_whitespace().filter_map(|figure| figure.parse().ok()).collect::<Vec<_>>()[..] {
        [count, seconds, peak_bytes] => Measured { count, seconds, peak_bytes },
        _ => panic!("{}", String::from_utf8_lossy(&output.stderr)),
    }
}

/// The fastest of a few runs of each, taken in turns: a shared machine only ever slows a run down,
/// and does so for a while at a time.
pub fn fastest<const N: usize>(runs: [&dyn Fn() -> Measured; N]) -> [Measured; N] {
    let mut best = runs.map(|run| run());
    for _ in 1..ROUNDS {
        for (best, again) in best.iter_mut().zip(runs.map(|run| run())) {
            if again.seconds < best.seconds {
                *best = again;
            }
        }
    }
    best
}
