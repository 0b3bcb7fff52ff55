//! Numbers with either decimal mark, and with or without groups of digits.

use crate::folded;

/// What sets groups of digits apart in any convention.
const SPACERS: [char; 4] = [' ', '\'', '\u{2019}', '_'];

const NOT_A_NUMBER: &str = "is not a number";
const AMBIGUOUS: &str =
    "could be a fraction or thousands; leave the mark out, or add a decimal place";

/// A decimal mark. The other one sets groups of digits apart.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The mark with which `text` is a number, if there is only one.
    fn shown_by(text: &str) -> Option<Self> {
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

/// How one column writes its numbers. The default is for a number that stands alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Notation {
    /// The mark of the first cell that shows it.
    decimal: Option<Decimal>,
    separator: Option<char>,
}

impl Notation {
    /// For a column of a file that has this mark between its cells.
    pub fn new(separator: Option<char>) -> Self {
        Self { decimal: None, separator }
    }

    /// Takes note of one of the column's cells.
    pub fn learn(&mut self, cell: &str) {
        if self.decimal.is_none() && cell.contains(['.', ',']) {
            self.decimal = Decimal::shown_by(cell);
        }
    }

    /// Reads a finite number. Where it could have either mark, as `1,234` could, the rest of its
    /// column decides, and failing that the file's separator. An error is worded to follow `text`.
    pub fn read(self, text: &str) -> Result<f64, &'static str> {
        let text = folded(text);
        match (Decimal::Point.read(&text), Decimal::Comma.read(&text)) {
            (Some(point), Some(comma)) if point != comma => {
                match (self.decimal, self.separator, text.contains(',')) {
                    (Some(Decimal::Point), ..) | (None, Some(','), _) => Ok(point),
                    (Some(Decimal::Comma), ..) | (None, Some(';'), true) => Ok(comma),
                    (None, Some(';'), false) | (None, _, true) => Err(AMBIGUOUS),
                    (None, _, false) => Ok(point),
                }
            }
            (point, comma) => point.or(comma).ok_or(NOT_A_NUMBER),
        }
    }
}
