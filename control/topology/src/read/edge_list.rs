//! Edge lists: a link a line, as in CSV files, CAIDA's AS relationships and Rocketfuel's maps.

use std::path::Path;

use ringway_input::{Error, Source};
use rustc_hash::FxHashMap;

use super::{content_lines, quantity, quoted};
use crate::draft::{Draft, End};
use crate::names::folded;
use crate::{Switch, Wire};

/// How many lines are looked at to find the separator and the header.
const SAMPLE_LINES: usize = 20;

/// The headings of a link's two ends, in lower case and without spaces or underscores.
const END_HEADINGS: [[&str; 2]; 9] = [
    ["source", "target"],
    ["source", "destination"],
    ["from", "to"],
    ["src", "dst"],
    ["src", "dest"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["fromnode", "tonode"],
    ["fromnodeid", "tonodeid"],
];

pub(super) fn read(source: &Source) -> Result<Draft<'_>, Error> {
    source.check_line_lengths()?;
    let sample: Vec<_> = content_lines(source).take(SAMPLE_LINES).collect();
    let separator = separator(&sample);
    let header = sample.iter().find_map(|&(line, text)| Columns::headed(line, text, separator));
    let columns = header.unwrap_or_else(|| Columns::unheaded(source));

    let mut draft = Draft::new(source);
    let mut ids = FxHashMap::default();
    for (line, text) in content_lines(source).filter(|&(line, _)| Some(line) > columns.header) {
        let mut fields = split(text, separator);
        if separator == Some('\t') && columns.header.is_none() {
            // Without a header, tabs in a row only line the names up.
            fields.retain(|field| !field.is_empty());
        }
        if fields.iter().all(String::is_empty) || text.starts_with("sep=") {
            continue;
        }
        let (names, wire) = columns.link(&fields).map_err(|cause| source.error_at(line, cause))?;
        let mut end = |name: &str| -> Result<End, Error> {
            let key = folded(name);
            if !ids.contains_key(&key) {
                let switch = Switch { name: name.into(), ..Switch::default() };
                ids.insert(key.clone(), draft.add_switch(switch, Some(line))?);
            }
            Ok(End::any_port(ids[&key], Some(line)))
        };
        let ends = [end(names[0])?, end(names[1])?];
        draft.add_arc(ends, wire)?;
    }
    Ok(draft)
}

/// The mark that most lines have between their fields, or `None` for white space.
fn separator(sample: &[(usize, &str)]) -> Option<char> {
    let splits = |mark: char, text: &str| {
        let words = split(text, None);
        // Rocketfuel's names hold commas, and so do decimal numbers.
        let is_spaced = text.contains(",+")
            || (words.len() > 2
                && quantity::number(&words[2]).is_some()
                && !words.iter().any(|word| word.starts_with(',') || word.ends_with(',')));
        let before_attributes = text.split('{').next().unwrap_or(text);
        text.contains(mark)
            && split(before_attributes, Some(mark)).len() > 1
            && !(mark == ',' && is_spaced)
    };
    let count = |mark| sample.iter().filter(|(_, text)| splits(mark, text)).count();
    ['|', ';', '\t', ','].into_iter().find(|&mark| count(mark) * 2 >= sample.len())
}

/// A line's trimmed fields, in which double quotes protect separators.
fn split(text: &str, separator: Option<char>) -> Vec<String> {
    // An editor may have turned some lines' tabs into spaces.
    let separator = separator.filter(|&mark| mark != '\t' || text.contains('\t'));
    let mut in_quotes = false;
    let fields = text.split(|c: char| {
        in_quotes ^= c == '"';
        !in_quotes && separator.map_or(c.is_whitespace(), |mark| c == mark)
    });
    let unquote = |field: &str| match field.strip_prefix('"').and_then(|f| f.strip_suffix('"')) {
        Some(inner) => inner.trim().replace("\"\"", "\""),
        None => field.into(),
    };
    let fields = fields.map(str::trim).filter(|field| separator.is_some() || !field.is_empty());
    fields.map(unquote).collect()
}

/// Which field holds what.
struct Columns {
    /// The header's line. What stands above it is a title.
    header: Option<usize>,
    ends: [usize; 2],
    latency: Option<usize>,
    mbps: Option<usize>,
}

impl Columns {
    fn headed(line: usize, text: &str, separator: Option<char>) -> Option<Self> {
        let plain = |field: &String| field.to_lowercase().replace([' ', '_', '-'], "");
        let headings: Vec<_> = split(text, separator).iter().map(plain).collect();
        let column = |names: &[&str]| headings.iter().position(|h| names.contains(&h.as_str()));
        let ends = END_HEADINGS.iter().find_map(|[a, b]| Some([column(&[a])?, column(&[b])?]))?;
        Some(Self {
            header: Some(line),
            ends,
            latency: column(&["latency", "latencyms", "latency(ms)", "delay", "delayms"]),
            mbps: column(&["bandwidth", "mbps"]),
        })
    }

    /// Only their names tell Rocketfuel's files of latencies from those of weights.
    fn unheaded(source: &Source) -> Self {
        let name = Path::new(source.name()).file_name().unwrap_or_default().to_string_lossy();
        let latency = name.contains("latencies").then_some(2);
        Self { header: None, ends: [0, 1], latency, mbps: None }
    }

    fn link<'a>(&self, fields: &'a [String]) -> Result<([&'a str; 2], Wire), String> {
        let field =
            |column: usize| fields.get(column).map(String::as_str).filter(|f| !f.is_empty());
        let [Some(a), Some(b)] = self.ends.map(field) else {
            let text = quoted(fields.join(" ").trim());
            return Err(format!("{text} is not a link: name two switches, or begin it with #"));
        };
        // A further word means prose, or a name with a space in it. NetworkX writes `{...}` here.
        if let Some(third) = field(2).filter(|_| self.header.is_none())
            && quantity::latency(third).is_err()
            && quantity::number(third).is_none()
            && !third.starts_with('{')
        {
            return Err(format!(
                "{} follows two switches and is not a number; quote names that hold spaces, \
                 begin a comment with #, or add a header such as source,target",
                quoted(third)
            ));
        }
        let latency = self.latency.and_then(field).map(quantity::latency).transpose()?;
        let mbps = self.mbps.and_then(field).map(quantity::mbps).transpose()?;
        Ok(([a, b], Wire { latency, mbps }))
    }
}
