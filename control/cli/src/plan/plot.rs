//! Overhead against rounds, as the paper's Figure 9 has it.

use anyhow::Result;
use plotters::prelude::*;
use ringway_rounds::{Point, Summary};

use super::report::percent;
use crate::palette::{BLUE, FONT, GREEN, ORANGE, VERMILION};

const GREY: RGBColor = RGBColor(120, 120, 120);

pub(super) fn svg(summary: &Summary) -> Result<String> {
    let mut svg = String::new();
    draw(summary, &SVGBackend::with_string(&mut svg, (760, 480)).into_drawing_area())?;
    Ok(svg)
}

fn draw(
    summary: &Summary,
    area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
) -> Result<()> {
    let line = |value: &dyn Fn(&Point) -> f64| -> Vec<_> {
        summary.curve.iter().map(|point| (point.rounds, value(point))).collect()
    };
    let lines = [
        ("Both policies at once", GREY, line(&|_| summary.baselines.two_phase)),
        ("Random slices", ORANGE, line(&|point| point.random)),
        ("Lower bound", GREEN, line(&|point| point.lower_bound)),
        ("Heuristic", BLUE, line(&|point| point.overhead)),
    ];
    let chosen = (summary.rounds.len().max(1), summary.overhead);
    let points = lines.iter().flat_map(|line| &line.2);
    let (right, top) = points.fold(chosen, |most, it| (most.0.max(it.0), most.1.max(it.1)));

    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(area)
        .caption("Spare rule space against rounds", (FONT, 22))
        .margin(16)
        .x_label_area_size(48)
        .y_label_area_size(72)
        .build_cartesian_2d(0..right + 1, 0.0..top.max(0.1) * 1.05)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("Rounds").y_desc("Overhead on the worst switch").label_style((FONT, 15));
    mesh.x_labels(14)
        .max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .y_label_formatter(&|it| format!("{:.0}%", it * 100.0))
        .draw()?;
    for (name, colour, points) in lines {
        let style = colour.stroke_width(2);
        let drawn = chart.draw_series([PathElement::new(points, style)])?;
        drawn.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    let drawn = chart.draw_series([Circle::new(chosen, 5, VERMILION.filled())])?;
    drawn.label(format!("This plan: {}", percent(chosen.1)));
    drawn.legend(|(x, y)| Circle::new((x + 10, y), 5, VERMILION.filled()));
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::MiddleRight).label_font((FONT, 15));
    legend.background_style(WHITE.mix(0.85)).border_style(GREY).draw()?;
    Ok(area.present()?)
}
