//! What a step may ask, and scripts of the answers.

use std::time::Duration;

use replicheck_impl::Choice;

/// What a node asks in the course of a step. Its answer is one of the step's choices. `T` names a timer.
#[derive(Clone, Copy, Debug)]
pub enum Question<'a, T> {
    /// Wants a number below this one.
    OneOf(usize),
    /// Wants 1 if this timer has run out, and otherwise 0.
    HasRunOut(&'a T),
    /// Wants the number of earlier stamps that a new one falls below, which is at most this.
    StampsOvertaken(usize),
    /// Wants the number of these that the node's clock shows.
    Now(Duration),
}

/// Answers questions. Where an answer is impossible, 0 or the node's last reading stands in for it.
pub type Answers<'a, T> = dyn FnMut(Question<'_, T>) -> usize + 'a;

impl<T> Question<'_, T> {
    /// The same question, about the timer that `convert` gives.
    pub(crate) fn ask<U>(
        self,
        convert: impl FnOnce(&T) -> U,
        answers: &mut Answers<'_, U>,
    ) -> usize {
        match self {
            Self::OneOf(options) => answers(Question::OneOf(options)),
            Self::HasRunOut(timer) => answers(Question::HasRunOut(&convert(timer))),
            Self::StampsOvertaken(most) => answers(Question::StampsOvertaken(most)),
            Self::Now(resolution) => answers(Question::Now(resolution)),
        }
    }

    /// The answer of a driver that draws each choice with `below`, and whose clocks all show `now`.
    /// `deadline` gives the time at which a timer is due.
    pub fn answer_at(
        self,
        now: Duration,
        below: impl FnOnce(usize) -> usize,
        deadline: impl FnOnce(&T) -> Option<Duration>,
    ) -> usize {
        match self {
            Self::OneOf(options) => below(options),
            Self::HasRunOut(timer) => deadline(timer).is_some_and(|due| due <= now).into(),
            Self::StampsOvertaken(_) => 0,
            Self::Now(resolution) => (now.as_nanos() / resolution.as_nanos()) as usize,
        }
    }
}

/// Gives `choices` in turn, and then 0.
pub(crate) fn scripted<T>(choices: &[usize]) -> impl FnMut(Question<'_, T>) -> usize {
    let mut choices = choices.iter().copied();
    move |_| choices.next().unwrap_or(0)
}

/// Takes a step once for each sequence of choices. `take` is given the first answers, answers any
/// further question with 0, and returns the choices that were made.
pub(crate) fn for_each_script(mut take: impl FnMut(&[usize]) -> Vec<Choice>) {
    let mut script = Vec::new();
    loop {
        let made = take(&script);
        // Counts through the tree of choices like an odometer.
        let Some(last_open) = made.iter().rposition(|it| it.picked + 1 < it.options) else {
            return;
        };
        script = made[..=last_open].iter().map(|choice| choice.picked).collect();
        script[last_open] += 1;
    }
}
