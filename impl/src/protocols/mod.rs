//! The built-in actors, each in a folder of its own.

#[doc(hidden)]
pub mod availability;
pub mod chord;
#[doc(hidden)]
pub mod quorum;
#[doc(hidden)]
pub mod re;
#[doc(hidden)]
pub mod redundancy;
#[doc(hidden)]
pub mod storage;
#[doc(hidden)]
pub mod topk;
