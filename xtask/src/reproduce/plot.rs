//! An experiment's picture: a row for each figure, with a dot for each seed and the paper's mark.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::figure::{Experiment, Unit};

const FONT: (&str, u32) = ("sans-serif", 15);
const OURS: RGBColor = RGBColor(0, 114, 178);
const PUBLISHED: RGBColor = RGBColor(213, 94, 0);

/// In pixels.
const WIDTH: u32 = 1000;
const LABELS: u32 = 480;
const ROW: u32 = 22;
const AXIS: u32 = 46;

/// Ratios are drawn by their logarithm, so that each doubling is as wide.
fn place(unit: Unit, value: f64) -> f64 {
    if unit == Unit::Times { value.max(1e-3).log2() } else { value }
}

/// The places of all the figures, and of 0.
fn span(Experiment { unit, figures, .. }: &Experiment) -> Range<f64> {
    let values = figures.iter().flat_map(|it| it.range().into_iter().chain(it.published));
    let places = values.map(|it| place(*unit, it));
    let (low, high) = (places.clone().fold(0.0, f64::min), places.fold(0.0, f64::max));
    low..if *unit == Unit::Times { high.ceil().max(1.0) } else { high }
}

pub(super) fn svg(experiment: &Experiment) -> Result<String> {
    let (mut text, height) = (String::new(), experiment.figures.len() as u32 * ROW + AXIS);
    draw(&SVGBackend::with_string(&mut text, (WIDTH, height)).into_drawing_area(), experiment)?;
    Ok(text)
}

fn draw(page: &DrawingArea<SVGBackend, Shift>, experiment: &Experiment) -> Result<()> {
    let (Experiment { unit, figures, .. }, Range { start: low, end: high }) =
        (experiment, span(experiment));
    let (margin, rows) = (0.04 * (high - low), figures.len() as u32);
    let mut chart = ChartBuilder::on(page)
        .margin_left(LABELS)
        .margin_right(20)
        .x_label_area_size(AXIS)
        .build_cartesian_2d(low - margin..high + margin, 0.0..f64::from(rows))?;
    let label = |&at: &f64| unit.show(if *unit == Unit::Times { at.exp2() } else { at });
    chart
        .configure_mesh()
        .disable_y_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.12))
        .x_labels(if *unit == Unit::Times { (high - low) as usize + 2 } else { 8 })
        .x_label_formatter(&label)
        .x_desc(unit.axis())
        .label_style(FONT)
        .draw()?;
    let right_aligned = TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center));
    for (figure, row) in figures.iter().zip((0..rows).rev()) {
        let at = |value| (place(*unit, value), f64::from(row) + 0.5);
        let edges = [low - margin, high + margin].map(|x| (x, at(1.0).1));
        let (_, y) = chart.backend_coord(&edges[0]);
        page.draw_text(&figure.setting, &right_aligned, (LABELS as i32 - 10, y))?;
        let lines =
            [(edges, BLACK.mix(0.06).into()), (figure.range().map(at), OURS.stroke_width(2))];
        chart.draw_series(lines.map(|(ends, style)| PathElement::new(ends, style)))?;
        chart.draw_series(
            figure.published.map(|it| Cross::new(at(it), 6, PUBLISHED.stroke_width(2))),
        )?;
        chart.draw_series(
            figure.samples.iter().map(|&it| Circle::new(at(it), 4, OURS.mix(0.6).filled())),
        )?;
    }
    Ok(page.present()?)
}
