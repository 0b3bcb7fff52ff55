//! The CSV reader, on files as people save them.

use ringway_input::Source;
use ringway_input::csv::Table;

/// Each row's name and rate, or the error.
fn read(text: &str) -> Result<Vec<(String, f64)>, String> {
    let source = Source::decode("f.csv", text.as_bytes());
    let rows = Table::read(&source, &[&["host_name"], &["rate", "speed"]]).and_then(|table| {
        let [name, rate] = [&["host_name"][..], &["rate", "speed"]].map(|it| table.column(it));
        let row = |row| Ok((table.number(row, rate.unwrap())?, row));
        let rows = table.rows().iter().map(row);
        rows.map(|read| read.map(|(rate, row)| (row.text(name.unwrap()).into(), rate))).collect()
    });
    rows.map_err(|error| error.to_string())
}

#[test]
fn every_saved_form_reads_like_the_clean_one() {
    for text in [
        "host_name,rate\na,1234.5\nb,2000",
        "Rates, by host\n\nHost Name , SPEED (Mbit/s),,\n a , \"1234.5\" ,,\n,,,\nb,2e3\n",
        "sep=;\r\nhost-name;rate\r\na;1234,5\r\nb;2000\r\n",
        "host_name;rate\na;1.234,5\nb;2.000\n",
        "rate\thost_name\n1 234,5\ta\n2'000\tb\n",
        "\"host_name\",\"rate\"\n\"a\",\"1,234.5\"\n\"b\",\"2,000\"\n",
        "# host_name,rate\na,1234.5 # measured, twice\n  # a,\"remark\nb,2000\n",
        "host_name|rate\na|1234.5\nHost_Name|Rate\nb|+2000\n",
        "```csv\nhost  name,rate\n// a remark\na,１２３４．５\nb,2000\t#new\nTotal,3234.5\n```\n",
    ] {
        assert_eq!(read(text), Ok(vec![("a".into(), 1234.5), ("b".into(), 2000.0)]), "{text}");
    }
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (text, error) in [
        ("a,1\n", "f.csv: there is no header line that names host_name and rate"),
        ("title\nhost_name,rate\n\n# c\n\na,fast", "f.csv:6: rate \"fast\" is not a number"),
        ("host_name,rate\n\"a\nb\",1\nc,NaN", "f.csv:4: rate \"NaN\" is not a number"),
        ("host_name,rate\na,10.0.0.1", "f.csv:2: rate \"10.0.0.1\" is not a number"),
        ("host_name,rate\na", "f.csv:2: rate is missing"),
        ("host_name,rate\na,1,5", "f.csv:2: the row has 3 cells and the header 2"),
        ("host_name;rate\na;1.234", "f.csv:2: rate \"1.234\" could be a fraction or thousands"),
        ("Rates\nhost_name,rtae", "f.csv:2: \"rtae\" is not a known column; did you mean \"rate\""),
        ("host_name,rate,Rate\na,1,2", "f.csv:1: two columns are named \"rate\""),
    ] {
        let found = read(text).unwrap_err();
        assert!(found.starts_with(error), "{found}");
    }
}
