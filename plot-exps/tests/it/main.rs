//! `plot_exps` as its users meet it.

mod docs;
mod page;
mod pipeline;
mod plots;
