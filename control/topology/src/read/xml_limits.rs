//! Finds XML that would cost the parser far more than its size, before the parser sees it.
//!
//! The parser recurses into elements, compares each attribute with every other, searches a list for
//! each entity, and copies an entity for each use.

use ringway_input::MAX_FILE_BYTES;

use super::MAX_DEPTH;

const MAX_ATTRIBUTES: usize = 256;
const MAX_ENTITIES: usize = 256;

/// The parser lets one reference lead to this many entities.
const FAN_OUT: usize = 256;

/// The start and the end of what holds no markup.
const OPAQUE: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];

/// The offset at which a limit is passed, and the cause.
pub(super) fn check(text: &str) -> Result<(), (usize, String)> {
    let mut tally = Tally { references: text.matches('&').count(), ..Tally::default() };
    let mut at = 0;
    while let Some(skipped) = text[at..].find('<') {
        at += skipped;
        let rest = &text[at..];
        at += match OPAQUE.iter().find(|(open, _)| rest.starts_with(open)) {
            Some((open, close)) => {
                rest[open.len()..].find(close).map_or(rest.len(), |inner| open.len() + inner)
            }
            None => {
                let (tag, values) = tag(rest);
                tally.count(tag, values).map_err(|cause| (at, cause))?;
                tag.len()
            }
        };
    }
    Ok(())
}

/// The tag or declaration that `text` starts with, and how many quoted values it has.
fn tag(text: &str) -> (&str, usize) {
    // The parser ends these at the first `>`, whether or not it is in quotes.
    let has_quotes =
        !["<!ELEMENT", "<!ATTLIST", "<!NOTATION"].iter().any(|it| text.starts_with(it));
    let (mut quote, mut values) = (None, 0);
    let last = text.bytes().position(|byte| {
        match (quote, byte) {
            (None, b'"' | b'\'') if has_quotes => (quote, values) = (Some(byte), values + 1),
            (None, b'>') => return true,
            (None, b'[') => return has_quotes,
            _ => quote = quote.filter(|&open| open != byte),
        }
        false
    });
    (last.map_or(text, |last| &text[..=last]), values)
}

#[derive(Default)]
struct Tally {
    /// In the whole document.
    references: usize,
    depth: usize,
    entities: usize,
    longest_entity: usize,
    has_nested_entities: bool,
}

impl Tally {
    fn count(&mut self, tag: &str, values: usize) -> Result<(), String> {
        if let Some(entity) = tag.strip_prefix("<!ENTITY") {
            return self.declare(entity);
        } else if tag.starts_with("</") {
            self.depth = self.depth.saturating_sub(1);
        } else if !tag.starts_with("<!") && !tag.ends_with("/>") {
            self.depth += 1;
        }
        if self.depth > MAX_DEPTH {
            Err(format!("elements are nested deeper than the limit of {MAX_DEPTH}"))
        } else if values > MAX_ATTRIBUTES {
            Err(format!("this element has more attributes than the limit of {MAX_ATTRIBUTES}"))
        } else {
            Ok(())
        }
    }

    fn declare(&mut self, entity: &str) -> Result<(), String> {
        self.entities += 1;
        self.longest_entity = self.longest_entity.max(entity.len());
        self.has_nested_entities |= entity.split('&').skip(1).any(|name| !name.starts_with('#'));
        let each =
            self.longest_entity.saturating_mul(if self.has_nested_entities { FAN_OUT } else { 1 });
        if entity.contains('<') {
            Err("an entity cannot hold elements; write them out".into())
        } else if self.entities > MAX_ENTITIES {
            Err(format!("there are more entities than the limit of {MAX_ENTITIES}"))
        } else if each.saturating_mul(self.references) as u64 > MAX_FILE_BYTES {
            let limit = MAX_FILE_BYTES >> 20;
            Err(format!("entities could grow past the limit of {limit} MiB; write them out"))
        } else {
            Ok(())
        }
    }
}
