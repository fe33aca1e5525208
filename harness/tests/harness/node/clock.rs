//! A real node answers its actor's questions about the time, and its log has the answers.

use std::time::{Duration, SystemTime};

use replicheck::actor::runtime::{Config, Node, Operation, Progress, Service, ValueId};
use replicheck::prelude::*;
use replicheck::{Logs, Verdict};

use super::{PATIENCE, block_on, free_addresses};
use crate::shell::Shell;

const RISE: Property = Property::safety("rise", "A later stamp is greater.");

/// Sets two short timers and a long one. The first to fire asks about all three.
#[derive(Clone, serde::Deserialize)]
struct Clocked {}

/// Which timers ran, two stamps, and the wall clock.
type Seen = ([bool; 3], [Stamp; 2], Duration);

impl Actor for Clocked {
    type Memory = ();
    type RecordKey = ();
    type Record = Seen;
    type Message = u8;
    type Timer = u8;
    type Request = u8;
    type Reply = u8;
    type Note = u8;

    fn handle(&self, (): &mut (), event: Event<Self>, cx: &mut Context<'_, Self>) {
        match event {
            Event::Start => (0..)
                .zip([20, 20, 3_600_000])
                .for_each(|(it, ms)| cx.set_timer(it, Duration::from_millis(ms))),
            Event::Timer(_) if cx.disk().get(&()).is_none() => {
                // Stands for a pause, in which the other short timer runs out.
                std::thread::sleep(Duration::from_millis(20));
                let seen =
                    ([0, 1, 2].map(|it| cx.is_running(&it)), [cx.stamp(), cx.stamp()], cx.now());
                cx.write((), seen).unwrap();
            }
            _ => {}
        }
    }

    fn clock_resolution(&self) -> Duration {
        Duration::from_secs(1)
    }
}

impl Checkable for Clocked {
    const NAME: &str = "clocked";
    const REQUESTS: &[&str] = &[];
    const PROPERTIES: &[Property] = &[RISE];

    fn requests(&self, _: &str, _: u32, _: NodeId) -> Vec<u8> {
        Vec::new()
    }

    fn judge(&self, _: Property, sight: &Sight<Self>) -> Judgement {
        let (_, [first, second], _) = sight.hosts()[0].disk().get(&())?;
        Some(if first < second { Ok(()) } else { Err("it is not".to_owned()) })
    }
}

impl Service for Clocked {
    fn request(&self, _: Operation) -> u8 {
        0
    }

    fn progress(_: &u8) -> Option<Progress> {
        None
    }

    fn carried(_: &u8) -> Vec<ValueId> {
        Vec::new()
    }

    fn held((): &(), _: &Seen) -> Option<ValueId> {
        None
    }
}

#[test]
fn log_has_what_the_actor_learnt_of_the_time_and_replays() {
    let shell = Shell::new();
    let mut config = Config::new(NodeId(0), free_addresses(1)[0], shell.path("data"));
    config.settings = r#"{"protocol":"clocked"}"#.to_owned();
    config.step_log = Some(shell.path("a.jsonl"));
    block_on(async {
        let written = async {
            while !shell.read("a.jsonl").contains("writes") {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        let stop = async { tokio::time::timeout(PATIENCE, written).await.unwrap() };
        Node::start(Clocked {}, config).await.unwrap().run(stop).await.unwrap();
    });
    let log = shell.read("a.jsonl");
    let entry: serde_json::Value =
        serde_json::from_str(log.lines().find(|it| it.contains("writes")).unwrap()).unwrap();
    let (running, _, now): Seen =
        serde_json::from_value(entry["did"]["writes"][0][1].clone()).unwrap();
    assert_eq!((running, now.subsec_nanos()), ([false, false, true], 0));
    assert!(SystemTime::UNIX_EPOCH.elapsed().unwrap().abs_diff(now) < PATIENCE);

    let harness = Harness::default().serving::<Clocked>("");
    let replay = || harness.replay_logs(&Logs::read(&[shell.path("a.jsonl")]).unwrap());
    assert_eq!(replay().unwrap().property("rise").unwrap().verdict, Verdict::NotViolated);
    shell.edit("a.jsonl", r#""choices":[1,0,"#, r#""choices":[0,0,"#);
    assert!(replay().unwrap_err().to_string().contains("but in the model it does"));
}
