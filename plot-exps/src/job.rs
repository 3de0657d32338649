//! One request for plots: a command line, or a figure of a figure file.

use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, ensure};
use exps_common::{names, ui};
use globset::Glob;

use crate::figure::{Figure, axis};
use crate::input;
use crate::looks::Looks;
use crate::plot::Plot;
use crate::plot::choices::Choices;
use crate::style::Values;

pub struct Job {
    pub inputs: Vec<PathBuf>,
    pub reading: input::Options,
    /// If there are any, a plot must match one.
    pub only: Vec<Glob>,
    /// In place of the one that the plot's directory gives it.
    pub name: Option<String>,
    pub choices: Choices,
    pub looks: Looks,
    /// Whether a gnuplot script goes with each plot.
    pub gnuplot: bool,
    pub out_dir: PathBuf,
    /// Whether to draw what is up to date too.
    pub force: bool,
    pub listing: Option<Listing>,
}

/// Of a job from a figure file.
pub struct Listing {
    /// The file and the figure, for messages.
    pub place: String,
    /// `--only` on the command line, which picks among the file's figures.
    pub picks: Vec<Glob>,
}

/// A plot of the index.
pub struct Item<'a> {
    pub plot: Plot,
    pub job: &'a Job,
    pub is_to_draw: bool,
}

pub struct Prepared<'a> {
    pub items: Vec<Item<'a>>,
    /// The errors, which have been reported.
    pub failed: usize,
}

impl Job {
    pub fn report(&self, error: Error) {
        ui::error(&match &self.listing {
            Some(listing) => error.context(listing.place.clone()),
            None => error,
        });
    }

    /// Reads the plots, and notes the `values` of their lines.
    pub fn prepare(&self, values: &mut Values) -> Prepared<'_> {
        let (figures, mut errors) = input::read(&self.inputs, &self.out_dir, &self.reading);
        for figure in &figures {
            values.note(figure);
        }
        let mut items = Vec::new();
        if errors.is_empty() || !figures.is_empty() {
            match self.items(figures) {
                Ok(made) => items = made,
                Err(error) => errors.push(error),
            }
        }
        let failed = errors.len();
        for error in errors {
            self.report(error);
        }
        Prepared { items, failed }
    }

    fn items(&self, figures: Vec<Figure>) -> Result<Vec<Item<'_>>> {
        let example = &figures.first().with_context(|| {
            let first = self.inputs[0].display();
            format!("no csv files with points in {first}; name a directory that has some, or run parse_exps; --schedule draws the traces of a result")
        })?.name;
        let only = Filter::new(&self.only);
        let wanted: Vec<&Figure> = figures
            .iter()
            .filter(|figure| only.allows(figure))
            .collect();
        ensure!(
            !wanted.is_empty(),
            "--only matches no plot; their names are like {example}"
        );
        ensure!(
            self.name.is_none() || wanted.len() == 1,
            "a name is for one plot, and here are {}, such as {}; pick one with --only, or name its directory",
            wanted.len(),
            wanted[0].name
        );
        self.choices.check(&self.reading.renames, &wanted)?;

        let picks = Filter::new(self.listing.as_ref().map_or(&[], |listing| &listing.picks));
        let for_the_rest = self.choices_for_the_rest();
        let mut items = Vec::new();
        let mut has_any = false;
        for mut figure in figures {
            let is_wanted = only.allows(&figure);
            if is_wanted {
                self.give_name(&mut figure);
            } else if self.listing.is_some() {
                continue;
            }
            let name = figure.name.clone();
            let choices = if is_wanted {
                &self.choices
            } else {
                &for_the_rest
            };
            if let Some(plot) = Plot::new(figure, choices).context(name)? {
                has_any |= is_wanted;
                let is_to_draw = is_wanted && picks.allows(&plot.figure);
                if is_to_draw {
                    plot.warn_of_unmet(choices);
                }
                items.push(Item {
                    plot,
                    job: self,
                    is_to_draw,
                });
            }
        }
        ensure!(
            has_any,
            "no line meets every --where at once; for any of several values, write KEY=A,B"
        );
        Ok(items)
    }

    /// The plots that `--only` leaves out are in the index too, where its words would be wrong.
    fn choices_for_the_rest(&self) -> Choices {
        let scale_only = |choice: &axis::Choice| axis::Choice {
            log: choice.log,
            ..axis::Choice::default()
        };
        Choices {
            x: scale_only(&self.choices.x),
            y: scale_only(&self.choices.y),
            ..Choices::default()
        }
    }

    /// In a figure file, a plot has the name that it would have in its whole tree.
    fn give_name(&self, figure: &mut Figure) {
        if let Some(name) = &self.name {
            figure.name.clone_from(name);
        } else if self.listing.is_some() && figure.name == input::UNNAMED {
            let facets = figure.facets.iter().filter(|facet| !facet.is_empty());
            let parts: Vec<String> = facets
                .flat_map(|facet| facet.split('/'))
                .map(names::escape)
                .collect();
            figure.name = names::shorten(parts.join("_"));
        }
    }
}

/// Lets all through if it has no patterns.
struct Filter(Vec<globset::GlobMatcher>);

impl Filter {
    fn new(globs: &[Glob]) -> Self {
        Self(globs.iter().map(Glob::compile_matcher).collect())
    }

    /// A pattern may be for the field, the plot's name with or without `.pdf`, or the end of its
    /// directory.
    fn allows(&self, figure: &Figure) -> bool {
        let matches = |glob: &globset::GlobMatcher| {
            let ends = |path: &Path| {
                let mut tails = (0..path.iter().count())
                    .map(|skipped| PathBuf::from_iter(path.iter().skip(skipped)));
                tails.any(|tail| glob.is_match(tail))
            };
            glob.is_match(figure.field())
                || ends(figure.name.as_ref())
                || ends(format!("{}.pdf", figure.name).as_ref())
                || ends(&figure.source)
        };
        self.0.is_empty() || self.0.iter().any(matches)
    }
}
