//! The report as one HTML page that needs no other file, and its summary as Markdown.

use std::fmt::Write;
use std::time::Duration;

use anyhow::Result;
use html_escape::encode_text;

use super::figure::Experiment;
use super::plot;

const HEADINGS: [&str; 8] =
    ["Paper", "Experiment", "Setting", "Kind", "Published", "Ours", "Spread", "Verdict"];

const STYLE: &str = "
body { font: 15px/1.45 sans-serif; max-width: 1040px; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
table { border-collapse: collapse; width: 100%; font-size: 14px }
th, td { padding: 3px 10px; border-bottom: 1px solid #ddd; text-align: left }
h2 { margin-top: 2em } svg { max-width: 100%; height: auto } summary { cursor: pointer; color: #0072b2 }
small { font-size: 13px; font-weight: normal; padding: 2px 8px; border-radius: 9px; background: #eee }
.ours { color: #0072b2 } .published, .short { color: #d55e00; font-weight: bold }";

/// The summary's rows, each with its experiment's place.
fn summary(experiments: &[Experiment]) -> Vec<(usize, Vec<String>)> {
    let mut rows = Vec::new();
    for (place, it) in experiments.iter().enumerate() {
        let row = |setting: &str, cells: [String; 4]| {
            let start = [it.paper, &it.name, setting, it.kind()].map(String::from);
            (place, [start, cells].concat())
        };
        rows.extend(it.headlines.iter().map(|figure| row(&figure.setting, figure.cells(it.unit))));
        rows.extend(
            it.headlines.is_empty().then(|| row("", ["", "", "", "not run"].map(String::from))),
        );
    }
    rows
}

pub(super) fn markdown(experiments: &[Experiment]) -> String {
    let rows = summary(experiments).into_iter().map(|(_, cells)| cells.join(" | "));
    let head = [HEADINGS.join(" | "), ["---"; HEADINGS.len()].join(" | ")];
    head.into_iter().chain(rows).map(|row| format!("| {row} |\n")).collect()
}

pub(super) fn html(experiments: &[Experiment], seeds: u64, took: Duration) -> Result<String> {
    let rows = summary(experiments).into_iter().map(|(place, texts)| {
        let mut cells = cells(&texts);
        cells[1] = format!("<td><a href=\"#e{place}\">{}</a>", encode_text(&texts[1]));
        cells
    });
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width\">\
         <title>Ringway beside its papers</title><style>{STYLE}</style>\n\
         <h1>Ringway beside its papers</h1>\n\
         <p>Ours is the median over the seeds, of which there are {seeds}, and the spread runs from the \
         least to the most. <b>Simulated</b> figures come from Ringway's own code on model switches \
         in virtual time. <b>Measured</b> ones are its planners' results, or come from real packets \
         on this machine. The run took {} s.</p>\n{}",
        took.as_secs(),
        table(&HEADINGS, rows),
    );
    for (place, experiment) in experiments.iter().enumerate() {
        section(&mut page, place, experiment)?;
    }
    Ok(page + "</html>\n")
}

fn section(page: &mut String, place: usize, it: &Experiment) -> Result<()> {
    let (name, notes) = (encode_text(&it.name), it.notes.join(" "));
    writeln!(page, "<h2 id=\"e{place}\">{}: {name} <small>{}</small></h2>", it.paper, it.kind())?;
    writeln!(page, "<p>{}</p>", encode_text(&notes))?;
    if it.figures.is_empty() {
        return Ok(());
    }
    let key = "<span class=\"ours\">●</span> ours, a dot for each run &nbsp; <span class=\"published\">✕</span> published";
    writeln!(page, "<p>{key}</p>\n{}", plot::svg(it)?)?;
    let rows = it.figures.iter().map(|figure| {
        let texts = [figure.setting.clone()].into_iter().chain(figure.cells(it.unit));
        cells(&Vec::from_iter(texts.chain([figure.detail.clone()])))
    });
    let times = if it.is_simulated { "Median times" } else { "" };
    let table = table(&[&["Setting"], &HEADINGS[4..], &[times]].concat(), rows);
    Ok(writeln!(page, "<details><summary>Figures</summary>{table}</details>")?)
}

fn cells(texts: &[String]) -> Vec<String> {
    let class = |text: &str| {
        if matches!(text, "short" | "on some seeds") { " class=\"short\"" } else { "" }
    };
    texts.iter().map(|text| format!("<td{}>{}", class(text), encode_text(text))).collect()
}

fn table(headings: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: String = rows.map(|cells| format!("<tr>{}\n", cells.concat())).collect();
    format!("<table><tr><th>{}\n{rows}</table>\n", headings.join("<th>"))
}
