//! The contract between a driver and an actor.

use std::time::Duration;

use replicheck_impl::{
    Actor, Context, Disk, Effect, Event, Host, Input, Key, NodeId, Output, Ring,
};

const SYNC: u8 = 0;
const ERASE_ONE: u8 = 100;
const LOOP: u8 = 200;

/// Stores each request as a record of its own, except for the commands above.
struct Scribe;

impl Actor for Scribe {
    type Memory = ();
    type RecordKey = u8;
    type Record = ();
    type Message = u8;
    type Timer = u8;
    type Request = u8;
    type Reply = bool;
    type Note = u8;

    fn handle(&self, (): &mut (), event: Event<Self>, cx: &mut Context<'_, Self>) {
        match event {
            Event::Start => cx.set_timer(0, Duration::from_secs(1)),
            Event::Request(SYNC) => cx.sync(),
            Event::Request(ERASE_ONE) => cx.erase(1),
            Event::Request(LOOP) | Event::Message(..) => cx.send(cx.me(), LOOP),
            Event::Request(key) => {
                let stored = cx.write(key, ()).is_ok();
                cx.reply(stored);
            }
            _ => {}
        }
    }
}

fn apply(host: &mut Host<Scribe>, input: Input<Scribe>, choice: usize) -> Output<Scribe> {
    let mut output = Output::default();
    host.apply(&Scribe, input, &mut |_| choice, &mut output);
    output
}

fn host_after(requests: &[u8]) -> Host<Scribe> {
    let mut host =
        Host::new(NodeId(0), Ring::found([(NodeId(0), Key(0))]).unwrap(), Disk::default());
    apply(&mut host, Input::Start, 0);
    for &request in requests {
        apply(&mut host, Input::Request(request), 0);
    }
    host
}

fn keys(host: &Host<Scribe>) -> Vec<u8> {
    host.disk().iter().map(|(key, ())| *key).collect()
}

#[test]
fn crash_keeps_synced_writes_and_any_prefix_of_the_rest() {
    for (kept, expected) in [vec![1], vec![1, 2], vec![2], vec![2, 3]].into_iter().enumerate() {
        let mut host = host_after(&[1, SYNC, 2, ERASE_ONE, 3]);
        let output = apply(&mut host, Input::Crash, kept);
        assert_eq!(output.choices[0].options, 4);
        assert_eq!(keys(&host), expected);
        assert!(host.memory().is_none() && host.timers().is_empty());
    }
}

#[test]
fn wipe_reports_each_record_that_it_destroys() {
    let mut host = host_after(&[1, SYNC, 2]);
    let gone = [1, 2].map(|key| Effect::Write { key, old: Some(()), new: None });
    assert_eq!(apply(&mut host, Input::Wipe, 0).effects, gone);
    assert!(keys(&host).is_empty());
}

#[test]
fn full_disk_refuses_writes_and_allows_erasing() {
    let mut host = host_after(&[1]);
    apply(&mut host, Input::FillDisk, 0);
    assert!(apply(&mut host, Input::Request(2), 0).effects.contains(&Effect::Reply(false)));
    apply(&mut host, Input::Request(ERASE_ONE), 0);
    apply(&mut host, Input::FreeDisk, 0);
    apply(&mut host, Input::Request(3), 0);
    assert_eq!(keys(&host), [3]);
}

#[test]
fn endless_local_loop_spills_into_the_network() {
    let effects = apply(&mut host_after(&[]), Input::Request(LOOP), 0).effects;
    assert!(effects.contains(&Effect::SendLocal(LOOP)));
    assert_eq!(effects.last(), Some(&Effect::Send(NodeId(0), LOOP, None)));
}
