//! The picture of a probe: its round trips above, and its costs below.

use std::collections::BTreeMap;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use ringway_probe::{Costs, Measured, Operation, Report, Scores};

use crate::palette::{FONT, colour};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

const BINS: f64 = 80.0;

pub(super) fn svg(switch: &str, report: &Report) -> Result<String> {
    let (mut text, scores) = (String::new(), &report.scores);
    {
        let page = SVGBackend::with_string(&mut text, (1200, 860)).into_drawing_area();
        page.fill(&WHITE)?;
        let title = format!("{switch}: {} rules", scores.capacity).replace(char::is_control, " ");
        let areas = page.titled(&title, (FONT, 26))?.split_evenly((2, 2));
        staircase(&areas[0], report)?;
        clusters(&areas[1], report)?;
        adds(&areas[2], &scores.costs)?;
        others(&areas[3], &scores.costs)?;
        page.present()?;
    }
    Ok(text)
}

fn chart<'a, 'b>(area: &'a Area<'b>, words: [&str; 3], ends: [f64; 2]) -> Result<Chart<'a, 'b>> {
    let [x, y] = ends.map(|end| 0.0..if end > 0.0 { end } else { 1.0 });
    let mut chart = ChartBuilder::on(area)
        .caption(words[0], (FONT, 20))
        .margin(18)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(x, y)?;
    let number = |value: &f64| ((value * 1e6).round() / 1e6).to_string();
    (chart.configure_mesh().max_light_lines(0).bold_line_style(BLACK.mix(0.08)))
        .x_desc(words[1])
        .y_desc(words[2])
        .x_label_formatter(&number)
        .y_label_formatter(&number)
        .label_style((FONT, 15))
        .draw()?;
    Ok(chart)
}

fn legend<'a, 'b: 'a>(chart: &mut Chart<'a, 'b>) -> Result<()> {
    let mut labels = chart.configure_series_labels();
    labels.position(SeriesLabelPosition::UpperLeft).background_style(WHITE.mix(0.8));
    Ok(labels.label_font((FONT, 15)).draw()?)
}

fn line(chart: &mut Chart, name: &str, style: ShapeStyle, points: Vec<(f64, f64)>) -> Result<()> {
    let key = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style);
    chart.draw_series([PathElement::new(points, style)])?.label(name).legend(key);
    Ok(())
}

/// The longest round trip that is drawn. Those beyond it show only the machine's load.
fn slowest(scores: &Scores) -> f64 {
    1.8 * scores.layers.iter().map(|layer| layer.round_trip_ms).fold(0.0, f64::max)
}

/// Each round trip that is drawn, with its rank and its layer.
fn round_trips(report: &Report) -> impl Iterator<Item = (f64, f64, usize)> {
    let shown = report.round_trips.iter().filter(|(_, ms)| *ms < slowest(&report.scores));
    shown.map(|&(rank, ms)| {
        let ends = report.scores.layers.iter().scan(0, |end, layer| {
            *end += layer.size;
            Some(*end)
        });
        (rank as f64, ms, ends.filter(|&end| end <= rank).count())
    })
}

fn staircase(area: &Area, report: &Report) -> Result<()> {
    let scores = &report.scores;
    let title = match scores.cache_policy.join(", ") {
        policy if policy.is_empty() => "Layers".into(),
        policy => format!("Layers, by {policy}"),
    };
    let words = [&title, "rank of the rule", "round trip (ms)"];
    let mut chart = chart(area, words, [scores.capacity as f64, slowest(scores)])?;
    let dot = |(rank, ms, layer)| Circle::new((rank, ms), 2, colour(layer).mix(0.5).filled());
    chart.draw_series(round_trips(report).map(dot))?;
    let mut from = 0.0;
    for (index, layer) in scores.layers.iter().enumerate() {
        let (to, ms) = (from + layer.size as f64, layer.round_trip_ms);
        let name = format!("{} rules, {:.2} ms in the switch", layer.size, layer.latency_ms);
        line(&mut chart, &name, colour(index).stroke_width(2), vec![(from, ms), (to, ms)])?;
        from = to;
    }
    legend(&mut chart)
}

