//! The look of every plot. The colours are Okabe and Ito's, which people with any colour vision can
//! tell apart.

use plotters::style::RGBColor;

pub(crate) const FONT: &str = "sans-serif";

pub(crate) const BLUE: RGBColor = RGBColor(0, 114, 178);
pub(crate) const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub(crate) const GREEN: RGBColor = RGBColor(0, 158, 115);
pub(crate) const ORANGE: RGBColor = RGBColor(230, 159, 0);
const PURPLE: RGBColor = RGBColor(204, 121, 167);
const SKY: RGBColor = RGBColor(86, 180, 233);

/// The colour of a series.
pub(crate) fn colour(index: usize) -> RGBColor {
    let all = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY];
    all[index % all.len()]
}
