//! SNDlib's XML, which holds a network and its demands.

use ringway_input::csv::Notation;
use ringway_input::{Error, Source, folded, quoted, suggestion};
use roxmltree::Node;
use rustc_hash::FxHashMap;

use super::quantity;
use super::xml::{Xml, attribute, children, is, text_of};
use crate::draft::{Draft, End};
use crate::{Coordinates, Switch, SwitchId, Wire};

/// The units that a file may state, in Mbit/s. One that states none is taken to mean Mbit/s.
const UNITS: [(&str, f64); 4] =
    [("BITPERSEC", 1e-6), ("KBITPERSEC", 1e-3), ("MBITPERSEC", 1.0), ("GBITPERSEC", 1e3)];

/// Traffic between two nodes of an SNDlib file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SndlibDemand {
    /// The line on which it begins.
    pub line: usize,
    /// Its id, which may be empty.
    pub id: String,
    /// The ids of its source and its target.
    pub ends: [String; 2],
    /// Its rate in Mbit/s, from 0.
    pub mbps: f64,
}

/// Reads the demands of an SNDlib XML file.
pub fn sndlib_demands(source: &Source) -> Result<Vec<SndlibDemand>, Error> {
    let xml = Xml::parse(source)?;
    let file = File::new(source, &xml)?;
    let Some(demands) = find(xml.root(), &["demands"]) else {
        return Err(
            file.error(xml.root(), "this XML has no <demands>, as SNDlib's files do".into())
        );
    };
    let read = |demand| {
        let value = file.required(demand, "demandValue")?;
        let rate = quantity::number(&value).map(|rate| rate * file.unit);
        let cause = || format!("{} is not a demand: give a number from 0", quoted(&value));
        Ok(SndlibDemand {
            line: xml.line(demand),
            id: attribute(demand, "id").unwrap_or_default().into(),
            ends: [file.required(demand, "source")?, file.required(demand, "target")?],
            mbps: rate
                .filter(|rate| (0.0..f64::INFINITY).contains(rate))
                .ok_or_else(|| file.error(demand, cause()))?,
        })
    };
    children(demands, "demand").map(read).collect()
}

pub(super) fn is_recognised(xml: &Xml) -> bool {
    is(xml.root(), "network") && find(xml.root(), &["networkStructure"]).is_some()
}

pub(super) fn read<'a>(source: &'a Source, xml: &Xml) -> Result<Draft<'a>, Error> {
    let (file, mut draft, mut ids) = (File::new(source, xml)?, Draft::new(source), Ids::default());
    let each = |list, item| {
        find(xml.root(), &["networkStructure", list])
            .into_iter()
            .flat_map(move |it| children(it, item))
    };
    for node in each("nodes", "node") {
        let name =
            attribute(node, "id").ok_or_else(|| file.error(node, "<node> has no id".into()))?;
        let switch =
            Switch { name: name.into(), coordinates: coordinates(node), ..Switch::default() };
        if ids.insert(folded(name), draft.add_switch(switch, Some(xml.line(node)))?).is_some() {
            return Err(file.error(node, format!("two nodes have the id {}", quoted(name))));
        }
    }
    for link in each("links", "link") {
        let ends = [file.end(link, "source", &ids)?, file.end(link, "target", &ids)?];
        draft.add_link(ends, Wire { mbps: file.capacity(link)?, ..Wire::default() })?;
    }
    Ok(draft)
}

type Ids = FxHashMap<String, SwitchId>;

struct File<'a> {
    source: &'a Source,
    xml: &'a Xml<'a>,
    unit: f64,
}

impl<'a> File<'a> {
    fn new(source: &'a Source, xml: &'a Xml<'a>) -> Result<Self, Error> {
        let file = Self { source, xml, unit: 1.0 };
        let Some(stated) = find(xml.root(), &["meta", "unit"]) else { return Ok(file) };
        let name = text_of(stated);
        match UNITS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim())) {
            Some(&(_, unit)) => Ok(Self { unit, ..file }),
            None => {
                Err(file
                    .error(stated, format!("{} is not a unit such as MBITPERSEC", quoted(&name))))
            }
        }
    }

    fn error(&self, node: Node, cause: String) -> Error {
        self.source.error_at(self.xml.line(node), cause)
    }

    fn required(&self, node: Node, name: &str) -> Result<String, Error> {
        let cause = || format!("<{}> has no <{name}>", node.tag_name().name());
        text(node, &[name]).ok_or_else(|| self.error(node, cause()))
    }

    fn end(&self, link: Node, which: &str, ids: &Ids) -> Result<End, Error> {
        let name = self.required(link, which)?;
        let switch = ids.get(&folded(&name)).ok_or_else(|| {
            let hint = suggestion(&name, ids.keys().map(String::as_str));
            self.error(link, format!("there is no node {}{hint}", quoted(&name)))
        })?;
        Ok(End::any_port(*switch, Some(self.xml.line(link))))
    }

    /// A link that has nothing installed is to be bought as large as needed.
    fn capacity(&self, link: Node) -> Result<Option<f64>, Error> {
        let installed = text(link, &["preInstalledModule", "capacity"]);
        let installed = installed.filter(|text| quantity::number(text) != Some(0.0));
        let mbps = installed.map(|text| quantity::mbps(&text, Notation::default(), self.unit));
        mbps.transpose().map_err(|cause| self.error(link, cause))
    }
}

fn find<'a, 'i>(node: Node<'a, 'i>, path: &[&str]) -> Option<Node<'a, 'i>> {
    path.iter().try_fold(node, |node, name| children(node, name).next())
}

fn text(node: Node, path: &[&str]) -> Option<String> {
    Some(text_of(find(node, path)?).trim().to_owned()).filter(|text| !text.is_empty())
}

/// Some files give places in pixels, which say nothing of the Earth.
fn coordinates(node: Node) -> Option<Coordinates> {
    let kind = attribute(node.parent()?, "coordinatesType")?;
    let degrees = |axis| quantity::degrees(&text(node, &["coordinates", axis])?).ok();
    let place = Coordinates { longitude: degrees("x")?, latitude: degrees("y")? };
    kind.eq_ignore_ascii_case("geographical").then_some(place)
}
