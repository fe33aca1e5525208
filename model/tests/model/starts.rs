//! A search cannot follow all that a founder may do on first starting, and must say so.

use replicheck_impl::{Actor, Context, Event, NodeId};
use replicheck_model::{
    Arrangement, Bounds, Checkable, Cutoff, Headcount, Instance, Judgement, Property, Reductions,
    SearchOptions, Sight, Verdict, check,
};

#[derive(Clone, serde::Deserialize)]
struct Founder {
    options: usize,
}

impl Actor for Founder {
    type Memory = usize;
    type RecordKey = ();
    type Record = ();
    type Message = u8;
    type Timer = u8;
    type Request = u8;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, chosen: &mut usize, _: Event<Self>, cx: &mut Context<'_, Self>) {
        *chosen = cx.choose(self.options);
    }
}

impl Checkable for Founder {
    const NAME: &str = "founder";
    const REQUESTS: &[&str] = &[];
    const PROPERTIES: &[Property] = &[Property::safety("first", "It takes the first option.")];

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<u8> {
        Vec::new()
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        Some(if *sight.hosts()[0].memory()? == 0 { Ok(()) } else { Err(String::new()) })
    }
}

#[test]
fn choice_on_first_starting_leaves_the_search_incomplete() {
    let verdicts = [1, 2].map(|options| {
        let nodes = Headcount { founders: 1, spares: 0 };
        let instances = Instance::every(&Founder { options }, nodes, &Arrangement::Hashed).unwrap();
        let options = SearchOptions::new(Reductions::default());
        check(&instances, &Bounds::default(), options).verdicts.remove(0).1
    });
    assert_eq!(verdicts, [Verdict::Holds, Verdict::Incomplete(Cutoff::Declined)]);
}
