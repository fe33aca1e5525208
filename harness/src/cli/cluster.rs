//! `cluster`: starts some nodes on loopback, each a process of its own.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use itertools::Itertools;
use replicheck_impl::NodeId;
use replicheck_impl::runtime::{Client, Status};

use super::node::signalled;
use super::node_args::{ClusterArgs, FIRST_ADDRESS};
use super::print;
use crate::api::{Executable, quoted};
use crate::{Error, Harness, InputError};

const BETWEEN_LOOKS: Duration = Duration::from_millis(100);
/// A node checks every page of its store before it starts.
const MOST_TIME_TO_START: Duration = Duration::from_secs(300);

struct Process {
    node: NodeId,
    address: SocketAddr,
    messages: PathBuf,
    child: Child,
}

/// Each node stops when its standard input closes, so none outlives this process however it ends.
struct Processes(Vec<Process>);

impl Drop for Processes {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|process| drop(process.child.stdin.take()));
        self.0.iter_mut().for_each(|process| drop(process.child.wait()));
    }
}

fn has_store(args: &ClusterArgs, node: NodeId) -> bool {
    args.data.join(node.to_string()).join("store.redb").exists()
}

impl Process {
    fn start(args: &ClusterArgs, node: NodeId, addresses: &[SocketAddr]) -> Result<Self, Error> {
        let (address, file) =
            (addresses[node.index()], |suffix| args.data.join(format!("{node}{suffix}")));
        let messages = file(".log");
        let spawn = || {
            let mut command = Command::new(std::env::current_exe()?);
            command.args([
                "node",
                "--until-eof",
                "--name",
                &node.to_string(),
                "--listen",
                &address.to_string(),
            ]);
            command.arg("--founders").arg(addresses.iter().join(",")).arg("--data").arg(file(""));
            command.args(args.actor.protocol.iter().map(|name| format!("--protocol={name}")));
            command.args(args.actor.overrides.iter().map(|change| format!("--set={change}")));
            if args.step_logs {
                command.arg("--step-log").arg(file(".steps.jsonl"));
            }
            command.args(args.rotate_logs.map(|mib| format!("--rotate-logs={mib}")));
            command.args((args.restore && has_store(args, node)).then_some("--restore"));
            let errors = File::options().create(true).append(true).open(&messages)?;
            command.stdin(Stdio::piped()).stderr(errors).spawn()
        };
        let child = spawn().map_err(Error::writing(&messages))?;
        Ok(Self { node, address, messages, child })
    }

    fn has_ended(&mut self) -> bool {
        !matches!(self.child.try_wait(), Ok(None))
    }

    fn failure(&self) -> InputError {
        let text = fs::read_to_string(&self.messages).unwrap_or_default();
        let last = text.lines().last().unwrap_or("it did not start");
        InputError::new(format!("node {}", self.node), last.trim_start_matches("error: "))
    }

    async fn status(&self) -> Option<Status> {
        let status = Client::connect(self.address, None).await.ok()?.status().await.ok()?;
        Some(status).filter(|it| it.node == self.node)
    }
}

/// Whether a node is in a ring, and reaches each of `processes` where that listens.
fn is_ready(status: &Status, processes: &[Process]) -> bool {
    let is_reached = |it: &Process| {
        status.members.contains(&(it.node, it.address))
            && status.out_of_reach.iter().all(|(node, _)| *node != it.node)
    };
    !status.view.is_empty() && processes.iter().all(is_reached)
}

impl Processes {
    async fn become_ready(&mut self) -> Result<(), InputError> {
        let began = Instant::now();
        loop {
            // The pause comes first: if a port is taken, whoever has it may answer.
            tokio::time::sleep(BETWEEN_LOOKS).await;
            let mut statuses = Vec::new();
            for process in &mut self.0 {
                statuses.push(process.status().await);
                if process.has_ended() {
                    return Err(process.failure());
                }
            }
            let named =
                statuses.iter().flatten().filter_map(|it| Some((it.node, it.cluster.as_ref()?)));
            if let Some(((one, _), (other, _))) = named.tuple_windows().find(|(a, b)| a.1 != b.1) {
                let cause = format!(
                    "nodes {one} and {other} are of different clusters; another may be using these ports, or the stores may be mixed"
                );
                return Err(InputError::new("cluster", cause));
            }
            match statuses.iter().position(|it| it.as_ref().is_none_or(|it| !is_ready(it, &self.0)))
            {
                None => return Ok(()),
                Some(late) if began.elapsed() > MOST_TIME_TO_START => {
                    return Err(self.0[late].failure());
                }
                Some(_) => {}
            }
        }
    }

    async fn watch(&mut self) -> Result<(), Error> {
        while !self.0.is_empty() {
            tokio::time::sleep(BETWEEN_LOOKS).await;
            for process in self.0.extract_if(.., Process::has_ended) {
                print(&format!(
                    "Node {} has stopped; see {}\n",
                    process.node,
                    quoted(&process.messages)
                ))?;
            }
        }
        Ok(())
    }
}

fn directions(args: &ClusterArgs, processes: &[Process]) -> String {
    let program =
        Executable::current().map_or_else(|| "replicheck".to_owned(), |it| it.invocation());
    let row = |it: &Process| format!("  {}  {}  process {}\n", it.node, it.address, it.child.id());
    let rows: String = processes.iter().map(row).collect();
    let first = processes[0].address.to_string();
    let through = if first == FIRST_ADDRESS { String::new() } else { format!(" --node {first}") };
    let data = quoted(&args.data);
    let replay = if args.step_logs {
        format!("Then check the run with: {program} replay {data}\n")
    } else {
        String::new()
    };
    format!(
        "The cluster is up, with its stores and messages in {data}.\n{rows}\n\
         Try: {program} put greeting hello{through}\n     {program} get greeting{through}\n\
         Ctrl-C stops it.\n{replay}"
    )
}

pub(super) async fn run(harness: &Harness, args: &ClusterArgs) -> Result<(), Error> {
    harness.node_protocol(args.actor.protocol.as_deref(), &args.actor.overrides)?;
    fs::create_dir_all(&args.data).map_err(Error::writing(&args.data))?;
    let ports = args.port..args.port + args.nodes;
    let addresses = ports.map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port))).collect_vec();
    let (signal, mut processes) = (signalled()?, Processes(Vec::new()));
    // A node with no store is new to a cluster that has some, and must find the others running.
    let (old, new): (Vec<_>, Vec<_>) =
        NodeId::first(addresses.len()).partition(|&node| has_store(args, node));
    if args.restore && old.is_empty() {
        return Err(InputError::new(args.data.display(), "has no store to restore").into());
    }
    let groups = match old.is_empty() {
        true => vec![new],
        false => [old].into_iter().chain(new.into_iter().map(|node| vec![node])).collect(),
    };
    let supervise = async {
        for group in groups {
            for node in group {
                processes.0.push(Process::start(args, node, &addresses)?);
            }
            processes.become_ready().await?;
        }
        processes.0.sort_by_key(|process| process.node);
        print(&directions(args, &processes.0))?;
        processes.watch().await
    };
    tokio::select! { biased; () = signal => Ok(()), ended = supervise => ended }
}
