//! Turns an actor's panic into a value.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, and returns its panic message if it panics. A search may meet the same panic
/// thousands of times, so these are kept off standard error; other panics print as before.
pub(crate) fn panic_in(work: &mut dyn FnMut()) -> Option<String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                previous(info);
            }
        }));
    });
    GUARDED.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    GUARDED.set(false);
    let payload = result.err()?;
    let text = payload.downcast_ref::<String>().map(String::as_str);
    Some(text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message").to_owned())
}
