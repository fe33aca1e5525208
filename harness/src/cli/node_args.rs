//! The grammar of the commands that run and use real nodes.

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroU32;
use std::path::PathBuf;

use clap::{Args, Subcommand};
use replicheck_impl::NodeId;
use replicheck_impl::runtime::ClusterName;

use crate::Override;

pub(super) const FIRST_ADDRESS: &str = "127.0.0.1:7400";

/// A host's name is looked up once. Of its addresses, the least of IPv4 comes first, so that every
/// node takes the same.
fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text
        .trim()
        .to_socket_addrs()
        .map_err(|cause| format!("expected HOST:PORT, with a host that can be found: {cause}"));
    found?.min().ok_or_else(|| "that host has no address".to_owned())
}

#[derive(Debug, Subcommand)]
pub(super) enum NodeCommand {
    /// Start a cluster of real nodes on loopback, to try it
    #[command(
        after_help = "Example: replicheck cluster --nodes 5 --protocol dynamic --data five-nodes --step-logs"
    )]
    Cluster(ClusterArgs),
    /// Run one real node: the hardened actor, on Chord, over TCP
    #[command(
        after_help = "Example: replicheck node --name d --listen 127.0.0.1:7403 --data data/d --join 127.0.0.1:7400"
    )]
    Node(Box<NodeArgs>),
    /// Give a key a value in a cluster
    #[command(
        after_help = "Example: replicheck put greeting hello\n\nExit status: 0 acknowledged, 2 not sent, 3 not known to have been made."
    )]
    Put {
        /// Up to 1 KiB of text
        key: String,
        /// Up to 1 MiB [default: standard input]
        #[arg(allow_negative_numbers = true)]
        value: Option<String>,
        #[command(flatten)]
        through: Through,
    },
    /// Print a key's value
    #[command(
        after_help = "Example: replicheck get greeting --node 127.0.0.1:7401\n\nExit status: 0 found, 1 there is none, 2 not sent, 3 not known."
    )]
    Get {
        /// The key
        key: String,
        #[command(flatten)]
        through: Through,
    },
    /// Delete a key
    #[command(
        after_help = "Example: replicheck delete greeting\n\nExit status: 0 acknowledged, 2 not sent, 3 not known to have been made."
    )]
    Delete {
        /// The key
        key: String,
        #[command(flatten)]
        through: Through,
    },
    /// Describe a node, and the cluster as it sees it
    #[command(after_help = "Example: replicheck status --node 127.0.0.1:7401")]
    Status {
        #[command(flatten)]
        through: Through,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Have a node hand its values to the others, leave its cluster for good, and stop
    #[command(
        after_help = "Example: replicheck drain --node 127.0.0.1:7402\n\nExit status: 0 drained, 2 refused or not sent, 3 not known."
    )]
    Drain {
        /// The node to drain
        #[arg(long, value_name = "ADDRESS", value_parser = address)]
        node: SocketAddr,
        /// The client's file from `credentials`
        #[arg(long, value_name = "FILE")]
        credentials: Option<PathBuf>,
    },
    /// Take a node that will not come back off its cluster's list of members
    #[command(
        after_help = "Example: replicheck forget c\n\nExit status: 0 forgotten, 2 refused or not sent, 3 not known."
    )]
    Forget {
        /// The node to forget, which must have stopped
        name: NodeId,
        /// Do so even through a node that reaches half of the members or fewer
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        through: Through,
    },
    /// Make the files for mutual TLS: an authority's, a client's, and one for each node
    #[command(after_help = "Example: replicheck credentials secrets a b c")]
    Credentials {
        /// Where to put them. Files that are there already are kept
        folder: PathBuf,
        /// The names of the nodes
        #[arg(value_name = "NODE")]
        nodes: Vec<NodeId>,
    },
}

/// How a client reaches a cluster.
#[derive(Debug, Args)]
pub(super) struct Through {
    /// Any node of the cluster
    #[arg(long, value_name = "ADDRESS", value_parser = address, default_value = FIRST_ADDRESS)]
    pub(super) node: SocketAddr,
    /// The client's file from `credentials`
    #[arg(long, value_name = "FILE")]
    pub(super) credentials: Option<PathBuf>,
}

