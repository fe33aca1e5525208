//! Files as people save them.

use std::path::Path;
use std::time::Duration;

use replicheck::{Availability, RoundTrips, Scenario, Trace, Unit};

use crate::{check, in_repository};

const CHURN: &str = "# café\np 2 0 10.5 20 30\nq 0\n";
const LATENCY: &str = "0\t10.5\t20\n10.5\t0\t30\n20\t30\t0\n";

/// Reads `text` as plain UTF-8 and in every other form, and requires the same result.
fn reads_alike(text: &str, read: impl Fn(&Path) -> String) {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let forms: [Vec<u8>; 9] = [
        text.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        text.chars().map(|letter| letter as u8).collect(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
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
    reads_alike(CHURN, |path| format!("{:?}", Availability::read(path).unwrap()));
    reads_alike(LATENCY, |path| format!("{:?}", RoundTrips::read(path, None).unwrap()));
    reads_alike("description = 'café'\nprotocol = 're'\n[workload]\ndelete = 1\n", |path| {
        check(&Scenario::read(path).unwrap()).to_string()
    });
    let trace =
        std::fs::read_to_string(in_repository("traces/re/published.bounded.jsonl")).unwrap();
    reads_alike(&trace, |path| Trace::read(path).unwrap().to_string());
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
fn separators_titles_and_order_change_nothing() {
    for text in [
        "p,2,0,10.5,20,30\nq,0,,,,",
        "Uptime of the cluster\nid;count;start;end\np;2;0;10,5;20;30\n;;\nq;0",
        "\"p\", \"2\", \"0\", \"10.5\", \"20\", \"30\"\nq\t0",
        "\"node p\",2,0,10.5,20,30\nq 0 # never seen",
        "p 4 25 30 20 26 0 10.5 15 15\nq 0",
    ] {
        assert_eq!(Availability::parse("c", text), Availability::parse("c", CHURN), "{text}");
    }
    for (text, unit) in [
        ("Round trips\n0;10,5;20\n10,5;0;30\n20;30;0", None),
        ("0 0.0105 0.02\n0.0105 0 0.03\n0.02 0.03 0", Some(Unit::S)),
        ("0 -1 20\n10.5 0 30\n0 30 0", None),
    ] {
        assert_eq!(
            RoundTrips::parse("l", text, unit),
            RoundTrips::parse("l", LATENCY, None),
            "{text}"
        );
    }
}

#[test]
fn pair_that_was_never_measured_gets_the_median() {
    let matrix = RoundTrips::parse("l", "0 0 20\n-1 0 40\n20 20 0", None).unwrap();
    assert_eq!([matrix.between(0, 1), matrix.between(1, 2)], [20, 40].map(Duration::from_millis));
}

#[test]
fn malformed_churn_is_refused_with_its_line() {
    for (text, expected) in [
        ("", "c:1: no node is ever online"),
        ("p 1 0 5\n\nq 2 0 5", "c:3: the count of intervals is 2, but 2 times follow"),
        ("p 1 0 5\nq 1 0 soon", "c:2: field 4 is `soon`, which is not a number"),
        ("p 1 0 5\nq 1 0 NaN", "c:2: field 4 is `NaN`"),
        ("p 1 0 5\nq", "c:2: has one field"),
        ("node p,1,0,5\nq,1,0,5", "c:1: field 2"),
        ("p 1 9 5", "c:1: interval 1 ends before it starts"),
        ("p 1 -1 5", "c:1: field 3 is -1, but a time is from 0"),
        ("p 1 0 1e300", "c:1: field 4"),
        ("p 1 0 1,500", "c:1: field 4 is `1,500`, where the comma may mark thousands or decimals"),
        ("p 1 0 5\np 1 6 7", "c:2: node `p` has a line already"),
    ] {
        let error = Availability::parse("c", text).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn malformed_latency_is_refused_with_its_line() {
    for (text, expected) in [
        ("", "l:1: has no round-trip time"),
        ("0 5\n5 0 7", "l:2: has 3 entries, but the matrix has 2 rows"),
        ("0 5\nfive 0", "l:2: field 1 is `five`"),
        ("0 5\n1e30 0", "l:2: has a round trip of"),
        (
            "0 0.135\n0.135 0",
            "l:1: the median is 0.135, which is unlikely in milliseconds; name the unit with --latency-unit",
        ),
    ] {
        let error = RoundTrips::parse("l", text, None).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn oversized_and_binary_files_are_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (bytes, expected) in [
        (vec![b'#'; 2 << 20], "larger than the limit of 1 MiB"),
        (b"\x7fELF\n\0\0".to_vec(), ":2: has a NUL byte"),
    ] {
        std::fs::write(file.path(), bytes).unwrap();
        assert!(Scenario::read(file.path()).unwrap_err().to_string().contains(expected));
    }
}
