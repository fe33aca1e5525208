//! `regularity-readings`: the bandwidths of Table II, under each reading of what the paper leaves open.

use itertools::{Itertools, iproduct};
use serde::Deserialize;
use serde_json::json;

use super::census::{Census, FirstCopies};
use super::oracle::Oracle;
use super::run::{Point, Settings};
use super::{
    ANTI_CORRELATED, MOST_AVAILABLE, REGULAR_80, REGULAR_85, STANDARD, STICKY_MOST_AVAILABLE, TABLE,
};
use crate::Error;
use crate::study::estimate::Estimate;
use crate::study::lab::Lab;
use crate::study::results::{Figure, Results, linear, logarithmic};
use crate::study::{Study, Takes};

pub(in crate::study) const STUDY: Study = Study {
    name: "regularity-readings",
    about: "The bandwidth of the placement strategies, for each oracle, window, warm-up, pairing and way of counting",
    takes: Takes::ChurnAndLatency,
    quick: "nodes = 150\nobjects = 60\nreplicas = 4\nlearning_days = 8\ndays = 2\nwindows = [8, 16]\nwarm_ups = [3]\n\
            candidates = [6]\noracles = ['stay', 'lifetime', 'share', 'next-day']\n\
            figures = ['oracles', 'warm-up', 'first-copies', 'parameters']\nruns = 2\noracle = 'stay'\nwarm_up_days = 0\nfirst_copies = 'counted'\n\
            variant = 'hardened'\nengine = 'queue'",
    full: "nodes = 2000\nobjects = 250\nlearning_days = 20\ndays = 7\nwindows = [8, 16, 32]\nwarm_ups = [7]\nruns = 3",
    conduct,
};

#[derive(Deserialize)]
struct OwnKeys {
    figures: Vec<Part>,
    oracles: Vec<Oracle>,
    windows: Vec<u16>,
    /// In days, beside `warm_up_days`.
    warm_ups: Vec<u32>,
    /// For each time slot, beside k.
    candidates: Vec<u16>,
}

/// Each takes minutes at the paper's size, so they can be had one by one.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Part {
    Oracles,
    WarmUp,
    FirstCopies,
    Parameters,
}

struct Work<'a> {
    lab: &'a Lab<'a>,
    settings: Settings,
    /// The runs of each row as the keys have it, Standard's first. The others are there only if a figure needs them.
    table: Vec<Vec<Census>>,
}

fn figure(name: &str, title: &str) -> Figure {
    Figure::new(name, title, "bandwidth", linear("times Standard's")).against("paper, Skype")
}

/// Each run is compared with Standard's of the same seed.
fn relative(runs: &[Census], standard: &[Census], first_copies: FirstCopies) -> Estimate {
    Estimate::mean(
        runs.iter()
            .zip(standard)
            .map(|(run, base)| run.chunks_sent(first_copies) / base.chunks_sent(first_copies)),
    )
}

