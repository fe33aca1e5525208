//! What tells one cluster from another, and one store from another.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Key;

const LONGEST_NAME: usize = 64;

/// Names a cluster. Nodes whose clusters have different names refuse each other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ClusterName(String);

impl ClusterName {
    /// Founders start without having met, and their addresses are all that they have in common.
    pub(super) fn of_founders(addresses: &[SocketAddr]) -> Self {
        let text: String = addresses.iter().map(|address| format!("{address},")).collect();
        Self(format!("{:012x}", Key::hash_of(text.as_bytes()).0 >> 16))
    }
}

impl TryFrom<String> for ClusterName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
        match (1..=LONGEST_NAME).contains(&text.len()) && text.chars().all(is_plain) {
            true => Ok(Self(text.to_ascii_lowercase())),
            false => Err(format!(
                "a cluster's name has 1 to {LONGEST_NAME} letters, digits, `-`, `_` or `.`"
            )),
        }
    }
}

impl FromStr for ClusterName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.to_owned().try_into()
    }
}

impl fmt::Display for ClusterName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Names a store, from when it is made. It has 48 bits, so that any reader of JSON keeps them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StoreId(u64);

impl StoreId {
    pub(super) fn random() -> Self {
        Self((fastrand::u64(..) ^ Key::hash_of(&super::clock::micros().to_be_bytes()).0) >> 16)
    }
}

impl fmt::Display for StoreId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:012x}", self.0)
    }
}
