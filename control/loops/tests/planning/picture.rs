//! The SVG is well-formed, complete, and keeps switches apart and in view.

use ringway_loops::{Options, Planner, plan, svg};
use ringway_topology::Topology;
use roxmltree::{Document, Node};

use crate::{parse, zoo};

fn draw(topology: &Topology) -> (usize, String) {
    let mut options = Options::default();
    options.planner = Planner::Paper;
    let plan = plan(topology, &options);
    (plan.loops.len(), svg(topology, &plan))
}

fn of_class<'a>(document: &'a Document, class: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    let has_class =
        move |node: &Node| node.attribute("class").is_some_and(|c| c.starts_with(class));
    document.descendants().filter(has_class)
}

fn numbers(node: Node, attribute: &str) -> Vec<f64> {
    let words = node.attribute(attribute).unwrap().split([' ', ',', '(', ')']);
    words.filter_map(|word| word.parse().ok()).collect()
}

/// Where each switch is, from the picture's top left corner.
fn centres(document: &Document) -> Vec<[f64; 2]> {
    let centre = |disc: Node| {
        let shift = numbers(disc.parent().unwrap(), "transform");
        [numbers(disc, "cx")[0] + shift[0], numbers(disc, "cy")[0] + shift[1]]
    };
    of_class(document, "switch").map(centre).collect()
}

fn cities(places: &[(f64, f64)]) -> Topology {
    let node = |(id, (east, north))| format!("node [ id {id} Longitude {east} Latitude {north} ]");
    parse(&format!(
        "graph [ {} ]",
        places.iter().copied().enumerate().map(node).collect::<String>()
    ))
}

#[test]
fn everything_is_drawn_in_view_and_no_switch_hides_another() {
    let generated = ["linear:1", "ring:5", "fattree:8", "dcell:1,4", "mesh:25"];
    let generated = generated.map(|spec| Topology::load(spec).unwrap());
    let odd = [parse("a a\nb c\nb c"), cities(&[(8.0, 47.0); 3]), cities(&[(0., 0.), (0., 9.)])];
    for topology in generated.into_iter().chain(odd).chain(zoo()) {
        let (loops, text) = draw(&topology);
        let document = Document::parse(&text).unwrap();
        let (centres, view) = (centres(&document), numbers(document.root_element(), "viewBox"));
        assert_eq!(of_class(&document, "loop").count(), loops);
        assert_eq!(of_class(&document, "name").count(), topology.switches().len());
        assert_eq!(centres.len(), topology.switches().len());
        for (index, [x, y]) in centres.iter().enumerate() {
            assert!((0.0..view[2]).contains(x) && (0.0..view[3]).contains(y), "{x},{y} is outside");
            assert!(centres[..index].iter().all(|[u, v]| (x - u).hypot(y - v) > 24.0));
        }
    }
}

#[test]
fn north_is_up_and_the_pacific_is_not_cut() {
    let (_, text) = draw(&cities(&[(151.2, -33.9), (-157.9, 21.3), (-122.3, 47.6)]));
    let centres = centres(&Document::parse(&text).unwrap());
    assert!(centres.is_sorted_by(|[x, y], [u, v]| x < u && y > v), "{centres:?}");
}

#[test]
fn a_label_stays_text() {
    let label = r"</title><script>&amp; ]]>\u0001";
    let (_, text) = draw(&parse(&format!(r#"{{"switches": {{"s": {{"label": "{label}"}}}}}}"#)));
    let document = Document::parse(&text).unwrap();
    let title = of_class(&document, "switch").next().unwrap().first_element_child().unwrap();
    assert_eq!(title.text(), Some("s (</title><script>&amp; ]]> )"));
}
