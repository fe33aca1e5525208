//! One question, put to our checker and to stateright's `LinearizabilityTester`: is `quorum` linearizable?
//!
//! Both run the same actor. Each client waits for one answer before it asks again, and may ask any node.
//! A message may be lost, and no timer fires.

use std::sync::Arc;

use replicheck_impl::quorum::{Message, Quorum, Request};
use replicheck_impl::{DocId, Effect, Host, Input, NodeId, Output};
use replicheck_model::consistency::{Access, LINEARIZABLE, Outcome, Value};
use replicheck_model::quorum::QuorumStore;
use replicheck_model::{
    Arrangement, Bounds, Engine, Headcount, Instance, Operation, Plan, Protocol, World,
};
use stateright::semantics::register::{Register, RegisterOp, RegisterRet};
use stateright::semantics::{ConsistencyTester, LinearizabilityTester};
use stateright::{Checker, Model, Property};

const NODES: usize = 3;
const KINDS: [&str; 2] = ["put", "get"];

/// The bounds, with three nodes and two clients.
#[derive(Clone, Copy, Debug)]
pub struct Question {
    /// How many puts and how many gets there are.
    pub requests: [u32; 2],
    /// How many messages may be lost.
    pub drops: u32,
    /// Without this fix, the answer is no.
    pub write_back: bool,
}

#[derive(Clone, Debug, PartialEq, Hash)]
struct State {
    hosts: Vec<Arc<Host<Quorum>>>,
    /// Sorted, each with its sender and its receiver.
    in_flight: Vec<(NodeId, NodeId, Message)>,
    /// Sorted, each with its client.
    open: Vec<(u32, Operation)>,
    made: [u32; 2],
    drops: u32,
    tester: Arc<LinearizabilityTester<u32, Register<Option<Value>>>>,
}

#[derive(Clone, Debug, PartialEq)]
enum Step {
    Ask(usize, NodeId, Request),
    Deliver(usize),
    Drop(usize),
}

struct Tested {
    question: Question,
    instance: Instance<QuorumStore>,
}

impl Tested {
    fn run(&self, state: &mut State, node: NodeId, input: Input<Quorum>) {
        let (store, mut output) = (&self.instance.protocol, Output::default());
        let host = Arc::make_mut(&mut state.hosts[node.index()]);
        host.apply(store.actor(), input, &mut |_| 0, &mut output);
        for effect in output.effects {
            match effect {
                Effect::Send(to, message, _) => state.in_flight.push((node, to, message)),
                Effect::Reply(reply) => {
                    let (id, outcome) = store.client_outcome(&reply).expect("each reply is one");
                    let answer = match outcome {
                        Outcome::Read(value) => RegisterRet::ReadOk(value),
                        _ => RegisterRet::WriteOk,
                    };
                    for (client, _) in state.open.extract_if(.., |(_, open)| *open == id) {
                        let tester = Arc::make_mut(&mut state.tester);
                        tester.on_return(client, answer.clone()).expect("it was invoked");
                    }
                }
                _ => {}
            }
        }
        state.in_flight.sort();
    }
}

impl Model for Tested {
    type State = State;
    type Action = Step;

    fn init_states(&self) -> Vec<State> {
        let initial = Register(self.instance.protocol.initial_value(DocId(0)));
        vec![State {
            hosts: World::start(&self.instance).0.hosts().iter().cloned().map(Arc::new).collect(),
            in_flight: Vec::new(),
            open: Vec::new(),
            made: [0; 2],
            drops: 0,
            tester: Arc::new(LinearizabilityTester::new(initial)),
        }]
    }

    fn actions(&self, state: &State, steps: &mut Vec<Step>) {
        let kinds = (0..KINDS.len()).filter(|&it| state.made[it] < self.question.requests[it]);
        for (kind, node) in itertools::iproduct!(kinds, 0..NODES as u32) {
            let all = self.instance.protocol.requests(KINDS[kind], state.made[kind], NodeId(node));
            let is_idle = |it: &Request| state.open.iter().all(|open| Some(open.0) != it.client);
            steps.extend(
                all.into_iter().filter(is_idle).map(|it| Step::Ask(kind, NodeId(node), it)),
            );
        }
        for (place, (from, to, _)) in state.in_flight.iter().enumerate() {
            steps.push(Step::Deliver(place));
            steps.extend(
                (state.drops < self.question.drops && from != to).then_some(Step::Drop(place)),
            );
        }
    }

    fn next_state(&self, state: &State, step: Step) -> Option<State> {
        let mut next = state.clone();
        match step {
            Step::Ask(kind, node, request) => {
                let (call, client) =
                    self.instance.protocol.client_call(&request).zip(request.client)?;
                let asked = match call.access {
                    Access::Write(value) => RegisterOp::Write(Some(value)),
                    _ => RegisterOp::Read,
                };
                Arc::make_mut(&mut next.tester).on_invoke(client, asked).expect("it is idle");
                next.open.push((client, call.id));
                next.open.sort();
                next.made[kind] += 1;
                self.run(&mut next, node, Input::Request(request));
            }
            Step::Deliver(place) => {
                let (from, to, message) = next.in_flight.remove(place);
                self.run(&mut next, to, Input::Message(from, message));
            }
            Step::Drop(place) => {
                next.in_flight.remove(place);
                next.drops += 1;
            }
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![Property::always(LINEARIZABLE.name, |_, state: &State| state.tester.is_consistent())]
    }
}

impl Question {
    /// The same as a scenario, in which timers fire too and every other property is checked.
    pub fn scenario(self) -> String {
        let Self { requests: [puts, gets], drops, write_back } = self;
        format!(
            "protocol = 'quorum'\nvariant = 'hardened'\nnodes = {NODES}\nfixes.write-back = {write_back}\n\
             safety_only = true\nparams.anti_entropy = false\nworkload = {{ put = {puts}, get = {gets} }}\nfaults.drop = {drops}"
        )
    }

    /// The number of states that stateright visits, and whether all are linearizable.
    ///
    /// # Panics
    /// If the protocol refuses the bounds.
    pub fn put_to_tester(self) -> (usize, bool) {
        let fixes = QuorumStore::fixes().into_iter().map(|fix| fix.name);
        let fixes = fixes.filter(|&name| self.write_back || name != "write-back").collect();
        let plan = Plan::new(fixes, NODES, Bounds::default(), Engine::Checker);
        let store = QuorumStore::new(Default::default(), &plan).expect("the defaults are valid");
        let headcount = Headcount { founders: NODES, spares: 0 };
        let instances = Instance::every(&store, headcount, &Arrangement::Spread);
        let instance = instances.expect("any nodes can be spread").remove(0);
        let checker = Tested { question: self, instance }.checker().spawn_dfs().join();
        (checker.unique_state_count(), checker.discoveries().is_empty())
    }
}