fn clusters(area: &Area, report: &Report) -> Result<()> {
    let (width, mut bins) = (slowest(&report.scores) / BINS, BTreeMap::new());
    for (_, ms, layer) in round_trips(report) {
        *bins.entry((layer, (ms / width) as usize)).or_insert(0.0) += 1.0;
    }
    let highest = bins.values().copied().fold(0.0, f64::max);
    let words = ["Clusters", "round trip (ms)", "packets"];
    let bar = |((layer, bin), packets): ((usize, usize), f64)| {
        let corners = [(bin as f64 * width, 0.0), ((bin + 1) as f64 * width, packets)];
        Rectangle::new(corners, colour(layer).mix(0.8).filled())
    };
    chart(area, words, [width * BINS, 1.1 * highest])?.draw_series(bins.into_iter().map(bar))?;
    Ok(())
}

/// A chart with room for these measurements, and the highest occupancy among them.
fn cost_chart<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    shown: &[&Measured],
) -> Result<(Chart<'a, 'b>, usize)> {
    let most = shown.iter().map(|it| it.occupancy).max().unwrap_or(0);
    let dearest = shown.iter().map(|it| it.ms.value).fold(0.0, f64::max);
    let words = [title, "rules in the table", "time of a write (ms)"];
    Ok((chart(area, words, [1.03 * most as f64, 1.6 * dearest])?, most))
}

/// Draws measurements with their errors, and returns their points.
fn marks<'a>(
    chart: &mut Chart,
    colour: RGBColor,
    measured: impl Iterator<Item = &'a &'a Measured>,
) -> Result<Vec<(f64, f64)>> {
    let (mut points, top) = (Vec::new(), chart.y_range().end);
    for Measured { occupancy, ms, .. } in measured {
        let (x, y) = (*occupancy as f64, ms.value);
        let ends = [y - ms.error, y + ms.error].map(|y| (x, y.clamp(0.0, top)));
        chart.draw_series([PathElement::new(ends, colour.mix(0.5))])?;
        chart.draw_series([Circle::new((x, y), 3, colour.filled())])?;
        points.push((x, y));
    }
    Ok(points)
}

fn curve(most: usize, ms: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
    (0..=100).map(|step| most * step / 100).map(|rules| (rules as f64, ms(rules))).collect()
}

fn adds(area: &Area, costs: &Costs) -> Result<()> {
    let shown: Vec<_> = costs.measured.iter().filter(|it| it.operation == Operation::Add).collect();
    let (mut chart, most) = cost_chart(area, "Add, by pattern", &shown)?;
    let extra = |rules| costs.new_priority_ms.value + costs.add_per_held_ms.value * rules as f64;
    let worst = curve(most, |rules| costs.add.line().at(rules) + extra(rules));
    line(&mut chart, "fitted, in the dearest order", BLACK.mix(0.2).stroke_width(6), worst)?;
    // Whatever fits at all fits at the lowest occupancy, which comes last.
    let steps = shown.iter().filter(|it| Some(it.occupancy) == shown.last().map(|it| it.occupancy));
    for (index, Measured { pattern, step, .. }) in steps.enumerate() {
        let own = shown.iter().filter(|it| (&it.pattern, &it.step) == (pattern, step));
        let points = marks(&mut chart, colour(index), own)?;
        line(&mut chart, pattern, colour(index).stroke_width(2), points)?;
    }
    legend(&mut chart)
}

fn others(area: &Area, costs: &Costs) -> Result<()> {
    let fits = [(Operation::Modify, costs.modify), (Operation::Delete, costs.delete)];
    let is_shown = |it: &&Measured| fits.iter().any(|fit| fit.0 == it.operation);
    let shown: Vec<_> = costs.measured.iter().filter(is_shown).collect();
    let (mut chart, most) = cost_chart(area, "Modify and delete", &shown)?;
    for (index, (operation, fit)) in fits.into_iter().enumerate() {
        marks(&mut chart, colour(index), shown.iter().filter(|it| it.operation == operation))?;
        let fitted = curve(most, |rules| fit.line().at(rules));
        line(&mut chart, &format!("{operation}, fitted"), colour(index).stroke_width(2), fitted)?;
    }
    legend(&mut chart)
}
