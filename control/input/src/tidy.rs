//! Takes out of decoded text what editors, terminals and web pages leave in it. Lines keep their
//! numbers.

/// Starts a terminal's control sequence.
const ESCAPE: &str = "\u{1b}[";

/// Files joined with `cat` have byte-order marks in the middle, and pasted text has the others.
const INVISIBLE: [char; 5] = ['\u{feff}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}'];

const NO_BREAK_SPACES: [char; 3] = ['\u{a0}', '\u{2007}', '\u{202f}'];

/// Opens and closes a block of code in Markdown.
const FENCE: &str = "```";

pub(crate) fn tidy(mut text: String) -> String {
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if text.contains(ESCAPE) {
        text = without_colours(&text);
    }
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    if !text.is_ascii() {
        text = text.replace(INVISIBLE, "").replace(NO_BREAK_SPACES, " ");
    }
    without_fence(&text).unwrap_or(text)
}

fn without_colours(text: &str) -> String {
    let mut pieces = text.split(ESCAPE);
    let first = pieces.next().unwrap_or("");
    let plain = pieces.map(|piece| {
        let rest = piece.trim_start_matches(|letter| matches!(letter, '0'..='9' | ';'));
        rest.strip_prefix(['m', 'K']).unwrap_or(piece)
    });
    [first].into_iter().chain(plain).collect()
}

fn without_fence(text: &str) -> Option<String> {
    let above = &text[..text.len() - text.trim_start().len()];
    let (_language, code) = text.trim().strip_prefix(FENCE)?.split_once('\n')?;
    Some(format!("{above}\n{}", code.strip_suffix(FENCE)?))
}
