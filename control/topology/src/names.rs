//! Turns what files call things into names that are unique and safe.

use rustc_hash::FxHashMap;

use crate::Switch;

const MAX_BYTES: usize = 48;
/// Leaves room for the number that makes a name unique.
const MAX_STEM_BYTES: usize = 40;

fn is_allowed(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '-')
}

pub(crate) fn is_safe(name: &str) -> bool {
    (1..=MAX_BYTES).contains(&name.len())
        && name.chars().all(is_allowed)
        && !name.starts_with(['.', '-'])
}

/// A safe name that looks like `text`.
pub(crate) fn safe_form(text: &str) -> String {
    let ascii = deunicode::deunicode(text).replace('\'', "");
    let words = ascii.split(|c| !is_allowed(c)).map(|word| word.trim_matches(['.', '-']));
    let mut name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    name.truncate(MAX_STEM_BYTES);
    if name.is_empty() { "unnamed".into() } else { name }
}

/// The names in use, in lower case, each with the last number that was appended to it.
#[derive(Default)]
pub(crate) struct Names(FxHashMap<String, usize>);

impl Names {
    /// Takes `name`, if it is free.
    pub(crate) fn claim(&mut self, name: &str) -> bool {
        let before = self.0.len();
        self.0.entry(name.to_ascii_lowercase()).or_insert(1);
        self.0.len() > before
    }

    /// Takes `stem`, or else the first that is free of `stem_2`, `stem_3` and so on.
    pub(crate) fn claim_like(&mut self, stem: &str) -> String {
        let mut name = stem.to_owned();
        while !self.claim(&name) {
            let number = self.0.entry(stem.to_ascii_lowercase()).or_insert(1);
            *number += 1;
            name = format!("{stem}_{number}");
        }
        name
    }

    /// Renames the switches whose names are unsafe or repeated, and keeps those as labels.
    pub(crate) fn settle(&mut self, switches: &mut [Switch]) {
        // Good names are claimed first, so that a derived name never displaces one.
        let unfit: Vec<_> = switches
            .iter_mut()
            .filter(|switch| !(is_safe(&switch.name) && self.claim(&switch.name)))
            .collect();
        for switch in unfit {
            let name = self.claim_like(&safe_form(&switch.name));
            let original = std::mem::replace(&mut switch.name, name);
            switch.label.get_or_insert(original);
        }
    }
}
