//! Whether two nodes may have answered for one address, with neither handing over to the other.

use replicheck_impl::{Actor, Member};

use crate::Action;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Ownership {
    /// Nodes have only joined.
    #[default]
    Orderly,
    /// Every real node has had these members in each of its views.
    Agreed(Vec<Member>),
    Split,
}

impl Ownership {
    pub(crate) fn observe<A: Actor>(&mut self, action: &Action<A>) {
        match (action, &*self) {
            (Action::Adopt(_, view), Self::Orderly) => {
                *self = Self::Agreed(view.members().to_vec())
            }
            (Action::Adopt(_, view), Self::Agreed(members)) if view.members() == members => {}
            (Action::Leave(_) | Action::Believe(..) | Action::Adopt(..), _) => *self = Self::Split,
            _ => {}
        }
    }

    pub(crate) fn is_split(&self) -> bool {
        *self == Self::Split
    }
}
