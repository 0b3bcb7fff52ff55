//! Splits an edge list's lines, which may have only spaces between their fields.

use crate::read::quantity;

/// What may stand between fields, apart from spaces.
pub(super) const MARKS: [char; 4] = ['|', ';', '\t', ','];

/// The mark that most lines have between their fields, or `None` for white space.
pub(super) fn separator(sample: &[(usize, &str)]) -> Option<char> {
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
    MARKS.into_iter().find(|&mark| count(mark) * 2 >= sample.len())
}

/// A line's trimmed fields, in which double quotes protect separators.
pub(super) fn split(text: &str, separator: Option<char>) -> Vec<String> {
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
