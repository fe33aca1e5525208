//! Serves stateright's Explorer for a scenario, with steps and states in a transcript's words.

mod page;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;

use itertools::Itertools;
use replicheck_model::engine::{Action, Instance, ProtocolType, Space};
use replicheck_model::search::Explorable;
use replicheck_model::{Engine, PropertyKind};
use stateright::{Model, Property};

use crate::report::story::{NodeState, describe, narrate};
use crate::scenario::Setup;
use crate::{Error, InputError, Scenario};

/// The Explorer lists every first state on one page.
const MOST_LAYOUTS: usize = 200;

/// One layout, and its state space.
struct Layout {
    instance: Instance,
    space: Space,
}

/// A step from a state.
#[derive(Clone, PartialEq)]
struct Successor {
    words: String,
    /// A step that panics, or floods the network, leads nowhere.
    to: Option<Vec<u8>>,
    broken: Vec<&'static str>,
}

impl fmt::Debug for Successor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words)
    }
}

impl Layout {
    fn start(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.space.init_states().iter().for_each(|state| self.space.pack(state, &mut bytes));
        bytes
    }

    fn broken_at_the_start(&self) -> Vec<&'static str> {
        let (starts, checked) = (self.instance.start().1, self.instance.properties());
        let is_broken = |name: &&str| starts.iter().any(|it| it.findings.violation(name).is_some());
        checked.iter().map(|property| property.name).filter(is_broken).collect()
    }

    fn successors(&self, state: &[u8]) -> Vec<Successor> {
        let Self { instance, space } = self;
        let (state, mut moves) = (space.unpack(state), Vec::new());
        space.actions(&state, &mut moves);
        let checked = instance.properties();
        if let Some(impurity) = space.impurity() {
            let broken = checked.iter().map(|property| property.name).collect();
            return vec![Successor { words: format!("✗ {impurity}"), to: None, broken }];
        }
        let successor = |taken| {
            let report = space.report(&taken);
            let mut words = narrate(&instance.protocol, &report.step.action, &report.effects);
            let violations = report.findings.violations().unique_by(|(name, _)| *name);
            let violations =
                violations.filter(|(name, _)| checked.iter().any(|known| known.name == *name));
            let broken = violations.inspect(|(name, how)| words += &format!("  ✗ {name}: {how}"));
            let broken = broken.map(|(name, _)| name).collect();
            let to = space.next_state(&state, taken).map(|next| {
                let mut bytes = Vec::new();
                space.pack(&next, &mut bytes);
                bytes
            });
            Successor { words, to, broken }
        };
        moves.into_iter().map(successor).collect()
    }

    fn describe(&self, state: &[u8]) -> String {
        let Self { instance: Instance { protocol, arrangement, .. }, space } = self;
        let state = space.unpack(state);
        let world = space.world(&state);
        let picture = [protocol.picture_title(), world.picture()];
        let mut lines = vec![
            picture.iter().filter(|part| !part.is_empty()).join(": "),
            format!("ring: {arrangement}"),
        ];
        for node in world.environment().nodes() {
            lines.extend(NodeState::of(protocol, &world, node).to_lines());
        }
        let arrivals = space.in_flight(&state).map(|envelope| Action::Deliver(envelope.clone()));
        lines.extend(arrivals.map(|action| format!("in flight: {}", describe(&action))));
        lines.join("\n")
    }
}

#[derive(Clone)]
struct ExplorerState {
    layout: Arc<Layout>,
    number: usize,
    /// There is none after a step that leads nowhere.
    state: Option<Vec<u8>>,
    /// What the last step broke. stateright judges states, and our properties judge steps.
    broken: Vec<&'static str>,
}

impl ExplorerState {
    fn identity(&self) -> impl Hash + PartialEq {
        (self.number, &self.state, &self.broken)
    }
}

impl PartialEq for ExplorerState {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Hash for ExplorerState {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.identity().hash(hasher);
    }
}

impl fmt::Debug for ExplorerState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.state {
            Some(state) => f.write_str(&self.layout.describe(state))?,
            None => f.write_str("The search cannot follow this step.")?,
        }
        // The page's script reads these lines.
        self.broken.iter().try_for_each(|name| write!(f, "\n✗ broken: {name}"))
    }
}

