//! One consistency property, on one register.

use super::freshness::{Freshness, Guarantee};
use super::limits::Meter;
use super::register::Register;
use super::{
    Call, GaveUp, LINEARIZABLE, MONOTONIC_READS, NO_LOST_WRITE, Outcome, READ_YOUR_WRITES, Value,
};
use crate::property::Property;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Judge {
    Linearizable(Register),
    Fresh(Freshness),
}

impl Judge {
    /// There is none for a property of another module.
    pub(super) fn new(property: Property, initial: Option<Value>) -> Option<Self> {
        let guarantee = match property {
            LINEARIZABLE => return Some(Self::Linearizable(Register::new(initial))),
            READ_YOUR_WRITES => Guarantee::ReadYourWrites,
            MONOTONIC_READS => Guarantee::MonotonicReads,
            NO_LOST_WRITE => Guarantee::NoLostWrite,
            _ => return None,
        };
        Some(Self::Fresh(Freshness::new(guarantee, initial)))
    }

    pub(super) fn begin(&mut self, call: Call) {
        match self {
            Self::Linearizable(register) => register.begin(call.id, call.access),
            Self::Fresh(freshness) => freshness.begin(call),
        }
    }

    /// Whether the property is kept, if the operation puts it to the test. One that `is_optional`
    /// is over, and may or may not have taken effect.
    pub(super) fn end(
        &mut self,
        call: Call,
        outcome: Outcome,
        is_optional: bool,
        meter: &mut Meter,
    ) -> Result<Option<bool>, GaveUp> {
        match self {
            Self::Linearizable(register) => {
                register.end(call.id, outcome, is_optional, meter)?;
                let has_looked = !call.access.is_blind()
                    && !matches!(outcome, Outcome::Failed | Outcome::Unknown);
                Ok(Some(register.is_linearizable()).filter(|is_kept| has_looked || !is_kept))
            }
            Self::Fresh(freshness) => Ok(freshness.end(call, outcome, is_optional)),
        }
    }
}
