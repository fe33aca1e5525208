//! These protocols compile outside the crate, so they use only what any user's can.

#![allow(dead_code, unused_imports)]

use replicheck_model::*;

#[path = "../src/availability/mod.rs"]
mod availability;
#[path = "../src/redundancy/mod.rs"]
mod redundancy;
#[path = "../src/topk/mod.rs"]
mod topk;
