//! The allocation functions, their range mappings, and Bloom filters.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use replicheck_impl::storage::{Allocation, Allocator, Bloom, Span};
use replicheck_impl::{DocId, Index, Key};

const ALL: [Allocation; 5] = [
    Allocation::Successor,
    Allocation::Predecessor,
    Allocation::Finger,
    Allocation::Block,
    Allocation::Random,
];

fn allocator() -> impl Strategy<Value = (Allocator, Index)> {
    (prop::sample::select(&ALL[..]), 1..300_u32, 1..12_u16).prop_flat_map(
        |(allocation, nodes, most)| {
            (
                Just(Allocator { allocation, nodes, max_replicas: Index(most) }),
                (1..=most).prop_map(Index),
            )
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Every break and every wrap lies near a multiple of K/n, counted from either end of the ring.
    #[test]
    fn pieces_agree_with_every_key_around_a_break((allocator, index) in allocator(), strides in 0..300_u64, from_top: bool) {
        let distance = ((1_u128 << 64) / u128::from(allocator.nodes) * u128::from(strides % u64::from(allocator.nodes))) as u64;
        let middle = if from_top { u64::MAX - distance } else { distance };
        let span = Span { first: Key(middle.saturating_sub(20)), last: Key(middle.saturating_add(20)) };
        let mut mapped = Vec::new();
        for piece in allocator.pieces(span, index) {
            let start = allocator.address(piece.first, index).0;
            mapped.extend((0..=piece.first.distance_to(piece.last)).map(|offset| start.checked_add(offset).map(Key)));
        }
        let one_by_one = (span.first.0..=span.last.0).map(|key| Some(allocator.address(Key(key), index)));
        prop_assert_eq!(mapped, one_by_one.collect::<Vec<_>>());
    }

    #[test]
    fn pieces_of_any_arc_cover_it_and_move_as_a_whole((allocator, index) in allocator(), start: u64, end: u64, probe: u64) {
        prop_assume!(allocator.allocation != Allocation::Random);
        let (start, end, probe) = (Key(start), Key(end), Key(probe));
        let pieces: Vec<_> = Span::arc(start, end).into_iter().flat_map(|span| allocator.pieces(span, index)).collect();
        prop_assert!(pieces.windows(2).all(|pair| pair[0].last.advance(1) == pair[1].first));
        prop_assert_eq!((pieces[0].first, pieces[pieces.len() - 1].last), (start.advance(1), end));
        prop_assert_eq!(pieces.iter().any(|piece| piece.contains(probe)), probe == end || probe.is_between(start, end));
        for piece in pieces {
            for key in [piece.last, probe].into_iter().filter(|&key| piece.contains(key)) {
                let shifted = allocator.address(piece.first, index).0.checked_add(piece.first.distance_to(key));
                prop_assert_eq!(shifted, Some(allocator.address(key, index).0));
            }
        }
    }

    #[test]
    fn filter_has_no_false_negative(items in prop::collection::vec(any::<u64>().prop_map(DocId), 0..40), bits in 1..20_u8, seed: u16) {
        let filter = Bloom::of(&items, bits, seed);
        prop_assert!(items.iter().all(|&item| filter.may_contain(item)));
    }
}

#[test]
fn addresses_follow_table_1() {
    const STRIDE: u64 = 1 << 60;
    let strides = |allocation, key: u64| {
        let allocator = Allocator { allocation, nodes: 16, max_replicas: Index(4) };
        let addresses =
            Index(4).up_to().map(|index| allocator.address(Key(key * STRIDE + 5), index).0);
        addresses
            .map(|address| (address % STRIDE == 5).then_some(address / STRIDE).unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(strides(Allocation::Successor, 14), [14, 15, 0, 1]);
    assert_eq!(strides(Allocation::Predecessor, 1), [1, 0, 15, 14]);
    assert_eq!(strides(Allocation::Finger, 10), [10, 12, 14, 2]);
    assert_eq!(strides(Allocation::Block, 6), [6, 7, 4, 5]);
}

#[test]
fn false_positives_are_rare_and_move_with_the_seed() {
    let items: Vec<_> = (0..1_000).map(DocId).collect();
    let [first, second] = [1, 2].map(|seed| {
        let filter = Bloom::of(&items, 10, seed);
        (1_000..101_000).filter(|&other| filter.may_contain(DocId(other))).collect::<Vec<_>>()
    });
    // Ten bits an item and seven hashes give 0.82%.
    assert!((650..1_000).contains(&first.len()), "{}", first.len());
    assert!(first.iter().filter(|item| second.contains(item)).count() < 30);
}
