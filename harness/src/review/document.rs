//! A review laid out for reading, in blocks that both Markdown and HTML can set.

use itertools::Itertools;

use super::cost::Comparison;
use super::{Conclusion, Finder, Remark, Review, Turn, counted};
use crate::{Expectation, Story};

/// With so few scenarios, the costs that did not change are worth seeing too.
const MOST_SCENARIOS_COSTED_IN_FULL: usize = 3;

/// All text is plain, and may be a user's.
pub(super) enum Block<'a> {
    Heading(&'static str),
    Paragraph(String),
    /// The first column names things, and is set as code.
    Table(&'static [&'static str], Vec<Vec<String>>),
    Story(&'a Story),
}

impl Review {
    pub(super) fn verdict(&self) -> String {
        let word = match self.conclusion() {
            Conclusion::NoChange => "No change",
            Conclusion::Changed => "No regression",
            Conclusion::Inconclusive => "Inconclusive",
            Conclusion::Regression => "Regression",
        };
        let mut counts = self.counts();
        if !self.still_broken.is_empty() {
            counts.push(format!(
                "{} broken on both sides",
                counted(self.still_broken.len(), "property", "properties")
            ));
        }
        if counts.is_empty() { word.to_owned() } else { format!("{word}: {}", counts.join(", ")) }
    }

    /// Everything after the verdict. A section with nothing to say is left out.
    pub(super) fn blocks(&self) -> Vec<Block<'_>> {
        let mut blocks = vec![Block::Paragraph(format!(
            "Compared {} with {}, on {} and {}.",
            self.head,
            self.base,
            counted(self.scenarios, "scenario", "scenarios"),
            counted(self.traces, "saved trace", "saved traces"),
        ))];
        if self.slow_scenarios_not_run > 0 {
            let count = counted(self.slow_scenarios_not_run, "slow scenario", "slow scenarios");
            blocks.push(Block::Paragraph(format!(
                "Only the bounds of {count} were compared; --deep runs those too."
            )));
        }
        if !self.property_code_changed.is_empty() {
            blocks.push(Block::Paragraph(
                "The two sides are judged by different code, so a property may hold only because it demands less. Read that change, and then add --accept-property-changes.".to_owned(),
            ));
        }
        let mut section = |heading, columns, rows: Vec<Vec<String>>, stories: Vec<_>| {
            if !rows.is_empty() {
                blocks.extend([Block::Heading(heading), Block::Table(columns, rows)]);
                blocks.extend(stories.into_iter().map(Block::Story));
            }
        };
        let remarks = |remarks: &[Remark]| {
            remarks.iter().map(|it| vec![it.subject.clone(), it.change.clone()]).collect()
        };
        let violations = &["Scenario", "Property", "Steps", "How"][..];

