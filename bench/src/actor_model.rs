//! The same actors under stateright's stock `ActorModel`: what a user would otherwise write.

use std::borrow::Cow;

use replicheck_impl::re::{Message, Re, Request};
use replicheck_impl::{Effect, Host, Input, NodeId, Output};
use replicheck_model::{Protocol, World};
use stateright::actor::{Actor, ActorModel, ActorModelState, Envelope, Id, Network, Out};
use stateright::{Checker, Expectation, Model};

use crate::add_delete::REQUESTS;
use crate::{Goals, INVARIANTS, Outcome, Size};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Mail {
    /// In flight from the start. One that changes nothing is left there, as ours is not charged for.
    Request(Request),
    Message(Message),
}

#[derive(Clone)]
struct Adapter {
    re: Re,
    started: Host<Re>,
}

impl Actor for Adapter {
    type Msg = Mail;
    type State = Host<Re>;
    type Timer = ();
    type Storage = ();
    type Random = ();

    fn on_start(&self, _: Id, _: &Option<()>, _: &mut Out<Self>) -> Host<Re> {
        self.started.clone()
    }

    fn on_msg(
        &self,
        _: Id,
        host: &mut Cow<'_, Host<Re>>,
        from: Id,
        mail: Mail,
        out: &mut Out<Self>,
    ) {
        let is_request = matches!(mail, Mail::Request(_));
        let input = match mail {
            Mail::Request(request) => Input::Request(request),
            Mail::Message(message) => Input::Message(NodeId(usize::from(from) as u32), message),
        };
        let (mut next, mut output) = (host.as_ref().clone(), Output::default());
        next.apply(&self.re, input, &mut |_| 0, &mut output);
        for effect in output.effects {
            if let Effect::Send(to, message, _) = effect {
                out.send(to.index().into(), Mail::Message(message));
            }
        }
        if !is_request || next != **host {
            *host = Cow::Owned(next);
        }
    }
}

/// Bit n is set if some disk has replica n + 1.
fn replicas(state: &ActorModelState<Adapter>) -> u32 {
    let records = state.actor_states.iter().flat_map(|host| host.disk().iter());
    let bit = |(key, record): (_, &replicheck_impl::re::Record)| match key {
        &replicheck_impl::re::RecordKey::Slot(slot) if record.copy().is_some() => {
            1 << (slot.index.0 - 1)
        }
        _ => 0,
    };
    records.map(bit).fold(0, |all, bit| all | bit)
}

impl Size {
    /// Searches breadth-first with `ActorModel`.
    pub fn check_with_actor_model(&self, threads: usize) -> Outcome {
        let instance = self.instance(Goals::Safety);
        let (world, _) = World::start(&instance);
        let adapter = |host: &Host<Re>| Adapter {
            re: instance.protocol.actor().clone(),
            started: host.clone(),
        };
        let requests = self.requests.iter().enumerate().flat_map(|(node, counts)| {
            let all = REQUESTS
                .into_iter()
                .zip(counts)
                .flat_map(|(request, &count)| vec![request; count.into()]);
            all.map(move |request| Envelope {
                src: node.into(),
                dst: node.into(),
                msg: Mail::Request(request),
            })
        });
        let [first_replica, contiguous, bounded] = INVARIANTS;
        let checker = ActorModel::new((), ())
            .actors(world.hosts().iter().map(adapter))
            .init_network(Network::new_unordered_nonduplicating(requests))
            .property(Expectation::Always, first_replica, |_, state| replicas(state) & 1 == 1)
            .property(Expectation::Always, contiguous, |_, state| {
                (replicas(state) + 1).is_power_of_two()
            })
            .property(Expectation::Always, bounded, |model, state| {
                replicas(state) >> model.actors.len() == 0
            })
            .checker()
            .threads(threads)
            .spawn_bfs()
            .join();
        Outcome {
            states: checker.unique_state_count(),
            violated: checker.discoveries().into_keys().collect(),
        }
    }
}
