//! A figure as SVG: lines with error bars, or one mark for each series.

use std::ops::Range;

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;

use super::results::{Figure, Row, Scale};
use super::text::number;

const WIDTH: u32 = 900;
const HEIGHT: u32 = 420;
const LEGEND_WIDTH: u32 = 250;
const ROW_HEIGHT: u32 = 22;
const FONT: (&str, u32) = ("sans-serif", 16);
/// Okabe and Ito's, which colour-blind readers can tell apart, less its yellow; and two more.
const COLOURS: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 130, 130),
    RGBColor(102, 51, 153),
];
const MOST_TICKS_AT_DATA: usize = 9;
const MOST_MARKED_POINTS: usize = 30;

type Area<'s> = DrawingArea<SVGBackend<'s>, Shift>;
type Failure = DrawingAreaErrorKind<std::io::Error>;

/// One axis of either scale. plotters has a type for each, and so a chart type for each pair.
#[derive(Clone)]
struct Ruler {
    scale: Scale,
    /// After the scale has been applied.
    span: Range<f64>,
    ticks: Vec<f64>,
    /// The names of the ticks 0, 1 and on, if they are no numbers.
    names: Vec<String>,
}

impl Scale {
    fn apply(self, value: f64) -> f64 {
        if self == Self::Linear { value } else { value.log10() }
    }

    fn can_show(self, value: f64) -> bool {
        self.apply(value).is_finite()
    }
}

impl Ruler {
    fn around(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let scaled = values.map(|value| scale.apply(value)).filter(|it| it.is_finite());
        let (low, high) = scaled.minmax().into_option().unwrap_or((0.0, 1.0));
        let margin = if high > low { (high - low) / 25.0 } else { 0.5 };
        let span = low - margin..high + margin;
        let ticks = match scale {
            Scale::Linear => {
                plotters::coord::types::RangedCoordf64::from(span.clone()).key_points(9)
            }
            Scale::Logarithmic => {
                let steps = if high - low > 3.0 { &[1.0][..] } else { &[1.0, 2.0, 5.0] };
                let decades =
                    (span.start.floor() as i32..=span.end as i32).map(|power| 10_f64.powi(power));
                let all = decades.cartesian_product(steps).map(|(decade, step)| decade * step);
                all.filter(|tick| span.contains(&tick.log10())).collect()
            }
        };
        Self { scale, span, ticks, names: Vec::new() }
    }
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let scaled =
            if self.scale.can_show(*value) { self.scale.apply(*value) } else { self.span.start };
        let share = (scaled - self.span.start) / (self.span.end - self.span.start);
        first + (share.clamp(0.0, 1.0) * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.clone()
    }

    fn range(&self) -> Range<f64> {
        let undo = |end| if self.scale == Scale::Linear { end } else { 10_f64.powf(end) };
        undo(self.span.start)..undo(self.span.end)
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, value: &f64) -> String {
        // A tick at zero may come out a hair beside it.
        let value = if self.scale == Scale::Linear && value.abs() < 1e-12 { 0.0 } else { *value };
        self.names.get(value as usize).cloned().unwrap_or_else(|| number(value))
    }
}

impl Figure {
    pub(super) fn to_svg(&self) -> Result<String, Failure> {
        let (mut svg, series) = (String::new(), self.series().len() as u32);
        let height = if self.x.is_some() { HEIGHT } else { 110 + (ROW_HEIGHT + 8) * series };
        let root = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
        root.fill(&WHITE)?;
        let below_title = root.margin(8, 0, 0, 0).titled(&self.title, (FONT.0, FONT.1 + 3))?;
        let (chart, legend) = below_title
            .split_horizontally(WIDTH - if self.x.is_some() { LEGEND_WIDTH } else { 130 });
        match self.x {
            Some(x) => self.draw_lines(&chart, x.0, x.1)?,
            None => self.draw_marks(&chart)?,
        }
        self.draw_legend(&legend)?;
        root.present()?;
        drop((root, below_title, chart, legend));
        Ok(svg)
    }

    /// A linear scale starts at zero, so that differences are seen in proportion.
    fn value_ruler(&self) -> Ruler {
        let values =
            self.rows.iter().flat_map(|row| [Some(row.value), row.high, row.reference, Some(0.0)]);
        Ruler::around(self.y.1, values.flatten())
    }

