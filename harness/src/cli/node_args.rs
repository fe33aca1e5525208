//! The grammar of the commands that run and use real nodes.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{Args, Subcommand};
use replicheck_impl::NodeId;

use crate::Override;

pub(super) const FIRST_ADDRESS: &str = "127.0.0.1:7400";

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
    #[arg(long, value_name = "ADDRESS", default_value = FIRST_ADDRESS)]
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
    #[command(flatten)]
    pub(super) actor: ActorArgs,
}

#[derive(Debug, Args)]
pub(super) struct NodeArgs {
    /// a, b, ... up to iv. It decides the node's place on the ring
    #[arg(long, default_value = "a")]
    pub(super) name: NodeId,
    /// Where it keeps its store [default: replicheck-node-NAME]
    #[arg(long, value_name = "DIR")]
    pub(super) data: Option<PathBuf>,
    /// For peers and clients. Any address but loopback needs --credentials
    #[arg(long, value_name = "ADDRESS", default_value = FIRST_ADDRESS)]
    pub(super) listen: SocketAddr,
    /// Where peers reach it [default: where it listens]
    #[arg(long, value_name = "ADDRESS")]
    pub(super) advertise: Option<SocketAddr>,
    /// The addresses of a, b and on, this node's included [default: it is alone]
    #[arg(long, value_name = "ADDRESS,...", value_delimiter = ',')]
    pub(super) founders: Vec<SocketAddr>,
    /// Join a running cluster through this member
    #[arg(long, value_name = "ADDRESS", conflicts_with = "founders")]
    pub(super) join: Option<SocketAddr>,
    /// This node's file from `credentials`
    #[arg(long, value_name = "FILE")]
    pub(super) credentials: Option<PathBuf>,
    /// Append every step to this file, for `replay`
    #[arg(long, value_name = "FILE")]
    pub(super) step_log: Option<PathBuf>,
    #[command(flatten)]
    pub(super) actor: ActorArgs,
    /// The length of Chord's successor list [default: 8]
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
