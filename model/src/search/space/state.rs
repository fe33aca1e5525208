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
    #[inline]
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
        let (hosts, network) = (SmallVec::new(), SmallVec::new());
        let mut state = Self { setting: Id::new(0), watch: Id::new(0), hosts, network };
        let (mut place, mut number, mut shift) = (0, 0, 0);
        for &byte in bytes {
            number |= u32::from(byte & !MORE) << shift;
            shift += 7;
            if byte & MORE == 0 {
                match place {
                    0 => state.setting = Id::new(number),
                    1 => state.watch = Id::new(number),
                    _ if place < 2 + nodes => state.hosts.push(Id::new(number)),
                    _ => state.network.push(Id::new(number)),
                }
                (place, number, shift) = (place + 1, 0, 0);
            }
        }
        state
    }
}
