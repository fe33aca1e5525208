//! The behaviour of madsim that the simulator relies on.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use madsim::net::{Endpoint, NetSim};
use madsim::runtime::{Handle, NodeHandle, Runtime};
use madsim::time::{Instant, sleep};

const SECOND: Duration = Duration::from_secs(1);

/// Two simulated nodes. The receiver notes when each message reaches it.
struct Pair {
    sender: NodeHandle,
    receiver: NodeHandle,
    outlet: Endpoint,
    arrivals: Arc<Mutex<Vec<Instant>>>,
}

fn address(host: u8) -> SocketAddr {
    SocketAddr::from(([10, 0, 0, host], 1))
}

impl Pair {
    async fn send(&self) {
        self.outlet.send_to_raw(address(2), 0, Box::new(())).await.unwrap();
        sleep(SECOND).await;
    }

    fn received(&self) -> usize {
        self.arrivals.lock().unwrap().len()
    }
}

fn with_pair(test: impl AsyncFnOnce(Pair, Handle)) {
    let mut config = madsim::Config::default();
    config.net.send_latency = Duration::from_micros(1)..Duration::from_micros(2);
    Runtime::with_seed_and_config(0, config).block_on(async {
        let arrivals = Arc::new(Mutex::new(Vec::new()));
        let (handle, log) = (Handle::current(), arrivals.clone());
        let listen = move || {
            let log = log.clone();
            async move {
                let inlet = Endpoint::bind(address(2)).await.unwrap();
                while inlet.recv_from_raw(0).await.is_ok() {
                    log.lock().unwrap().push(Instant::now());
                }
            }
        };
        let receiver = handle.create_node().ip(address(2).ip()).init(listen).build();
        let sender = handle.create_node().ip(address(1).ip()).build();
        let outlet = sender.spawn(Endpoint::bind(address(1))).await.unwrap().unwrap();
        sleep(SECOND).await;
        test(Pair { sender, receiver, outlet, arrivals }, handle).await;
    });
}

#[test]
fn message_takes_two_milliseconds_of_handling() {
    with_pair(async |pair, _| {
        let sent = Instant::now();
        pair.send().await;
        assert_eq!((pair.arrivals.lock().unwrap()[0] - sent).as_millis(), 2);
    });
}

#[test]
fn paused_node_gets_its_messages_on_resuming() {
    with_pair(async |pair, handle| {
        handle.pause(pair.receiver.id());
        pair.send().await;
        assert_eq!(pair.received(), 0);
        handle.resume(pair.receiver.id());
        sleep(SECOND).await;
        assert_eq!(pair.received(), 1);
    });
}

#[test]
fn kill_loses_the_waiting_messages_and_those_sent_before_the_restart() {
    with_pair(async |pair, handle| {
        handle.pause(pair.receiver.id());
        pair.send().await;
        handle.kill(pair.receiver.id());
        pair.send().await;
        handle.restart(pair.receiver.id());
        sleep(SECOND).await;
        pair.send().await;
        assert_eq!(pair.received(), 1);
    });
}

#[test]
fn cut_link_discards_in_one_direction() {
    with_pair(async |pair, _| {
        NetSim::current().clog_link(pair.receiver.id(), pair.sender.id());
        pair.send().await;
        NetSim::current().clog_link(pair.sender.id(), pair.receiver.id());
        pair.send().await;
        NetSim::current().unclog_link(pair.sender.id(), pair.receiver.id());
        sleep(SECOND).await;
        assert_eq!(pair.received(), 1);
    });
}
