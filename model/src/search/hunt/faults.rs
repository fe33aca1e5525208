//! The faults of a walk: whom they strike, and what becomes of each message.

use replicheck_impl::NodeId;

use super::Hunter;
use super::plan::Plan;
use super::run::{Flight, Pace, Run, Taken};
use super::walk::ATTEMPTS;
use crate::erased::Action;
use crate::step::{Direction, Fault, Links, Partition};

impl Hunter<'_> {
    /// The run is charged before the step, since the archive may keep it as it is then.
    pub(super) fn spend(&mut self, run: &mut Run, fault: Fault) -> Option<()> {
        run.left.faults = run.left.faults.after(fault)?;
        *self.hunted.faults.entry(fault).or_default() += 1;
        Some(())
    }

    pub(super) fn inject(&mut self, run: &mut Run, plan: &mut Plan, fault: Fault) -> Option<Taken> {
        run.left.faults.after(fault)?;
        if fault == Fault::Drift || (fault == Fault::Timeout && self.chance(0.3)) {
            self.spend(run, fault)?;
            return self.fire(run, plan);
        } else if matches!(fault, Fault::Drop | Fault::Duplicate | Fault::Timeout | Fault::Detour) {
            plan.armed.push(fault);
            self.strike_among(run, plan, 0);
            return None;
        }
        let action = (0..ATTEMPTS).find_map(|_| {
            let action = match fault.of_one_node() {
                Some(onset) => onset(self.draw_node(run, plan)),
                None => Action::Partition(self.draw_partition(run, plan)),
            };
            self.environment(run).admits(&action).is_ok().then_some(action)
        })?;
        self.spend(run, fault)?;
        self.act(run, action)?;
        self.decide_fates(run, plan, 0);
        None
    }

    fn draw_partition(&mut self, run: &Run, plan: &Plan) -> Partition {
        let (inside, nodes) = (self.draw_node(run, plan), run.at.hosts.len());
        let outside = NodeId(((inside.index() + 1 + self.below(nodes - 1)) % nodes) as u32);
        let share = self.one_of([0.0, 0.5, 1.0]);
        let is_inside = |&node: &NodeId| node == inside || (node != outside && self.chance(share));
        let side = NodeId::first(nodes).filter(is_inside).collect();
        let direction = if self.chance(0.5) { Direction::TwoWay } else { Direction::OneWay };
        Partition { side, direction }
    }

    /// Loses, copies or delays some of the messages from the place `first` on.
    pub(super) fn decide_fates(&mut self, run: &mut Run, plan: &mut Plan, first: usize) {
        self.slow_down_for_the_lagging_node(run, first);
        self.strike_among(run, plan, first);
        for place in (first..run.at.network.len()).rev() {
            let envelope = &self.memo.messages[run.at.network[place].message];
            if self.environment(run).explains_loss(envelope.from, envelope.to)
                && self.chance(plan.free_loss)
            {
                self.lose(run, place);
            }
        }
    }

    pub(super) fn slow_down_for_the_lagging_node(&self, run: &mut Run, first: usize) {
        let Some(node) = run.lagging else { return };
        for flight in run.at.network[first..].iter_mut().filter(|it| it.pace == Pace::Usual) {
            if self.memo.messages[flight.message].to == node {
                flight.pace = Pace::Slow;
            }
        }
    }

    fn strike_among(&mut self, run: &mut Run, plan: &mut Plan, first: usize) {
        for place in (first..run.at.network.len()).rev() {
            let count = plan.sent.entry(self.memo.message(run.at.network[place].message).shape);
            let count = *count.and_modify(|it| *it += 1).or_insert(1);
            if let Some(&fault) = plan.armed.last()
                && self.chance(plan.strike / f64::from(count))
            {
                if self.strike(run, place, fault).is_some() {
                    plan.armed.pop();
                }
            } else if run.at.network[place].pace == Pace::Usual
                && self.chance(plan.slow / f64::from(count))
            {
                run.at.network[place].pace = Pace::Slow;
            }
        }
    }

    fn strike(&mut self, run: &mut Run, place: usize, fault: Fault) -> Option<()> {
        let flight = run.at.network[place];
        let envelope = self.memo.messages[flight.message].clone();
        match fault {
            Fault::Drop => {
                self.spend(run, fault)?;
                self.lose(run, place);
            }
            Fault::Duplicate => {
                self.spend(run, fault)?;
                // Two copies that arrive together seldom do harm.
                let is_ordered = self.environment(run).links() == Links::Ordered;
                let place = if is_ordered { run.at.network.len() } else { place };
                run.at.network.insert(place, Flight { pace: Pace::Slow, is_copy: true, ..flight });
                self.act(run, Action::Duplicate(envelope));
            }
            Fault::Detour => {
                let hosts = run.at.hosts.iter().map(|&host| &self.memo.hosts[host]);
                let others = hosts.filter(|host| host.id() != envelope.to);
                let willing =
                    others.filter(|it| self.memo.protocol.intercepts(&***it, &envelope.message));
                let node = self.pick(&willing.map(|host| host.id()).collect::<Vec<_>>())?;
                self.spend(run, fault)?;
                run.at.network.remove(place);
                self.act(run, Action::Reroute(envelope, node));
            }
            _ => {
                self.spend(run, fault)?;
                run.at.network[place].pace = Pace::Held;
            }
        }
        Some(())
    }
}
