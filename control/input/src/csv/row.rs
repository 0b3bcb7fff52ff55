//! Splits text into rows of cells.

/// What a spreadsheet calls the row that adds the others up.
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

/// One row of a [`Table`](super::Table).
#[derive(Debug)]
pub struct Row {
    pub(super) line: usize,
    pub(super) cells: Vec<String>,
}

impl Row {
    /// The line on which it starts.
    pub fn line(&self) -> usize {
        self.line
    }

    /// A cell's trimmed text, which is empty past the row's end.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether it is a word such as `Total`, and sums. A full row could be data with that name.
    pub(super) fn is_total(&self) -> bool {
        let mut cells = self.cells.iter().filter(|cell| !cell.is_empty());
        let has_gaps = cells.clone().count() <= 2 || self.cells.iter().any(String::is_empty);
        let is_word = |cell: &String| TOTALS.contains(&&*cell.trim_end_matches(':').to_lowercase());
        cells.next().is_some_and(is_word)
            && has_gaps
            && cells.all(|cell| cell.starts_with(|first: char| first.is_ascii_digit()))
    }
}

pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with('#') || line.starts_with("//")
}

/// The rows of `text` that hold anything, without their empty last cells.
pub(super) fn split(text: &str, separator: u8, first_line: usize) -> Vec<Row> {
    let mut builder = ::csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    // Text in memory, split at ASCII marks into rows of any length, cannot fail to be read.
    let records = builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok);
    let rows = records.filter_map(|record| {
        let start = record.position()?;
        let blank = text[start.byte() as usize..].bytes().take_while(|&byte| byte == b'\n');
        let line = first_line + start.line() as usize - 1 + blank.count();
        Some(Row { line, cells: cells(&record) })
    });
    rows.filter(|row| !row.cells.is_empty()).collect()
}

fn cells(record: &::csv::StringRecord) -> Vec<String> {
    let mut cells = Vec::new();
    for cell in record {
        let before_comment =
            cell.split_once(" # ").or(cell.split_once("\t#")).map(|(before, _)| before);
        let text = before_comment.unwrap_or(cell).trim();
        // A quote that follows a space is not one to the CSV reader.
        let quoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
        cells.push(quoted.map_or(text, str::trim).to_owned());
        if before_comment.is_some() {
            break;
        }
    }
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}
