//! What a study finds: figures, and a verdict on each of the paper's claims.

use itertools::Itertools;
use serde::Serialize;

use super::Study;
use super::estimate::Estimate;

/// One measured or computed value.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The plot that it is in.
    pub figure: String,
    /// The line that it is on.
    pub series: String,
    /// Where on that line. It is 0 in a figure that only compares its series.
    pub x: f64,
    /// What is measured.
    pub metric: &'static str,
    /// Ours.
    pub value: f64,
    /// The lower end of its 95% interval, if it is an estimate from more than one sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub low: Option<f64>,
    /// The upper end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub high: Option<f64>,
    /// The paper's value, or a formula's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<f64>,
}

impl Row {
    pub(super) fn estimate(&self) -> Estimate {
        Estimate { value: self.value, interval: self.low.zip(self.high) }
    }
}

/// Something that the paper says, beside what this run of the study found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Claim {
    /// What it is about.
    pub subject: String,
    /// The paper's value.
    pub paper: String,
    /// Ours.
    pub ours: String,
    /// Whether the two agree.
    pub agrees: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scale {
    Linear,
    Logarithmic,
}

/// What an axis shows, with its unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis(pub(super) &'static str, pub(super) Scale);

pub(super) const fn linear(label: &'static str) -> Axis {
    Axis(label, Scale::Linear)
}

pub(super) const fn logarithmic(label: &'static str) -> Axis {
    Axis(label, Scale::Logarithmic)
}

/// One table, and one plot.
#[derive(Clone, Debug)]
pub(super) struct Figure {
    pub(super) name: String,
    pub(super) title: String,
    metric: &'static str,
    /// Without one, each series is one value.
    pub(super) x: Option<Axis>,
    pub(super) y: Axis,
    /// What the references are.
    pub(super) against: &'static str,
    pub(super) rows: Vec<Row>,
}

impl Figure {
    pub(super) fn new(
        name: impl ToString,
        title: impl ToString,
        metric: &'static str,
        y: Axis,
    ) -> Self {
        let (name, title) = (name.to_string(), title.to_string());
        Self { name, title, metric, x: None, y, against: "paper", rows: Vec::new() }
    }

    pub(super) fn over(self, x: Axis) -> Self {
        Self { x: Some(x), ..self }
    }

    pub(super) fn against(self, against: &'static str) -> Self {
        Self { against, ..self }
    }

    /// An estimate from no samples is left out.
    pub(super) fn add(
        &mut self,
        series: impl ToString,
        x: impl Into<f64>,
        estimate: Estimate,
        reference: Option<f64>,
    ) {
        if estimate.value.is_finite() {
            let (low, high) =
                estimate.interval.filter(|(low, high)| (low + high).is_finite()).unzip();
            let (figure, series, x) = (self.name.clone(), series.to_string(), x.into());
            self.rows.push(Row {
                figure,
                series,
                x,
                metric: self.metric,
                value: estimate.value,
                low,
                high,
                reference,
            });
        }
    }

    pub(super) fn series(&self) -> Vec<&str> {
        self.rows.iter().map(|row| row.series.as_str()).unique().collect()
    }

    pub(super) fn line(&self, series: &str) -> Vec<&Row> {
        self.rows.iter().filter(|row| row.series == series).collect()
    }

    pub(super) fn at(&self, series: &str, x: f64) -> Option<f64> {
        self.line(series).into_iter().find(|row| row.x == x).map(|row| row.value)
    }

    /// The first and the last row of a series that has more than one.
    pub(super) fn ends(&self, series: &str) -> Option<[&Row; 2]> {
        if let [first, .., last] = self.line(series)[..] { Some([first, last]) } else { None }
    }

    pub(super) fn last(&self, series: &str) -> Option<f64> {
        self.line(series).last().map(|row| row.value)
    }

    /// The claim that each value is its reference, but for chance.
    pub(super) fn agreement(&self, subject: &str) -> Option<Claim> {
        let checks = self.rows.iter().filter_map(|row| Some((row, row.reference?))).collect_vec();
        let within =
            checks.iter().filter(|(row, it)| row.low <= Some(*it) && Some(*it) <= row.high).count();
        let ours = format!("within the interval at {within} of {} points", checks.len());
        let agrees = checks.iter().all(|(row, reference)| row.estimate().allows(*reference));
        claim(subject, "the formula", ours, agrees).filter(|_| !checks.is_empty())
    }
}

/// `part` over `whole`, unless there was nothing to divide by.
pub(super) fn quotient(part: f64, whole: f64) -> Option<f64> {
    Some(part / whole).filter(|it| it.is_finite())
}

/// It is an `Option` since a claim is left out if the study's keys leave out the points that it is about.
pub(super) fn claim(
    subject: impl ToString,
    paper: impl ToString,
    ours: impl ToString,
    agrees: bool,
) -> Option<Claim> {
    Some(Claim {
        subject: subject.to_string(),
        paper: paper.to_string(),
        ours: ours.to_string(),
        agrees,
    })
}

/// What a study found. `Display` gives its tables.
#[derive(Clone, Debug)]
pub struct Results {
    pub(super) name: &'static str,
    pub(super) about: &'static str,
    pub(super) keys: String,
    pub(super) figures: Vec<Figure>,
    pub(super) claims: Vec<Claim>,
    pub(super) notes: Vec<String>,
}

impl Results {
    pub(super) fn new(study: &Study, keys: String) -> Self {
        let (figures, claims, notes) = Default::default();
        Self { name: study.name, about: study.about, keys, figures, claims, notes }
    }

    pub(super) fn show(&mut self, figures: impl IntoIterator<Item = Figure>) {
        self.figures.extend(figures.into_iter().filter(|figure| !figure.rows.is_empty()));
    }

    pub(super) fn judge(&mut self, claim: impl FnOnce() -> Option<Claim>) {
        self.claims.extend(claim());
    }

    /// Every value of every figure.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.figures.iter().flat_map(|figure| &figure.rows)
    }

    /// The paper's claims that this run bears on.
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// Where the data came from, and any invariant that a run broke.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