/// What all of a cluster's nodes must be given alike.
#[derive(Debug, Args)]
pub(super) struct ActorArgs {
    /// dhash, dynamic or re [default: dhash]
    #[arg(long, value_name = "NAME")]
    pub(super) protocol: Option<String>,
    /// Change one of the protocol's keys, as in params.successors=1
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(super) overrides: Vec<Override>,
}

#[derive(Debug, Args)]
pub(super) struct ClusterArgs {
    /// How many
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..=64))]
    pub(super) nodes: u16,
    /// The first node's port; the others have the next ones
    #[arg(long, default_value_t = 7400, value_parser = clap::value_parser!(u16).range(1..=65_400))]
    pub(super) port: u16,
    /// Where the nodes keep their stores
    #[arg(long, value_name = "DIR", default_value = "replicheck-cluster")]
    pub(super) data: PathBuf,
    /// Have each node log its steps there too, for `replay`
    #[arg(long)]
    pub(super) step_logs: bool,
    /// Close each log as a numbered piece whenever it has this many MiB
    #[arg(long, value_name = "MIB", requires = "step_logs")]
    pub(super) rotate_logs: Option<NonZeroU32>,
    /// The stores are a copy: make them a cluster of their own, apart from the original
    #[arg(long)]
    pub(super) restore: bool,
    #[command(flatten)]
    pub(super) actor: ActorArgs,
}

#[derive(Debug, Args)]
pub(super) struct NodeArgs {
    /// a, b, ... up to iv
    #[arg(long, default_value = "a")]
    pub(super) name: NodeId,
    /// Where it keeps its store [default: replicheck-node-NAME]
    #[arg(long, value_name = "DIR")]
    pub(super) data: Option<PathBuf>,
    /// For peers and clients. Any address but loopback needs --credentials
    #[arg(long, value_name = "ADDRESS", value_parser = address, default_value = FIRST_ADDRESS)]
    pub(super) listen: SocketAddr,
    /// Where peers reach it [default: where it listens]
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub(super) advertise: Option<SocketAddr>,
    /// The addresses of a, b and on, this node's included [default: it is alone]
    #[arg(long, value_name = "ADDRESS,...", value_parser = address, value_delimiter = ',')]
    pub(super) founders: Vec<SocketAddr>,
    /// Join a running cluster through this member
    #[arg(long, value_name = "ADDRESS", value_parser = address, conflicts_with = "founders")]
    pub(super) join: Option<SocketAddr>,
    /// The name of its cluster [default: the store's or the members', or one made from --founders]
    #[arg(long, value_name = "NAME")]
    pub(super) cluster: Option<ClusterName>,
    /// The store is a backup: make it part of a new cluster of the --founders, apart from its old one
    #[arg(long, conflicts_with = "join")]
    pub(super) restore: bool,
    /// This node's file from `credentials`
    #[arg(long, value_name = "FILE")]
    pub(super) credentials: Option<PathBuf>,
    /// Append every step to this file, for `replay`
    #[arg(long, value_name = "FILE")]
    pub(super) step_log: Option<PathBuf>,
    /// Close that file as a numbered piece whenever it has this many MiB
    #[arg(long, value_name = "MIB", requires = "step_log")]
    pub(super) rotate_logs: Option<NonZeroU32>,
    #[command(flatten)]
    pub(super) actor: ActorArgs,
    /// The length of Chord's successor list, unless the protocol needs more [default: 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    pub(super) chord_successors: Option<u8>,
    /// How long Chord waits before it takes a node for dead [default: 1000]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) chord_timeout_ms: Option<u32>,
    /// How much to say on standard error: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    pub(super) log_level: tracing::Level,
    /// Also stop when standard input closes, so as not to outlive whoever started it
    #[arg(long)]
    pub(super) until_eof: bool,
}
