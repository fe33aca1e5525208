//! The hand-over to the storage thread, under loom: the shipped source, on loom's primitives.

// The journal and the models are each compiled twice, on different primitives.
#![allow(clippy::duplicate_mod)]

mod sound;
mod weakened;

#[test]
fn nothing_is_acknowledged_before_its_sync_and_no_wake_up_is_lost() {
    sound::models::every_write_is_acknowledged();
}

#[test]
fn shutdown_commits_all_that_was_submitted() {
    sound::models::shutdown();
}

#[test]
fn failed_commit_is_never_acknowledged_and_leaves_nobody_waiting() {
    sound::models::failure();
}

#[test]
#[should_panic = "acknowledged before its sync"]
fn relaxed_watermark_is_caught() {
    weakened::models::every_write_is_acknowledged();
}
