//! Latency matrices, with and without labels.

use replicheck::{Notation, RoundTrips, Unit};

/// Every entry, in milliseconds.
fn read_in(text: &str, unit: Option<Unit>) -> Result<Vec<f64>, String> {
    let mut notation = Notation::default();
    notation.unit = unit;
    let matrix = RoundTrips::parse("l", text, notation).map_err(|error| error.to_string())?;
    let pairs = itertools::iproduct!(0..matrix.hosts(), 0..matrix.hosts());
    Ok(pairs.map(|(from, to)| matrix.between(from, to).as_micros() as f64 / 1e3).collect())
}

#[test]
fn labels_titles_and_missing_pairs_change_nothing() {
    for (text, unit) in [
        ("0 10.5 20\n10.5 0 30\n21 30 0", None),
        ("Round trips\n0;10,5;20\n10,5;0;30\n21;30;0", None),
        ("0 0.0105 0.02\n0.0105 0 0.03\n0.021 0.03 0", Some(Unit::S)),
        ("Round trips between 3 hosts (us)\n0 10500 20000\n10500 0 30000\n21000 30000 0", None),
        ("0 -1 20\n10.5 0 30\n21 0 0", None),
        (",10.5,20\n10.5,,30\n21,30,", None),
        ("-\tNA\t20\n10.5\t#N/A\t\n21\t30\tnan", None),
        (",a,b,c\na,0,10.5,20\nb,10.5,0,30\nc,21,30,0", None),
        ("Survey of May\nhost;C;A;B;\na;20;0;10,5;\nb;30;10,5;0;\nc;0;21;30;", None),
        ("New York,Paris,São Paulo\n0,10.5,20\n10.5,0,30\n21,30,0", None),
        (",Ohio (us),node_d,c\nOhio (us),0,10.5,20\nnode_d,10.5,0,30\nc,21,30,0", None),
        ("rtt_s,NA,EU,AS\nNA,,0.0105,0.02\nEU,0.0105,,0.03\nAS,0.021,0.03,", None),
        ("a 0 10.5 20\nb 10.5 0 30\nc 21 30 0", None),
        ("   a b c\na 0 10.5 20\nb 10.5 0 30\nc 21 30 0", None),
        (",0,1,2\n0,,10.5,20\n1,10.5,,30\n2,21,30,", None),
        ("1 2 3\n1 0 10.5 20\n2 10.5 0 30\n3 21 30 0", None),
        ("0,1,2\n0,10.5,20\n10.5,0,30\n21,30,0", None),
        ("1\t0\t10.5\t20\n2\t10.5\t0\t30\n3\t21\t30\t0", None),
        ("from,7,9,8\n7,0,20,10.5\n8,10.5,30,0\n9,21,0,30", None),
        (
            ",128.112.139.108,10.0.0.2,::1\n128.112.139.108,0,10.5,20\n10.0.0.2,10.5,0,30\n::1,21,30,0",
            None,
        ),
    ] {
        let expected = vec![0.0, 10.5, 20.0, 10.5, 0.0, 30.0, 21.0, 30.0, 0.0];
        assert_eq!(read_in(text, unit), Ok(expected), "{text}");
    }
}

#[test]
fn pairs_json_and_units_in_fields_mean_what_a_matrix_does() {
    let pairs = "a,b,10.5\na,c,20\nb,c,30\nc,a,21";
    for text in [
        pairs.to_owned(),
        format!("from,to,rtt_ms\n{pairs}\nb,a,NULL"),
        format!("Probes of May\nSource region,Target region,Mean latency\n{pairs}\nb,c,29\nb,c,900"),
        "at,rtt (seconds),dst,src\n7,0.0105,2,1\n7,0.02,3,1\n7,0.03,3,2\n7,0.021,1,3".into(),
        r#"{"a": {"c": 20, "b": 10.5}, "b": {"c": 30}, "c": {"a": 21, "c": null}}"#.into(),
        r#"{"unit": "us", "rtt": [[0, 10500, 20000], [10500, 0, 30000], [21000, 30000, 0]]}"#.into(),
        r#"{"hosts": ["a", "b", "c"], "rtt": [[0, 10.5, 20], [10.5, 0, 30], [21, 30, 0]]}"#.into(),
        r#"[{"from": "a", "to": "b", "ms": 10.5}, {"from": "a", "to": "c", "ms": 20}, {"from": "b", "to": "c", "ms": 30}, {"from": "c", "to": "a", "ms": 21}]"#.into(),
        "Measured on 3 hosts:\n\n| | a | b | c |\n|---|--:|--:|--:|\n| **a** | - | 10.5 | 20 |\n| **b** | 10.5 | - | 30 |\n| **c** | 21 | 30 | |".into(),
        ",a,b,c\na,0ms,10.5 ms,0.02s\nb,10500us,0,30ms\nc,21ms,30ms,0ms".into(),
        "rtt_min,a,b,c\na,0,10.5,20\nb,10.5,0,30\nc,21,30,0".into(),
        r#"{"hosts": ["a", "b", "c"], "rtt_us": [[0, 10500, 20000], [10500, 0, 30000], [21000, 30000, 0]]}"#.into(),
        format!("# Latency between host(s) in us-east\n{pairs}"),
        "east_us west_us north_us\n0 10.5 20\n10.5 0 30\n21 30 0".into(),
        "# src dst rtt\n1 2 10.5\n1 3 20\n2 3 30\n3 1 21".into(),
        "from,to,rtt,ports\na,b,10.500,\"80,44\"\na,c,20,\nb,c,30,\nc,a,21,".into(),
        "# Round trips in microseconds\n0 10500 20000\n10500 0 30000\n21000 30000 0".into(),
    ] {
        assert_eq!(read_in(&text, None), Ok(vec![0.0, 10.5, 20.0, 10.5, 0.0, 30.0, 21.0, 30.0, 0.0]), "{text}");
    }
}

