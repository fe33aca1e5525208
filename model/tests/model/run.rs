//! One run of a protocol, steered by a test.

use replicheck_impl::{Actor, Effect, Host, NodeId};
use replicheck_model::{Action, Bounds, Cluster, Engine, Headcount, Instance, Plan, Protocol};

pub struct Run<P: Protocol> {
    pub protocol: P,
    pub cluster: Cluster<P>,
    /// Everything that has happened since the test last looked, each with its node.
    pub effects: Vec<(NodeId, Effect<P::Actor>)>,
    /// The timers that `settle` lets fire.
    pub is_prompt: fn(&<P::Actor as Actor>::Timer) -> bool,
}

impl<P: Protocol> Run<P> {
    /// Starts the hardened protocol.
    pub fn new(
        nodes: usize,
        ring: &str,
        params: &str,
        is_prompt: fn(&<P::Actor as Actor>::Timer) -> bool,
    ) -> Self {
        let fixes = P::fixes().iter().map(|fix| fix.name).collect();
        let plan = Plan::new(fixes, nodes, Bounds::default(), Engine::Simulator);
        let protocol = P::new(toml::from_str(params).unwrap(), &plan).unwrap();
        let nodes = Headcount { founders: nodes, spares: 0 };
        let instance =
            Instance::every(&protocol, nodes, &ring.to_owned().into()).unwrap().remove(0);
        let cluster = Cluster::start(&instance).0;
        Self { protocol: instance.protocol, cluster, effects: Vec::new(), is_prompt }
    }

    pub fn host(&self, node: NodeId) -> &Host<P::Actor> {
        &self.cluster.world().hosts()[node.index()]
    }

    /// Takes `action`, which must break no property.
    pub fn take(&mut self, action: Action<P::Actor>) {
        let report = self.cluster.apply(&self.protocol, &action.into()).unwrap();
        assert_eq!(report.findings.violations().next(), None);
        let node = report.step.action.node();
        self.effects.extend(report.effects.into_iter().filter_map(|effect| Some((node?, effect))));
    }

    /// Takes `action`, and then lets views catch up, messages arrive and the prompt timers fire.
    pub fn settle(&mut self, action: Action<P::Actor>) {
        let mut next = Some(action);
        while let Some(action) = next {
            self.take(action);
            next = self.cluster.obligations().into_iter().find(|action| match action {
                Action::Fire(_, timer) => (self.is_prompt)(timer),
                _ => true,
            });
        }
    }
}
