//! Churn files in the shapes that data sets and exports have. Each is read rightly, or refused.

use std::io::Write;

use replicheck::{Availability, ChurnForm, ChurnShape, Content, Notation, Unit};
use serde_json::json;

use crate::shell::Shell;

/// Over 100 minutes, p is away from the 10th to the 30th, and q from the 80th to the 90th.
const PLAIN: &str = "p 2 0 600 1800 6000\nq 2 0 4800 5400 6000";

fn read_as(text: &str, columns: &str, form: Option<ChurnForm>) -> Result<Availability, String> {
    let mut shape = ChurnShape::default();
    shape.columns = (!columns.is_empty()).then(|| columns.parse()).transpose()?;
    shape.form = form;
    Availability::parse_as("c", text, Notation::default(), &shape).map_err(|it| it.to_string())
}

fn read(text: &str) -> Result<Availability, String> {
    read_as(text, "", None)
}

/// The four stays of `PLAIN`, each as `row` writes it.
fn stays(row: impl Fn(&str, u32, u32) -> String) -> String {
    let all = [("p", 0, 600), ("p", 1800, 6000), ("q", 0, 4800), ("q", 5400, 6000)];
    all.map(|(node, start, end)| row(node, start, end) + "\n").concat()
}

#[track_caller]
fn assert_plain(form: &str, text: &str) {
    let found = read(text);
    assert_eq!(found, read(PLAIN), "{text}");
    assert_eq!(found.unwrap().reading().unwrap().form, form, "{text}");
}

/// The outages of `PLAIN`, and two of no length that mark the ends of its span.
const OUTAGES: &str = "p,600,1800\nq,4800,5400\np,0,0\nq,6000,6000";

#[test]
fn outages_are_the_times_between_stays() {
    for header in [
        "node_id,fault_start,fault_end",
        "Host,Outage start,Outage end",
        "server,failed_at,recovered_at",
        "node,down,up",
        "node,down_from,down_until",
        "# node,failure_time,repair_time",
    ] {
        assert_plain("outages", &format!("{header}\n{OUTAGES}"));
    }
    assert_plain("outages", "node,start,downtime\np,600,1200\nq,4800,600\np,0,0\nq,6000,0");
    assert_plain(
        "outages",
        &format!("node,start,end,state\n{}", OUTAGES.replace('\n', ",down\n") + ",down"),
    );
    assert_eq!(read_as(OUTAGES, "", Some(ChurnForm::Outages)), read(PLAIN));
    assert_plain("stays", &format!("node,up,down\n{}", stays(|n, a, b| format!("{n},{a},{b}"))));
}

#[test]
fn length_is_counted_from_the_start_in_its_own_unit() {
    let with = |header: &str, row: fn(&str, u32, u32) -> String| {
        assert_plain("stays", &format!("{header}\n{}", stays(row)))
    };
    with("peer,arrival,session_length", |n, a, b| format!("{n},{a},{}", b - a));
    with("node,start_s,uptime (minutes)", |n, a, b| format!("{n},{a},{}", (b - a) / 60));
    with("node,start,duration", |n, a, b| {
        format!("{n},{}min,{}h {}m", a / 60, (b - a) / 3600, (b - a) / 60 % 60)
    });
    with("node,timestamp,duration", |n, a, b| {
        format!(
            "{n},2024-03-01 {}:{:02},{}:{:02}:00",
            10 + a / 3600,
            a / 60 % 60,
            (b - a) / 3600,
            (b - a) / 60 % 60
        )
    });
    with("Times in minutes\nnode,start,end,duration", |n, a, b| {
        format!("{n},{},{},7", a / 60, b / 60)
    });
    with("# unit: milliseconds", |n, a, b| format!("{n},{},{}", a * 1000, b * 1000));
}

#[test]
fn column_may_say_whether_an_interval_is_up() {
    let rows = |yes, no| {
        format!(
            "p,0,600,{yes}\np,600,1800,{no}\np,1800,6000,{yes}\nq,0,6000,{yes}\nq,4800,5400,{no}"
        )
    };
    for (heading, yes, no) in [
        ("online", "true", "false"),
        ("is_up", "1", "0"),
        ("is_down", "f", "t"),
        ("status", "OK", "failed"),
    ] {
        assert_plain("stays", &format!("node,start,end,{heading}\n{}", rows(yes, no)));
    }
}

#[test]
fn node_that_first_goes_down_was_up_unless_the_rows_are_samples() {
    assert_plain(
        "changes",
        "node,time,state\np,0,up\np,600,down\np,1800,up\nq,4800,down\nq,5400,up\np,6000,down",
    );
    let samples = "p,0,up\np,100,up\np,200,up\np,300,up\nq,100,down\nq,200,up";
    assert_eq!(read(samples), read("p,0,300\nq,200,300"));
    assert_eq!(read_as(samples, "", Some(ChurnForm::Changes)), read("p,0,300\nq,0,100\nq,200,300"));
    assert_plain(
        "changes",
        "0,p,up\n0,q,up\n600,p,down\n1800,p,up\n4800,q,down\n5400,q,up\n6000,q,down",
    );
}

