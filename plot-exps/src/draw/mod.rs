//! From a figure to SVG, and from SVG to the other formats. All lengths are in points.

pub mod canvas;
pub mod chart;
pub mod convert;
pub mod font;
pub mod frame;
pub mod marks;
pub mod scale;
