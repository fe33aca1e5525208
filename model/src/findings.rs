//! Properties, and what a specification has to say about one step.

/// When a property must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PropertyKind {
    /// At every step. [`Protocol::observe`](crate::Protocol::observe) reports a violation.
    Safety,
    /// From some point on, for ever, in every fair run with finitely many faults and requests.
    /// [`Protocol::unmet`](crate::Protocol::unmet) says whether it holds in a state.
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
}

impl Property {
    /// A property that must hold at every step.
    pub const fn safety(name: &'static str, statement: &'static str) -> Self {
        Self { name, kind: PropertyKind::Safety, statement, unless: None }
    }

    /// A property that must come to hold for good.
    pub const fn liveness(name: &'static str, statement: &'static str) -> Self {
        Self { name, kind: PropertyKind::Liveness, statement, unless: None }
    }

    /// States the exception, which is printed with every verdict.
    pub const fn unless(self, exception: &'static str) -> Self {
        Self { unless: Some(exception), ..self }
    }
}

/// The engines add this property to every protocol's.
pub const NO_PANIC: Property = Property::safety("no-panic", "The actor never panics.");

/// A client operation that the simulator times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Operation {
    /// What sort, such as `lookup`.
    pub kind: &'static str,
    /// Which of that sort.
    pub serial: u64,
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
    /// steps for ever breaks it, whatever its states are like.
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
