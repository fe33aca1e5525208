//! `replay`, `show` and `promote`: the commands that take one run.

use std::path::Path;

use serde_json::json;

use super::args::{Format, ReplayArgs};
use super::{Exit, one_scenario, print};
use crate::api::quoted;
use crate::report::fitted;
use crate::{
    CheckOptions, Coverage, Error, Expectation, Harness, InputError, Override, ReplayEngine,
    Replayed, Story, Trace,
};

impl From<&Replayed> for Exit {
    fn from(replayed: &Replayed) -> Self {
        if replayed.difference.is_none() { Self::AsExpected } else { Self::Unexpected }
    }
}

fn is_scenario(harness: &Harness, path: &Path) -> bool {
    let is_named =
        || harness.scenarios().is_ok_and(|all| all.iter().any(|it| Path::new(it.name()) == path));
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml"))
        || (!path.exists() && is_named())
}

fn read_trace(harness: &Harness, path: &Path) -> Result<Trace, InputError> {
    if is_scenario(harness, path) {
        return Err(InputError::new(path.display(), "is a scenario, not a trace; `check` runs it"));
    }
    Trace::read(path)
}

pub(super) fn replay(harness: &Harness, args: &ReplayArgs) -> Result<Exit, Error> {
    #[cfg(feature = "node")]
    if args.paths.iter().any(|path| path.is_dir() || crate::Logs::is_log(path)) {
        if args.engine != ReplayEngine::Model {
            return Err(InputError::new("--engine", "logs are replayed in the model").into());
        }
        let report =
            harness.replay_logs_expecting(&crate::Logs::read(&args.paths)?, &args.overrides);
        use super::present::{Form, present};
        return present(
            [report].into_iter(),
            &super::data::Data::default(),
            &args.out,
            if args.json { Form::Json } else { Form::Brief },
        );
    }
    match &args.paths[..] {
        [path] => replay_trace(harness, path, &args.overrides, args.engine, args.json),
        _ => Err(InputError::new("replay", "takes one trace at a time").into()),
    }
}

fn replay_trace(
    harness: &Harness,
    path: &Path,
    overrides: &[Override],
    engine: ReplayEngine,
    as_json: bool,
) -> Result<Exit, Error> {
    let trace = read_trace(harness, path)?;
    let replayed = harness.replay(&trace, overrides, engine)?;
    let text = if as_json {
        let object = json!({
            "name": trace.scenario()?.name(),
            "property": trace.property(),
            "steps": trace.step_count(),
            "reproduced": replayed.difference.is_none(),
            "difference": replayed.difference.as_ref().map(|(step, how)| json!({ "step": step, "how": how })),
            "transcript": replayed.transcript,
        });
        format!("{object:#}\n")
    } else {
        fitted(&replayed)
    };
    print(&text)?;
    Ok((&replayed).into())
}

pub(super) fn show(
    harness: &Harness,
    path: &Path,
    overrides: &[Override],
    format: Format,
) -> Result<Exit, Error> {
    let render = |story: &Story, text: String| match format {
        Format::Text => print(&text),
        Format::Mermaid => print(&story.to_mermaid()),
        Format::Html => print(&story.to_html()?),
        Format::Itf => print(&story.to_itf()?),
        Format::Jepsen => print(&story.to_jepsen()?),
        Format::Calls => print(&story.to_calls()?),
    };
    if !is_scenario(harness, path) {
        let replayed = harness.replay(&Trace::read(path)?, overrides, ReplayEngine::Model)?;
        return render(&replayed.story, fitted(&replayed)).map(|()| (&replayed).into());
    }
    let scenario = one_scenario(harness, &path.to_string_lossy(), overrides)?;
    let report = scenario
        .is_scripted()
        .then(|| harness.check(&scenario, &CheckOptions::default()))
        .transpose()?;
    match report.as_ref().map(|report| (&report.coverage, report.status())) {
        Some((Coverage::Script(story), status)) => {
            render(story, fitted(story)).map(|()| status.into())
        }
        _ => Err(InputError::new(
            path.display(),
            "has no `script`, so it has many runs; `check` saves a trace of each violation",
        )
        .into()),
    }
}

pub(super) fn promote(
    harness: &Harness,
    path: &Path,
    folder: Option<&Path>,
) -> Result<Exit, Error> {
    let trace = read_trace(harness, path)?;
    if harness.recurrence(&trace, &[])?.is_none() {
        let cause = format!(
            "does not break `{}` in this build, so it would test nothing",
            trace.property()
        );
        return Err(InputError::new(path.display(), cause).into());
    }
    let kept = trace.keep(&folder.map_or_else(|| harness.trace_folder(), Path::to_owned))?;
    let meaning = match trace.expectation()? {
        Expectation::Holds => "As a test, it fails until these steps no longer break",
        Expectation::Violated => {
            "Its scenario expects this, so as a test it fails once these steps no longer break"
        }
    };
    print(&format!("Kept as {}\n{meaning} `{}`.\n", quoted(&kept), trace.property()))?;
    Ok(Exit::AsExpected)
}
