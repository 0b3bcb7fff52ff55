//! A file's text, and its lines.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::encoding::{self, Guess};
use crate::tidy::tidy;
use crate::{Error, quoted};

/// The largest file that is read.
pub const MAX_FILE_BYTES: u64 = 256 << 20;

/// The longest line in a format that has one item a line.
pub const MAX_LINE_BYTES: usize = 4 << 20;

/// How binary files that people mistake for text begin, and the way out.
const BINARY: [(&str, &str); 2] = [
    ("PK\u{3}\u{4}", "; save a spreadsheet as CSV, or unpack an archive"),
    ("\u{1f}", "; if it is compressed, unpack it first"),
];

/// A file's name and its decoded text, in which every line ends with `\n`.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// Reads the file at `path`, or standard input if that is `-`. A code page that had to be
    /// guessed is logged as a warning.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        let bytes = read_bytes(path).map_err(|error| Self::decode(&name, &[]).error(error))?;
        let (text, guess) = encoding::decode(&bytes);
        let source = Self { name, text: tidy(text) };
        if let Some(guess) = guess.filter(|_| source.check_text().is_ok()) {
            tracing::warn!("{}", source.doubt(&guess));
        }
        Ok(source)
    }

    /// Decodes UTF-8 or UTF-16. Bytes that are neither are read in the likeliest code page.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Self {
        Self { name: name.into(), text: tidy(encoding::decode(bytes).0) }
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Each line that holds more than a comment, trimmed, with its number. A comment begins at a
    /// `#` that is not in quotes, or is a whole line that begins with `//` or `"#`.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        let is_comment = |line: &str| line.starts_with("//") || line.starts_with("\"#");
        let numbered = (1..).zip(self.text.lines().map(before_comment));
        numbered.filter(move |(_, line)| !line.is_empty() && !is_comment(line))
    }

    /// Refuses a binary file, and a NUL character in a text file.
    pub fn check_text(&self) -> Result<(), Error> {
        let Some(offset) = self.text.find('\0') else { return Ok(()) };
        let is_binary = |letter: char| letter.is_control() && !letter.is_whitespace();
        if offset > 0 && !self.text[..offset].contains(is_binary) {
            let cause = "there is a NUL character, so this is not a text file; take it out";
            return Err(self.error_at(line_at(&self.text, offset), cause));
        }
        let known = BINARY.iter().find(|(start, _)| self.text.starts_with(start));
        Err(self.error(format!("this is not a text file{}", known.map_or("", |it| it.1))))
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
    pub fn error(&self, cause: impl Display) -> Error {
        Error { file: self.name.clone(), line: None, cause: cause.to_string() }
    }

    /// An error on one line.
    pub fn error_at(&self, line: usize, cause: impl Display) -> Error {
        Error { line: Some(line), ..self.error(cause) }
    }

    fn doubt(&self, &Guess { page, line }: &Guess) -> Error {
        let text = quoted(self.text.lines().nth(line - 1).unwrap_or("").trim());
        let way_out = "if that is wrong, save the file as UTF-8";
        self.error_at(line, format!("this is not UTF-8, and is read as {page}: {text}; {way_out}"))
    }
}

pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The trimmed text before the first `#` that is not in quotes.
pub(crate) fn before_comment(line: &str) -> &str {
    let (mut end, mut in_quotes) = (0, false);
    for piece in line.split('#') {
        end += piece.len();
        in_quotes ^= end < line.len() && piece.matches('"').count() % 2 == 1;
        if !in_quotes || end == line.len() {
            break;
        }
        end += 1;
    }
    line[..end].trim()
}

fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let too_large = || {
        let limit = MAX_FILE_BYTES >> 20;
        io::Error::other(format!("the file is larger than the limit of {limit} MiB"))
    };
    let reader: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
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
            "zürich\u{202f}a\u{200b}\rb\r\u{1a}".into(),
            "\u{1b}[1;32m\u{1b}[Kzürich\u{1b}[m a\nb\n".into(),
            b"z\xfcrich a\nb\n".to_vec(),
            utf16(u16::to_le_bytes, "\u{feff}zürich a\r\nb\r\n"),
            utf16(u16::to_le_bytes, clean),
            utf16(u16::to_be_bytes, clean),
            format!("\u{feff}{clean}").chars().flat_map(|it| u32::from(it).to_le_bytes()).collect(),
        ] {
            assert_eq!(Source::decode("f", &bytes).text(), clean, "{bytes:?}");
        }
    }

    #[test]
    fn lines_keep_their_numbers_past_comments() {
        let source = Source::decode("f", b"```text\n// title\n  a # \"why\nb \"#1\" #\n```\n");
        assert_eq!(source.lines().collect::<Vec<_>>(), [(3, "a"), (4, "b \"#1\"")]);
        assert_eq!(source.error_at(3, "bad").to_string(), "f:3: bad");
    }

    #[test]
    fn what_is_not_text_is_named() {
        let refusal = |bytes| Source::decode("f", bytes).check_text().unwrap_err().to_string();
        assert!(refusal(b"source,target\na,b\0\n").starts_with("f:2: there is a NUL"));
        assert!(refusal(b"PK\x03\x04\x14\0\0\0[Content_Types].xml").contains("as CSV"));
        assert!(refusal(b"\x1f\x8b\x08\0\0\0\0\0").contains("unpack it"));
    }
}
