//! Every kind of file, as people save it.

use std::path::Path;

use replicheck::{Availability, Harness, Notation, ReplayEngine, RoundTrips, Scenario, Trace};

use crate::{check, in_repository, saved_traces};

const CHURN: &str = "# café\np 2 0 10.5 20 30\nq 0\n";
const LATENCY: &str = "# café\n0\t10.5\t20\n10.5\t0\t30\n20\t30\t0\n";

/// Reads `text` as plain UTF-8 and in every other form, and requires the same result.
fn reads_alike(text: &str, read: impl Fn(&Path) -> String) {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let forms: [Vec<u8>; 11] = [
        text.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        text.chars().map(|letter| letter as u8).collect(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', ",\n").into(),
        text.replace('\n', ";;\r\n").into(),
        format!("\n{}", text.replace('\n', " \n\n")).into(),
    ];
    let folder = tempfile::tempdir().unwrap();
    let results = forms.map(|bytes| {
        std::fs::write(folder.path().join("file"), bytes).unwrap();
        read(&folder.path().join("file"))
    });
    assert!(results.iter().all(|result| *result == results[0]), "{results:#?}");
}

#[test]
fn encoding_and_line_ends_change_nothing() {
    reads_alike(CHURN, |path| {
        format!("{:?}", Availability::read(path, Notation::default()).unwrap())
    });
    reads_alike(LATENCY, |path| {
        format!("{:?}", RoundTrips::read(path, Notation::default()).unwrap())
    });
    reads_alike("description = 'café'\nprotocol = 're'\n[workload]\ndelete = 1\n", |path| {
        check(&Scenario::read(path).unwrap()).to_string()
    });
    reads_alike("protocol = 're'\nscript = '''\nrequest a add\nrun\n'''\n", |path| {
        check(&Scenario::read(path).unwrap()).to_string()
    });
    let trace =
        std::fs::read_to_string(in_repository("traces/re/published.bounded.jsonl")).unwrap();
    reads_alike(&format!("# café\n{trace}"), |path| Trace::read(path).unwrap().to_string());
}

#[test]
fn letter_case_in_a_scenario_changes_nothing() {
    let text =
        "protocol = 're'\nvariant = 'hardened'\nring = 'x#1 a x#2 b x#3 c'\n[workload]\nadd = 1";
    let [lower, upper] = [text, &text.to_uppercase()]
        .map(|text| check(&Scenario::parse("s", text).unwrap()).to_string());
    assert_eq!(lower, upper);
}

#[test]
fn letter_case_in_a_trace_changes_nothing() {
    for (name, trace) in saved_traces() {
        let shouted = trace.to_string().to_uppercase();
        let shouted = ["TRUE", "FALSE", "NULL"].iter().fold(shouted, |text, word| {
            [":", ",", "["].iter().fold(text, |text, before| {
                text.replace(
                    &format!("{before}{word}"),
                    &format!("{before}{}", word.to_lowercase()),
                )
            })
        });
        let [told, retold] = [trace, Trace::parse(&name, &shouted).unwrap()].map(|trace| {
            let replayed = Harness::default().replay(&trace, &[], ReplayEngine::Model);
            replayed.unwrap_or_else(|error| panic!("{error}")).to_string().to_lowercase()
        });
        assert_eq!(told, retold);
    }
}

#[test]
fn separator_is_kept_where_it_means_something() {
    let text = "protocol = 're', # the first\ndescription = '''\nOne,\ntwo;\n'''\nparams.clients = [\n'a',\n'b',\n];\n";
    assert_eq!(check(&Scenario::parse("s", text).unwrap()).description, "One,\ntwo;");
}

#[test]
fn file_past_a_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let complaints = |path: &Path| {
        let plain = Notation::default();
        [
            Scenario::read(path).err(),
            Trace::read(path).err(),
            Availability::read(path, plain).err(),
            RoundTrips::read(path, plain).err(),
        ]
        .map(|error| error.unwrap().to_string())
    };
    // It has no blocks, and is never read.
    file.as_file().set_len(1 << 40).unwrap();
    for (complaint, mib) in complaints(file.path()).iter().zip([1, 1024, 256, 256]) {
        assert!(
            complaint.ends_with(&format!("is larger than the limit of {mib} MiB")),
            "{complaint}"
        );
    }
    std::fs::write(file.path(), b"\x7fELF\n\0\0").unwrap();
    assert!(complaints(file.path()).iter().all(|it| it.contains(":2: has a NUL byte")));
    std::fs::write(file.path(), "1,".repeat(9 << 20)).unwrap();
    assert!(
        complaints(file.path())[1..]
            .iter()
            .all(|it| it.contains(":1: is longer than the limit of 16 MiB"))
    );
}

#[test]
fn nesting_and_steps_past_their_limits_are_refused() {
    let nested =
        |depth| format!("protocol = 're'\nparams.x = {}{}", "[".repeat(depth), "]".repeat(depth));
    assert!(Scenario::parse("s", &nested(70)).is_ok());
    let dotted = format!("protocol = 're'\n{}a = 1", "a.".repeat(100_000));
    for text in [nested(81), dotted] {
        let error = Scenario::parse("s", &text).unwrap_err().to_string();
        assert!(error.contains("not valid TOML") && error.contains("recurs"), "{error}");
    }
    let trace =
        std::fs::read_to_string(in_repository("traces/re/published.bounded.jsonl")).unwrap();
    for (text, expected) in [
        (format!("{{\"a\":{}{}}}", "[".repeat(128), "]".repeat(128)), "recursion limit"),
        (trace.replace("\"steps\":5", "\"steps\":10000001"), "past the limit of 10000000"),
    ] {
        let error = Trace::parse("t", &text).unwrap_err().to_string();
        assert!(error.starts_with("t:1: ") && error.contains(expected), "{error}");
    }
}
