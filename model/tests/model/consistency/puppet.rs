//! An actor that acts out a history, so that the monitor of a run can be asked about it.

use std::collections::BTreeSet;

use replicheck_impl::{Actor, Context, Event, NodeId};
use replicheck_model::consistency::{self, Call, Entry, History, Outcome};
use replicheck_model::{
    Action, Arrangement, Checkable, Cluster, Headcount, Instance, Operation, Property,
};

#[derive(Clone, serde::Deserialize)]
struct Puppet {
    #[serde(skip)]
    entries: Vec<Entry>,
}

fn name(place: usize) -> Operation {
    Operation::new("operation", place as u64)
}

/// A request is a position in the history, and so is its reply.
impl Actor for Puppet {
    type Memory = ();
    type RecordKey = u8;
    type Record = u8;
    type Message = u8;
    type Timer = u8;
    type Request = usize;
    type Reply = usize;
    type Note = u8;

    fn handle(&self, (): &mut (), event: Event<Self>, cx: &mut Context<'_, Self>) {
        if let Event::Request(position) = event {
            cx.reply(position);
        }
    }
}

impl Checkable for Puppet {
    const NAME: &str = "puppet";
    const REQUESTS: &[&str] = &[];
    const PROPERTIES: &[Property] = consistency::PROPERTIES;

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<usize> {
        Vec::new()
    }

    fn client_call(&self, &position: &usize) -> Option<Call> {
        let (place, entry) =
            self.entries.iter().enumerate().find(|(_, it)| it.began == position)?;
        Some(Call::new(name(place), entry.key, entry.access).by(entry.client?))
    }

    fn client_outcome(&self, &position: &usize) -> Option<(Operation, Outcome)> {
        self.entries.iter().enumerate().find_map(|(place, entry)| {
            entry.ended.filter(|(end, _)| *end == position).map(|(_, it)| (name(place), it))
        })
    }
}

/// The properties that a run with this history breaks.
pub fn violations(history: &History) -> BTreeSet<&'static str> {
    let puppet = Puppet { entries: history.entries().to_vec() };
    let ends = puppet.entries.iter().filter_map(|it| Some(it.ended?.0));
    let positions: BTreeSet<_> = puppet.entries.iter().map(|it| it.began).chain(ends).collect();
    let one_node = Headcount { founders: 1, spares: 0 };
    let instance = Instance::every(&puppet, one_node, &Arrangement::Spread).unwrap().remove(0);
    let (mut cluster, mut broken) = (Cluster::start(&instance).0, BTreeSet::new());
    for position in positions {
        let report = cluster.apply(&puppet, &Action::Request(NodeId(0), position).into()).unwrap();
        broken.extend(report.findings.violations().map(|(name, _)| name));
    }
    broken
}
