//! Draws a network and its loops.

mod geometry;
mod labels;
mod layout;
mod strands;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use ringway_topology::{SwitchId, Topology};

use crate::graph::{Graph, PerSwitch};
use crate::{Loop, Plan};
use geometry::{Point, Rect};
use strands::Strand;

const SWITCH_RADIUS: f64 = 9.0;
/// A generous mean, for text of 12 pixels.
const CHARACTER_WIDTH: f64 = 7.2;
const MARGIN: f64 = 36.0;
const HEADING_HEIGHT: f64 = 56.0;
const KEY: &str = "Solid: cycle. Dashed: virtual loop. Grey: link. \
                   A switch has the colour of its own loop; white has none.";
const STYLE: &str = "text{font:12px sans-serif;fill:#1b1f24}\
    .link{fill:none;stroke:#c4c9d0;stroke-width:1.2}\
    .loop{fill:none;stroke-width:3;stroke-linejoin:round}.loop:hover{stroke-width:7}\
    .virtual{stroke-dasharray:7 4}\
    .switch{stroke:#1b1f24;stroke-width:1.2}\
    .name{text-anchor:middle;stroke:#fff;stroke-width:3;stroke-linejoin:round;paint-order:stroke}";

/// A self-contained SVG picture of `topology` and the `plan` that was made for it.
///
/// Switches stand at their coordinates if at least half of them have some. Pointing at a loop or
/// a switch shows its path or label.
pub fn svg(topology: &Topology, plan: &Plan) -> String {
    let graph = Graph::new(topology, &BTreeSet::new());
    let at = layout::positions(topology, &graph);
    let names = labels::place(topology, &graph, &at);
    let strands = strands::lay(plan, &graph, &at);
    Picture { topology, plan, at, names, strands }.to_string()
}

/// Where [`svg`] draws each switch, in the topology's order: x and y in pixels, with y downwards.
pub fn positions(topology: &Topology) -> Vec<[f64; 2]> {
    let at = layout::positions(topology, &Graph::new(topology, &BTreeSet::new()));
    topology.switch_ids().map(|switch| [at[switch].x, at[switch].y]).collect()
}

struct Picture<'a> {
    topology: &'a Topology,
    plan: &'a Plan,
    at: PerSwitch<Point>,
    names: Vec<(SwitchId, Rect)>,
    strands: Vec<Strand>,
}

impl Display for Picture<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let corners = self.names.iter().flat_map(|(_, rect)| [rect.min, rect.max]);
        let drawing = Rect::around(self.topology.switch_ids().map(|s| self.at[s]).chain(corners));
        let inner = drawing.size().x.max(KEY.len() as f64 * CHARACTER_WIDTH * 0.9);
        // The heading grows with the picture, so that it can be read when all of that is in view.
        let zoom = (inner / 1200.0).max(1.0);
        let top = MARGIN + HEADING_HEIGHT * zoom;
        let (width, height) =
            ((inner + 2.0 * MARGIN).ceil(), (top + drawing.size().y + MARGIN).ceil());
        let shift = Point::new((width - drawing.size().x) / 2.0, top) - drawing.min;
        let summary = self.summary();
        writeln!(
            f,
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" aria-label="{summary}">
<style>{STYLE}</style>
<rect width="{width}" height="{height}" fill="#fff"/>
<g transform="translate({MARGIN}) scale({zoom:.2})">
<text y="28" style="font-size:15px;font-weight:bold">{summary}</text><text y="48">{KEY}</text>
</g>
<g transform="translate({shift})">"##
        )?;
        self.links(f)?;
        for (index, (each, strand)) in self.plan.loops.iter().zip(&self.strands).enumerate() {
            self.one_loop(f, index, each, strand)?;
        }
        self.switches(f)?;
        writeln!(f, "</g>\n</svg>")
    }
}

