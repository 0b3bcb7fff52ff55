//! GML: nested lists of keys and values.

use ringway_input::{Error, Source, quoted};

use super::attributed::{Element, Graph};
use super::{MAX_DEPTH, content_lines};
use crate::draft::Draft;

/// Whether `graph [` is among the first lines. Some tools put a creator and a version before it.
pub(super) fn is_recognised(source: &Source) -> bool {
    let start: Vec<_> = content_lines(source).take(8).map(|(_, line)| line).collect();
    let start = start.join(" ");
    let mut before_brackets = start.split_inclusive('[').filter_map(|text| text.strip_suffix('['));
    before_brackets.any(|text| {
        text.split_whitespace().next_back().is_some_and(|key| key.eq_ignore_ascii_case("graph"))
    })
}

pub(super) fn read(source: &Source) -> Result<Draft<'_>, Error> {
    let top = Parser { source, rest: source.text(), line: 1 }.list(0, 1)?;
    let mut graphs = top.iter().filter(|entry| entry.is("graph"));
    let entries =
        graphs.next().ok_or_else(|| source.error("this is not GML: it has no `graph [`"))?.list();
    if let Some(second) = graphs.next() {
        return Err(source.error_at(second.line, "this is a second graph; keep one in a file"));
    }
    let directed = entries.iter().any(|entry| entry.is("directed") && entry.text() == Some("1"));
    let elements = |key| entries.iter().filter(move |entry| entry.is(key)).map(Entry::to_element);
    let edges = elements("edge").map(|edge| (edge, directed)).collect();
    Graph { nodes: elements("node").collect(), edges }.into_draft(source)
}

struct Entry<'a> {
    key: &'a str,
    line: usize,
    value: Value<'a>,
}

enum Value<'a> {
    Text(&'a str),
    List(Vec<Entry<'a>>),
}

impl Entry<'_> {
    fn is(&self, key: &str) -> bool {
        self.key.eq_ignore_ascii_case(key)
    }

    fn text(&self) -> Option<&str> {
        match self.value {
            Value::Text(text) => Some(text),
            Value::List(_) => None,
        }
    }

    fn list(&self) -> &[Self] {
        match &self.value {
            Value::Text(_) => &[],
            Value::List(entries) => entries,
        }
    }

    fn to_element(&self) -> Element {
        let attribute = |entry: &Self| {
            Some((entry.key.into(), html_escape::decode_html_entities(entry.text()?).into()))
        };
        Element { line: self.line, attributes: self.list().iter().filter_map(attribute).collect() }
    }
}

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
    End,
}

struct Parser<'a> {
    source: &'a Source,
    rest: &'a str,
    line: usize,
}

impl<'a> Parser<'a> {
    /// The entries up to the end of the list that was opened on line `opened`.
    fn list(&mut self, depth: usize, opened: usize) -> Result<Vec<Entry<'a>>, Error> {
        if depth > MAX_DEPTH {
            let cause = format!("lists are nested deeper than the limit of {MAX_DEPTH}");
            return Err(self.source.error_at(opened, cause));
        }
        let mut entries = Vec::new();
        loop {
            let (line, cause) = match self.token()? {
                Token::End if depth == 0 => return Ok(entries),
                Token::Close if depth > 0 => return Ok(entries),
                Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                    entries.push(self.entry(key, depth)?);
                    continue;
                }
                Token::End => (opened, "this `[` is never closed; is the file cut short?".into()),
                Token::Close => (self.line, "this `]` closes nothing".into()),
                Token::Open => (self.line, "this `[` has no key before it".into()),
                Token::Word(text) | Token::Quoted(text) => {
                    (self.line, format!("the value {} has no key before it", quoted(text)))
                }
            };
            return Err(self.source.error_at(line, cause));
        }
    }

    fn entry(&mut self, key: &'a str, depth: usize) -> Result<Entry<'a>, Error> {
        let line = self.line;
        let value = match self.token()? {
            Token::Open => Value::List(self.list(depth + 1, line)?),
            Token::Word(text) | Token::Quoted(text) => Value::Text(text),
            Token::Close | Token::End => {
                let cause = format!("the key {} has no value", quoted(key));
                return Err(self.source.error_at(line, cause));
            }
        };
        Ok(Entry { key, line, value })
    }

    fn token(&mut self) -> Result<Token<'a>, Error> {
        self.take_until(|c| !c.is_whitespace());
        while self.rest.starts_with('#') || self.rest.starts_with("//") {
            self.take_until(|c| c == '\n');
            self.take_until(|c| !c.is_whitespace());
        }
        Ok(if self.rest.is_empty() {
            Token::End
        } else if self.skip('[') {
            Token::Open
        } else if self.skip(']') {
            Token::Close
        } else if self.skip('"') {
            let opened = self.line;
            let text = self.take_until(|c| c == '"');
            if !self.skip('"') {
                return Err(self.source.error_at(opened, "this quotation mark is never closed"));
            }
            Token::Quoted(text)
        } else {
            Token::Word(self.take_until(|c| c.is_whitespace() || matches!(c, '[' | ']' | '"')))
        })
    }

    fn skip(&mut self, mark: char) -> bool {
        self.rest.strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    fn take_until(&mut self, stop: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(stop).unwrap_or(self.rest.len()));
        self.line += taken.matches('\n').count();
        self.rest = rest;
        taken
    }
}
