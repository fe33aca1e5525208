//! `node`, its clients, and `credentials`.

use std::io::{self, IsTerminal, Read};
use std::num::NonZeroU64;
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::NodeId;
use replicheck_impl::runtime::{
    Client, Cluster, Config, Credentials, Status, issue_credentials, limits,
};

use super::node_args::{NodeArgs, NodeCommand, Through};
use super::terminal::progress_bar;
use super::{Exit, cluster, print, print_bytes};
use crate::api::quoted;
use crate::input::{MIB, printable};
use crate::{Error, Harness, InputError};

const BETWEEN_LOOKS: Duration = Duration::from_millis(250);

pub(super) fn run(harness: &Harness, command: NodeCommand) -> Result<Exit, Error> {
    // The actor is one task and the store has a thread of its own, so more threads would only contend.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|cause| InputError::new("tokio", cause))?.block_on(carry_out(harness, command))
}

async fn carry_out(harness: &Harness, command: NodeCommand) -> Result<Exit, Error> {
    match command {
        NodeCommand::Cluster(args) => cluster::run(harness, &args).await?,
        NodeCommand::Node(args) => serve(harness, *args).await?,
        NodeCommand::Put { key, value, through } => {
            let value = value.map_or_else(standard_input, |text| Ok(text.into_bytes()))?;
            check_length("value", value.len(), limits::VALUE)?;
            connect_for(&key, &through).await?.put(&key, value).await?;
        }
        NodeCommand::Delete { key, through } => {
            connect_for(&key, &through).await?.delete(&key).await?
        }
        NodeCommand::Get { key, through } => {
            match connect_for(&key, &through).await?.get(&key).await? {
                Some(value) if io::stdout().is_terminal() => print(&format!(
                    "{}\n",
                    printable(String::from_utf8_lossy(&value).trim_end_matches('\n'))
                ))?,
                Some(value) => print_bytes(&value)?,
                None => {
                    super::complain(&format!("`{key}` has no value"));
                    return Ok(Exit::Unexpected);
                }
            }
        }
        NodeCommand::Status { through, json } => {
            let status = connect(&through).await?.status().await?;
            print(&if json {
                format!("{:#}\n", serde_json::json!(status))
            } else {
                describe(&status)
            })?;
        }
        NodeCommand::Drain { node, credentials } => drain(&Through { node, credentials }).await?,
        NodeCommand::Forget { name, force, through } => forget(name, force, &through).await?,
        NodeCommand::Credentials { folder, nodes } => {
            let made = issue_credentials(&folder, &nodes)?;
            let lines: String =
                made.iter().map(|path| format!("Made {}\n", quoted(path))).collect();
            print(if made.is_empty() { "They are all there already.\n" } else { &lines })?;
        }
    }
    Ok(Exit::AsExpected)
}

/// Up to one byte more than a value may have.
fn standard_input() -> Result<Vec<u8>, InputError> {
    let mut value = Vec::new();
    let read = io::stdin().take(limits::VALUE as u64 + 1).read_to_end(&mut value);
    read.map(|_| value).map_err(|cause| InputError::new("standard input", cause))
}

fn check_length(what: &str, bytes: usize, most: usize) -> Result<(), InputError> {
    match bytes > most {
        true => Err(InputError::new(
            format!("the {what}"),
            format!("is too long; a {what} has at most {most} bytes"),
        )),
        false => Ok(()),
    }
}

async fn connect(through: &Through) -> Result<Client, Error> {
    let credentials = through.credentials.as_deref().map(Credentials::read).transpose()?;
    Ok(Client::connect(through.node, credentials.as_ref()).await?)
}

/// A node that is cut off from its cluster still answers, so its client is told.
async fn connect_for(key: &str, through: &Through) -> Result<Client, Error> {
    check_length("key", key.len(), limits::KEY)?;
    let client = connect(through).await?;
    for warning in client.status().await.into_iter().flat_map(|status| status.warnings) {
        super::complain(&format!("warning: {warning}"));
    }
    Ok(client)
}

async fn forget(name: NodeId, is_forced: bool, through: &Through) -> Result<(), Error> {
    let client = connect(through).await?;
    let Status { node, members, out_of_reach, .. } = client.status().await?;
    if 2 * out_of_reach.len() >= members.len() && !is_forced {
        let cause = format!(
            "node {node} cannot reach {} of the {} members, so it may be the one that is cut off; ask another, or add --force",
            out_of_reach.len(),
            members.len()
        );
        return Err(InputError::new(format!("forget {name}"), cause).into());
    }
    Ok(client.forget(name).await?)
}

