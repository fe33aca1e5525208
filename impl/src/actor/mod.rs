//! What an actor is, and the host that every driver runs it in.

mod claim;
mod clock;
mod context;
mod disk;
mod host;
mod ids;
mod listed;
mod node_id;
mod ring;
mod traits;

pub use claim::Claim;
pub use clock::{ClockReading, Driver, Stamp, resolution_of};
pub use context::{Choice, Chooser, Context};
pub use disk::{Disk, DiskFull};
pub use host::{Host, Input, Output};
pub use ids::{DocId, Index, LookupId, Version};
pub use listed::Listed;
pub use node_id::{BadName, NodeId};
pub use ring::{Epoch, Key, Member, Ring};
pub use traits::{Actor, Effect, Event, Named, Value};
