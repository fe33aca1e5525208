//! `review`, and the `survey` that it asks of each side's build.

use std::path::Path;
use std::time::Duration;

use indicatif::ProgressBar;
use itertools::Itertools;

use super::review_args::{ReviewArgs, ReviewFormat};
use super::{Exit, print, thread_pool};
use crate::api::Executable;
use crate::input::write_whole;

use crate::review::{BuildOptions, Conclusion, Request, Review, Survey, survey_revisions};
use crate::{Error, Harness, InputError, Override, Trace};

pub(super) fn review(harness: &Harness, args: &ReviewArgs) -> Result<Exit, Error> {
    let mut head = Request::new(&args.scenarios);
    (head.overrides, head.deep) = (args.overrides.clone(), args.deep);
    (head.max_states, head.seeds) = (args.max_states, args.seeds);
    head.hunt_seeds = args.hunt_seeds;
    let mut base = head.clone();
    base.overrides.extend(args.base_set.iter().cloned());

    let spinner = ProgressBar::new_spinner();
    spinner.enable_steady_tick(Duration::from_millis(200));
    let progress = &|doing: String| spinner.set_message(doing);
    let review = match &args.base {
        Some(revision) => {
            let executable = args
                .bin
                .clone()
                .map(Executable::Bin)
                .or(args.example.clone().map(Executable::Example));
            let (profile, cache, threads) =
                (&args.profile, args.cache.as_deref(), args.threads.map(Into::into));
            survey_revisions(
                &BuildOptions {
                    revision,
                    executable,
                    profile,
                    cache,
                    threads,
                    accepts_property_changes: args.accept_property_changes,
                    progress,
                },
                &base,
                &head,
            )
        }
        None => compare_settings(harness, args, (&base, &head), progress),
    };
    spinner.finish_and_clear();
    let review = review?;

    print(&match if args.json { ReviewFormat::Json } else { args.format } {
        ReviewFormat::Markdown => review.to_markdown(),
        ReviewFormat::Html => review.to_html(),
        ReviewFormat::Json => review.to_json(),
    })?;
    if let Some(folder) = &args.out {
        for (name, text) in [
            ("review.md", review.to_markdown()),
            ("review.html", review.to_html()),
            ("review.json", review.to_json()),
        ] {
            write_whole(&folder.join(name), &text)?;
        }
        for text in review.new_traces() {
            Trace::parse("a counterexample", text)?.save(folder)?;
        }
    }
    Ok(match review.conclusion() {
        Conclusion::NoChange | Conclusion::Changed => Exit::AsExpected,
        Conclusion::Inconclusive => Exit::Inconclusive,
        Conclusion::Regression => Exit::Unexpected,
    })
}

fn compare_settings(
    harness: &Harness,
    args: &ReviewArgs,
    (base, head): (&Request, &Request),
    progress: &dyn Fn(String),
) -> Result<Review, Error> {
    let pool = thread_pool(args.threads)?;
    let survey = |overrides: &[Override], request: &Request| {
        let name = if overrides.is_empty() {
            "the scenarios as written".to_owned()
        } else {
            overrides.iter().join(" ")
        };
        progress(format!("checking {name}"));
        pool.install(|| Survey::take(harness, request))?.complete().map(|survey| (name, survey))
    };
    let blame = |error: Error| {
        let reword = |text: String, change: &Override| {
            text.replace(&format!("--set {change}"), &format!("--base-set {change}"))
        };
        Error::Review(args.base_set.iter().fold(error.to_string(), reword))
    };
    let (base_name, old) = survey(&args.base_set, base).map_err(blame)?;
    let (head_name, new) = survey(&args.overrides, &head.against(&old))?;
    Review::new((base_name, &old), (head_name, &new))
}

/// The answer goes to a file, since a protocol under review may print.
pub(super) fn survey(harness: &Harness, request: &Path, answer: &Path) -> Result<Exit, Error> {
    let bytes =
        std::fs::read(request).map_err(|error| InputError::new(request.display(), error))?;
    let parsed = serde_json::from_slice(&bytes);
    let parsed = parsed.map_err(|error| InputError::new(request.display(), error))?;
    write_whole(answer, &serde_json::json!(Survey::take(harness, &parsed)?).to_string())?;
    Ok(Exit::AsExpected)
}