#[test]
fn uncertain_list_of_pairs_is_refused_until_its_columns_are_named() {
    for (text, columns) in [
        ("from,to,rtt_min,rtt_avg\na,b,1,10\na,c,1,20\nb,c,1,30", "from=from,to=to,rtt=rtt_avg"),
        ("from,to,delay\na,b,5\na,c,10\nb,c,15", "from=1,to=2,one-way=delay"),
        ("von,nach,Zeit\na,b,10\na,c,20\nb,c,30", "from=von,to=nach,rtt=zeit"),
        ("time_s,src,dst,avg\n1,a,b,10\n2,a,c,20\n3,b,c,30", "from=src,to=dst,rtt=avg"),
        ("# src,dst,one_way_ms\na,b,5\na,c,10\nb,c,15", "from=src,to=dst,one-way=3"),
        ("0 1 10\n0 2 20\n1 2 30", "from=1,to=2,rtt=3"),
        ("0 1 10\n0 2 20\n1 2 30\n2 1 30", "from=1,to=2,rtt=3"),
    ] {
        let error = read_in(text, None).unwrap_err();
        assert!(error.contains("--latency-columns") && error.contains("2 `"), "{error}");
        let named =
            RoundTrips::parse_as("l", text, Notation::default(), Some(&columns.parse().unwrap()));
        assert_eq!(named, RoundTrips::parse("l", "0 10 20\n10 0 30\n20 30 0", Notation::default()));
    }
}

#[test]
fn implausible_file_gets_a_warning() {
    let warnings = |text| {
        RoundTrips::parse("l", text, Notation::default()).unwrap().reading().warnings.concat()
    };
    assert_eq!(warnings("0 10\n10 0"), "");
    assert!(warnings("# One-way delays\n0 10\n10 0").contains("taken for round trips"));
    assert!(warnings("a,b,10\nc,d,10").starts_with("66.7% of the pairs"));
    assert!(
        warnings(",a,b\na,10.5,1\nb,1,10.5").starts_with("most hosts are no nearer to themselves")
    );
}

#[test]
fn symmetric_matrix_with_an_empty_diagonal_has_no_labels() {
    assert_eq!(read_in(",5.5,7\n5.5,,9\n7,9,", None).unwrap().len(), 9);
}

#[test]
fn pair_that_was_never_measured_gets_the_median() {
    assert_eq!(
        read_in("0 0 20\n-1 0 40\n20 20 0", None).unwrap()[..6],
        [0.0, 20.0, 20.0, 20.0, 0.0, 40.0]
    );
}

#[test]
fn mistake_is_refused_with_its_line() {
    for (text, expected) in [
        ("", "l:1: has no round-trip time"),
        ("0 5\n5 0 7", "l:2: has 3 entries, but the matrix has 2 rows"),
        ("0 5 6\n5 0 7", "l:1: has 3 entries, but the matrix has 2 rows"),
        ("0,5,6\n5,0\n6,7,0", "l:2: has 2 entries"),
        (
            ",101,205\n101,,9\n205,9,",
            "l:1: may be labels or round trips; put a word in the first cell",
        ),
        ("0,1,25\n1,0,26\n0,2,70", "l:3: may not be a row of a matrix"),
        (
            "host,min,avg,max\na,10,12,15\nb,20,22,25\nc,30,33,36",
            "l:3: may not be a row of a matrix",
        ),
        (
            r#"{"from": {"0": 1, "1": 1}, "to": {"0": 2, "1": 3}, "rtt": {"0": 25, "1": 70}}"#,
            "l:1: has none of its hosts among the keys",
        ),
        (
            "from,to,rtt,unit\na,b,250,us",
            "l:1: field 4 is `unit`, but a column of units is not read",
        ),
        ("0 5\nfive 0", "l:2: field 1 is `five`"),
        ("0 5\n1e30 0", "l:2: has a round trip of"),
        (",a,b\na,0,5\nc,5,0", "l:1: has no column of its own for the row `c`"),
        (
            "0 0.135\n0.135 0",
            "l:1: the median is 0.135, which is unlikely in milliseconds; name the unit with --latency-unit",
        ),
        (&"5 5\n".repeat(5_001), "l:5001: is past the limit of 5000 hosts"),
    ] {
        let error = read_in(text, None).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}
