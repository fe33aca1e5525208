//! Draws a case from a seed.
//!
//! Wholly random rows mostly fall silent or flood the network. So a node's rows for one event are
//! variations on one list of commands, which makes for lasting ticks and tokens, and a delivery
//! sends at most one message that can be answered.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use replicheck::model::Fault;

use crate::case::Case;
use crate::table::{
    Command, MESSAGES, PHASES, RECORDS, REPLIES, Reaction, Row, TIMERS, Table, Trigger,
};

/// The message that is never answered.
const NOTICE: u8 = MESSAGES - 1;

/// The faults that bear on timers and on steps cut short are listed more than once.
const FAULTS: [Fault; 16] = [
    Fault::Drop,
    Fault::Duplicate,
    Fault::Timeout,
    Fault::Timeout,
    Fault::Crash,
    Fault::Crash,
    Fault::Crash,
    Fault::Wipe,
    Fault::Join,
    Fault::Leave,
    Fault::Partition,
    Fault::Pause,
    Fault::Pause,
    Fault::Pause,
    Fault::FullDisk,
    Fault::Drift,
];

/// One table's chance of each kind of command. Many are 0, since one feature can mask another.
struct Chances {
    answer: f64,
    send: f64,
    tick: f64,
    timer: f64,
    write: f64,
    reply: f64,
    choice: f64,
    go_back: f64,
}

struct Drawer {
    random: ChaCha8Rng,
    nodes: usize,
    chances: Chances,
    /// Whether nodes count ticks and start again at each message, as a failure detector does.
    counts_ticks: bool,
}

fn pick<T: Copy>(random: &mut ChaCha8Rng, options: &[T]) -> T {
    options[usize::from(random.random_range(0..options.len() as u8))]
}

pub fn draw(seed: u64) -> Case {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (founders, spares) =
        pick(&mut random, &[(2, 0), (2, 0), (2, 0), (2, 0), (2, 0), (3, 0), (1, 1), (2, 1)]);
    let requests = pick(&mut random, &[0, 0, 0, 1, 2]);
    let fault_count = pick(&mut random, &[0, 1, 1, 1, 2, 2]);
    let mut faults: Vec<_> = (0..fault_count).map(|_| pick(&mut random, &FAULTS)).collect();
    if spares > 0 && random.random_bool(0.7) {
        faults.push(Fault::Join);
    } else if spares == 0 && faults.contains(&Fault::Join) {
        faults.push(Fault::Leave);
    }
    let timer_ms = pick(&mut random, &[[300, 1100], [300, 1100], [1100, 300], [700, 700]]);
    let most_replies = random.random_bool(0.5).then_some(2);
    let mut chances = Chances {
        answer: pick(&mut random, &[0.0, 0.3, 0.6, 1.0]),
        send: pick(&mut random, &[0.15, 0.4, 0.7]),
        tick: pick(&mut random, &[0.0, 0.5, 0.9]),
        timer: pick(&mut random, &[0.1, 0.3, 0.6]),
        write: pick(&mut random, &[0.0, 0.1, 0.3]),
        reply: pick(&mut random, &[0.0, 0.0, 0.1, 0.3]),
        choice: pick(&mut random, &[0.0, 0.0, 0.15]),
        go_back: pick(&mut random, &[0.0, 0.1, 0.3]),
    };
    let counts_ticks = (spares > 0 || faults.contains(&Fault::Pause)) && random.random_bool(0.4);
    if counts_ticks {
        chances = Chances { answer: 0.2, send: 1.0, tick: 1.0, go_back: 0.0, ..chances };
    }
    let mut drawer = Drawer { random, nodes: founders + spares, chances, counts_ticks };
    let rows = (0..founders + spares).flat_map(|node| drawer.rows(node, requests)).collect();
    let table = Table { rows, timer_ms, most_replies };
    Case { table, founders, spares, requests, faults, unlimited: Vec::new() }
}

impl Drawer {
    fn chance(&mut self, chance: f64) -> bool {
        self.random.random_bool(chance)
    }

    fn below(&mut self, limit: u8) -> u8 {
        self.random.random_range(0..limit)
    }