async fn drain(through: &Through) -> Result<(), Error> {
    let client = connect(through).await?;
    let Status { node, values, .. } = client.status().await?;
    let bar = progress_bar("handed over", Some(values), "{prefix} {wide_bar} {pos}/{len}");
    let show = async {
        while let Ok(status) = client.status().await {
            bar.set_position(values.saturating_sub(status.values));
            tokio::time::sleep(BETWEEN_LOOKS).await;
        }
        std::future::pending().await
    };
    let drained = tokio::select! { drained = client.drain() => drained, never = show => never };
    bar.finish_and_clear();
    drained?;
    print(&format!("Node {node} has handed all its values over, and has left its cluster.\n"))
}

fn describe(status: &Status) -> String {
    let view = if status.view.is_empty() {
        "not in the ring yet".to_owned()
    } else {
        status.view.iter().join(" ")
    };
    let member = |(node, address): &(NodeId, _)| {
        format!(
            "{node} at {address}{}",
            if status.draining.contains(node) { " (draining)" } else { "" }
        )
    };
    let cluster = status.cluster.as_ref().map(ToString::to_string);
    let mut rows = vec![
        ("node", status.node.to_string()),
        ("cluster", cluster.unwrap_or_else(|| "no name; --cluster gives it one".to_owned())),
    ];
    rows.extend(status.store.map(|store| ("store", store.to_string())));
    rows.extend([
        ("settings", status.settings.clone()),
        ("ring", view),
        ("members", status.members.iter().map(member).join(", ")),
    ]);
    rows.extend(
        status.out_of_reach.iter().map(|(node, why)| ("unreached", format!("{node}: {why}"))),
    );
    rows.extend([
        ("values", format!("{}, deletions included", status.values)),
        ("writes", format!("{} in {} commits, since it started", status.writes, status.commits)),
    ]);
    if status.damaged + status.repaired > 0 {
        rows.push((
            "damaged",
            format!("{} now, and {} repaired since it started", status.damaged, status.repaired),
        ));
    }
    rows.extend(status.warnings.iter().map(|warning| ("warning", warning.clone())));
    rows.iter().map(|(name, value)| format!("{name:<10}{}\n", printable(value))).collect()
}

/// SIGTERM or Ctrl-C. Both are caught from the call on, and not only from the first poll.
pub(super) fn signalled() -> Result<impl Future<Output = ()>, InputError> {
    let uncaught = |cause| InputError::new("signals", cause);
    #[cfg(unix)]
    let (mut interrupt, mut terminate) = {
        use tokio::signal::unix::{SignalKind, signal};
        (
            signal(SignalKind::interrupt()).map_err(uncaught)?,
            signal(SignalKind::terminate()).map_err(uncaught)?,
        )
    };
    #[cfg(windows)]
    let (mut interrupt, mut terminate) = {
        use tokio::signal::windows::{ctrl_c, ctrl_close};
        (ctrl_c().map_err(uncaught)?, ctrl_close().map_err(uncaught)?)
    };
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    })
}

/// tokio's own reader of standard input would keep the process from ending.
async fn end_of_input() {
    let (ended, end) = tokio::sync::oneshot::channel();
    std::thread::spawn(|| ended.send(io::copy(&mut io::stdin(), &mut io::sink())));
    let _ = end.await;
}

async fn serve(harness: &Harness, args: NodeArgs) -> Result<(), Error> {
    let node_protocol =
        harness.node_protocol(args.actor.protocol.as_deref(), &args.actor.overrides)?;
    let data = args.data.unwrap_or_else(|| format!("replicheck-node-{}", args.name).into());
    let mut config = Config::new(args.name, args.listen, data);
    config.advertise = args.advertise;
    config.cluster = args.join.map_or(Cluster::Found(args.founders), Cluster::Join);
    config.credentials = args.credentials.as_deref().map(Credentials::read).transpose()?;
    (config.cluster_name, config.restore) = (args.cluster, args.restore);
    config.step_log = args.step_log;
    config.step_log_piece =
        args.rotate_logs.and_then(|mib| NonZeroU64::new(u64::from(mib.get()) * MIB));
    config.chord.successors = args.chord_successors.map_or(config.chord.successors, usize::from);
    config.chord.timeout =
        args.chord_timeout_ms.map_or(config.chord.timeout, |ms| Duration::from_millis(ms.into()));

    let logger = tracing_subscriber::fmt().with_max_level(args.log_level).with_target(false);
    // An embedding program may have a subscriber of its own.
    let _ = logger.with_ansi(false).log_internal_errors(false).with_writer(io::stderr).try_init();
    match rlimit::increase_nofile_limit(limits::FILES) {
        Ok(limits::FILES..) => {}
        Ok(files) => {
            tracing::warn!("may open only {files} files, so clients could shut its peers out")
        }
        Err(cause) => tracing::warn!("cannot raise its limit on open files: {cause}"),
    }
    let signal = signalled()?;
    let stop = async {
        tokio::select! { () = signal => {}, () = end_of_input(), if args.until_eof => {} }
    };
    node_protocol.run(config, stop).await
}
