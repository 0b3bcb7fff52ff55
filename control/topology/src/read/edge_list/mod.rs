//! Edge lists: a link a line, as in CSV files, CAIDA's AS relationships and Rocketfuel's maps.

mod columns;
mod fields;

use ringway_input::{Error, Source, folded};
use rustc_hash::FxHashMap;

use self::columns::Columns;
use crate::Switch;
use crate::draft::{Draft, End};

pub(super) fn read(source: &Source) -> Result<Draft<'_>, Error> {
    source.check_line_lengths()?;
    let columns = Columns::of(source)?;
    let (mut draft, mut ids) = (Draft::new(source), FxHashMap::default());
    for (line, fields) in columns.rows(source) {
        let (names, wire) = columns.link(&fields).map_err(|cause| source.error_at(line, cause))?;
        let mut end = |name: &str| -> Result<End, Error> {
            let key = folded(name);
            if !ids.contains_key(&key) {
                let switch = Switch { name: name.into(), ..Switch::default() };
                ids.insert(key.clone(), draft.add_switch(switch, Some(line))?);
            }
            Ok(End::any_port(ids[&key], Some(line)))
        };
        let ends = [end(names[0])?, end(names[1])?];
        draft.add_arc(ends, wire)?;
    }
    Ok(draft)
}
