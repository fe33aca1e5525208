//! An outside protocol whose values are awkward for engines that do not know their types.

use replicheck::prelude::*;
use replicheck::{CheckOptions, Scenario, SimOptions, Verdict};

const ON_THE_RING: Property = Property::safety("on-the-ring", "A range ends at a quarter.");
const QUARTER: u64 = 1 << 62;

/// Stores a range of the ring, whose ends differ only in their two highest bits.
#[derive(Clone, serde::Deserialize)]
struct Quarters {}

impl Actor for Quarters {
    type Memory = ();
    type RecordKey = ();
    type Record = (u64, u64);
    type Message = u8;
    type Timer = u8;
    type Request = u64;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, (): &mut (), event: Event<Self>, cx: &mut Context<'_, Self>) {
        let Event::Request(ends) = event else { return };
        cx.set_timer(0, std::time::Duration::MAX);
        cx.write((), (ends / 4 * QUARTER, ends % 4 * QUARTER)).unwrap();
    }
}

impl Checkable for Quarters {
    const NAME: &str = "quarters";
    const REQUESTS: &[&str] = &["store"];
    const PROPERTIES: &[Property] = &[ON_THE_RING];

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<u64> {
        (0..16).collect()
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        let (_, end) = sight.hosts()[0].disk().get(&())?;
        Some(if end % QUARTER == 0 { Ok(()) } else { Err(format!("it ends at {end}")) })
    }
}

#[test]
fn values_that_differ_only_in_their_high_bits_are_told_apart() {
    let scenario =
        Scenario::parse("quarters", "protocol = 'quarters'\nnodes = 1\nworkload.store = 2");
    let harness = Harness::project("").with::<Quarters>();
    let report = harness.check(&scenario.unwrap(), &CheckOptions::default()).unwrap();
    assert_eq!(report.property(ON_THE_RING.name).unwrap().verdict, Verdict::Holds);
}

#[test]
fn timer_of_the_greatest_length_can_be_simulated() {
    let text = "protocol = 'quarters'\nnodes = 1\nworkload.store = 2\nfaults.drift = 1";
    let (harness, scenario) = (Harness::project("").with::<Quarters>(), Scenario::parse("q", text));
    let report = harness.sim(&scenario.unwrap(), &SimOptions::new(0..20)).unwrap();
    assert_eq!(report.property(ON_THE_RING.name).unwrap().verdict, Verdict::NotViolated);
}

#[test]
fn harness_may_cross_threads_and_caught_panics() {
    fn require<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>(_: T) {}
    require(Harness::project(""));
}
