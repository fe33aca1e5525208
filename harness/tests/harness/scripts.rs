//! Schedules written by hand.

use replicheck::{CheckOptions, Coverage, Harness, Scenario, Verdict};

use crate::{check, scenario, sweep};

fn scripted(keys: &str, script: &str) -> Scenario {
    Scenario::parse("s", &format!("protocol = 're'\n{keys}\nscript = '''\n{script}\n'''")).unwrap()
}

fn transcript(keys: &str, script: &str) -> String {
    let Coverage::Script(story) = check(&scripted(keys, script)).coverage else { panic!() };
    story.to_string()
}

#[test]
fn script_shows_the_bug_that_its_fix_prevents() {
    let unfenced = check(&scenario("script/late-create", &["fixes.fencing=false"]));
    let violation = unfenced.property("contiguous").unwrap().violation.as_ref().unwrap();
    assert!(violation.transcript.contains("← x#3 without #2"), "{}", violation.transcript);
    assert!(!violation.trace.to_string().contains("\"script\":"));
    assert!(unfenced.to_string().contains("← `contiguous`: x#3 without #2"), "{unfenced}");

    let forgetful = check(&scenario("script/split-ring", &["fixes.tombstones=false"]));
    assert_eq!(forgetful.property("no-resurrection").unwrap().verdict, Verdict::Violated);
}

#[test]
fn one_run_never_gives_holds_and_madsim_takes_it_the_same_way() {
    for name in ["script/late-create", "script/split-ring"] {
        let report = check(&scenario(name, &[]));
        assert!(report.properties.iter().all(|found| found.verdict == Verdict::NotViolated));
        assert_eq!(sweep(&scenario(name, &[]), 0..1).to_string(), report.to_string());
    }
}

#[test]
fn liveness_is_judged_only_by_settling() {
    let lost = "request a add\ndeliver\ndeliver\ndrop \"create\"";
    assert!(check(&scripted("", lost)).property("locks-released").is_none());
    let settled = check(&scripted("", &format!("{lost}\nsettle")));
    assert_eq!(settled.property("locks-released").unwrap().verdict, Verdict::Violated);
    let hoped_for = check(&scripted("expect.locks-released = 'holds'", lost));
    assert_eq!(hoped_for.property("locks-released").unwrap().verdict, Verdict::Vacuous);
}

#[test]
fn run_leaves_what_is_held_or_paused_and_loses_what_is_cut_off() {
    let arrives = |script: &str| {
        transcript("", &format!("request a add\n{script}")).contains("a → b  Exists")
    };
    assert!(arrives("run"));
    assert!(!arrives("hold a -> b\nrun") && !arrives("hold * → b \"EXISTS X#2\" # why\nrun"));
    assert!(arrives("hold b -> a\nrun") && arrives("hold a->b\nrelease a -> b\nRun until quiet"));
    assert!(!arrives("pause b\nrun") && arrives("pause b\nrun\nresume b\nrun"));
    assert!(transcript("", "request a add\npartition a one-way\nrun").contains("x#2? is lost"));
    assert!(!transcript("", "request a add\npartition b, c one-way\ndeliver").contains("is lost"));
}

#[test]
fn joining_node_needs_no_spare_declared() {
    let told = transcript("variant = 'hardened'", "join d\nlearn\nrun\nleave a\nsettle");
    assert_eq!(told.matches("learns the new ring").count(), 3 + 4, "{told}");
}

#[test]
fn mistake_is_refused_with_its_line() {
    for (script, expected) in [
        ("run\n\ncrush a", "s:6: `crush a`: there is no command `crush`; did you mean `crash`?"),
        ("crash f", "s:4: `crash f`: there is no node `f` among the 3"),
        ("join q", "s:4: `join q`: there is no node `q`; a script has at most 12"),
        ("crash a\ncrash a", "s:5: `crash a`: node a is down"),
        ("request a ad", "there is no kind of request `ad`; did you mean `add`?"),
        ("request a add\ndrop b -> a", "no such message is in flight, of:\n    a → b Exists x#2?"),
        ("hold Create", "expected a link such as `a -> b` or `* -> b`, text in quotes, or both"),
        ("hold \"Create", "expected one pair of quotes at most"),
        ("fire a", "a has no such timer running; there is none at all"),
        ("release \"x\"", "there is no such `hold` to end"),
        ("settle\nheal", "s:5: `heal`: nothing can follow `settle`"),
        ("request a add choose 1", "the step has no choices [1] to make"),
        ("run choose 1", "`choose` goes only with a step of a node"),
        ("# nothing", "s:3: `script` has no command"),
    ] {
        let error = Harness::default().check(&scripted("", script), &CheckOptions::default());
        let error = error.unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
