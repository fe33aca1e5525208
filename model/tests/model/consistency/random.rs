//! Random histories of one register. The comparison with Porcupine in bench/ uses them too.

use replicheck_model::consistency::{Access, ClientId, DocId, History, Outcome, Value};

pub const KEY: DocId = DocId(0);

#[derive(Clone, Copy)]
pub struct Shape {
    pub clients: u32,
    pub operations: usize,
    /// How many values there are. With `None`, each write has its own, and there are only reads and
    /// writes, none of which fails.
    pub values: Option<u64>,
    /// The chance that an operation sees an earlier value than the register's.
    pub staleness: f64,
}

/// Clients use a true register, which now and then shows an earlier value. Some operations time
/// out, and may take effect later.
pub fn history(shape: Shape, random: &mut fastrand::Rng) -> History {
    let (mut history, mut past, mut late) = (History::default(), vec![None], Vec::new());
    let mut open = vec![None; shape.clients as usize];
    let end = shape.operations * 3 + random.usize(..=shape.operations);
    for position in 0..end {
        if !late.is_empty() && random.usize(..8) == 0 {
            let access = late.swap_remove(random.usize(..late.len()));
            perform(access, past[past.len() - 1], &mut past);
        }
        let client = random.u32(..shape.clients);
        let slot = &mut open[client as usize];
        match slot.take() {
            None if history.entries().len() < shape.operations => {
                let access = access(shape, position, random);
                *slot = Some((history.begin(position, Some(ClientId(client)), KEY, access), None));
            }
            None => {}
            Some((id, None)) => {
                let access = history.entries()[id.0].access;
                let outcome = match random.usize(..12) {
                    0 if shape.values.is_some() => Outcome::Failed,
                    1 => {
                        late.push(access);
                        Outcome::Unknown
                    }
                    _ => {
                        let is_stale = random.f64() < shape.staleness;
                        let age = if is_stale { random.usize(..past.len().min(4)) } else { 0 };
                        perform(access, past[past.len() - 1 - age], &mut past)
                    }
                };
                *slot = Some((id, Some(outcome)));
            }
            Some((id, Some(outcome))) => history.end(position, id, outcome),
        }
    }
    history
}

fn access(shape: Shape, position: usize, random: &mut fastrand::Rng) -> Access {
    let Some(values) = shape.values else {
        return if random.usize(..3) > 0 {
            Access::Read
        } else {
            Access::Write(Value(position as u64))
        };
    };
    let [expected, new] = [(); 2].map(|()| random.u64(..=values).checked_sub(1).map(Value));
    match random.usize(..3) {
        0 => Access::Read,
        1 => new.map_or(Access::Delete, Access::Write),
        _ => Access::CompareAndSet { expected, new },
    }
}

fn perform(access: Access, seen: Option<Value>, past: &mut Vec<Option<Value>>) -> Outcome {
    match access {
        Access::Read => Outcome::Read(seen),
        Access::CompareAndSet { expected, .. } if expected != seen => Outcome::Mismatch,
        _ => {
            past.extend(access.written());
            Outcome::Done
        }
    }
}
