//! Generators, such as `fattree:4`: reading their arguments and bounding their size.

mod datacentre;
mod plain;
mod random;

use std::path::Path;

use ringway_input::{Error, Source, suggestion};

use crate::draft::{Draft, DraftHost, End};
use crate::{MAX_LINKS, MAX_SWITCHES, Switch, SwitchId, Topology, Wire};

/// A generated network, whose switches are numbered from 0.
#[derive(Default)]
struct Shape {
    /// Each switch's role, if it has one.
    labels: Vec<Option<String>>,
    links: Vec<[usize; 2]>,
    /// The switch of each host. Empty gives every switch one.
    hosts: Vec<usize>,
}

impl Shape {
    /// Unlabelled switches without links, if the finished network will be within the limits.
    /// Sizes are floats so that no argument overflows them.
    fn sized(switches: f64, links: f64) -> Result<Self, String> {
        for (count, limit, what) in
            [(switches, MAX_SWITCHES, "switches"), (links, MAX_LINKS, "links")]
        {
            if count > limit as f64 {
                return Err(format!("this has more {what} than the limit of {limit}"));
            }
        }
        Ok(Self { labels: vec![None; switches as usize], ..Self::default() })
    }

    fn build(self, source: &Source) -> Result<Topology, Error> {
        let mut draft = Draft::new(source);
        for (number, label) in (1..).zip(self.labels) {
            let switch = Switch { name: format!("s{number}"), label, ..Switch::default() };
            draft.add_switch(switch, None)?;
        }
        let end = |index: usize| End::any_port(SwitchId(index as u32), None);
        for link in self.links {
            draft.add_link(link.map(end), Wire::default())?;
        }
        for switch in self.hosts {
            draft.add_host(DraftHost::default(), end(switch))?;
        }
        draft.finish()
    }
}

/// Each generator's name, and how it is called.
const GENERATORS: [(&str, &str); 8] = [
    ("fattree", "fattree:K with an even K from 2, such as fattree:4"),
    ("bcube", "bcube:LEVEL,PORTS with at least 2 ports, such as bcube:2,6"),
    ("dcell", "dcell:LEVEL,PORTS with at least 2 ports, such as dcell:2,6"),
    ("ring", "ring:N with at least 3 switches, such as ring:5"),
    ("linear", "linear:N with at least 1 switch, such as linear:3"),
    ("mesh", "mesh:N with at least 1 switch, such as mesh:25"),
    ("waxman", "waxman:N or waxman:N,SEED with at least 3 switches, such as waxman:24"),
    (
        "smallworld",
        "smallworld:N or smallworld:N,SEED with at least 5 switches, such as smallworld:24",
    ),
];

/// Runs the generator that `spec` names. `None` means that it is to be read as a file.
pub(crate) fn run(spec: &Path) -> Option<Result<Topology, Error>> {
    let text = spec.to_str().filter(|_| !spec.exists())?;
    let source = Source::decode(text, &[]);
    let (name, arguments) = text.split_once(':').unwrap_or((text, ""));
    let name = name.trim().to_ascii_lowercase();
    let Some((_, usage)) = GENERATORS.iter().find(|(known, _)| *known == name) else {
        let names = GENERATORS.map(|(name, _)| name);
        let (all, hint) = (names.join(", "), suggestion(&name, names));
        let cause = format!("there is no such file, and the generators are {all}{hint}");
        return (text.contains(':') && !text.contains('/')).then(|| Err(source.error(cause)));
    };
    let numbers: Option<Vec<_>> = arguments.split(',').map(argument).collect();
    let shape = numbers.and_then(|numbers| shape(&name, &numbers));
    let shape = shape.unwrap_or_else(|| Err(format!("write {usage}")));
    Some(shape.map_err(|cause| source.error(cause)).and_then(|shape| shape.build(&source)))
}

/// A whole number. One too large to hold is still a number, and fails the size check.
fn argument(text: &str) -> Option<usize> {
    let digits = text.trim();
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(usize::MAX))
}

/// `None` if the arguments do not suit the generator.
fn shape(name: &str, arguments: &[usize]) -> Option<Result<Shape, String>> {
    let seed = arguments.get(1).map_or(0, |&seed| seed as u64);
    Some(match (name, arguments) {
        ("fattree", &[k @ (2..)]) if k % 2 == 0 => datacentre::fat_tree(k),
        ("bcube", &[level, ports @ (2..)]) => datacentre::bcube(level, ports),
        ("dcell", &[level, ports @ (2..)]) => datacentre::dcell(level, ports),
        ("ring", &[n @ (3..)]) => plain::ring(n),
        ("linear", &[n @ (1..)]) => plain::linear(n),
        ("mesh", &[n @ (1..)]) => plain::mesh(n),
        ("waxman", &[n @ (3..)] | &[n @ (3..), _]) => random::waxman(n, seed),
        ("smallworld", &[n @ (5..)] | &[n @ (5..), _]) => random::small_world(n, seed),
        _ => return None,
    })
}