impl Work<'_> {
    fn paper(&self, point: &Point) -> Option<f64> {
        self.lab.has_trace().then_some(point.line.3[0] / STANDARD.3[0])
    }

    /// Measures each of `points`, and adds it to the series and at the place beside it.
    fn fill(&self, mut figure: Figure, points: Vec<(String, u16, Point)>) -> Result<Figure, Error> {
        let (series, places, points): (Vec<_>, Vec<_>, Vec<_>) = points.into_iter().multiunzip();
        for (place, runs) in self.settings.measure_all(self.lab, &points)?.iter().enumerate() {
            let ratio = relative(runs, &self.table[0], self.settings.first_copies);
            figure.add(&series[place], places[place], ratio, self.paper(&points[place]));
        }
        Ok(figure)
    }

    fn oracles(&self, line: super::Line, keys: &OwnKeys) -> Result<Figure, Error> {
        let point = |((oracle, name), &window): ((Oracle, &str), &u16)| {
            let params = vec![("window", json!(window))];
            (name.to_owned(), window, Point { oracle, params, ..self.settings.point(line) })
        };
        let figure = figure(line.1, &format!("{}, by the key `oracle`", line.0))
            .over(logarithmic("window, S"));
        self.fill(
            figure,
            iproduct!(Oracle::ALL, &keys.windows)
                .filter(|it| keys.oracles.contains(&it.0.0))
                .map(point)
                .collect(),
        )
    }

    /// The rows as the keys have them, and with one of the protocol's parameters changed.
    fn parameters(&self) -> Result<Figure, Error> {
        let changes = [
            (MOST_AVAILABLE, vec![("await_scores", json!(false))]),
            (STICKY_MOST_AVAILABLE, vec![("await_scores", json!(false))]),
            (ANTI_CORRELATED, vec![("pairing", json!("covariance"))]),
            (ANTI_CORRELATED, vec![("keep_pairs", json!(true))]),
            (ANTI_CORRELATED, vec![("pairing", json!("covariance")), ("keep_pairs", json!(true))]),
        ];
        let point = |(line, params): (super::Line, Vec<(&'static str, serde_json::Value)>)| {
            let named = params
                .iter()
                .map(|(key, value)| format!("{key}={value}"))
                .join(" ")
                .replace('"', "");
            (format!("{}, {named}", line.0), 0, Point { params, ..self.settings.point(line) })
        };
        self.fill(
            figure("parameters", "Other values of the protocol's parameters"),
            changes.map(point).into(),
        )
    }

    fn warm_ups(&self, warm_ups: &[u32]) -> Result<Figure, Error> {
        let mut figure = figure("warm-up", "Each strategy, by the key `warm_up_days`")
            .over(linear("days of warm-up"));
        let points = iproduct!(warm_ups, TABLE)
            .map(|(&warm_up_days, line)| Point { warm_up_days, ..self.settings.point(line) });
        let points =
            TABLE.map(|line| self.settings.point(line)).into_iter().chain(points).collect_vec();
        let more = self.settings.measure_all(self.lab, &points[TABLE.len()..])?;
        for (points, table) in points
            .chunks(TABLE.len())
            .zip(self.table.chunks(TABLE.len()).chain(more.chunks(TABLE.len())))
        {
            for (point, runs) in points.iter().zip(table).skip(1) {
                let ratio = relative(runs, &table[0], self.settings.first_copies);
                figure.add(point.line.0, point.warm_up_days, ratio, self.paper(point));
            }
        }
        Ok(figure)
    }

    fn first_copies(&self, candidates: &[u16]) -> Result<Figure, Error> {
        let mut figure =
            figure("first-copies", "The strategies with candidates, by the key `first_copies`");
        let widened = |(line, count)| Point {
            params: vec![("per_slot", json!(count))],
            ..self.settings.point(line)
        };
        let wider = iproduct!([REGULAR_80, REGULAR_85], candidates).map(widened).collect_vec();
        let more = self.settings.measure_all(self.lab, &wider)?;
        let plain = TABLE.map(|line| self.settings.point(line));
        for (point, runs) in plain.iter().zip(&self.table).chain(wider.iter().zip(&more)) {
            let changed =
                point.params.iter().map(|(key, value)| format!(", {key}={value}")).join("");
            let readings = [(FirstCopies::Counted, "counted"), (FirstCopies::LeftOut, "left-out")];
            for (reading, name) in readings
                .into_iter()
                .filter(|_| [ANTI_CORRELATED.1, REGULAR_80.1].contains(&point.line.1))
            {
                let ratio = relative(runs, &self.table[0], reading);
                figure.add(
                    format!("{}{changed}, {name}", point.line.0),
                    0,
                    ratio,
                    self.paper(point),
                );
            }
        }
        Ok(figure)
    }
}

fn conduct(lab: &Lab<'_>, results: &mut Results) -> Result<(), Error> {
    let (settings, keys): (_, OwnKeys) = (Settings::read(lab)?, lab.keys().read()?);
    lab.keys().limit(&[("warm_ups", 0.0, settings.longest_warm_up())])?;
    let needs_every_row =
        keys.figures.iter().any(|it| matches!(it, Part::WarmUp | Part::FirstCopies));
    let rows = TABLE.map(|line| settings.point(line));
    let table = settings.measure_all(lab, if needs_every_row { &rows } else { &rows[..1] })?;
    let work = Work { lab, settings, table };
    for part in &keys.figures {
        results.show(match part {
            Part::Oracles => vec![
                work.oracles(MOST_AVAILABLE, &keys)?,
                work.oracles(STICKY_MOST_AVAILABLE, &keys)?,
            ],
            Part::WarmUp => vec![work.warm_ups(&keys.warm_ups)?],
            Part::FirstCopies => vec![work.first_copies(&keys.candidates)?],
            Part::Parameters => vec![work.parameters()?],
        });
    }
    Ok(())
}