impl Picture<'_> {
    fn summary(&self) -> String {
        let virtual_loops = self.plan.loops.iter().filter(|each| each.is_virtual).count();
        let count =
            |n: usize, one: &str, many: &str| format!("{n} {}", if n == 1 { one } else { many });
        format!(
            "{}, {}, {}: {:.2} entries per switch",
            count(self.topology.switches().len(), "switch", "switches"),
            count(self.plan.loops.len() - virtual_loops, "cycle", "cycles"),
            count(virtual_loops, "virtual loop", "virtual loops"),
            self.plan.entries_per_switch()
        )
    }

    /// One line for each linked pair, which is wider where there are parallel links.
    fn links(&self, f: &mut Formatter) -> fmt::Result {
        let mut pairs = BTreeMap::<_, usize>::new();
        for link in self.topology.links() {
            let (a, b) = (link.a.switch, link.b.switch);
            *pairs.entry((a.min(b), a.max(b))).or_default() += 1;
        }
        for ((a, b), count) in pairs {
            let (from, to) = (self.at[a], self.at[b]);
            let shape = if a == b { ringlet(from) } else { format!("M{from}L{to}") };
            write!(f, r#"<path class="link" d="{shape}""#)?;
            match count {
                1 => writeln!(f, "/>")?,
                _ => writeln!(
                    f,
                    r#" style="stroke-width:{}"><title>{count} parallel links</title></path>"#,
                    count.min(5) + 1
                )?,
            }
        }
        Ok(())
    }

    fn one_loop(
        &self,
        f: &mut Formatter,
        index: usize,
        each: &Loop,
        strand: &Strand,
    ) -> fmt::Result {
        let class = if each.is_virtual { "loop virtual" } else { "loop" };
        write!(f, r#"<path class="{class}" stroke="{}" d=""#, strand.colour)?;
        for &[from, to] in &strand.segments {
            write!(f, "M{from}L{to}")?;
            if !each.is_virtual {
                // Off centre, so that the arrows of loops that go opposite ways do not meet.
                let (tip, along) = (from + (to - from) * 0.6, (to - from).unit());
                let (back, aside) = (tip - along * 6.0, along.across() * 3.5);
                write!(f, "M{}L{tip}L{}", back + aside, back - aside)?;
            }
        }
        if let [only] = each.hops[..] {
            f.write_str(&ringlet(self.at[only.switch]))?;
        }
        let path: Vec<_> = each.path().map(|s| self.topology.switch(s).name.as_str()).collect();
        writeln!(f, r#""><title>Loop {}: {}</title></path>"#, index + 1, text(&path.join(", ")))
    }

    fn switches(&self, f: &mut Formatter) -> fmt::Result {
        for (id, switch) in self.topology.switch_ids().zip(self.topology.switches()) {
            let own = self.plan.entrance(id);
            let fill = own.map_or("#fff", |entrance| self.strands[entrance.loop_index].colour);
            let label = switch.label.as_ref().map(|label| format!(" ({label})"));
            let title = text(&(switch.name.clone() + &label.unwrap_or_default()));
            let Point { x, y } = self.at[id];
            writeln!(
                f,
                r#"<circle class="switch" cx="{x:.1}" cy="{y:.1}" r="{SWITCH_RADIUS}" fill="{fill}"><title>{title}</title></circle>"#
            )?;
        }
        for &(id, rect) in &self.names {
            let (x, baseline) = (rect.centre().x, rect.max.y - 3.0);
            let name = text(&self.topology.switch(id).name);
            writeln!(f, r#"<text class="name" x="{x:.1}" y="{baseline:.1}">{name}</text>"#)?;
        }
        Ok(())
    }
}

/// The path of a link from a switch to itself.
fn ringlet(at: Point) -> String {
    format!("M{at}c-36,-40 36,-40 0,0")
}

/// Escapes markup, and blanks the characters that XML cannot hold at all.
fn text(raw: &str) -> String {
    let plain = raw.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    html_escape::encode_text(&plain).into_owned()
}
