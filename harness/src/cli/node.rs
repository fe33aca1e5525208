//! `node`, its clients, and `credentials`.

use std::io::{self, IsTerminal, Read};
use std::time::Duration;

use itertools::Itertools;
use replicheck_impl::runtime::{
    Client, ClientError, Cluster, Config, Credentials, Status, issue_credentials, limits,
};

use super::node_args::{NodeArgs, NodeCommand, Through};
use super::{Exit, cluster, print, print_bytes};
use crate::api::quoted;
use crate::input::printable;
use crate::{Error, Harness, InputError};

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
            connect(&through).await?.put(&key, value).await?;
        }
        NodeCommand::Delete { key, through } => connect(&through).await?.delete(&key).await?,
        NodeCommand::Get { key, through } => match connect(&through).await?.get(&key).await? {
            Some(value) if io::stdout().is_terminal() => print(&format!(
                "{}\n",
                printable(String::from_utf8_lossy(&value).trim_end_matches('\n'))
            ))?,
            Some(value) => print_bytes(&value)?,
            None => {
                super::complain(&format!("`{key}` has no value"));
                return Ok(Exit::Unexpected);
            }
        },
        NodeCommand::Status { through, json } => {
            let status = connect(&through).await?.status().await?;
            print(&if json {
                format!("{:#}\n", serde_json::json!(status))
            } else {
                describe(&status)
            })?;
        }
        NodeCommand::Credentials { folder, nodes } => {
            let made = issue_credentials(&folder, &nodes)?;
            let lines: String =
                made.iter().map(|path| format!("Made {}\n", quoted(path))).collect();
            print(if made.is_empty() { "They are all there already.\n" } else { &lines })?;
        }
    }
    Ok(Exit::AsExpected)
}

fn standard_input() -> Result<Vec<u8>, Error> {
    let mut value = Vec::new();
    let read = io::stdin().take(limits::VALUE as u64 + 1).read_to_end(&mut value);
    read.map_err(|cause| InputError::new("standard input", cause))?;
    if value.len() > limits::VALUE { Err(ClientError::TooLarge.into()) } else { Ok(value) }
}

async fn connect(through: &Through) -> Result<Client, Error> {
    let credentials = through.credentials.as_deref().map(Credentials::read).transpose()?;
    Ok(Client::connect(through.node, credentials.as_ref()).await?)
}

fn describe(status: &Status) -> String {
    let view = if status.view.is_empty() {
        "not in the ring yet".to_owned()
    } else {
        status.view.iter().join(" ")
    };
    let members = status.members.iter().map(|(node, address)| format!("{node} at {address}"));
    let rows = [
        ("node", status.node.to_string()),
        ("settings", printable(&status.settings)),
        ("ring", view),
        ("members", members.format(", ").to_string()),
        ("values", format!("{}, deletions included", status.values)),
        ("writes", format!("{} in {} commits, since it started", status.writes, status.commits)),
    ];
    rows.iter().map(|(name, value)| format!("{name:<10}{value}\n")).collect()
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
    config.step_log = args.step_log;
    config.chord.successors = args.chord_successors.map_or(config.chord.successors, usize::from);
    config.chord.timeout =
        args.chord_timeout_ms.map_or(config.chord.timeout, |ms| Duration::from_millis(ms.into()));

    let logger = tracing_subscriber::fmt().with_max_level(args.log_level).with_target(false);
    // An embedding program may have a subscriber of its own.
    let _ = logger.with_ansi(false).log_internal_errors(false).with_writer(io::stderr).try_init();
    let signal = signalled()?;
    let stop = async {
        tokio::select! { () = signal => {}, () = end_of_input(), if args.until_eof => {} }
    };
    node_protocol.run(config, stop).await
}
