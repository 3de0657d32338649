//! From a figure to SVG, and from SVG to the other formats. All lengths are in points.

pub mod canvas;
pub mod chart;
mod clip;
pub mod convert;
pub mod font;
pub mod frame;
pub mod grid;
mod legend;
mod marks;
pub mod misfit;
pub mod panel;
mod paragraph;
pub mod scale;
pub mod scales;
pub mod series;
mod tick_labels;
