//! Churn files, in each of their forms and notations.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use replicheck::{Availability, DateOrder, Decimal, Notation, Unit};

const PLAIN: &str = "p 2 0 10.5 20 3600\nq 1 5 3600\nr 0";

fn read_as(text: &str, change: impl FnOnce(&mut Notation)) -> Result<Availability, String> {
    let mut notation = Notation::default();
    change(&mut notation);
    Availability::parse("c", text, notation).map_err(|error| error.to_string())
}

fn read(text: &str) -> Result<Availability, String> {
    read_as(text, |_| {})
}

#[track_caller]
fn assert_all_mean(plain: &str, texts: &[&str]) {
    for text in texts {
        assert_eq!(read(text), Ok(read(plain).unwrap()), "{text}");
    }
}

#[test]
fn lists_read_alike_with_any_separator_title_and_order() {
    assert_all_mean(
        PLAIN,
        &[
            "p,2,0,10.5,20,3600\nq,1,5,3600,,\nr,0,,,,",
            "Uptime of the cluster\nid;count;start;end\np;2;0;10,5;20;3600\n;;\nq;1;5;3600",
            "\"p\", \"2\", \"0\", \"10.5\", \"20\", \"3600\"\nq\t1\t 5 3600",
            "Measured in March 2024\nq 1 5 3600 # the second\n\"node p\" 4 25 3600 20 26 0 10,5 15 15",
        ],
    );
}

#[test]
fn intervals_read_alike_however_they_are_written() {
    assert_all_mean(
        PLAIN,
        &[
            "p,0,10.5\np,20,3600\nq,5,3600",
            "node\tstart\tend\nQ\t5\t3600\t\nP\t\t20\t3600\np\t0\t10.5",
            "Uptime 2024\n\nNode;Begin;End\np;0;10,5;\np;20;3.600\nq;5;3600",
            "Exported,2024-03-01\nEnd,Region,Host,Start\n10.5,eu,p,0\n3600,eu,p,20\n3600,us,q,5",
            "sep=,\nnode,start,end\n\"p, the first\",0,10.5\n\"p, the first\",20,\nnode,start,end\nq,5,3600",
            "host #1,20,100\nhost #2,5,3600\nhost #1,50,3600\nhost #1,0,10.5\nhost #1,30,40",
            "k\u{f6}ln;1,0,10.5\nKo\u{308}ln;1,20,3600\nq,5,3600",
            ",ip,start,end,rtt_ms\n0,p,0,10.5,7\n1,q,5,3600,7\n2,p,20,3600,7",
            "node_type,node_id,start,end,status\nx,p,0,10.5,up\nx,p,10.5,20,down\nx,p,20,3600,up\nx,q,5,3600,up",
            "node\tstart\tend\tnote\np\t0\t10.5\t\np\t20\t3600\t1 2\nq\t5\t3600\treboot; disk",
            "Uptime (ms)\nnode,start,end\np,0,10500\np,20000,3600000\nq,5000,3600000",
            "Node uptime since March\np,0,10.5\np,20,3600\nq,5,3600",
            "id,start_ms,end_ms\n1,0,10500\n1,20000,3600000\n2,5000,3600000",
            "p 1700000000 1700000010.5\np 1700000020 1700003600\nq 1700000005 1700003600",
        ],
    );
}

#[test]
fn events_read_alike_in_any_order_and_with_repeats() {
    assert_all_mean(
        PLAIN,
        &[
            "p,0,up\nq,5,up\np,10.5,down\np,20,up\np,3600,down\nq,3600,down",
            "q;3600;DOWN\np;20;Up\nq;0;down\np;10,5;down\nq;5;up\nq;6;up\np;0;up\nr;0;down",
            "node,time,up|down\np,0,online\nq,5,online\nq,7,offline\nq,7,online\np,10.5,offline\np,20,online\nq,3600,offline",
            "p 0 up\nq 5 up\np 10.5 down\np\t20\tup\np\t3600\tdown",
            "event_id,node,event_time,event_type\n1,p,0,up\n2,q,5,up\n3,p,10.5,down\n4,p,20,up\n5,p,3600,down",
            "Timestamp\tNode\tUp\n0\tp\t1\n5\tq\t1\n10.5\tp\t0\n20\tp\t1\n3600\tp\t0",
        ],
    );
}

#[test]
fn timestamps_mean_what_seconds_do() {
    assert_all_mean(
        "p 1 0 90\nq 1 30.5 86400",
        &[
            "p,2024-02-29T23:59:00Z,2024-03-01T00:00:30Z\nq,2024-03-01T00:59:30.5+1:00,2024-03-01 18:59:00 -0500",
            "p;2024/02/29 23:59;2024/03/01 00:00:30\nq;2024/02/29 23:59:30,5;2024/03/01 23:59",
            "p\t29.02.2024 23:59\t01.03.2024 00:00:30\nq\t29.02.2024 23:59:30.5\t01.03.2024 23:59",
            "p,2/29/2024 11:59 PM,3/1/2024 12:00:30 AM\nq,2/29/2024 11:59:30.5 pm,3/1/2024 11:59 PM",
            "p,29 Feb 2024 23:59,1-Mar-2024 0:00:30\nq,29 February 2024 23:59:30.5,\"Mar 1, 2024 23:59\"",
        ],
    );
}

