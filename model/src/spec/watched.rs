//! All that is remembered of a run for its properties, and how a step is shown to it.

use derive_where::derive_where;
use replicheck_impl::{Effect, Host};

use super::{Observation, Protocol};
use crate::consistency::{ClientEvent, Monitor};
use crate::property::{Finding, Findings, NO_PANIC, Property};
use crate::step::{Action, Blocked};

/// The protocol's own specification, and the monitor of its consistency properties.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Watched<P: Protocol> {
    pub(crate) spec: P::Watch,
    monitor: Monitor,
}

/// A monitor of the consistency properties that `protocol` checks, or that are `also_wanted`.
pub(crate) fn monitor_of<P: Protocol>(
    protocol: &P,
    also_wanted: &dyn Fn(&Property) -> bool,
) -> Monitor {
    Monitor::new(P::PROPERTIES.iter().copied().filter(|it| protocol.checks(it) || also_wanted(it)))
}

/// What clients see of a step.
pub(crate) fn client_events<P: Protocol>(
    protocol: &P,
    action: &Action<P::Actor>,
    effects: &[Effect<P::Actor>],
) -> Vec<ClientEvent> {
    let mut events = Vec::from_iter(match action {
        Action::Request(node, it) => {
            protocol.client_call(it).map(|it| ClientEvent::Asked(*node, it))
        }
        Action::Crash(node) | Action::Wipe(node) => Some(ClientEvent::Crashed(*node)),
        _ => None,
    });
    for effect in effects {
        if let Effect::Reply(reply) = effect
            && let Some((id, outcome)) = protocol.client_outcome(reply)
        {
            events.push(ClientEvent::Answered(id, outcome));
        }
    }
    events
}

impl<P: Protocol> Watched<P> {
    pub(crate) fn new(protocol: &P, hosts: &[Host<P::Actor>], monitor: Monitor) -> Self {
        Self { spec: protocol.watch(hosts), monitor }
    }

    /// Whether the client of a request is in a position to make it.
    pub(crate) fn admits(&self, protocol: &P, action: &Action<P::Actor>) -> Result<(), Blocked> {
        match action {
            Action::Request(_, request) if self.monitor.is_on() => {
                protocol.client_call(request).map_or(Ok(()), |call| self.monitor.admits(call))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn observe(
        &mut self,
        protocol: &P,
        seen: Observation<'_, P::Actor>,
        findings: &mut Findings,
    ) {
        if self.monitor.is_on() {
            for event in client_events(protocol, seen.action, seen.effects) {
                self.monitor.see(event, &|key| protocol.initial_value(key), findings);
            }
        }
        protocol.observe(&mut self.spec, seen, findings);
    }

    /// Shows a step to the specification. A step that panicked is half done, and is not shown.
    pub(crate) fn judge(
        &mut self,
        protocol: &P,
        seen: Observation<'_, P::Actor>,
        panic: Option<&str>,
    ) -> Findings {
        let mut findings = Findings::default();
        match panic {
            Some(message) => {
                findings.push(Finding::Violated(NO_PANIC.name, format!("panicked: {message}")))
            }
            None => {
                self.observe(protocol, seen, &mut findings);
                findings.take_upset_invariants_as_broken(P::PROPERTIES);
                findings.take_situations_as_broken(P::PROPERTIES);
                for property in protocol.suspended(&self.spec) {
                    findings.push(Finding::Suspended(property.name));
                }
            }
        }
        findings
    }
}
