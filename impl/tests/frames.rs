//! The frame decoder: any bytes give a frame or an error, in bounded memory.

use std::alloc::System;

use bytes::{Bytes, BytesMut};
use cap::Cap;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use replicheck_impl::runtime::limits;
use replicheck_impl::runtime::log::{Cause, Run, StepId};
use replicheck_impl::runtime::wire::{Frame, Framing, Hello, Request, decode, encode};
use replicheck_impl::storage::{Item, Message};
use replicheck_impl::{DocId, Key, NodeId, Version, chord, re};
use tokio_util::codec::Decoder;

#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

/// A frame's buffer, and the room that serde sets aside for a list before it has seen the items.
const MOST_MEMORY: usize = limits::FRAME + (4 << 20);

fn samples() -> Vec<Frame> {
    let item = Item { id: DocId(u64::MAX), version: Version(7), deleted: true };
    let body = encode(&Message::Items(vec![item; 3])).unwrap();
    let peer = chord::Peer { position: Key(5), node: NodeId(1) };
    vec![
        Frame::Message(Cause(StepId(Run(1), 2), 0), body.into()),
        Frame::Chord(chord::Message::State(peer, vec![peer; 2])),
        Frame::Request(1, Request::Write("key".into(), Some(Bytes::from_static(b"value")))),
        Frame::Value(Bytes::new()),
    ]
}

fn framed(payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes(), payload].concat()
}

/// The frames in `bytes`, arriving `piece` at a time, and whether they ended in an error.
fn read(bytes: &[u8], piece: usize) -> (Vec<Frame>, bool) {
    let (mut framing, mut buffer) = (Framing::new(limits::FRAME), BytesMut::new());
    let mut frames = Vec::new();
    for piece in bytes.chunks(piece) {
        buffer.extend_from_slice(piece);
        while let Some(payload) = framing.decode(&mut buffer).transpose() {
            let decoded =
                payload.inspect(|it| drop(decode::<Hello>(it))).and_then(|it| decode(&it));
            let Ok(frame) = decoded else { return (frames, true) };
            if let Frame::Message(_, body) = &frame {
                drop((decode::<Message>(body), decode::<re::Message>(body)));
            }
            frames.push(frame);
        }
    }
    (frames, false)
}

/// Real frames with bytes overwritten, often by MessagePack's marks for huge lists, maps and strings.
fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let huge = prop::sample::select(&[0xc6, 0xdb, 0xdd, 0xdf][..])
        .prop_map(|mark| vec![mark, 0x7f, 0xff, 0xff, 0xff]);
    let patch = prop_oneof![huge, prop::collection::vec(any::<u8>(), 1..4)];
    let patches = prop::collection::vec((any::<prop::sample::Index>(), patch), 1..3);
    (prop::sample::select(samples()), patches).prop_map(|(frame, patches)| {
        let mut payload = encode(&frame).unwrap();
        for (place, patch) in patches {
            let place = place.index(payload.len());
            payload.splice(place..payload.len().min(place + patch.len()), patch);
        }
        framed(&payload)
    })
}

// One test, since the cap on memory is the whole process's. Going past it aborts.
#[test]
fn any_bytes_give_frames_or_an_error_in_bounded_memory() {
    let whole: Vec<_> =
        samples().iter().flat_map(|frame| framed(&encode(frame).unwrap())).collect();
    for piece in [1, 7, whole.len()] {
        assert_eq!(read(&whole, piece), (samples(), false));
    }
    assert_eq!(read(&(limits::FRAME as u32 + 1).to_be_bytes(), 4), (Vec::new(), true));
    let nested = [&b"\x81\xa1x"[..], &[0x91; 100_000]].concat();
    assert!(decode::<Hello>(&nested).is_err());

    let noise = || prop::collection::vec(any::<u8>(), 0..200);
    let inputs = prop_oneof![1 => noise(), 1 => noise().prop_map(|it| framed(&it)), 6 => damaged()];
    let config = Config {
        cases: 20_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    ALLOCATOR.set_limit(ALLOCATOR.allocated() + MOST_MEMORY).unwrap();
    let however_it_arrives = |(bytes, piece): (Vec<u8>, usize)| {
        prop_assert_eq!(read(&bytes, piece), read(&bytes, usize::MAX));
        Ok(())
    };
    TestRunner::new(config).run(&(inputs, 1..50_usize), however_it_arrives).unwrap();
}
