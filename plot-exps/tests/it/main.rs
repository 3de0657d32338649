//! `plot_exps` as its users meet it.

mod docs;
mod figure_files;
mod gnuplot;
mod layout;
mod model;
mod page;
mod pipeline;
mod plots;
mod svg;
mod tables;
mod words;
