//! Numbers with either decimal mark, and with or without groups of digits.

/// What sets groups of digits apart in any convention.
const SPACERS: [char; 6] = [' ', '\'', '\u{2019}', '_', '\u{2009}', '\u{202f}'];

const NOT_A_NUMBER: &str = "is not a number";

/// A decimal mark. The other one sets groups of digits apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The mark with which `text` is a number, if there is only one.
    pub(super) fn shown_by(text: &str) -> Option<Self> {
        match (Self::Point.read(text), Self::Comma.read(text)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    fn read(self, text: &str) -> Option<f64> {
        let (mark, group) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let is_spacer = |letter| letter == group || SPACERS.contains(&letter);
        let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
        let groups: Vec<_> = whole.split(is_spacer).collect();
        if let [first, middle @ .., last] = groups.as_slice() {
            let first = first.trim_start_matches(['+', '-']);
            // In India every group but the last has two digits.
            let regular = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|digits| matches!(digits.len(), 2 | 3))
                && last.len() == 3
                && last.bytes().all(|byte| byte.is_ascii_digit());
            if !regular {
                return None;
            }
        }
        let point = if text.contains(mark) { "." } else { "" };
        let plain = format!("{}{point}{fraction}", groups.concat());
        plain.parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// Reads `text`. Where it could have either mark, as `1,234` could, the rest of its column decides,
/// and failing that the file's separator.
pub(super) fn parse(
    text: &str,
    of_column: Option<Decimal>,
    separator: u8,
) -> Result<f64, &'static str> {
    match (Decimal::Point.read(text), Decimal::Comma.read(text)) {
        (Some(point), Some(comma)) if point != comma => {
            match (of_column, separator, text.contains(',')) {
                (Some(Decimal::Point), ..) | (None, b',', _) => Ok(point),
                (Some(Decimal::Comma), ..) | (None, b';', true) => Ok(comma),
                (None, b';', false) | (None, _, true) => Err(
                    "could be a fraction or thousands; leave the mark out, or add a decimal place",
                ),
                (None, _, false) => Ok(point),
            }
        }
        (point, comma) => point.or(comma).ok_or(NOT_A_NUMBER),
    }
}