    fn draw_lines(&self, area: &Area<'_>, label: &str, scale: Scale) -> Result<(), Failure> {
        let places =
            self.rows.iter().map(|row| row.x).sorted_by(f64::total_cmp).dedup().collect_vec();
        let mut across = Ruler::around(scale, places.iter().copied());
        if places.len() <= MOST_TICKS_AT_DATA && (scale == Scale::Logarithmic || places.len() == 1)
        {
            across.ticks = places;
        }
        let mut builder = ChartBuilder::on(area);
        let mut chart = builder
            .margin(12)
            .x_label_area_size(48)
            .y_label_area_size(76)
            .build_cartesian_2d(across, self.value_ruler())?;
        let mut mesh = chart.configure_mesh();
        mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).label_style(FONT);
        mesh.x_desc(label).y_desc(self.y.0).draw()?;
        for (series, colour) in self.series().into_iter().zip(COLOURS.into_iter().cycle()) {
            let rows = self.line(series);
            let points = |value: fn(&Row) -> Option<f64>| {
                let all = rows.iter().filter_map(|row| Some((row.x, value(row)?)));
                all.filter(|(_, y)| self.y.1.can_show(*y)).collect_vec()
            };
            let (values, references) = (points(|row| Some(row.value)), points(|row| row.reference));
            chart.draw_series(LineSeries::new(values.clone(), colour.stroke_width(2)))?;
            chart.draw_series(
                references.into_iter().map(|point| Cross::new(point, 5, colour.stroke_width(1))),
            )?;
            if rows.len() <= MOST_MARKED_POINTS {
                chart.draw_series(
                    values.into_iter().map(|point| Circle::new(point, 3, colour.filled())),
                )?;
            }
            let shown = rows.iter().filter(|row| self.y.1.can_show(row.value));
            let bar = |row: &&Row| {
                Some(PathElement::new([(row.x, row.low?), (row.x, row.high?)], colour))
            };
            chart.draw_series(shown.filter_map(bar))?;
        }
        Ok(())
    }

    fn draw_marks(&self, area: &Area<'_>) -> Result<(), Failure> {
        let names = self.rows.iter().rev().map(|row| row.series.clone()).collect_vec();
        let (ticks, span) =
            ((0..names.len()).map(|it| it as f64).collect(), -0.6..names.len() as f64 - 0.4);
        let down = Ruler { scale: Scale::Linear, span, ticks, names };
        let mut builder = ChartBuilder::on(area);
        let mut chart = builder
            .margin(12)
            .x_label_area_size(48)
            .y_label_area_size(290)
            .build_cartesian_2d(self.value_ruler(), down)?;
        let mut mesh = chart.configure_mesh();
        mesh.light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(FONT)
            .x_desc(self.y.0)
            .draw()?;
        for (place, row) in (0..).map(f64::from).zip(self.rows.iter().rev()) {
            let bar = |(low, high)| {
                PathElement::new([(low, place), (high, place)], COLOURS[0].stroke_width(2))
            };
            chart.draw_series(row.low.zip(row.high).map(bar))?;
            chart.draw_series([Circle::new((row.value, place), 5, COLOURS[0].filled())])?;
            chart.draw_series(
                row.reference.map(|it| Cross::new((it, place), 5, BLACK.stroke_width(1))),
            )?;
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area<'_>) -> Result<(), Failure> {
        let names = if self.x.is_some() { self.series() } else { vec!["ours"] };
        let mut lines = (20..).step_by(ROW_HEIGHT as usize);
        for ((name, colour), y) in
            names.into_iter().zip(COLOURS.into_iter().cycle()).zip(&mut lines)
        {
            area.draw(&PathElement::new([(0, y), (20, y)], colour.stroke_width(2)))?;
            area.draw(&Circle::new((10, y), 3, colour.filled()))?;
            area.draw(&Text::new(name.to_owned(), (26, y - 7), FONT))?;
        }
        if let Some(y) =
            lines.next().filter(|_| self.rows.iter().any(|row| row.reference.is_some()))
        {
            area.draw(&Cross::new((10, y), 5, BLACK.stroke_width(1)))?;
            area.draw(&Text::new(self.against, (26, y - 7), FONT))?;
        }
        Ok(())
    }
}
