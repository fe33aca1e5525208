//! What a long command does with the terminal: progress bars, and Ctrl-C.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

const TICK: Duration = Duration::from_millis(200);

/// Ctrl-C or SIGTERM sets the flag. A second Ctrl-C ends the process, and so does the first if it
/// cannot be caught. A second SIGTERM does not, since `timeout` sends two.
pub(super) fn catch_interruptions() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let _ = flag::register_conditional_default(SIGINT, flag.clone())
        .and_then(|_| flag::register(SIGINT, flag.clone()));
    let _ = flag::register(SIGTERM, flag.clone());
    if std::io::stderr().is_terminal() {
        let flag = flag.clone();
        std::thread::spawn(move || {
            while !flag.load(Relaxed) {
                std::thread::sleep(TICK);
            }
            super::complain("\nFinishing the runs under way. Another Ctrl-C stops at once.");
        });
    }
    flag
}

/// indicatif draws on standard error, only on a terminal, and clears the bar when it is dropped.
pub(super) fn progress_bar(name: &str, length: Option<u64>, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = length
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style)
        .with_prefix(name.to_owned());
    bar.enable_steady_tick(TICK);
    bar
}
