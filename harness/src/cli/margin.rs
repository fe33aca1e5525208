//! `check --margin`.

use serde_json::json;

use super::args::{LimitArgs, RunArgs};
use super::terminal::{catch_interruptions, progress_bar};
use super::{Exit, one_scenario, print, thread_pool};
use crate::report::{Paragraph, output_width, to_json};
use crate::{Error, Harness, InputError};

pub(super) fn margin(
    harness: &Harness,
    scenarios: &[String],
    key: &str,
    limits: &LimitArgs,
    run: &RunArgs,
) -> Result<Exit, Error> {
    let [word] = scenarios else {
        return Err(InputError::new("--margin", "takes one scenario").into());
    };
    let (scenario, interrupted) =
        (one_scenario(harness, word, &run.overrides)?, catch_interruptions());
    let bar =
        progress_bar(scenario.name(), None, "{spinner} {prefix}  {human_pos} states  {elapsed}");
    let progress = |states| bar.set_position(states);
    let found = thread_pool(run.output.threads)?
        .install(|| harness.margin(&scenario, key, &limits.options(&interrupted, &progress)));
    bar.finish_and_clear();
    let mut margin = found?;

    let (width, mut text, mut unsaved) = (output_width(), String::new(), Ok(()));
    for violation in margin.violating.properties.iter_mut().filter_map(|it| it.violation.as_mut()) {
        text += &format!("{:width$}\n", violation.story);
        match violation.trace.save(&run.output.out) {
            Ok(path) => {
                text += &format!("  Saved as {}\n\n", violation.saved_as.insert(path).display())
            }
            Err(error) => unsaved = Err(error),
        }
    }
    if run.output.json {
        let mut object = to_json(&[margin.holding.clone(), margin.violating.clone()]);
        object["margin"] = json!({
            "key": margin.key,
            "last_holding": margin.last_holding,
            "first_violating": margin.first_violating,
            "searches": margin.searches,
        });
        print(&format!("{object:#}\n"))?;
    } else {
        print(&format!(
            "{text}{:width$}\n{:width$}",
            margin.holding,
            Paragraph("", &margin.to_string())
        ))?;
    }
    unsaved.map(|()| Exit::AsExpected)
}
