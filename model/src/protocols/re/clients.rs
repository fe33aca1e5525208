//! Updates and lookups, as the consistency properties see them. A document's value is its version.

use replicheck_impl::re::{self, Reply, Request, Verdict};

use super::workload::{LOOKUP, UPDATE};
use crate::Operation;
use crate::consistency::{Access, Call, Outcome};

pub(super) fn call(request: &Request) -> Option<Call> {
    match *request {
        Request::Update(doc, content) => {
            let id = Operation::new(UPDATE, content.version.0);
            Some(Call::new(id, doc, Access::Write(content.version.into())))
        }
        Request::Lookup { id, doc, .. } => {
            Some(Call::new(Operation::new(LOOKUP, id.0), doc, Access::Read))
        }
        _ => None,
    }
}

pub(super) fn outcome(reply: &Reply) -> Option<(Operation, Outcome)> {
    match *reply {
        Reply::Update(_, version, verdict) => {
            // Some replicas may have an update that was refused.
            let outcome = if verdict == Verdict::Done { Outcome::Done } else { Outcome::Unknown };
            Some((Operation::new(UPDATE, version.0), outcome))
        }
        Reply::Lookup(id, end) => {
            let outcome = match end {
                re::Outcome::Found(_, content) => Outcome::Read(Some(content.version.into())),
                re::Outcome::NotFound => Outcome::Read(None),
                re::Outcome::Unavailable => Outcome::Failed,
            };
            Some((Operation::new(LOOKUP, id.0), outcome))
        }
        Reply::Add(..) | Reply::Delete(..) => None,
    }
}