#[test]
fn each_node_may_have_a_column() {
    let rows = "0,1,1\n600,0,1\n1800,1,NULL\n4800,1,0\n5400,1,1\n6000,1,";
    for header in ["time,p,q", "Timestamp,1,2", "time,node1,node2", "time,t1,t2"] {
        assert_plain("wide", &format!("{header}\n{rows}"));
    }
    assert_eq!(read_as(rows, "", Some(ChurnForm::Wide)), read(PLAIN));
}

#[test]
fn json_and_tables_of_pipes_are_read_as_rows() {
    let objects = stays(|n, a, b| json!({ "node": n, "start": a, "end": b }).to_string());
    let markdown = stays(|n, a, b| format!("| `{n}` | {a} | {b} |"));
    for text in [
        objects.clone(),
        format!("```json\n// exported\n{objects}```"),
        format!("[{}]", objects.trim().replace('\n', ",\n")),
        format!(r#"{{"source": "lab 7", "sessions": [{}]}}"#, objects.trim().replace('\n', ",")),
        r#"{"p": [[0, 600], [1800, null]], "q": [[0, 4800], [5400, 6000]]}"#.into(),
        r#"{"p": [{"start": 0, "end": 600}, {"start": 1800}], "q": [{"end": 4800, "start": 0}, {"start": 5400, "end": 6000}]}"#.into(),
        r#"{"meta": {"unit": "min"}, "columns": ["end", "start", "node"], "index": [0, 1, 2, 3], "data": [[10, 0, "p"], [100, 30, "p"], [80, 0, "q"], [100, 90, "q"]]}"#.into(),
        format!("# Week 3\n\nAll 2 nodes.\n\n| Node | Start | End |\n|:--|--:|---|\n{markdown}\nThat is 4 stays."),
        format!(" node | start | end\n------+-------+-----\n{}(4 rows)", stays(|n, a, b| format!(" {n} | {a} | {b}"))),
        stays(|n, a, b| format!("{n}|{a}|{b}")) + "(4 rows)",
        format!("┌─┬─┬─┐\n│node│start│end│\n├─┼─┼─┤\n{}└─┴─┴─┘", stays(|n, a, b| format!("│{n}│{a}│{b}│"))),
        "node,start,end\np,0,600\np,1800,NULL\nq,0,4800\nq,5400,6000\nq,5500,\\N".into(),
    ] {
        assert_plain("stays", &text);
    }
    let series =
        |node, values| json!({ "metric": { "job": "dht", "instance": node }, "values": values });
    let monitored = json!({ "status": "success", "data": { "resultType": "matrix", "result": [
        series("p", json!([[0, "1"], [600, "0"], [1800, "1"], [6000, "1"]])),
        series("q", json!([[0, "1"], [4800, "0"], [5400, "1"]])),
    ]}});
    assert!(
        read(&monitored.to_string()).unwrap_err().contains("2 `metric.instance`, 3 `values.1`")
    );
    let columns = "node=metric.instance,time=values.1,state=values.2";
    assert_eq!(read_as(&monitored.to_string(), columns, None), read(PLAIN));
}

#[test]
fn uncertain_shape_is_refused_with_the_option_that_settles_it() {
    let plain = stays(|n, a, b| format!("{n},{a},{b}"));
    let with = |extra: &str| stays(|n, a, b| format!("{extra},{n},{a},{b}"));
    let numbered = stays(|n, a, b| format!("{a},{b},{}", n.as_bytes()[0]));
    let last = "node=2,start=3,end=4";
    for (text, doubt, columns, form) in [
        (
            format!("Knoten,Beginn,Ende\n{plain}"),
            "the headings do not say",
            "node=knoten,start=Beginn,end=3",
            None,
        ),
        (
            format!("node,repaint_start,repaint_end\n{plain}"),
            "the headings do not say",
            "node=1,start=2,end=3",
            None,
        ),
        (
            format!("id,instance,start,end\n{}", with("7")),
            "`id` or `instance` could be the node",
            last,
            None,
        ),
        (format!("id,box,start,end\n{}", with("7")), "`id` or `box` could be the node", last, None),
        (
            format!("start date,node,start time,end\n{}", with("7")),
            "`start date` or `start time` could be the start",
            last,
            None,
        ),
        (
            format!("good,node,start,end\n{}", with("true")),
            "`good` may say whether",
            "state=good,node=2,start=3,end=4",
            None,
        ),
        (with("eu"), "no header", "node=2,start=3,end=4", None),
        (numbered, "in the first column or in the last", "start=1,end=2,node=3", None),
        (
            "0,1,up\n0,2,up\n600,1,down\n1800,1,up\n4800,2,down\n5400,2,up\n6000,2,down".into(),
            "could be the time",
            "time=1,node=2,state=3",
            None,
        ),
        (
            format!("Outages of March\nnode,start,end\n{OUTAGES}"),
            "a title suggests",
            "",
            Some(ChurnForm::Outages),
        ),
        (
            format!("node,start,end,cause\n{OUTAGES}"),
            "`cause` suggests",
            "",
            Some(ChurnForm::Outages),
        ),
    ] {
        let error = read(&text).unwrap_err();
        let option = if form.is_some() { "--churn-form" } else { "--churn-columns" };
        assert!(
            [doubt, "The columns are 1 `", option].iter().all(|it| error.contains(it)),
            "{error}"
        );
        assert_eq!(read_as(&text, columns, form), read(PLAIN), "{text}");
    }
    for (text, advice) in [
        ("p,0,up\np,1,up\np,2,down\np,3,up\nq,4,down", "--churn-form changes if they were"),
        ("node,start,duration\np,2024-03-01 10:00,30", "name it with --churn-unit"),
        ("node,start,duration_min\np,1700000000,30", "name it with --churn-unit"),
        ("p,900,30", "if that column is a length"),
    ] {
        assert!(read(text).unwrap_err().contains(advice), "{text}");
    }
    let mut notation = Notation::default();
    notation.unit = Some(Unit::S);
    assert_eq!(
        Availability::parse("c", "node,start,duration_min\np,1700000000,30", notation).ok(),
        read("p,0,1800").ok()
    );
}

#[test]
fn words_beside_the_data_do_not_turn_its_meaning_round() {
    let with = |extra: &str| OUTAGES.replace('\n', &format!(",{extra}\n")) + &format!(",{extra}");
    assert_plain("outages", &format!("host,outage_start,outage_end,status\n{}", with("resolved")));
    assert_plain(
        "outages",
        &format!("host,outage_start,outage_end,note\n{}", with("\"disk #a\nfull,1,2\"")),
    );
    assert_plain(
        "changes",
        "node,time,outage\np,0,stop\np,600,start\np,1800,stop\nq,4800,on\nq,5400,off\nq,6000,start",
    );
    let plain = stays(|n, a, b| format!("{n},{a},{b}"));
    assert_plain(
        "stays",
        &format!("# probe interval (min): 5\nnode,start,end,disconnect_reason\n{plain}"),
    );
    assert_plain(
        "stays",
        &stays(|n, a, b| format!("{},{},{}", n.as_bytes()[0], a + 1000, b + 1000)),
    );
    assert_plain(
        "stays",
        &format!("start,end,node\n{}", stays(|n, a, b| format!("{a},{b},rack #{n}"))),
    );
    let objects = OUTAGES.lines().map(|it| it.split(',').collect::<Vec<_>>());
    let objects: Vec<_> =
        objects.map(|it| json!({ "node": it[0], "start": it[1], "end": it[2] })).collect();
    for text in [
        json!({ "incidents": objects }).to_string(),
        format!("node,start,end,status\n{}", with("resolved")),
        format!("node,start,end,kind\n{}", with("maintenance")),
        format!("# When each node was down\n{OUTAGES}"),
    ] {
        assert!(read(&text).unwrap_err().contains("--churn-"), "{text}");
        assert_eq!(read_as(&text, "", Some(ChurnForm::Outages)), read(PLAIN), "{text}");
    }
    for (text, doubt) in [
        ("node,start,end,kind\np,0,5,up\np,5,9,degraded", "`kind` may say whether"),
        ("node,session_start,session_end,active\np,0,5,false", "`active` may say whether"),
        ("node,fault_start,fault_end,status\np,0,5,up", "up during an outage"),
        ("machine,time,event_type\np,0,0\np,9,1", "or the role down"),
        ("node,date,hour,state\np,2024-01-01,7,up", "`hour` may be a part of the time"),
        ("time,host,uptime\n1700000000,p,86400", "the headings do not say"),
        ("time,node,value\n0,0,1\n0,1,1\n600,0,1", "the headings do not say"),
        ("time,p_down,q_down\n0,1,0\n600,0,1", "a 1 may mean that a node is down"),
        ("node,start,end,unit\np,0,5,h", "a column of units is not read"),
        ("node,start,end\nNULL,0,5", "must name a node"),
        ("node,start,end\np,20240130,20240202", "--date-order ymd"),
    ] {
        assert!(read(text).unwrap_err().contains(doubt), "{text}: {:?}", read(text));
    }
    let mut notation = Notation::default();
    notation.date_order = Some(replicheck::DateOrder::Ymd);
    assert_eq!(
        Availability::parse("c", "p,20240131,20240201000100", notation).ok(),
        read("p,0,86460").ok()
    );
}

#[test]
fn mistake_in_an_option_or_a_syntax_is_named() {
    for (text, columns, expected) in [
        (
            "a,b,c\np,0,5",
            "node=a,start=b,end=d",
            "c:1: has no column `d`, which --churn-columns names; the columns are 1 `a`, 2 `b`, 3 `c`",
        ),
        ("p,0,5", "node=1,start=2,end=2", "c:1: --churn-columns gives `2` two roles"),
        ("p,0,5", "node=1,start=2", "--churn-columns: needs the roles"),
        ("p,0,5", "node=1,strat=2", "`strat` is no role; did you mean `start`?"),
        ("[\n[\"p\", 0, 5],\n[\"q\", 0, \"soon\"]]", "", "c:3: field 3 is `soon`"),
        ("[\n{\"node\": \"p\",\n \"start\" 0}]", "", "c:3: is not JSON: expected `:`"),
        ("[{\"node\": \"p\", \"node\": \"q\"}]", "", "c:1: has `node` twice"),
        (&("[".repeat(100_000) + &"]".repeat(100_000)), "", "c:1: is nested more than 8 deep"),
        (
            "|node|start|end|\n|-|-|-|\n|p|0|5|\n\nAnd:\n\n|node|start|end|",
            "",
            "c:7: is a row, but the table ended at line 5",
        ),
        ("time,p,P\n0,1,1\n60,1,1", "", "c:1: field 3 is `P`, and so is an earlier one"),
    ] {
        let error = read_as(text, columns, None).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn reading_gives_the_figures_and_warns_of_the_implausible() {
    let reading = |text: &str| read(text).unwrap().reading().unwrap().clone();
    let plain = reading(&format!("{PLAIN}\nr 0"));
    let Content::Churn { nodes, span_s, mean_online, .. } = plain.content else { panic!() };
    assert_eq!((nodes, span_s, mean_online, plain.warnings.len()), (3, 6000.0, 1.7, 0));
    assert!(
        reading(OUTAGES).warnings[0]
            .ends_with("15% of the time; if the rows are outages, add --churn-form outages")
    );
    assert!(reading("p,0,2\nq,0,2").warnings[0].starts_with("it spans 2 seconds"));
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn command_says_how_it_read_its_files() {
    let shell = Shell::new();
    std::fs::write(shell.path("c.gz"), gzip(format!("box,a,b,note\n{OUTAGES}").as_bytes()))
        .unwrap();
    shell.write("l", "src,dst,rtt_us\nx,y,300\n");
    let line = "sim re/churn --set workload={lookup=5} --set params.documents=1 --churn c.gz --churn-columns node=box,start=a,end=b --churn-form outages --latency l";
    let ran = shell.run(line);
    let said = ran.out.split_whitespace().collect::<Vec<_>>().join(" ");
    for words in [
        "churn file: read as outages (node=box, start=a, end=b), in seconds, without `note`: 2 nodes over 100 minutes, with 1.7 online on average (85%)",
        "latency file: read as pairs (from=src, to=dst, rtt=rtt_us), in microseconds: 2 hosts, with a median round trip of 0.3 ms",
        "churn, and no other faults",
    ] {
        assert!(said.contains(words), "{}{}", ran.out, ran.err);
    }
    let files = &shell.json(line)["files"];
    assert_eq!(
        files["churn"],
        json!({
            "form": "outages", "columns": { "node": "box", "start": "a", "end": "b" }, "ignored": ["note"], "unit": "seconds",
            "nodes": 2, "span_s": 6000.0, "mean_online": 1.7, "mean_availability": 0.85, "warnings": [],
        })
    );
    assert_eq!(files["latency"]["median_ms"], 0.3);
    shell.run(&format!("{line} --shard 1/1")).assert(0, &[]);
    shell.run("merge").assert(ran.status, &["read as outages"]);
}

#[test]
fn limit_applies_to_what_gzip_unpacks_to() {
    let shell = Shell::new();
    let packed = gzip(&vec![b'#'; 1 << 20]);
    for (name, bytes, complaint) in [
        ("large.toml", packed.repeat(2), "unpacks to more than the limit of 1 MiB"),
        ("cut.toml", packed[..packed.len() / 2].to_vec(), "is a damaged gzip file"),
        ("sheet.toml", b"PK\x03\x04\0\0".to_vec(), "is a zip archive or a workbook"),
    ] {
        std::fs::write(shell.path(name), bytes).unwrap();
        shell.run(&format!("check {name}")).assert(2, &[name, complaint]);
    }
}
