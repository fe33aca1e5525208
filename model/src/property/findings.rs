//! Properties, and what a specification has to say about one step.

use crate::property::Impurity;

/// When a property must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PropertyKind {
    /// At every step. [`Protocol::observe`](crate::Protocol::observe) reports a violation.
    Safety,
    /// From some point on, for ever, in every fair run with finitely many faults and requests.
    /// [`Protocol::unmet`](crate::Protocol::unmet) says whether it holds in a state. An objection
    /// through [`Findings::judge`] says that it never will, and is a violation at once.
    Liveness,
}

/// A promise that a protocol makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Property {
    /// Its name in scenarios and reports.
    pub name: &'static str,
    /// When it must hold.
    pub kind: PropertyKind,
    /// The promise, in one sentence.
    pub statement: &'static str,
    /// When the promise is not made, if ever.
    pub unless: Option<&'static str>,
    /// Whether that is for a part of a run, which the protocol marks.
    pub is_suspendable: bool,
    /// Whether it is a situation that some run must [reach](Self::reachable), and no promise about all runs.
    pub is_situation: bool,
}

impl Property {
    /// A property that must hold at every step.
    pub const fn safety(name: &'static str, statement: &'static str) -> Self {
        Self {
            name,
            kind: PropertyKind::Safety,
            statement,
            unless: None,
            is_suspendable: false,
            is_situation: false,
        }
    }

    /// A property that must come to hold for good.
    pub const fn liveness(name: &'static str, statement: &'static str) -> Self {
        Self { kind: PropertyKind::Liveness, ..Self::safety(name, statement) }
    }

    /// A situation that some run must reach. The engines look for it as they do for a violation, and
    /// give a shortest trace to it. A step reaches it by calling [`Findings::saw`] with its name. A
    /// [`Checkable`](crate::Checkable) actor is in it wherever `judge` gives `Some(Ok(()))`.
    pub const fn reachable(name: &'static str, statement: &'static str) -> Self {
        Self { is_situation: true, ..Self::safety(name, statement) }
    }

    /// States the exception, which is printed with every verdict.
    pub const fn unless(self, exception: &'static str) -> Self {
        Self { unless: Some(exception), ..self }
    }

    /// States when the property is switched off. [`Protocol::suspended`](crate::Protocol::suspended)
    /// or [`Checkable::is_suspended`](crate::Checkable::is_suspended) says in which states that is,
    /// and a verdict gives their share.
    pub const fn suspended_while(self, condition: &'static str) -> Self {
        Self { is_suspendable: true, ..self.unless(condition) }
    }
}

/// The engines add this property to every protocol's.
pub const NO_PANIC: Property = Property::safety("no-panic", "The actor never panics.");

/// Names a client's operation, for the simulator to time it or a monitor to follow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Operation {
    /// What sort, such as `lookup`.
    pub kind: &'static str,
    /// Which of that sort.
    pub serial: u64,
}

impl Operation {
    /// The operation of that kind and number.
    pub const fn new(kind: &'static str, serial: u64) -> Self {
        Self { kind, serial }
    }
}

/// One remark on a step.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Finding {
    /// The step broke the named property, in the way described.
    Violated(&'static str, String),
    /// The situation that the named property is about arose. One that never does is vacuous.
    Exercised(&'static str),
    /// The step upset the named liveness property, in the way described. A run that takes such
    /// steps for ever breaks it, whatever its states are like. To upset an invariant breaks it.
    Unsettled(&'static str, String),
    /// One of the protocol's [`SITUATIONS`](crate::Protocol::SITUATIONS) arose.
    Situation(&'static str),
    /// Faults did harm that no protocol could have prevented. It is reported, and is no violation.
    BeyondAssumptions(&'static str),
    /// An operation began.
    Began(Operation),
    /// An operation began a round of messages.
    Round(Operation),
    /// An operation ended with what the client wanted.
    Succeeded(Operation),
    /// An operation ended without it.
    Failed(Operation),
    /// The named property is switched off after the step, wholly or for some key. The engines add
    /// this from [`Protocol::suspended`](crate::Protocol::suspended).
    Suspended(&'static str),
    /// The specification cannot judge the named property here, for the given reason. Unless another
    /// run breaks it, the verdict is `incomplete`.
    Undecided(&'static str, &'static str),
    /// The specification leaves this out of its state, to keep a search finite. The report says so.
    LeftOut(&'static str),
}

/// The remarks on one step.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Findings(Vec<Finding>);

impl Findings {
    /// Adds a remark.
    pub fn push(&mut self, finding: Finding) {
        self.0.push(finding);
    }

    /// Records that `property` was put to the test, and was broken if there is an `objection`.
    pub fn judge(&mut self, property: Property, objection: Option<String>) {
        self.push(Finding::Exercised(property.name));
        self.0.extend(objection.map(|detail| Finding::Violated(property.name, detail)));
    }

    pub(crate) fn take_upset_invariants_as_broken(&mut self, properties: &[Property]) {
        for finding in &mut self.0 {
            if let Finding::Unsettled(name, how) = finding
                && properties.iter().any(|it| it.name == *name && it.kind == PropertyKind::Safety)
            {
                *finding = Finding::Violated(name, std::mem::take(how));
            }
        }
    }

    /// The engines look for a situation as for a violation of "this never happens", which every step tests.
    pub(crate) fn take_situations_as_broken(&mut self, properties: &[Property]) {
        for property in properties.iter().filter(|it| it.is_situation) {
            let is_reached = self.0.contains(&Finding::Situation(property.name));
            self.judge(*property, is_reached.then(|| "reached".to_owned()));
        }
    }

    /// Fails if there is an objection to something that is not one of `properties`, since no
    /// verdict would show it.
    #[doc(hidden)]
    pub fn check_names(&self, properties: &[Property]) -> Result<(), Impurity> {
        self.iter().try_for_each(|finding| match *finding {
            Finding::Violated(name, _) | Finding::Unsettled(name, _)
                if name != NO_PANIC.name && properties.iter().all(|it| it.name != name) =>
            {
                Err(Impurity::Undeclared { property: name })
            }
            _ => Ok(()),
        })
    }

    /// Records that a situation arose.
    pub fn saw(&mut self, situation: &'static str) {
        self.push(Finding::Situation(situation));
    }

    /// The remarks, in order.
    pub fn iter(&self) -> impl Iterator<Item = &Finding> {
        self.0.iter()
    }

    /// Each broken property's name, with how it was broken.
    pub fn violations(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.iter().filter_map(|finding| match finding {
            Finding::Violated(name, detail) => Some((*name, detail.as_str())),
            _ => None,
        })
    }

    /// How the named liveness property was upset, if it was.
    pub fn unsettling(&self, goal: &str) -> Option<&str> {
        self.iter().find_map(|finding| match finding {
            Finding::Unsettled(name, detail) if *name == goal => Some(detail.as_str()),
            _ => None,
        })
    }

    /// How the named property was broken, if it was.
    pub fn violation(&self, property: &str) -> Option<&str> {
        self.violations().find(|(name, _)| *name == property).map(|(_, detail)| detail)
    }
}
