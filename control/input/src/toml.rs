//! Versioned TOML, as people type it: in any letter case, and with decimal commas.

use ::toml::Spanned;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::csv::Notation;
use crate::source::{before_comment, line_at};
use crate::{Error, Source, quoted, suggestion};

/// The offset of what is wrong, unless that is the file as a whole, and the cause.
pub type Fault = (Option<usize>, String);

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<u32>>,
}

/// Reads a file whose `version` is at most `newest`, in lower case, and hands it to `check`.
/// Offsets are those of its `Spanned` values.
pub fn read<File: DeserializeOwned, T>(
    source: &Source,
    newest: u32,
    check: impl FnOnce(File) -> Result<T, Fault>,
) -> Result<T, Error> {
    source.check_text()?;
    let text = strict_form(source)?;
    let checked = check_version(&text, newest).and_then(|()| parse(&text)).and_then(check);
    checked.map_err(|(offset, cause)| Error {
        line: offset.map(|offset| line_at(&text, offset)),
        ..source.error(cause)
    })
}

/// Runs before the other checks, which a newer file might fail for no better reason.
fn check_version(text: &str, newest: u32) -> Result<(), Fault> {
    match parse::<Versioned>(text)?.version.filter(|version| *version.get_ref() > newest) {
        Some(version) => {
            let cause = format!("only version {newest} is known; upgrade Ringway");
            Err((Some(version.span().start), cause))
        }
        None => Ok(()),
    }
}

fn strict_form(source: &Source) -> Result<String, Error> {
    let strict = |(number, line): (usize, &str)| {
        strict_line(&line.to_ascii_lowercase()).map_err(|cause| source.error_at(number, cause))
    };
    let lines: Result<Vec<_>, _> = (1..).zip(source.text().lines()).map(strict).collect();
    Ok(lines?.join("\n"))
}

/// A line without another language's comment, a decimal comma, or spaces round a quoted word.
fn strict_line(line: &str) -> Result<String, String> {
    let content = before_comment(line);
    if content.starts_with(';') || content.starts_with("//") {
        return Ok(String::new());
    }
    let Some((key, value)) = content.split_once('=') else { return Ok(line.into()) };
    let (value, is_digits) = (value.trim(), |text: &str| text.parse::<u64>().is_ok());
    if value.split_once(',').is_some_and(|(whole, part)| is_digits(whole) && is_digits(part)) {
        let number = Notation::default().read(value);
        return Ok(format!("{key}= {}", number.map_err(|why| format!("{} {why}", quoted(value)))?));
    }
    let word = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
    Ok(match word.map(str::trim).filter(|word| word.chars().all(char::is_alphabetic)) {
        Some(word) => format!("{key}= \"{word}\""),
        None => line.into(),
    })
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    ::toml::from_str(text).map_err(|error| {
        let found = error.span().and_then(|span| text.get(span)).unwrap_or("");
        let cause = error.message().trim_end();
        (error.span().map(|span| span.start), format!("{cause}{}", way_out(cause, found)))
    })
}

fn way_out(cause: &str, found: &str) -> String {
    // Serde puts the unknown word in backticks, and then each that it knows.
    let mut words = cause.split('`').skip(1).step_by(2);
    let unquoted = found.trim_matches(['"', '\'']);
    match words.next() {
        Some(word) if cause.starts_with("unknown") => suggestion(word, words),
        _ if unquoted != found && unquoted.parse::<f64>().is_ok() => {
            "; write a number without quotes".into()
        }
        _ => String::new(),
    }
}
