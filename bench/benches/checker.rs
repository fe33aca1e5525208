//! The checker against its baselines. docs/performance.md gives the method.
//!
//! `reach` as an argument searches the first 100 million states of a larger graph, in place of the comparison.

use std::io;

use replicheck_bench::measure::{CHILD, Measured, arguments, fastest, in_child};
use replicheck_bench::{Goals, Outcome, Rumur, Size, Verifier};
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

/// The fastest of `runs` searches by another program, once that has been `compiled`.
fn rival<T>(
    name: &str,
    runs: usize,
    compiled: io::Result<T>,
    check: impl Fn(&T) -> io::Result<Outcome>,
) -> Option<Measured> {
    let run = |program: &T| {
        let began = std::time::Instant::now();
        let count = check(program)?.states as f64;
        Ok(Measured { count, seconds: began.elapsed().as_secs_f64(), peak_bytes: f64::NAN })
    };
    let all = compiled.and_then(|it| (0..runs).map(|_| run(&it)).collect::<io::Result<Vec<_>>>());
    let all = all.inspect_err(|error| println!("{name} is not measured: {error}")).ok()?;
    all.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)).inspect(|it| report(name, *it))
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
    let states = one.count as usize;
    let spin = |name, compiled| rival(name, 3, compiled, |it: &Verifier| it.check(states));
    let rumur =
        |name, threads| rival(name, 1, Rumur::new(&COMPARED, threads, states), Rumur::check);
    let tlc = |name, threads| rival(name, 1, Ok(()), |()| COMPARED.check_with_tlc(threads));
    let plain_spin = spin("SPIN", Verifier::new(&COMPARED));
    let reducing_spin = spin("SPIN, reducing", Verifier::reducing(&COMPARED));
    let rivals = [
        ("one thread over SPIN", plain_spin, one),
        ("two threads over SPIN", plain_spin, two),
        ("one thread over Rumur", rumur("Rumur, 1 thread", 1), one),
        ("two threads over Rumur's two", rumur("Rumur, 2 threads", 2), two),
        ("one thread over TLC", tlc("TLC, 1 thread", 1), one),
        ("two threads over TLC's two", tlc("TLC, 2 threads", 2), two),
    ];
    ratios
        .extend(rivals.into_iter().filter_map(|(name, theirs, ours)| Some((name, theirs?, ours))));
    println!();
    for (name, slow, fast) in ratios {
        assert_eq!(slow.count, fast.count, "{name}: the graphs differ");
        println!("{name:<32}{:>7.2} times", slow.seconds / fast.seconds);
    }
    for (name, theirs) in [("ActorModel", Some(stock)), ("SPIN, reducing", reducing_spin)] {
        if let Some(theirs) = theirs {
            println!("reduced over {name:<19}{:>7.2} times", theirs.seconds / reduced.seconds);
        }
    }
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
