//! Ring arithmetic, names and the allocation function.

use proptest::collection::btree_set;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use replicheck_impl::re::{DocId, Index, SlotId};
use replicheck_impl::{Epoch, Key, NodeId, Ring};

/// Most values are at the ends of the ring, where the arithmetic wraps.
fn point() -> impl Strategy<Value = u64> {
    prop_oneof![0..8_u64, u64::MAX - 8..=u64::MAX, any::<u64>()]
}

fn ring() -> impl Strategy<Value = Ring> {
    btree_set(point(), 1..8)
        .prop_map(|points| Ring::found(NodeId::first(8).zip(points.into_iter().map(Key))).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn owner_is_the_nearest_member_clockwise(ring in ring(), key in point().prop_map(Key)) {
        let nearest = ring.members().iter().min_by_key(|member| key.distance_to(member.position));
        prop_assert_eq!(Some(ring.owner(key)), nearest);
    }

    #[test]
    fn predecessor_undoes_successor(ring in ring()) {
        for member in ring.members() {
            let next = ring.successor(member.position);
            prop_assert_eq!(ring.predecessor(next.position), member);
            prop_assert_eq!(next == member, ring.members().len() == 1);
        }
    }

    #[test]
    fn advancing_by_a_distance_arrives(from in point(), to in point()) {
        prop_assert_eq!(Key(from).advance(Key(from).distance_to(Key(to))), Key(to));
    }

    #[test]
    fn join_moves_keys_only_to_the_newcomer(ring in ring(), position in point(), key in point().prop_map(Key)) {
        let newcomer = NodeId(99);
        let grown = ring.with(newcomer, Key(position)).unwrap();
        prop_assert!([newcomer, ring.owner(key).node].contains(&grown.owner(key).node));
        prop_assert_eq!(grown.member(newcomer).unwrap().joined, Epoch(1));
        let shrunk = grown.without(newcomer).unwrap();
        prop_assert_eq!(shrunk.members(), ring.members());
        prop_assert_eq!(shrunk.epoch(), Epoch(2));
    }

    #[test]
    fn names_read_back(number in 0..1_000_000_u32, index in 1..=u16::MAX) {
        prop_assert_eq!(NodeId(number).to_string().to_uppercase().parse(), Ok(NodeId(number)));
        let slot = DocId((number % 7).into()).slot(Index(index));
        prop_assert_eq!(SlotId::try_from(slot.to_string()), Ok(slot));
    }
}

#[test]
fn ring_is_never_empty_and_has_no_member_twice() {
    let ring = Ring::found([(NodeId(0), Key(5))]).unwrap();
    assert_eq!(Ring::found([]), None);
    assert_eq!(ring.without(NodeId(0)), None);
    assert_eq!(ring.with(NodeId(0), Key(6)), None);
}

#[test]
fn nodes_are_named_like_spreadsheet_columns() {
    assert_eq!([0, 25, 26, 702].map(|number| NodeId(number).to_string()), ["a", "z", "aa", "aaa"]);
    for bad in ["", "a1", "é", "zzzzzzzz"] {
        assert!(bad.parse::<NodeId>().is_err(), "{bad}");
    }
    assert!(SlotId::try_from("x#0".to_owned()).is_err());
}