#[test]
fn ambiguity_names_the_option_that_settles_it() {
    let dates = "p,01/02/2024,02/02/2024";
    assert!(read(dates).unwrap_err().starts_with("c:1: field 2 is `01/02/2024`, and the file does not show which part is the day and which the month; settle it with --date-order"));
    assert_eq!(read_as(dates, |it| it.date_order = Some(DateOrder::Dmy)), read("p,0,86400"));
    assert_eq!(read_as(dates, |it| it.date_order = Some(DateOrder::Mdy)), read("p,0,2678400"));
    assert!(read("p,13/01/2024,01/14/2024").unwrap_err().contains("--date-order"));
    assert!(read("p,13/01/24,14/01/24").unwrap_err().contains("--date-order"));

    for text in ["p;0;1,500", "p;0;1.500", "p,0,\"1,500\""] {
        assert!(
            read(text)
                .unwrap_err()
                .contains("may mark thousands or decimals; settle it with --decimal"),
            "{text}"
        );
    }
    assert_eq!(read_as("p;0;1,500", |it| it.decimal = Some(Decimal::Comma)), read("p,0,1.500"));
    assert_eq!(read_as("p;0;1,500", |it| it.decimal = Some(Decimal::Point)), read("p,0,1500"));

    assert!(read("p,45352.5,45353").unwrap_err().ends_with("settle it with --churn-unit s or d"));
    assert_eq!(read_as("p,45352.5,45353", |it| it.unit = Some(Unit::D)), read("p,0,43200"));

    let millis = "p,1700000000000,1700000001500";
    assert!(read(millis).unwrap_err().ends_with("name the unit with --churn-unit"));
    assert_eq!(read_as(millis, |it| it.unit = Some(Unit::Ms)), read("p,0,1.5"));
}

#[test]
fn mistake_is_refused_with_its_line() {
    for (text, expected) in [
        ("", "c:1: has no rows with times in them"),
        ("p,5,5", "c:1: no node is ever online"),
        ("time,p,q\n#REF!,1,1\n60,1,1", "c:2: field 1 is `#REF!`"),
        ("p 1 0 5\n\nq 2 0 5", "c:3: the count of intervals is 2, but 2 times follow"),
        ("p 1 0 soon\nq 1 0 5", "c:1: field 4 is `soon`, which is not a number"),
        ("p 1 0 5\nq 1 0 NaN", "c:2: field 4 is `NaN`"),
        ("p 1 0 5\nq", "c:2: has one field"),
        ("p 1 9 5", "c:1: interval 1 ends before it starts"),
        ("p 1 -1 5", "c:1: field 3 is `-1`, but a time is not negative"),
        ("p 1 0 5\nP 1 6 7", "c:2: node `P` has a line already"),
        ("p,x,5\nq,0,5", "c:1: field 2 is `x`"),
        ("p,0,5\nTotal,0,5", "c:2: field 1 is `Total`, which looks like a sum"),
        ("node,start,end\np,0,3,600", "c:2: has 4 fields, and the rows above have 3"),
        ("node,start_s,end_ms\np,0,5", "c:1: gives its times in two units"),
        ("p,0,5\nq,0", "c:2: field 3 is empty"),
        ("p,0,5\nq,0,5,7", "c:2: has 4 fields"),
        ("node,start,end\n,0,5", "c:2: field 1 is empty, but must name a node"),
        ("p,0,1\np,9,0", "c:2: ends before it starts; if 1 and 0 mean up and down"),
        ("p,0,up\np,9,away", "c:2: field 3 is `away`, but must be `up` or `down`"),
        ("p,2024-01-01,2024-02-30", "c:1: field 3 is `2024-02-30`, which is not a time"),
        (
            "p,0,2024-01-01",
            "c:1: field 3 is `2024-01-01`, a timestamp without a zone, but the first time is a number",
        ),
        (
            "p,2024-01-01 10:00,2024-01-01 11:00Z",
            "c:1: field 3 is `2024-01-01 11:00Z`, a timestamp with a zone",
        ),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn half_a_million_nodes_are_read_and_one_more_is_refused() {
    let text = (0..=500_000).fold(String::new(), |text, node| text + &format!("n{node},0,1\n"));
    assert_eq!(read(&text).unwrap_err(), "c:500001: is past the limit of 500000 nodes");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn overlapping_intervals_mean_what_a_probe_each_second_would_see(
        stays in prop::collection::vec((0..4_u8, 0..30_u32, 1..10_u32), 1..12),
    ) {
        let (mut intervals, mut probes) = (String::new(), String::new());
        for (node, start, length) in &stays {
            writeln!(intervals, "n{node},{start},{}", start + length).unwrap();
        }
        for (node, now) in itertools::iproduct!(0..4, (0..40).rev()) {
            let is_up = stays.iter().any(|&(it, start, length)| it == node && (start..start + length).contains(&now));
            writeln!(probes, "m{node};{now};{}", if is_up { "up" } else { "down" }).unwrap();
        }
        prop_assert_eq!(read(&intervals).unwrap(), read(&probes).unwrap());
    }

    #[test]
    fn no_text_makes_a_reader_panic(text in r#"([0-9]{1,4}|[-/.,;:"\t\n #+TZé٣]|[|{}\[\]]|up|node|time|start|end|from|to|NA|ms|Feb){0,40}"#) {
        for error in [read(&text).err(), replicheck::RoundTrips::parse("c", &text, Notation::default()).err().map(|it| it.to_string())] {
            prop_assert!(error.is_none_or(|error| error.starts_with("c:")));
        }
    }
}
