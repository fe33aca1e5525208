//! What is known of a protocol before any scenario builds it.

use serde_json::Value;

use super::adapter::erase_wanting;
use super::variants::{EventKind, variants};
use super::{AnyProtocol, Step, erasing, parse_in_any_case};
use crate::property::Property;
use crate::spec::{FixInfo, Invalid, Plan, Protocol};

/// Why a protocol cannot be built for a scenario.
#[derive(Debug)]
pub enum BuildError {
    /// `[params]` does not have the form of the protocol's parameters.
    Params(serde_path_to_error::Error<serde_json::Error>),
    /// The protocol objects to a value.
    Invalid(Invalid),
}

/// A [`Protocol`]'s constants and constructor. A field with a namesake there is the same.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct ProtocolType {
    pub name: &'static str,
    pub requests: &'static [&'static str],
    pub named_by_serial: &'static [&'static str],
    pub properties: &'static [Property],
    pub situations: &'static [&'static str],
    pub runs_on_overlay: bool,
    pub is_specification: bool,
    pub fixes: fn() -> Vec<FixInfo>,
    pub params_schema: fn() -> Option<Value>,
    /// Builds the protocol from a scenario's `[params]`.
    pub build: fn(Value, &Plan) -> Result<AnyProtocol, BuildError>,
    /// Reads one line of a trace.
    pub parse_step: fn(&str) -> serde_json::Result<Step>,
    pub(crate) variants: fn(EventKind) -> &'static [&'static str],
}

impl ProtocolType {
    /// Compiles all that the engines need of `P`.
    pub const fn of<P: Protocol>() -> Self {
        Self {
            name: P::NAME,
            requests: P::REQUESTS,
            named_by_serial: P::NAMED_BY_SERIAL,
            properties: P::PROPERTIES,
            situations: P::SITUATIONS,
            runs_on_overlay: P::RUNS_ON_OVERLAY,
            is_specification: P::IS_SPECIFICATION,
            fixes: P::fixes,
            params_schema: P::params_schema,
            build: build::<P>,
            parse_step: parse_step::<P>,
            variants: variants::<P::Actor>,
        }
    }
}

fn build<P: Protocol>(params: Value, plan: &Plan) -> Result<AnyProtocol, BuildError> {
    let params = serde_path_to_error::deserialize(params).map_err(BuildError::Params)?;
    let protocol = P::new(params, plan).map_err(BuildError::Invalid)?;
    Ok(erase_wanting(protocol, &|property| plan.expected.contains(property.name)))
}

fn parse_step<P: Protocol>(text: &str) -> serde_json::Result<Step> {
    Ok(parse_in_any_case::<crate::step::Step<P::Actor>>(text)?.convert(&erasing()))
}
