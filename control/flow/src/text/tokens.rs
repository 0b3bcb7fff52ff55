//! Splits a line into `name`, `name=value`, `name:value` and `name(value)`.

use std::ops::Deref;

/// One item of a match or of an action list.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    /// As it was written.
    pub(super) name: &'a str,
    pub(super) value: Option<&'a str>,
}

/// The tokens of a text. Commas, semicolons and spaces part them, except within parentheses, and
/// except for spaces beside a sign that joins the parts of a value, as in `10.0.0.0 / 8`.
pub(super) struct Tokens<'a>(pub(super) &'a str);

impl<'a> Tokens<'a> {
    /// If the next token is `actions=`, everything that follows it.
    pub(super) fn actions(&self) -> Option<&'a str> {
        let text = self.0.trim_start_matches(is_separator);
        let rest = strip_word(text, "action")?;
        strip_word(rest, "s").unwrap_or(rest).trim_start().strip_prefix(['=', ':'])
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        let text = self.0.trim_start_matches(is_separator);
        let ends_name = |byte| matches!(byte, b'=' | b':' | b'(') || is_separator(char::from(byte));
        let (name, rest) = text.split_at(text.bytes().position(ends_name).unwrap_or(text.len()));
        let rest = rest.trim_ascii_start();
        let (value, rest) = match rest.as_bytes().first() {
            Some(b'=' | b':') => split_value(rest[1..].trim_ascii_start()),
            Some(b'(') => {
                let (value, rest) = split_value(rest);
                (value.map(|value| value[1..].strip_suffix(')').unwrap_or(value).trim()), rest)
            }
            _ => (None, rest),
        };
        self.0 = rest;
        (!text.is_empty()).then_some(Token { name, value })
    }
}

fn is_separator(letter: char) -> bool {
    matches!(letter, ',' | ';') || letter.is_ascii_whitespace()
}

fn split_value(text: &str) -> (Option<&str>, &str) {
    let bytes = text.as_bytes();
    let (mut end, mut depth) = (0, 0_usize);
    while let Some(&byte) = bytes.get(end) {
        match byte {
            b'(' => depth += 1,
            b')' => depth = depth.saturating_sub(1),
            b',' | b';' if depth == 0 => break,
            _ if depth == 0 && byte.is_ascii_whitespace() => {
                let joins = |byte: Option<&u8>| byte.is_some_and(|byte| b"/-+|>".contains(byte));
                let after = bytes[end..].trim_ascii_start();
                if !joins(bytes[..end].last()) && !joins(after.first()) {
                    break;
                }
                end = bytes.len() - after.len() - 1;
            }
            _ => {}
        }
        end += 1;
    }
    (Some(text[..end].trim_ascii_end()), &text[end..])
}

/// What follows `word`, if `text` starts with it in any letter case.
pub(super) fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

/// A name in lower case. Nearly all names already are, and those are not copied.
pub(super) fn lower(name: &str) -> impl Deref<Target = str> {
    if name.bytes().any(|byte| byte.is_ascii_uppercase()) {
        std::borrow::Cow::Owned(name.to_ascii_lowercase())
    } else {
        name.into()
    }
}
