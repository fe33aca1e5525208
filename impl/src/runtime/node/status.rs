//! What a node says of itself.

use super::Node;
use crate::NodeId;
use crate::runtime::directory::Standing;
use crate::runtime::{Service, Status};

impl<A: Service> Node<A> {
    fn out_of_reach(&self) -> Vec<(NodeId, String)> {
        let reach = self.post.reach();
        self.peers()
            .into_iter()
            .filter_map(|peer| Some((peer, reach.failure(peer)?.to_owned())))
            .collect()
    }

    /// A warning, if the members that this node reaches may not be the only ones that take writes.
    pub(super) fn isolation(&self) -> Option<String> {
        let members = self.peers().len() + 1;
        let reached = members - self.out_of_reach().len();
        (2 * reached <= members).then(|| {
            format!(
                "node {} reaches only {reached} of the {members} members, itself included, so the others may have writes that it lacks, and lack its own",
                self.post.node
            )
        })
    }

    pub(super) fn status(&self) -> Status {
        let view = self.host.view().members().iter().filter(|_| self.is_running());
        let ([values, writes, commits], (damaged, repaired)) =
            (self.committer.counts(), self.repair_counts());
        let members = || self.membership.directory.present();
        let mut warnings = Vec::from_iter(self.isolation());
        warnings.extend(
            self.post.reach().refusals().map(|it| format!("node {} has {it}", self.post.node)),
        );
        Status {
            node: self.post.node,
            settings: self.post.settings.clone(),
            view: view.map(|member| member.node).collect(),
            members: members().map(|(node, it)| (node, it.address)).collect(),
            values,
            writes,
            commits,
            cluster: self.post.cluster.clone(),
            store: self.own().store,
            out_of_reach: self.out_of_reach(),
            draining: members()
                .filter(|(_, it)| it.standing == Standing::Draining)
                .map(|it| it.0)
                .collect(),
            damaged,
            repaired,
            warnings,
        }
    }
}
