//! The scenario, and our own search of it.

use replicheck_impl::re::{Index, Re, Record, RecordKey, Request};
use replicheck_impl::{DocId, Host, Key, NodeId, Ring};
use replicheck_model::re::{Params, ReplicaEnumeration, Watch};
use replicheck_model::search::Cutoff;
use replicheck_model::{
    Arrangement, Bounds, Engine, Findings, Headcount, Instance, Invalid, Observation, Plan,
    Property, PropertyKind, Protocol, SearchOptions, Verdict, World, check,
};

use crate::{INVARIANTS, Outcome};

/// `ActorModel` has no budget that nodes share, so each node has its own kinds of request.
const KINDS: [[&str; 2]; 6] = [
    ["add-a", "delete-a"],
    ["add-b", "delete-b"],
    ["add-c", "delete-c"],
    ["add-d", "delete-d"],
    ["add-e", "delete-e"],
    ["add-f", "delete-f"],
];
pub(crate) const REQUESTS: [Request; 2] = [Request::Add(DocId(0)), Request::Delete(DocId(0))];

/// How large the graph is. Replica n lives on the n-th node, and R is the number of nodes.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    /// How many additions and deletions each node is asked for. At most 6 nodes.
    pub requests: &'static [[u8; 2]],
    /// How many replicas there are at the start.
    pub replicas: u16,
    /// Without this fix, `first-replica` can fail.
    pub keep_first: bool,
}

/// Which properties our checker is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goals {
    /// RE's invariants and its specification.
    Safety,
    /// Also that every lock is released in the end.
    Liveness,
}

/// RE, with a workload for each node.
#[derive(Clone)]
pub(crate) struct AddDelete {
    re: ReplicaEnumeration,
    goals: Goals,
}

impl Protocol for AddDelete {
    type Actor = Re;
    type Params = Params;
    type Watch = Watch;

    const NAME: &'static str = "add-delete";
    const REQUESTS: &'static [&'static str] = KINDS.as_flattened();
    const PROPERTIES: &'static [Property] = ReplicaEnumeration::PROPERTIES;

    fn new(params: Params, plan: &Plan) -> Result<Self, Invalid> {
        let workload = [("add", 1), ("delete", 1)].into();
        let plan = Plan::new(
            plan.fixes.clone(),
            plan.nodes,
            Bounds { workload, ..Bounds::default() },
            plan.engine,
        );
        Ok(Self { re: ReplicaEnumeration::new(params, &plan)?, goals: Goals::Safety })
    }

    fn actor(&self) -> &Re {
        self.re.actor()
    }

    fn checks(&self, property: &Property) -> bool {
        match property.kind {
            PropertyKind::Safety => self.re.checks(property),
            PropertyKind::Liveness => {
                self.goals == Goals::Liveness && property.name == "locks-released"
            }
        }
    }

    fn addresses(&self) -> Vec<(String, Key)> {
        self.re.addresses()
    }

    fn set_salt(&mut self, salt: u64) {
        self.re.set_salt(salt);
    }

    fn initial_records(&self, ring: &Ring) -> Vec<(NodeId, RecordKey, Record)> {
        self.re.initial_records(ring)
    }

    fn requests(&self, kind: &str, _: u32, node: NodeId) -> Vec<Request> {
        let own = KINDS[node.index()].into_iter().zip(REQUESTS);
        own.filter_map(|(name, request)| (name == kind).then_some(request)).collect()
    }

    fn watch(&self, hosts: &[Host<Re>]) -> Watch {
        self.re.watch(hosts)
    }

    fn observe(&self, watch: &mut Watch, seen: Observation<'_, Re>, findings: &mut Findings) {
        self.re.observe(watch, seen, findings);
    }

    fn unmet(&self, _: &Property, world: &World<Self>) -> Option<String> {
        let locked = world.hosts().iter().find_map(|host| host.memory()?.locked().next());
        locked.map(|slot| format!("{slot} stays locked"))
    }
}

impl Size {
    pub(crate) fn bounds(&self) -> Bounds {
        let counts = self.requests.as_flattened().iter().map(|&count| count.into());
        Bounds {
            workload: KINDS.as_flattened().iter().copied().zip(counts).collect(),
            ..Bounds::default()
        }
    }

    pub(crate) fn instance(&self, goals: Goals) -> Instance<AddDelete> {
        let nodes = self.requests.len();
        // The first keeps the indices finite, and the second leaves no unsynced write to model.
        let fixes = ["bound-count", "sync-fences"]
            .into_iter()
            .chain(self.keep_first.then_some("keep-first"));
        let plan = Plan::new(fixes.collect(), nodes, self.bounds(), Engine::Checker);
        let params =
            toml::from_str(&format!("max_replicas = {nodes}\nreplicas = {}", self.replicas));
        let protocol =
            AddDelete::new(params.expect("both are numbers"), &plan).expect("the size is valid");
        let headcount = Headcount { founders: nodes, spares: 0 };
        let instances =
            Instance::every(&AddDelete { goals, ..protocol }, headcount, &Arrangement::Spread);
        instances.expect("any nodes can be spread").remove(0)
    }

    /// The node that owns each index from 1 to R + 1, since a deletion asks one above the last.
    pub(crate) fn owners(&self) -> Vec<NodeId> {
        let instance = self.instance(Goals::Safety);
        let (world, _) = World::start(&instance);
        let address = |index| instance.protocol.actor().address(DocId(0).slot(index));
        let indices = Index(self.requests.len() as u16 + 1).up_to();
        indices.map(|index| world.environment().ring().owner(address(index)).node).collect()
    }

    /// The owner of index R + 1. Every other index is on the node of its own number.
    pub(crate) fn last_owner(&self) -> NodeId {
        let (owners, nodes) = (self.owners(), self.requests.len());
        assert!(owners[..nodes].iter().map(|node| node.index()).eq(0..nodes), "{owners:?}");
        owners[nodes]
    }

    /// Each request has at most one message in flight.
    pub(crate) fn most_in_flight(&self) -> u8 {
        self.requests.as_flattened().iter().sum()
    }

    /// Searches with our checker, on the current rayon pool.
    ///
    /// # Panics
    /// If a verdict is neither "holds" nor "violated", other than at the limit on states.
    pub fn check(&self, goals: Goals, options: SearchOptions<'_>) -> Outcome {
        let checked = check(&[self.instance(goals)], &self.bounds(), options);
        let is_violated = |(property, verdict): &&(Property, Verdict<Re>)| match verdict {
            Verdict::Holds | Verdict::Incomplete(Cutoff::StateLimit) => false,
            Verdict::Violated(..) => INVARIANTS.contains(&property.name),
            other => panic!("{} is {other:?}", property.name),
        };
        let violated =
            checked.verdicts.iter().filter(is_violated).map(|(property, _)| property.name);
        Outcome { states: checked.states, violated: violated.collect() }
    }
}