    fn rows(&mut self, node: usize, requests: u8) -> Vec<Row> {
        let triggers = (0..1 << RECORDS)
            .map(Trigger::Start)
            .chain([Trigger::ViewChanged])
            .chain((0..MESSAGES).map(Trigger::Message))
            .chain((0..TIMERS).map(Trigger::Timer))
            .chain((0..requests).map(Trigger::Request));
        let mut rows = Vec::new();
        for trigger in triggers {
            if matches!(trigger, Trigger::Request(_) | Trigger::ViewChanged) && self.chance(0.35) {
                continue;
            }
            let usual = self.commands(node, trigger);
            let phases = if matches!(trigger, Trigger::Start(_)) { 1 } else { PHASES };
            let advance = pick(&mut self.random, &[0.0, 0.4, 0.9]);
            for phase in 0..phases {
                let commands =
                    if self.chance(0.25) { self.commands(node, trigger) } else { usual.clone() };
                let next_phase = match trigger {
                    Trigger::Timer(_) if self.counts_ticks => self.next_phase(phase, 1.0),
                    Trigger::Start(_) | Trigger::Message(_) if self.counts_ticks => 0,
                    _ => self.next_phase(phase, advance),
                };
                let mut reactions = vec![Reaction { commands, next_phase }];
                // The checker does not follow a choice on a founder's first start.
                if trigger != Trigger::Start(0) && self.chance(self.chances.choice) {
                    let commands = self.commands(node, trigger);
                    reactions.push(Reaction { commands, next_phase: self.next_phase(phase, 0.5) });
                }
                rows.push(Row { node, phase, trigger, reactions });
            }
        }
        rows
    }

    fn next_phase(&mut self, phase: u8, advance: f64) -> u8 {
        if self.chance(self.chances.go_back) {
            self.below(phase + 1)
        } else {
            (phase + u8::from(self.chance(advance))).min(PHASES - 1)
        }
    }

    fn commands(&mut self, node: usize, trigger: Trigger) -> Vec<Command> {
        let mut commands = self.writes();
        commands.extend(self.sends(node, trigger));
        commands.extend(self.timers(trigger));
        let is_asked = matches!(trigger, Trigger::Request(_));
        if self.chance(if is_asked { 0.6 } else { self.chances.reply }) {
            commands.push(Command::Reply(self.below(REPLIES)));
        }
        commands
    }

    fn writes(&mut self) -> Vec<Command> {
        if !self.chance(self.chances.write) {
            return Vec::new();
        }
        let record = self.below(RECORDS);
        match self.below(8) {
            0..3 => vec![Command::Store(record), Command::Sync],
            3..5 => vec![Command::Store(record)],
            5 => vec![Command::Store(record), Command::Store((record + 1) % RECORDS)],
            6 => vec![Command::Sync],
            _ => vec![Command::Erase(record)],
        }
    }

    fn sends(&mut self, node: usize, trigger: Trigger) -> Vec<Command> {
        let Chances { answer, send, .. } = self.chances;
        let (first, second) = match trigger {
            Trigger::Message(NOTICE) => (0.0, 0.0),
            Trigger::Message(_) => (answer, 0.04),
            // A tick that adds a token to a network which keeps them all would flood it.
            Trigger::Timer(_) => (send * (1.0 - answer), send * 0.3),
            _ => (send.max(answer * 0.7), send * 0.4),
        };
        let mut sends = Vec::new();
        for (chance, message) in [(first, self.below(NOTICE)), (second, NOTICE)] {
            if self.chance(chance) {
                let to = (node + 1 + usize::from(self.below(self.nodes as u8 - 1))) % self.nodes;
                sends.push(Command::Send { to, message });
            }
        }
        sends
    }

    fn timers(&mut self, trigger: Trigger) -> Vec<Command> {
        let mut commands = Vec::new();
        let mut timer = self.below(TIMERS);
        match trigger {
            Trigger::Start(_) if self.chance(0.7) => {
                commands.push(Command::Set(self.below(TIMERS)))
            }
            Trigger::Timer(fired) => {
                commands.extend(self.chance(self.chances.tick).then_some(Command::Set(fired)));
                timer = (fired + 1) % TIMERS;
            }
            _ => {}
        }
        if self.chance(self.chances.timer) {
            match self.below(10) {
                0..5 => commands.push(Command::Set(timer)),
                5 => commands.push(Command::Ensure(timer)),
                6 => commands.extend([Command::Cancel(timer), Command::Ensure(timer)]),
                7 => commands.extend([Command::Set(timer), Command::Cancel(timer)]),
                _ => commands.push(Command::Cancel(timer)),
            }
        }
        commands
    }
}
