//! The built-in protocols' properties and specifications, each in a folder of its own.

pub mod availability;
pub mod chord;
pub mod quorum;
pub mod re;
pub mod redundancy;
pub mod storage;
pub mod topk;

#[cfg(feature = "protocols")]
use crate::erased::ProtocolType;

/// What `Harness::default` knows.
#[cfg(feature = "protocols")]
pub static BUILT_IN: &[ProtocolType] = &[
    ProtocolType::of::<re::ReplicaEnumeration>(),
    ProtocolType::of::<storage::Dynamic>(),
    ProtocolType::of::<storage::Dhash>(),
    ProtocolType::of::<chord::ChordRing>(),
    ProtocolType::of::<chord::ChordSpec>(),
    ProtocolType::of::<availability::Strategies>(),
    ProtocolType::of::<redundancy::Schemes>(),
    ProtocolType::of::<topk::Caching>(),
    ProtocolType::of::<quorum::QuorumStore>(),
];

/// The entry of `P` in [`BUILT_IN`]. Unlike [`ProtocolType::of`], this compiles nothing again.
///
/// # Panics
/// If `P` is not built in.
#[cfg(feature = "protocols")]
pub fn built_in<P: crate::Protocol>() -> &'static ProtocolType {
    BUILT_IN.iter().find(|known| known.name == P::NAME).expect("the protocol is built in")
}
