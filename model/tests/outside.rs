//! These protocols compile outside the crate, so they use only what any user's can.

#![allow(dead_code, unused_imports)]

use replicheck_model::*;

#[path = "../src/protocols/availability/mod.rs"]
mod availability;
#[path = "../src/protocols/quorum/mod.rs"]
mod quorum;
#[path = "../src/protocols/redundancy/mod.rs"]
mod redundancy;
#[path = "../src/protocols/topk/mod.rs"]
mod topk;
