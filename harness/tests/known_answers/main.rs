//! Tiny protocols whose right verdicts can be worked out by hand, written against the public API.

mod crashes;
mod history;
mod specifications;
mod time;
mod timers;
mod tiny;
