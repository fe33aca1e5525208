//! The reports of several scenarios, as a table.

use std::fmt::{self, Display};

use indicatif::HumanCount;
use itertools::Itertools;

use super::text::{caveats, exceptions, paragraph};
use super::{Coverage, PropertyReport, Report, Status, Verdict};

/// A caveat of more scenarios than this gives only their number.
const MOST_NAMED: usize = 4;

/// Each qualification of a report's verdicts, with the properties that have it.
fn qualifications(report: &Report) -> impl Iterator<Item = String> {
    report.properties.iter().filter_map(PropertyReport::qualification).unique().map(|words| {
        let having =
            report.properties.iter().filter(|it| it.qualification().as_ref() == Some(&words));
        let names = having.map(|found| found.property.name).join(", ");
        format!("{}: {names}", words.trim_start_matches("but "))
    })
}

/// For each scenario, its verdicts on one line and its bounds on the next.
pub(crate) fn by_scenario(reports: &[&Report]) -> impl Display {
    fmt::from_fn(move |f| {
        let name_width =
            reports.iter().map(|report| report.name.chars().count()).max().unwrap_or(0);
        for report in reports {
            let groups =
                report.properties.iter().into_group_map_by(|found| (found.word(), found.remark()));
            let parts = groups.into_iter().sorted_by_key(|(key, _)| key.clone()).map(
                |((verdict, remark), found)| match (found[0].verdict, found[0].status()) {
                    (Verdict::Holds, Status::AsExpected) if !found[0].property.is_situation => {
                        format!("{} hold", found.len())
                    }
                    (Verdict::NotViolated, Status::AsExpected) | (Verdict::Incomplete, _) => {
                        format!("{} {verdict}", found.len())
                    }
                    _ => format!(
                        "{verdict}{remark}: {}",
                        found.iter().map(|found| found.property.name).join(", ")
                    ),
                },
            );
            let verdicts = parts.chain(qualifications(report)).join("; ");
            paragraph(f, &format!("{:name_width$}  ", report.name), &verdicts)?;
            paragraph(
                f,
                &" ".repeat(name_width + 4),
                &format!("{}; {}", report.coverage.extent(), report.bounds),
            )?;
            if let (Coverage::Sweep(sweep), Status::Unexpected) =
                (&report.coverage, report.status())
            {
                sweep.write_causes(f, name_width + 4)?;
            }
        }
        exceptions(f, reports.iter().flat_map(|report| &report.properties))?;
        let with_its_scenarios = |caveat: &String| {
            let having = reports.iter().filter(|report| report.caveats.contains(caveat));
            match having.map(|report| &report.name).collect_vec() {
                names if names.len() > MOST_NAMED => format!("{} scenarios: {caveat}", names.len()),
                names => format!("{}: {caveat}", names.iter().join(", ")),
            }
        };
        caveats(f, reports.iter().flat_map(|it| &it.caveats).unique().map(with_its_scenarios))
    })
}

/// A column of the table of protocols.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Count {
    Scenarios,
    AsExpected,
    Verdicts(Verdict),
    Qualified,
    Reached,
    States,
    Seeds,
}

impl Count {
    const ALL: [Self; 11] = [
        Self::Scenarios,
        Self::AsExpected,
        Self::Verdicts(Verdict::Holds),
        Self::Verdicts(Verdict::NotViolated),
        Self::Verdicts(Verdict::Incomplete),
        Self::Verdicts(Verdict::Vacuous),
        Self::Qualified,
        Self::Verdicts(Verdict::Violated),
        Self::Reached,
        Self::States,
        Self::Seeds,
    ];

    fn heading(self) -> String {
        match self {
            Self::Scenarios => "scenarios".to_owned(),
            Self::AsExpected => "as expected".to_owned(),
            Self::Verdicts(verdict) => verdict.to_string(),
            Self::Qualified => "(qualified)".to_owned(),
            Self::Reached => "reached".to_owned(),
            Self::States => "states".to_owned(),
            Self::Seeds => "seeds".to_owned(),
        }
    }

    fn of(self, report: &Report) -> u64 {
        let properties = report.properties.iter();
        let is_reached =
            |it: &&PropertyReport| it.property.is_situation && it.verdict == Verdict::Violated;
        match (self, &report.coverage) {
            (Self::Scenarios, _) => 1,
            (Self::AsExpected, _) => u64::from(report.status() == Status::AsExpected),
            (Self::Verdicts(verdict), _) => {
                properties.filter(|it| it.verdict == verdict && !is_reached(it)).count() as u64
            }
            (Self::Reached, _) => properties.filter(is_reached).count() as u64,
            (Self::Qualified, _) => properties.filter(|it| it.is_qualified()).count() as u64,
            (Self::States, Coverage::Search { states, .. }) => *states as u64,
            (Self::Seeds, Coverage::Sweep(sweep)) => {
                sweep.seeds.end - sweep.seeds.start - sweep.not_run
            }
            (Self::States | Self::Seeds, _) => 0,
        }
    }

    fn total<'r>(self, reports: impl IntoIterator<Item = &'r Report>) -> u64 {
        reports.into_iter().map(|report| self.of(report)).fold(0, u64::saturating_add)
    }
}

/// A line for each protocol, and a warning of what such a line cannot say.
pub(crate) fn by_protocol(reports: &[Report]) -> impl Display {
    fmt::from_fn(move |f| {
        let is_shown = |count: &Count| *count == Count::AsExpected || count.total(reports) > 0;
        let counts = Count::ALL.into_iter().filter(is_shown).collect_vec();
        let mut rows = vec![("protocol", counts.iter().map(|count| count.heading()).collect_vec())];
        for protocol in reports.iter().map(|report| report.protocol).unique() {
            let its_own = || reports.iter().filter(|report| report.protocol == protocol);
            let cell = |count: &Count| HumanCount(count.total(its_own())).to_string();
            rows.push((protocol, counts.iter().map(cell).collect()));
        }
        let name_width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        for (name, cells) in &rows {
            write!(f, "{name:name_width$}")?;
            for (place, cell) in cells.iter().enumerate() {
                let width = rows.iter().map(|(_, cells)| cells[place].len()).max().unwrap_or(0);
                write!(f, "  {cell:>width$}")?;
            }
            writeln!(f)?;
        }
        let mut note =
            "A verdict is about one property, within the bounds of one scenario.".to_owned();
        if counts.contains(&Count::Qualified) {
            note += " A qualified one has an exception, or was switched off in some states.";
        }
        let with_caveats = reports.iter().filter(|report| !report.caveats.is_empty()).count();
        if with_caveats > 0 {
            note += &format!(
                " There are caveats, such as runs left out, in {with_caveats} of the scenarios."
            );
        }
        writeln!(f)?;
        paragraph(f, "", &note)
    })
}
