//! Input at each limit, past it, and in shapes that would cost more than their size.

use std::path::Path;

use ringway_input::csv::Table;
use ringway_input::{MAX_FILE_BYTES, MAX_LINE_BYTES, Source, suggestion};

fn rows(text: &str) -> Result<usize, String> {
    let source = Source::decode("f.csv", text.as_bytes());
    Table::read(&source, &[&["rate"]]).map(|it| it.rows().len()).map_err(|it| it.to_string())
}

#[test]
fn a_file_past_the_limit_is_refused_and_so_is_an_endless_one() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_FILE_BYTES + 1).unwrap();
    for path in [file.path(), Path::new("/dev/zero")] {
        assert!(Source::read(path).unwrap_err().cause.contains("limit of 256 MiB"));
    }
}

#[test]
fn a_line_may_reach_the_limit() {
    let table = |bytes: usize| format!("rate,name\n1,{}\n", "x".repeat(bytes - 2));
    assert_eq!(rows(&table(MAX_LINE_BYTES)), Ok(1));
    let error = rows(&table(MAX_LINE_BYTES + 1)).unwrap_err();
    assert!(error.starts_with("f.csv:2: the line is longer than the limit"), "{error}");
}

#[test]
fn short_rows_do_not_pay_for_a_wide_header() {
    let text = format!("rate{}last\n{}", ",".repeat(100_000), "1\n".repeat(100_000));
    assert_eq!(rows(&text), Ok(100_000));
}

#[test]
fn a_huge_name_is_not_compared_with_a_short_one() {
    let (huge, near) = ("x".repeat(100 << 20), "x".repeat(63));
    let hint = suggestion(&"x".repeat(64), [huge.as_str(), &near]);
    assert_eq!(hint, format!("; did you mean {near:?}?"));
}
