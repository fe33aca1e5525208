//! Ring layouts.

use itertools::Itertools;
use replicheck_impl::re::{DocId, Index};
use replicheck_model::re::ReplicaEnumeration;
use replicheck_model::{Bounds, Instance, Protocol, World};

use crate::{Variant, on_ring, re};

fn three_replicas() -> ReplicaEnumeration {
    re(Variant::Published, "max_replicas = 3", &Bounds::default())
}

fn owners(instance: &Instance<ReplicaEnumeration>) -> String {
    let world = World::start(instance).0;
    let owner = |(_, key)| world.environment().ring().owner(key).node;
    instance.protocol.addresses().into_iter().map(owner).join("")
}

#[test]
fn written_order_decides_who_owns_what() {
    for (ring, expected) in [
        ("spread", "abc"),
        ("x#1 x#3 a x#2 c b", "aca"),
        ("b x#2 c a x#1 x#3", "bcb"),
        ("x#1 x#2 x#3 c a b", "ccc"),
    ] {
        assert_eq!(owners(&on_ring(&three_replicas(), 3, 0, ring)[0]), expected, "{ring}");
    }
}

#[test]
fn all_layouts_include_every_way_to_share_nodes() {
    let layouts = on_ring(&three_replicas(), 3, 0, "all");
    // Two cyclic orders of three addresses, and ten ways to put three nodes in three gaps.
    assert_eq!(layouts.iter().map(|layout| layout.arrangement.to_string()).unique().count(), 20);
    let sharing = |owners: String| owners.chars().map(|owner| owners.find(owner).unwrap()).join("");
    let patterns = layouts.iter().map(owners).map(sharing).sorted().dedup().collect_vec();
    assert_eq!(patterns, ["000", "002", "010", "011", "012"]);
    assert_eq!(on_ring(&three_replicas(), 3, 1, "all").len(), 20 * 6);
}

#[test]
fn layout_is_given_again_by_its_own_description() {
    for layout in on_ring(&three_replicas(), 2, 1, "all") {
        let again = on_ring(&three_replicas(), 2, 1, &layout.arrangement.to_string());
        assert_eq!(World::start(&again[0]).0, World::start(&layout).0);
    }
}

#[test]
fn original_lives_at_the_document_id_and_the_others_elsewhere() {
    let protocol = three_replicas();
    let address = |doc, index| protocol.actor().address(DocId(doc).slot(Index(index)));
    assert_eq!(address(0, 1), protocol.actor().document_key(DocId(0)));
    assert!((0..50).cartesian_product(1..50).map(|(doc, index)| address(doc, index)).all_unique());
}

/// Traces on hashed rings depend on these values.
#[test]
fn allocation_function_is_frozen() {
    let addresses = three_replicas()
        .addresses()
        .into_iter()
        .map(|(_, key)| format!("{:016x}", key.0))
        .join(" ");
    assert_eq!(addresses, "d0a66a65c7528968 3f546fbecb336789 2ed76a72d2884ee0");
}
