//! A user's words: comparing them, showing them, and guessing what was meant.

use unicode_normalization::UnicodeNormalization;

/// The most characters of a user's text that a message repeats.
const QUOTED_LETTERS: usize = 60;

/// A distance costs the product of two lengths, so longer words get no suggestion.
const MAX_MISSPELT_BYTES: usize = 64;

/// What the spellings of a name share, whatever their letter case, their spacing, the width of
/// their characters and the way their accents are stored.
pub fn folded(text: &str) -> String {
    let lower = match text.is_ascii() {
        true => text.to_ascii_lowercase(),
        false => text.nfkc().flat_map(char::to_lowercase).collect(),
    };
    if !lower.contains(char::is_whitespace) {
        return lower;
    }
    lower.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// `text` for a message: in quotes, escaped, and cut if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(QUOTED_LETTERS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// `text` with its control characters escaped, so that a terminal shows them and obeys none.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() {
            shown.extend(letter.escape_debug());
        } else {
            shown.push(letter);
        }
    }
    shown
}

/// `; did you mean "x"?` if one of `known` is close to the misspelt `word`, and otherwise nothing.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    if word.len() > MAX_MISSPELT_BYTES {
        return String::new();
    }
    let word = folded(word);
    let letters = word.chars().count();
    let slack = letters.div_ceil(4);
    known
        .into_iter()
        // A distance is at least the difference of the lengths.
        .filter(|name| name.chars().count().abs_diff(letters) <= slack)
        .map(|name| (strsim::damerau_levenshtein(&word, &folded(name)), name))
        .filter(|&(distance, _)| distance <= slack)
        .min_by_key(|&(distance, _)| distance)
        .map_or_else(String::new, |(_, name)| format!("; did you mean {name:?}?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_near_miss_gets_a_suggestion() {
        let known = ["nw_src", "tp_dst", "tcp"];
        assert_eq!(suggestion("nw_scr", known), "; did you mean \"nw_src\"?");
        assert_eq!(["tunnel", "東京都"].map(|word| suggestion(word, known)), ["", ""]);
    }

    #[test]
    fn a_terminal_obeys_nothing_that_is_shown() {
        assert_eq!(printable("é\u{1b}]0;x\u{7}\n"), r"é\u{1b}]0;x\u{7}\n");
        assert_eq!(quoted(&"\t".repeat(99)), format!("\"{}\"...", r"\t".repeat(60)));
    }
}
