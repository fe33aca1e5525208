//! Tiny protocols whose right verdicts can be worked out by hand, written against the public API.

mod clients;
mod clocks;
mod corruption;
mod crashes;
mod history;
mod links;
mod profiles;
mod scale;
mod specifications;
mod time;
mod timers;
mod tiny;
mod unlimited;
mod wrapped;
