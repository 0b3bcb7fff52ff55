//! JSON values that know their line, and forgive comments, trailing commas and letter case.

use std::fmt::Display;

use jsonc_parser::ast::Value;
use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions, parse_to_ast};
use ringway_input::{Error, Source, quoted, suggestion};

use super::LineIndex;

/// Parses `source`, and hands its top value to `read`.
pub(super) fn parse<T>(
    source: &Source,
    read: impl FnOnce(Json) -> Result<T, Error>,
) -> Result<T, Error> {
    let text = source.text().lines().map(before_hash).collect::<Vec<_>>().join("\n");
    let options = ParseOptions { allow_missing_commas: false, ..ParseOptions::default() };
    let parsed = parse_to_ast(&text, &CollectOptions::default(), &options).map_err(|error| {
        let (why, column) = (error.kind().to_string().to_lowercase(), error.column_display());
        source.error_at(error.line_display(), format!("invalid JSON at column {column}: {why}"))
    })?;
    let value = parsed.value.ok_or_else(|| source.error("there is nothing but comments"))?;
    read(Json { source, lines: &LineIndex::new(&text), value: &value })
}

/// A line without its `#` comment. The parser knows `//` and `/* */`, and no string spans lines.
fn before_hash(line: &str) -> &str {
    let (mut quote, mut is_escaped) = (None, false);
    for (at, letter) in line.char_indices() {
        match (quote, letter) {
            _ if std::mem::take(&mut is_escaped) => {}
            (Some(_), '\\') => is_escaped = true,
            (Some(open), _) if open == letter => quote = None,
            (None, '"' | '\'') => quote = Some(letter),
            (None, '/') => break,
            // This one is within a block comment, which must keep its end.
            (None, '#') if line[at..].contains("*/") && !line[..at].trim().is_empty() => break,
            (None, '#') => return &line[..at],
            _ => {}
        }
    }
    line
}

#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    source: &'a Source,
    lines: &'a LineIndex,
    value: &'a Value<'a>,
}

impl<'a> Json<'a> {
    pub(super) fn line(self) -> usize {
        self.lines.line(self.value.start())
    }

    pub(super) fn error(self, cause: impl Display) -> Error {
        self.source.error_at(self.line(), cause)
    }

    pub(super) fn is_null(self) -> bool {
        self.value.as_null_keyword().is_some()
    }

    /// A string or a number, as written.
    pub(super) fn text(self) -> Result<&'a str, Error> {
        match self.value {
            Value::StringLit(string) => Ok(&string.value),
            Value::NumberLit(number) => Ok(number.value),
            _ => Err(self.error("expected a string or a number here")),
        }
    }

    /// What `parse` makes of the trimmed text.
    pub(super) fn parsed<T, E: Display>(
        self,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, Error> {
        parse(self.text()?.trim()).map_err(|cause| self.error(cause))
    }

    /// A list's items. `what` names the list in the error.
    pub(super) fn items(self, what: &str) -> Result<Vec<Self>, Error> {
        let list = self.value.as_array().ok_or_else(|| self.error(format!("expected {what}")))?;
        Ok(list.elements.iter().map(|value| Self { value, ..self }).collect())
    }

    /// An object's members in the order of the file, repeats included.
    pub(super) fn members(self) -> Result<Vec<(&'a str, Self)>, Error> {
        let object = self.value.as_object().ok_or_else(|| self.error("expected {...} here"))?;
        let members = object.properties.iter();
        Ok(members.map(|m| (m.name.as_str().trim(), Self { value: &m.value, ..self })).collect())
    }

    /// Named things: an object's members, or a list of bare names, which have no settings.
    pub(super) fn declarations(self) -> Result<Vec<Declaration<'a>>, Error> {
        if let Ok(names) = self.items("a list") {
            let bare = |at: Self| Ok(Declaration { name: at.text()?.trim(), at, settings: None });
            return names.into_iter().map(bare).collect();
        }
        let declare = |(name, at): (_, Self)| Declaration {
            name,
            at,
            settings: Some(at).filter(|settings| !settings.is_null()),
        };
        Ok(self.members()?.into_iter().map(declare).collect())
    }

    /// The values of `keys`, unless null. Any other key is taken to be some other tool's, except
    /// that one which resembles ours is refused as a misspelling.
    pub(super) fn fields<const N: usize>(
        self,
        keys: [&str; N],
    ) -> Result<[Option<Self>; N], Error> {
        let mut found = [None; N];
        for (key, value) in self.members()? {
            if let Some(index) = keys.iter().position(|known| known.eq_ignore_ascii_case(key)) {
                if found[index].replace(value).is_some() {
                    return Err(value.error(format!("{} is given twice; keep one", quoted(key))));
                }
                continue;
            }
            let hint = suggestion(key, keys);
            if !hint.is_empty() {
                return Err(value.error(format!("{} is not a known key{hint}", quoted(key))));
            }
        }
        Ok(found.map(|value| value.filter(|value| !value.is_null())))
    }
}

/// A named host or switch.
pub(super) struct Declaration<'a> {
    pub(super) name: &'a str,
    pub(super) at: Json<'a>,
    settings: Option<Json<'a>>,
}

impl<'a> Declaration<'a> {
    /// The [`Json::fields`] of its settings.
    pub(super) fn fields<const N: usize>(
        &self,
        keys: [&str; N],
    ) -> Result<[Option<Json<'a>>; N], Error> {
        self.settings.map_or(Ok([None; N]), |settings| settings.fields(keys))
    }
}