        let told = self.newly_broken.iter().filter_map(|turn| Some((turn, turn.story.as_ref()?)));
        let told = told.unique_by(|(turn, story)| (&turn.scenario, story.in_full()));
        // Each property once before any comes twice, since a comment has room for only a few.
        let (firsts, repeats): (Vec<_>, Vec<_>) = {
            let mut seen = std::collections::BTreeSet::new();
            told.partition(|(turn, _)| seen.insert(&turn.property))
        };
        let stories = firsts.into_iter().chain(repeats).map(|(_, story)| story).collect();
        section(
            "Newly broken",
            violations,
            self.newly_broken.iter().map(Turn::broken_row).collect(),
            stories,
        );
        let repaired = self.repaired.iter().map(Turn::repaired_row).collect();
        section(
            "Repaired",
            &["Scenario", "Property", "Steps it took", "How it broke"],
            repaired,
            vec![],
        );
        section("Newly failing", &["What", "Why"], remarks(&self.newly_failing), vec![]);
        let departures = self.traces_changed.iter().map(|it| {
            let outcome =
                format!("{}{}", it.outcome, if it.regression { ": a regression" } else { "" });
            vec![it.name.clone(), it.step.to_string(), it.before.clone(), it.after.clone(), outcome]
        });
        let columns = &["Trace", "Step", "Before", "After", "Violation"];
        section(
            "Saved traces and scripts that behave differently",
            columns,
            departures.collect(),
            vec![],
        );
        section("Removed or weakened", &["What", "Change"], remarks(&self.weakened), vec![]);
        section(
            "Code of the properties that changed",
            &["File", "Change"],
            remarks(&self.property_code_changed),
            vec![],
        );
        section(
            "Other changes to what is checked",
            &["What", "Change"],
            remarks(&self.other_changes),
            vec![],
        );
        let lost =
            self.situations_lost.iter().map(|(name, lost)| vec![name.clone(), lost.join("; ")]);
        section(
            "Situations no longer reached",
            &["Scenario", "Situations"],
            lost.collect(),
            vec![],
        );
        section("Undecided", &["Scenario", "Why"], remarks(&self.inconclusive), vec![]);
        section(
            "Broken on both sides",
            violations,
            self.still_broken.iter().map(Turn::broken_row).collect(),
            vec![],
        );
        blocks.extend(self.cost_blocks());
        blocks
    }

    fn cost_blocks(&self) -> Vec<Block<'_>> {
        let (all, changed) = (&self.cost.measures, self.cost.changes().count());
        let mut blocks = vec![Block::Heading("Cost")];
        blocks.push(Block::Paragraph(match all.iter().map(|comparison| comparison.seeds).max() {
            None => "Not measured: that takes the simulator, two or more seeds, and a scenario without a script.".to_owned(),
            Some(seeds) => format!(
                "{changed} of {} changed by more than noise. Figures are means a run, over the same {seeds} fault \
                 plans on both sides. The intervals hold together with 95% confidence.",
                counted(all.len(), "measure", "measures"),
            ),
        }));
        let shown =
            all.iter().filter(|it| it.changed || self.scenarios <= MOST_SCENARIOS_COSTED_IN_FULL);
        let size =
            |it: &Comparison| if it.changed { (it.after / it.before).ln().abs() } else { 0.0 };
        let rows =
            shown.sorted_by(|a, b| size(b).total_cmp(&size(a))).map(Comparison::row).collect_vec();
        if !rows.is_empty() {
            blocks.push(Block::Table(
                &["Scenario", "Measure", "Before", "After", "Change", "Interval"],
                rows,
            ));
        }
        if !self.cost.not_compared.is_empty() {
            let count = counted(self.cost.not_compared.len(), "scenario", "scenarios");
            blocks.push(Block::Paragraph(format!(
                "Left out: {count} whose nodes, requests or faults changed."
            )));
        }
        blocks
    }
}

impl Turn {
    fn row(&self, note: Option<&str>) -> Vec<String> {
        let sampled = match self.engine {
            Finder::Checker => None,
            Finder::Simulator => Some("in the simulator"),
            Finder::Hunt => Some("in a hunt"),
        };
        let notes = sampled.into_iter().chain(note).map(|note| format!(" ({note})")).join("");
        vec![
            self.scenario.clone(),
            self.property.clone(),
            self.steps.map(|steps| steps.to_string()).unwrap_or_default(),
            self.how.clone().unwrap_or_default() + &notes,
        ]
    }

    fn broken_row(&self) -> Vec<String> {
        self.row((self.expected == Expectation::Violated).then_some("the scenario expects this"))
    }

    fn repaired_row(&self) -> Vec<String> {
        let warning = "the scenario still expects this: can the property still fail?";
        self.row((self.expected == Expectation::Violated).then_some(warning))
    }
}

impl Comparison {
    fn row(&self) -> Vec<String> {
        let signed = |difference: f64| match self.before {
            0.0 => format!("{difference:+.1}"),
            before => format!("{:+.1}%", 100.0 * difference / before),
        };
        let (change, interval) = (
            signed(self.after - self.before),
            format!("{} to {}", signed(self.low), signed(self.high)),
        );
        let (change, interval) = match self.changed {
            true => (change, interval),
            false if self.low == self.high => ("none".to_owned(), String::new()),
            false => ("within noise".to_owned(), interval),
        };
        let [before, after] = [self.before, self.after].map(|mean| format!("{mean:.1}"));
        vec![self.scenario.clone(), self.measure.clone(), before, after, change, interval]
    }
}
