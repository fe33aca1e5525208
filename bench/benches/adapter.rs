//! What it costs to wrap a core, beside a native actor. docs/performance.md gives the method.

use replicheck::model::Reductions;
use replicheck::model::wrap::Wrapped;
use replicheck::{
    CheckOptions, Coverage, Harness, HuntOptions, Report, Scenario, SimOptions, Status,
};
use replicheck_bench::measure::{Measured, fastest};
use replicheck_bench::{NativeGossip, WrappedGossip};

const FORMS: [(&str, &str); 3] = [
    ("native", "protocol = 'native'"),
    ("wrapped, with a key", "protocol = 'wrapped'\nparams.has_key = true"),
    ("wrapped, with none", "protocol = 'wrapped'\nparams.has_key = false"),
];

/// `run` gives states or steps.
fn compare(engine: &str, bounds: &str, run: impl Fn(&Harness, &Scenario) -> Report) {
    let harness = Harness::project("").with::<NativeGossip>().with::<Wrapped<WrappedGossip>>();
    let measure = |form: usize| {
        let scenario = Scenario::parse("gossip", &format!("{}\n{bounds}", FORMS[form].1)).unwrap();
        Measured::of(|| {
            let report = run(&harness, &scenario);
            assert_eq!(report.status(), Status::AsExpected, "{report}");
            if let Coverage::Search { states, .. } = report.coverage { states } else { 0 }
        })
    };
    let all = fastest([&|| measure(0), &|| measure(1), &|| measure(2)]);
    assert_eq!(all[0].count, all[1].count, "an exact key must give the native actor's states");
    for ((form, _), Measured { count, seconds, .. }) in FORMS.into_iter().zip(all) {
        let states = if count > 0.0 { format!("{count:>10} states") } else { String::new() };
        println!(
            "{engine:<7}{form:<22}{seconds:>7.2} s{:>7.2} times{states}",
            seconds / all[0].seconds
        );
    }
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    let mut exhaustively = CheckOptions::default();
    exhaustively.reductions = Reductions::NONE;
    compare("check", "workload.tell = 2\nfaults.duplicate = 1", |harness, it| {
        harness.check(it, &exhaustively).unwrap()
    });
    let large = "nodes = 5\nworkload.tell = 8\nfaults.duplicate = 4";
    compare("sim", large, |harness, it| harness.sim(it, &SimOptions::new(0..300)).unwrap());
    compare("hunt", large, |harness, it| harness.hunt(it, &HuntOptions::new(0..10)).unwrap());
}
