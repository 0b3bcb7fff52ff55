//! Reads text files as people save them, and reports errors by file and line.
//!
//! Every reader of user files starts from a [`Source`], so byte-order marks, UTF-16, legacy code
//! pages and foreign line ends are dealt with once.

pub mod csv;
mod draft;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[doc(hidden)]
pub use draft::{Draft, replace_file};

/// The largest file that is read.
pub const MAX_FILE_BYTES: u64 = 256 << 20;

/// The longest line in a format that has one item a line.
pub const MAX_LINE_BYTES: usize = 4 << 20;

/// What is wrong with a file, and where. Displays as `file:line: cause`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Error {
    /// The file's name, as the user gave it.
    pub file: String,
    /// The line, counted from 1, unless the fault lies with the file as a whole.
    pub line: Option<usize>,
    /// The cause, and the way out if there is one.
    pub cause: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file, self.cause),
            None => write!(f, "{}: {}", self.file, self.cause),
        }
    }
}

/// A file's name and its decoded text, in which every line ends with `\n`.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// Reads the file at `path`, or standard input if that is `-`.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        match read_bytes(path) {
            Ok(bytes) => Ok(Self::decode(name, &bytes)),
            Err(error) => Err(Self::decode(name, &[]).error(error)),
        }
    }

    /// Decodes UTF-8 or UTF-16. Bytes that are neither are read as Windows-1252.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Self {
        let encoding = match bytes {
            [1..=0x7f, 0, ..] => UTF_16LE,
            [0, 1..=0x7f, ..] => UTF_16BE,
            _ if Encoding::utf8_valid_up_to(bytes) == bytes.len() => encoding_rs::UTF_8,
            _ => WINDOWS_1252,
        };
        // A byte-order mark overrides the guess.
        let mut text = encoding.decode(bytes).0.into_owned();
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        if text.contains(ESCAPE) {
            text = without_colours(&text);
        }
        // DOS tools end a file with Ctrl-Z.
        text.truncate(text.trim_end_matches('\u{1a}').len());
        // Files joined with `cat` have marks in the middle, and pasted text has no-break spaces.
        if !text.is_ascii() {
            text = text.replace('\u{feff}', "").replace('\u{a0}', " ");
        }
        Self { name: name.into(), text }
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Each line that holds more than a `#` comment, trimmed, with its number.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        let content = self.text.lines().map(|line| line.split('#').next().unwrap_or("").trim());
        (1..).zip(content).filter(|(_, line)| !line.is_empty())
    }

    /// Refuses a line longer than [`MAX_LINE_BYTES`].
    pub fn check_line_lengths(&self) -> Result<(), Error> {
        match self.text.lines().position(|line| line.len() > MAX_LINE_BYTES) {
            Some(index) => {
                let limit = MAX_LINE_BYTES >> 20;
                let cause = format!("the line is longer than the limit of {limit} MiB; split it");
                Err(self.error_at(index + 1, cause))
            }
            None => Ok(()),
        }
    }

    /// An error about the file as a whole.
    pub fn error(&self, cause: impl fmt::Display) -> Error {
        Error { file: self.name.clone(), line: None, cause: cause.to_string() }
    }

    /// An error on one line.
    pub fn error_at(&self, line: usize, cause: impl fmt::Display) -> Error {
        Error { line: Some(line), ..self.error(cause) }
    }
}

/// Starts a terminal's control sequence.
const ESCAPE: &str = "\u{1b}[";

/// Takes out the colour codes that are in output captured from a terminal.
fn without_colours(text: &str) -> String {
    let mut pieces = text.split(ESCAPE);
    let first = pieces.next().unwrap_or("");
    let plain = pieces.map(|piece| {
        let rest = piece.trim_start_matches(|letter| matches!(letter, '0'..='9' | ';'));
        rest.strip_prefix(['m', 'K']).unwrap_or(piece)
    });
    [first].into_iter().chain(plain).collect()
}

fn read_bytes(path: &Path) -> std::io::Result<Vec<u8>> {
    let too_large = || {
        let limit = MAX_FILE_BYTES >> 20;
        std::io::Error::other(format!("the file is larger than the limit of {limit} MiB"))
    };
    let reader: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        let file = File::open(path)?;
        if file.metadata()?.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
        Box::new(file)
    };
    let mut bytes = Vec::new();
    if reader.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}

/// `; did you mean "x"?` if one of `known` is close to the misspelt `word`, and otherwise nothing.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    if word.len() > 64 {
        return String::new();
    }
    let word = word.to_lowercase();
    let (letters, slack) = (word.chars().count(), word.len().div_ceil(4));
    known
        .into_iter()
        // A distance costs the product of two lengths, and is at least their difference.
        .filter(|name| name.chars().count().abs_diff(letters) <= slack)
        .map(|name| (strsim::damerau_levenshtein(&word, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= slack)
        .min_by_key(|&(distance, _)| distance)
        .map_or_else(String::new, |(_, name)| format!("; did you mean {name:?}?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_saved_form_reads_like_the_clean_one() {
        let clean = "zürich a\nb\n";
        let utf16 = |order: fn(u16) -> [u8; 2], text: &str| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            "\u{feff}zürich\u{a0}a\r\n\u{feff}b\r\n".into(),
            "zürich a\rb\r\u{1a}".into(),
            "\u{1b}[1;32m\u{1b}[Kzürich\u{1b}[m a\nb\n".into(),
            b"z\xfcrich a\nb\n".to_vec(),
            utf16(u16::to_le_bytes, "\u{feff}zürich a\r\nb\r\n"),
            utf16(u16::to_le_bytes, clean),
            utf16(u16::to_be_bytes, clean),
        ] {
            assert_eq!(Source::decode("f", &bytes).text(), clean, "{bytes:?}");
        }
    }

    #[test]
    fn lines_keep_their_numbers_past_comments() {
        let source = Source::decode("f", b"# title\n\n  a # why\nb");
        assert_eq!(source.lines().collect::<Vec<_>>(), [(3, "a"), (4, "b")]);
        assert_eq!(source.error_at(3, "bad").to_string(), "f:3: bad");
    }

    #[test]
    fn only_a_near_miss_gets_a_suggestion() {
        let known = ["nw_src", "tp_dst"];
        assert_eq!(suggestion("nw_scr", known), "; did you mean \"nw_src\"?");
        assert_eq!(suggestion("tunnel", known), "");
    }
}
