//! The specification of dynamic replication and DHash, and their synchronisation and fetch.

use replicheck_impl::storage::{Item, Message, Note, Outcome, Reply, Request, Timer};
use replicheck_impl::{DocId, Effect, LookupId, NodeId, Version};
use replicheck_model::storage::{Change, Copies, Dhash, Dynamic, Place, Spec};
use replicheck_model::{
    Action, Arrangement, Bounds, Cluster, Engine, Headcount, Instance, Plan, Protocol, Step,
};
use stateright::{Checker, Model};

const SPEC: Spec = Spec { nodes: 3, last_version: Version(3) };

#[test]
fn specification_keeps_its_promises() {
    SPEC.checker().spawn_bfs().join().assert_properties();
}

#[test]
fn specification_keeps_the_last_copy_until_a_deletion() {
    let disk = Place::Disk(NodeId(0));
    let steps = [
        Change::Write(Version(1)),
        Change::Store(disk, Version(1)),
        Change::Acknowledge(Version(1)),
    ];
    let stored = steps
        .into_iter()
        .fold(Copies::default(), |copies, change| SPEC.next_state(&copies, change).unwrap());
    assert!(!stored.allows(Change::Discard(disk, None)));
    assert!(
        SPEC.next_state(&stored, Change::Delete(Version(2)))
            .unwrap()
            .allows(Change::Discard(disk, None))
    );
    assert!(!(SPEC.property("durable").condition)(
        &SPEC,
        &Copies { held: [].into(), ..stored.clone() }
    ));
    let invented = Copies { issued: Version(0), ..stored };
    assert!(
        ["nothing-invented", "movable"]
            .iter()
            .all(|name| !(SPEC.property(name).condition)(&SPEC, &invented))
    );
}

fn hardened<P: Protocol>(params: &str, founders: usize) -> Instance<P> {
    let fixes = P::fixes().into_iter().map(|fix| fix.name).collect();
    let plan = Plan::new(fixes, founders, Bounds::default(), Engine::Simulator);
    let protocol = P::new(toml::from_str(params).unwrap(), &plan).unwrap();
    Instance::every(&protocol, Headcount { founders, spares: 0 }, &Arrangement::Hashed)
        .unwrap()
        .remove(0)
}

/// Takes a step and delivers all that follows, with the same choice throughout.
fn settle<P: Protocol>(
    instance: &Instance<P>,
    cluster: &mut Cluster<P>,
    action: Action<P::Actor>,
    choice: usize,
) -> Vec<Effect<P::Actor>> {
    let (mut effects, mut next) = (Vec::new(), Some(action));
    while let Some(action) = next {
        effects.extend(
            cluster
                .apply(&instance.protocol, &Step { action, choices: vec![choice; 9] })
                .unwrap()
                .effects,
        );
        next = cluster.in_flight().first().cloned().map(Action::Deliver);
    }
    effects
}

#[test]
fn one_difference_among_thousands_of_items_costs_a_few_small_messages() {
    let instance = hardened::<Dhash>("items = 4000", 2);
    let mut cluster = Cluster::start(&instance).0;
    let item = Item { id: DocId(7), version: Version(2), deleted: false };
    let owner =
        cluster.world().environment().ring().owner(instance.protocol.actor().key(item.id)).node;
    cluster
        .apply(&instance.protocol, &Action::Request(owner, Request::Write(item)).into())
        .unwrap();
    cluster
        .apply(&instance.protocol, &Action::Drop(cluster.in_flight()[0].clone()).into())
        .unwrap();

    let mut pass = |timer| settle(&instance, &mut cluster, Action::Fire(owner, timer), 0);
    let (gather, distribute) = (pass(Timer::Maintain), pass(Timer::SecondPass));
    let writes = |effects: &[Effect<_>]| {
        effects.iter().filter(|effect| matches!(effect, Effect::Write { .. })).count()
    };
    assert_eq!([writes(&gather), writes(&distribute)], [0, 1]);
    let listed = distribute.iter().filter_map(|effect| match effect {
        Effect::Send(_, Message::Listing(_, items, _) | Message::Items(items), _) => {
            Some(items.len())
        }
        Effect::Send(..) => Some(1),
        _ => None,
    });
    assert!(listed.sum::<usize>() < 50);
}

#[test]
fn fetch_searches_the_core_first_and_defers_what_lies_above_an_empty_index() {
    let order = |more: &str, choice| {
        let instance = hardened::<Dynamic>(
            &format!("stored = false\nattempts = 1\nmin_replicas = 2\nmax_replicas = 6\n{more}"),
            5,
        );
        let fetch = Action::Request(NodeId(0), Request::Fetch(LookupId(0), DocId(0)));
        let effects = settle(&instance, &mut Cluster::start(&instance).0, fetch, choice);
        assert!(effects.contains(&Effect::Reply(Reply::Fetch(LookupId(0), Outcome::NotFound))));
        let asked = effects.into_iter().filter_map(|effect| match effect {
            Effect::Send(_, Message::Fetch(.., index), _)
            | Effect::SendLocal(Message::Fetch(.., index)) => Some(index.0),
            _ => None,
        });
        asked.collect::<Vec<_>>()
    };
    assert_eq!(order("core_first = true", 1), [2, 1, 4, 3, 6, 5]);
    assert_eq!(order("core_first = false", 3), [4, 1, 2, 3, 5, 6]);
}

#[test]
fn items_that_differ_only_in_their_high_bits_have_different_digests() {
    let instance = hardened::<Dhash>("stored = false\nskip_empty_ranges = false", 2);
    let digest = |(id, version): (u64, u64)| {
        let item = Item { id: DocId(id << 32), version: Version(version << 32), deleted: false };
        let mut cluster = Cluster::start(&instance).0;
        let owner = instance.ring().owner(instance.protocol.actor().key(item.id)).node;
        settle(&instance, &mut cluster, Action::Request(owner, Request::Write(item)), 0);
        let effects = settle(&instance, &mut cluster, Action::Fire(owner, Timer::Maintain), 0);
        effects.into_iter().find_map(|effect| match effect {
            Effect::Send(_, Message::Summary(_, digest @ 1.., _), _) => Some(digest),
            _ => None,
        })
    };
    let [first, other_id, other_version] =
        [(1, 1), (2, 1), (1, 2)].map(|item| digest(item).unwrap());
    assert!(first != other_id && first != other_version);
}

#[test]
fn holder_that_was_asked_does_not_count_as_answering_for_another() {
    let instance = hardened::<Dynamic>("", 5);
    let fetch = Action::Request(NodeId(0), Request::Fetch(LookupId(0), DocId(0)));
    let effects = settle(&instance, &mut Cluster::start(&instance).0, fetch, 0);
    assert!(
        effects.iter().any(|it| matches!(it, Effect::Reply(Reply::Fetch(_, Outcome::Found(_)))))
    );
    assert!(!effects.contains(&Effect::Note(Note::Preempted)));
}
