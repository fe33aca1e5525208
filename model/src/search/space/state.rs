//! A cluster state as a handful of interned numbers, and its packed form.

use smallvec::SmallVec;

use super::external::Setting;
use crate::erased::{AnyHost, AnyWatch, Envelope};
use crate::search::intern::Id;

const MORE: u8 = 0x80;

/// One state of a [`Space`](super::Space). It means nothing to any other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub(super) setting: Id<Setting>,
    pub(super) watch: Id<AnyWatch>,
    pub(super) hosts: SmallVec<[Id<AnyHost>; 8]>,
    /// Sorted by content, so that equal multisets are equal lists.
    pub(super) network: SmallVec<[Id<Envelope>; 12]>,
}

impl State {
    /// Writes each number in LEB128: most take one byte or two.
    pub(super) fn pack(&self, bytes: &mut Vec<u8>) {
        let mut put = |mut number: u32| {
            while number >= MORE.into() {
                bytes.push(number as u8 | MORE);
                number >>= 7;
            }
            bytes.push(number as u8);
        };
        put(self.setting.0);
        put(self.watch.0);
        self.hosts.iter().for_each(|host| put(host.0));
        self.network.iter().for_each(|message| put(message.0));
    }

    pub(super) fn unpack(bytes: &[u8], nodes: usize) -> Self {
        let decode = |digits: &[u8]| {
            digits.iter().rfold(0, |high, digit| high << 7 | u32::from(digit & !MORE))
        };
        let mut numbers = bytes.split_inclusive(|byte| byte & MORE == 0).map(decode);
        let mut next = || numbers.next().expect("a packed state is whole");
        Self {
            setting: Id::new(next()),
            watch: Id::new(next()),
            hosts: (0..nodes).map(|_| Id::new(next())).collect(),
            network: numbers.map(Id::new).collect(),
        }
    }
}