/// A scenario, ready to be explored in a browser.
pub(crate) struct Explorer {
    layouts: Vec<Arc<Layout>>,
    invariants: Vec<&'static str>,
}

pub(crate) fn explorer(protocol: &ProtocolType, scenario: &Scenario) -> Result<Explorer, Error> {
    let setup = Setup::new(protocol, scenario, Engine::Checker)?;
    setup.require_untimed("the Explorer")?;
    let instances = setup.instances()?;
    if instances.len() > MOST_LAYOUTS {
        let cause = format!(
            "`ring` gives {} layouts, and the Explorer takes {MOST_LAYOUTS}; name one with --set ring=...",
            instances.len()
        );
        return Err(scenario.error("ring", cause).into());
    }
    let invariants =
        setup.properties().into_iter().filter(|property| property.kind == PropertyKind::Safety);
    let layout = |instance: Instance| {
        let space = Space::new(&instance, &setup.bounds);
        Arc::new(Layout { instance, space })
    };
    Ok(Explorer {
        invariants: invariants.map(|property| property.name).collect(),
        layouts: instances.into_iter().map(layout).collect(),
    })
}

impl Explorer {
    /// Serves on loopback until the process ends, after telling `ready` where. Port 0 is any free one.
    /// It changes the current folder.
    pub(crate) fn serve(self, port: u16, ready: impl FnOnce(SocketAddr)) -> Result<(), Error> {
        // stateright panics if it cannot bind, and does not say which port it got.
        let address =
            TcpListener::bind((Ipv4Addr::LOCALHOST, port)).and_then(|probe| probe.local_addr());
        let address = address.map_err(|error| {
            InputError::new(format!("--port {port}"), format!("cannot listen there: {error}"))
        })?;
        let folder = page::enter_own_folder()?;
        let server = std::thread::spawn(move || drop(Cluster(self).checker().serve(address)));
        page::correct_script(address, folder.path())?;
        ready(address);
        server.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok(())
    }
}

/// The Explorer shows its model's type name.
struct Cluster(Explorer);

/// A stateright condition cannot capture a name, so there is one for each place in the list.
const CONDITIONS: [fn(&Cluster, &ExplorerState) -> bool; 12] = [
    keeps::<0>,
    keeps::<1>,
    keeps::<2>,
    keeps::<3>,
    keeps::<4>,
    keeps::<5>,
    keeps::<6>,
    keeps::<7>,
    keeps::<8>,
    keeps::<9>,
    keeps::<10>,
    keeps::<11>,
];

fn keeps<const N: usize>(Cluster(explorer): &Cluster, place: &ExplorerState) -> bool {
    !place.broken.contains(&explorer.invariants[N])
}

fn keeps_the_rest(Cluster(explorer): &Cluster, place: &ExplorerState) -> bool {
    !explorer.invariants[CONDITIONS.len()..].iter().any(|name| place.broken.contains(name))
}

impl Model for Cluster {
    type State = ExplorerState;
    type Action = Successor;

    fn init_states(&self) -> Vec<ExplorerState> {
        let start = |(number, layout): (usize, &Arc<Layout>)| ExplorerState {
            layout: layout.clone(),
            number,
            state: Some(layout.start()),
            broken: layout.broken_at_the_start(),
        };
        self.0.layouts.iter().enumerate().map(start).collect()
    }

    fn actions(&self, place: &ExplorerState, successors: &mut Vec<Successor>) {
        successors.extend(place.state.iter().flat_map(|state| place.layout.successors(state)));
    }

    fn next_state(
        &self,
        place: &ExplorerState,
        Successor { to, broken, .. }: Successor,
    ) -> Option<ExplorerState> {
        Some(ExplorerState {
            layout: place.layout.clone(),
            number: place.number,
            state: to,
            broken,
        })
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let named = self
            .0
            .invariants
            .iter()
            .zip(CONDITIONS)
            .map(|(name, kept)| Property::always(name, kept));
        let has_more = self.0.invariants.len() > CONDITIONS.len();
        named
            .chain(has_more.then(|| Property::always("the other invariants", keeps_the_rest)))
            .collect()
    }
}
