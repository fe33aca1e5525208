//! The checker against its baselines. docs/performance.md gives the method.
//!
//! `reach` as an argument searches the first 100 million states of a larger graph, in place of the comparison.

use replicheck_bench::measure::{CHILD, Measured, arguments, fastest, in_child};
use replicheck_bench::{Goals, Size, Verifier};
use replicheck_model::{Reductions, SearchOptions};

const COMPARED: Size =
    Size { requests: &[[1, 0], [1, 1], [1, 1], [0, 1], [1, 1]], replicas: 3, keep_first: true };
const LARGEST: Size = Size { requests: &[[2, 1], [1, 1], [1, 1], [1, 1], [1, 1]], ..COMPARED };
const REACH: usize = 100_000_000;

fn search(engine: &str, threads: usize) -> usize {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let outcome = pool.install(|| match (engine, SearchOptions::new(Reductions::NONE)) {
        ("safety", plain) => COMPARED.check(Goals::Safety, plain),
        ("liveness", plain) => COMPARED.check(Goals::Liveness, plain),
        ("reduced", _) => COMPARED.check(Goals::Safety, SearchOptions::new(Reductions::default())),
        ("largest", mut plain) => {
            plain.max_states = REACH;
            LARGEST.check(Goals::Safety, plain)
        }
        _ => COMPARED.check_with_actor_model(threads),
    });
    assert!(outcome.violated.is_empty());
    outcome.states
}

/// Two searches that share nothing, at once: the most that a second thread could give here.
fn side_by_side() -> Measured {
    let run = || in_child(&["safety", "1"]);
    let [one, other] = std::thread::scope(|scope| {
        [scope.spawn(run), scope.spawn(run)].map(|it| it.join().unwrap())
    });
    Measured { seconds: (one.seconds + other.seconds) / 4.0, peak_bytes: f64::NAN, ..one }
}

fn report(name: &str, Measured { count, seconds, peak_bytes }: Measured) {
    let memory = if peak_bytes.is_nan() {
        String::new()
    } else {
        format!("{:>7.0} bytes a state", peak_bytes / count)
    };
    println!(
        "{name:<28}{count:>11} states{seconds:>8.2} s{:>10.0} states/s{memory}",
        count / seconds
    );
}

fn compare() {
    let runs: [(&str, &dyn Fn() -> Measured); 6] = [
        ("safety, 1 thread", &|| in_child(&["safety", "1"])),
        ("safety, 2 threads", &|| in_child(&["safety", "2"])),
        ("safety, 2 processes", &side_by_side),
        ("liveness, 1 thread", &|| in_child(&["liveness", "1"])),
        ("liveness, 2 threads", &|| in_child(&["liveness", "2"])),
        ("reduced, 1 thread", &|| in_child(&["reduced", "1"])),
    ];
    let best = fastest(runs.map(|(_, run)| run));
    runs.iter().zip(best).for_each(|((name, _), measured)| report(name, measured));
    let ([one, two, apart, live_one, live_two, reduced], stock) =
        (best, in_child(&["actor-model", "1"]));
    report("ActorModel, 1 thread", stock);
    let mut ratios = vec![
        ("two threads over one, safety", one, two),
        ("two threads over one, liveness", live_one, live_two),
        ("two processes over one", one, apart),
        ("one thread over ActorModel", stock, one),
    ];
    match Verifier::new(&COMPARED) {
        Ok(verifier) => {
            let search = || verifier.check(one.count as usize).unwrap().states;
            let [spin] = fastest([&|| Measured { peak_bytes: f64::NAN, ..Measured::of(search) }]);
            report("SPIN", spin);
            ratios.push(("one thread over SPIN", spin, one));
        }
        Err(error) => println!("SPIN is not measured: {error}"),
    }
    println!();
    for (name, slow, fast) in ratios {
        assert_eq!(slow.count, fast.count, "{name}: the graphs differ");
        println!("{name:<32}{:>7.2} times", slow.seconds / fast.seconds);
    }
    println!("{:<32}{:>7.2} times", "reduced over ActorModel", stock.seconds / reduced.seconds);
}

fn main() {
    match &arguments().iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [CHILD, engine, threads] => {
            Measured::of(|| search(engine, threads.parse().unwrap())).tell_parent()
        }
        ["reach"] => report("largest, 2 threads", in_child(&["largest", "2"])),
        _ => compare(),
    }
}
