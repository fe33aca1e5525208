//! Carries a run on fairly, with no further fault or request, to judge its goals.

use super::Hunter;
use super::run::{Pace, Position, Repetition, Run, Taken};
use crate::erased::Action;
use crate::property::{Findings, Property};
use crate::search::intern::Id;
use crate::step::Link;

/// A goal that is unmet after every timer has fired this often is reported, cycle or no cycle.
const MOST_ROUNDS: usize = 64;
/// Once a run is this long, it is left undecided.
const MOST_STEPS: usize = 50_000;
/// After this many deliveries in a row, the network is taken never to rest, though it has not repeated.
const MOST_DELIVERIES: usize = 5_000;

/// The chance that the timers which messages keep restarting never fire, where there are any.
const STARVING: f64 = 0.5;

/// The firing of every timer once, with all that follows from each.
struct Round {
    first_step: usize,
    /// The position before it, and each later one in which the specification's state had changed.
    positions: Vec<Position>,
    findings: Vec<Id<Findings>>,
    /// The firings of the timers that a network which never rests keeps restarting. They need never come.
    put_off: Vec<Id<Action>>,
}

impl Round {
    fn new(run: &Run) -> Self {
        let (findings, put_off) = Default::default();
        Self { first_step: run.path.len(), positions: vec![run.at.clone()], findings, put_off }
    }

    fn add(&mut self, run: &Run, taken: Taken) {
        if self.positions.last().is_some_and(|last| last.watch != run.at.watch) {
            self.positions.push(run.at.clone());
        }
        if !self.findings.contains(&taken.findings) {
            self.findings.push(taken.findings);
        }
    }
}

impl Hunter<'_> {
    /// Takes rounds until one meets every goal throughout, or the run repeats.
    pub(super) fn settle(&mut self, mut run: Run) {
        run.at
            .network
            .iter_mut()
            .for_each(|flight| (flight.pace, flight.is_copy) = (Pace::Usual, false));
        let mut healing = Round::new(&run);
        self.drain(&mut run, &mut healing);
        let (mut rounds, goals) = (Vec::<Round>::new(), self.goals.clone());
        let starves = !healing.put_off.is_empty() && self.chance(STARVING);
        while rounds.len() < MOST_ROUNDS {
            let put_off = starves.then(|| rounds.last().unwrap_or(&healing).put_off.clone());
            let round = self.take_round(&mut run, put_off);
            if run.is_halted || run.path.len() > MOST_STEPS {
                return;
            }
            if self.shortfalls(&round, &goals).next().is_none() {
                self.hunted.settled += 1;
                return;
            }
            rounds.push(round);
            // A cycle that rests on a choice may be only a run of bad luck, so it must last to the end.
            let is_certain = |&first: &usize| {
                let mut cycle = run.path[rounds[first].first_step..].iter();
                rounds.len() == MOST_ROUNDS
                    || !cycle.any(|&it| self.memo.transition(it).had_a_choice())
            };
            if let Some(first) =
                rounds.iter().rposition(|it| it.positions[0] == run.at).filter(is_certain)
            {
                let cycle = rounds[first..].iter().flat_map(|it| self.shortfalls(it, &goals));
                for (goal, how) in cycle.collect::<Vec<_>>() {
                    self.report(goal.name, &run, Some(rounds[first].first_step), &how);
                }
                self.hunted.settled += 1;
                return;
            }
        }
        let world = self.world(&run.at);
        for (goal, how) in goals.iter().filter_map(|goal| Some((goal, world.unmet(goal)?))) {
            self.report(goal.name, &run, None, &how);
        }
    }

    fn shortfalls<'s>(
        &'s self,
        round: &'s Round,
        goals: &'s [Property],
    ) -> impl Iterator<Item = (Property, String)> {
        let upset = round.findings.iter().flat_map(move |&found| {
            let how = move |goal: &Property| self.memo.findings[found].unsettling(goal.name);
            goals.iter().filter_map(move |goal| Some((*goal, how(goal)?.to_owned())))
        });
        upset.chain(round.positions.iter().flat_map(move |at| {
            let world = self.world(at);
            goals.iter().filter_map(move |goal| Some((*goal, world.unmet(goal)?)))
        }))
    }

    /// Given the timers that are `put_off` so far, it passes over those that are when their turn comes.
    fn take_round(&mut self, run: &mut Run, put_off: Option<Vec<Id<Action>>>) -> Round {
        let starves = put_off.is_some();
        let mut round = Round { put_off: put_off.unwrap_or_default(), ..Round::new(run) };
        for node in self.environment(run).nodes() {
            for firing in self.firings(run, node).to_vec() {
                if self.firings(run, node).contains(&firing)
                    && !(starves && round.put_off.contains(&firing))
                    && let Some(taken) = self.take(run, firing)
                {
                    round.add(run, taken);
                    self.drain(run, &mut round);
                }
            }
        }
        if run.path.len() == round.first_step {
            self.drain(run, &mut round);
        }
        round
    }

    /// Ends every fault, and delivers the messages, oldest first.
    fn drain(&mut self, run: &mut Run, round: &mut Round) {
        let mut repetition = Repetition::default();
        for _ in 0..MOST_DELIVERIES {
            let recovery = self.memo.environment(run.at.environment).recoveries.first().copied();
            let taken = match (recovery, run.at.network.first()) {
                (Some(recovery), _) => self.take(run, recovery),
                (None, Some(_)) if repetition.has_returned_to(&run.at) => None,
                (None, Some(&oldest)) if self.link(run, oldest) == Link::Open => {
                    self.deliver(run, 0)
                }
                (None, Some(_)) => self.lose(run, 0),
                (None, None) => None,
            };
            let Some(taken) = taken else { break };
            round.add(run, taken);
        }
        let cycle = &run.path[run.path.len() - repetition.period.unwrap_or(0)..];
        round.put_off = cycle.iter().flat_map(|&it| self.memo.firings_put_off_by(it)).collect();
    }
}
