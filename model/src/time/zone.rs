//! A set of readings of some clocks, as a difference bound matrix.

use itertools::{Itertools, iproduct};

/// Twenty years of these can be added up several times.
pub(super) type Nanos = i64;

/// A clock's place in a zone, from 1.
pub(super) type Clock = usize;
/// The clock that always reads zero.
pub(super) const ZERO: Clock = 0;

const MORE: u8 = 0x80;

/// What one clock must show for a step to be taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Guard {
    pub(super) clock: Clock,
    pub(super) least: Nanos,
    pub(super) most: Option<Nanos>,
}

impl Guard {
    pub(super) fn at_least(clock: Clock, least: Nanos) -> Self {
        Self { clock, least, most: None }
    }
}

/// For each pair of clocks, the most by which the first can be ahead of the second. Each bound is the
/// tightest that the others imply, so equal sets are equal values. None is strict or infinite.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Zone {
    /// With [`ZERO`].
    size: usize,
    bounds: Vec<Nanos>,
}

impl Zone {
    pub(super) fn without_clocks() -> Self {
        Self { size: 1, bounds: vec![0] }
    }

    fn ahead(&self, first: Clock, second: Clock) -> Nanos {
        self.bounds[first * self.size + second]
    }

    pub(super) fn may_meet(&self, Guard { clock, least, most }: Guard) -> bool {
        self.ahead(clock, ZERO) >= least && most.is_none_or(|most| -self.ahead(ZERO, clock) <= most)
    }

    /// Keeps the readings that `guard` allows. Returns whether there are any.
    pub(super) fn restrict(&mut self, Guard { clock, least, most }: Guard) -> bool {
        self.tighten(ZERO, clock, -least) && most.is_none_or(|most| self.tighten(clock, ZERO, most))
    }

    fn tighten(&mut self, first: Clock, second: Clock, most: Nanos) -> bool {
        if most + self.ahead(second, first) < 0 {
            return false;
        } else if most < self.ahead(first, second) {
            for (a, b) in iproduct!(0..self.size, 0..self.size) {
                let bound = self.ahead(a, first) + most + self.ahead(second, b);
                self.bounds[a * self.size + b] = bound.min(self.ahead(a, b));
            }
        }
        true
    }

    /// Gives each new clock the reading of its source, so [`ZERO`] starts one afresh.
    pub(super) fn with_clocks(&self, sources: &[Clock]) -> Self {
        let (size, sources) = (sources.len() + 1, || [&ZERO].into_iter().chain(sources));
        let mut bounds = Vec::with_capacity(size * size);
        sources().for_each(|&a| bounds.extend(sources().map(|&b| self.ahead(a, b))));
        Self { size, bounds }
    }

    /// Adds the readings in which `clock` shows more than it can, up to `deadline`.
    pub(super) fn let_age(&mut self, clock: Clock, deadline: Nanos) {
        for other in (0..self.size).filter(|&other| other != clock) {
            self.bounds[clock * self.size + other] = deadline + self.ahead(ZERO, other);
        }
    }

    /// Lets any time pass that takes no clock past its deadline.
    pub(super) fn let_time_pass(&mut self, deadlines: &[Nanos]) {
        for clock in 1..self.size {
            let limits =
                (1..).zip(deadlines).map(|(other, deadline)| self.ahead(clock, other) + deadline);
            self.bounds[clock * self.size] = limits.min().unwrap_or(0);
        }
    }

    /// Both have the same clocks.
    pub(super) fn includes(&self, other: &Self) -> bool {
        self.bounds.iter().zip_eq(&other.bounds).all(|(ours, theirs)| ours >= theirs)
    }

    /// Writes each bound off the diagonal in LEB128, with its sign in the lowest bit.
    pub(crate) fn pack(&self, bytes: &mut Vec<u8>) {
        bytes.push(self.size as u8);
        for (_, &bound) in
            self.bounds.iter().enumerate().filter(|(at, _)| at % (self.size + 1) != 0)
        {
            let mut number = bound.unsigned_abs() << 1 | u64::from(bound < 0);
            while number >= MORE.into() {
                bytes.push(number as u8 | MORE);
                number >>= 7;
            }
            bytes.push(number as u8);
        }
    }

    /// Parts a packed zone from the bytes that follow it.
    pub(crate) fn split(bytes: &[u8]) -> (&[u8], &[u8]) {
        let size = usize::from(bytes[0]);
        let ends = (2..).zip(&bytes[1..]).filter(|(_, byte)| *byte & MORE == 0);
        bytes.split_at(ends.take(size * (size - 1)).last().map_or(1, |(end, _)| end))
    }

    pub(crate) fn unpack(packed: &[u8]) -> Self {
        let (size, mut rest) = (usize::from(packed[0]), packed_bounds(packed));
        let bound = |at| if at % (size + 1) == 0 { 0 } else { rest.next().expect("it is whole") };
        Self { size, bounds: (0..size * size).map(bound).collect() }
    }

    /// As [`includes`](Self::includes), for two that are packed.
    pub(crate) fn packed_includes(ours: &[u8], theirs: &[u8]) -> bool {
        packed_bounds(ours).zip(packed_bounds(theirs)).all(|(ours, theirs)| ours >= theirs)
    }
}

fn packed_bounds(packed: &[u8]) -> impl Iterator<Item = Nanos> {
    packed[1..].split_inclusive(|byte| byte & MORE == 0).map(|digits| {
        let number = digits.iter().rfold(0, |high, digit| high << 7 | u64::from(digit & !MORE));
        (number >> 1) as Nanos * if number & 1 == 1 { -1 } else { 1 }
    })
}
