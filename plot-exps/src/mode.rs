//! What the flags ask for, on the command line or in a figure file. Nothing below sees them.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::{Command, FromArgMatches};
use exps_common::cli::Usage;
use exps_common::names;

use crate::cli::Cli;
use crate::figure::axis;
use crate::figure_file::{self, Settings};
use crate::input::{self, columns::Wanted};
use crate::job::{Job, Listing};
use crate::looks::{Format, Looks};
use crate::plot::arrangement;
use crate::plot::choices::Choices;
use crate::schedule::{self, Focus};
use crate::wording::Renames;

pub struct Mode {
    pub processors: Option<u16>,
    pub work: Work,
}

pub enum Work {
    /// With the flags that were typed.
    Init(Box<Job>, Settings),
    Draw {
        plots: Vec<Job>,
        schedules: Vec<schedule::Options>,
    },
}

impl Mode {
    pub fn new(cli: Cli, flags: &Command) -> Result<Self> {
        let processors = cli.processors;
        let is_figure_file = |path: &Path| {
            let is_ron = path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("ron"));
            is_ron && !path.is_dir()
        };
        let work = if cli.init {
            Work::Init(
                Box::new(job(cli, None).context(Usage)?),
                Settings::typed(flags)?,
            )
        } else if !cli.inputs.is_empty() && cli.inputs.iter().all(|input| is_figure_file(input)) {
            return Self::of_figure_files(&cli, flags);
        } else if cli.schedule.is_some() {
            Work::Draw {
                plots: Vec::new(),
                schedules: vec![schedule_options(cli).context(Usage)?],
            }
        } else {
            Work::Draw {
                plots: vec![job(cli, None).context(Usage)?],
                schedules: Vec::new(),
            }
        };
        Ok(Self { processors, work })
    }

    fn of_figure_files(cli: &Cli, flags: &Command) -> Result<Self> {
        let typed = Settings::typed(flags)?;
        let mut processors = None;
        let mut plots = Vec::new();
        let mut schedules = Vec::new();
        let mut charts = HashSet::new();
        for file in &cli.inputs {
            for (place, matches) in figure_file::read(file, flags, &typed)? {
                let own = Cli::from_arg_matches(&matches)?;
                processors = processors.or(own.processors);
                if own.schedule.is_none() {
                    let listing = Listing {
                        place: place.clone(),
                        picks: cli.only.clone(),
                    };
                    plots.push(job(own, Some(listing)).context(place)?);
                    continue;
                }
                let options = schedule_options(own).context(place.clone())?;
                let stem = options.file_stem();
                ensure!(
                    charts.insert(options.out_dir.join(&stem)),
                    "{place}: another figure is called {stem} too; give each a name of its own"
                );
                if cli.only.is_empty()
                    || cli
                        .only
                        .iter()
                        .any(|glob| glob.compile_matcher().is_match(&stem))
                {
                    schedules.push(options);
                }
            }
        }
        Ok(Self {
            processors,
            work: Work::Draw { plots, schedules },
        })
    }
}

/// The looks, and the name without its extension. That asks for its format too.
fn looks_and_name(cli: &Cli) -> Result<(Looks, Option<String>)> {
    let mut looks = Looks {
        formats: cli.format.clone(),
        size: cli.size,
        has_title: !cli.no_title,
    };
    let Some(mut name) = cli.name.as_deref() else {
        return Ok((looks, None));
    };
    for format in Format::PICTURES {
        if let Some(stem) = name.strip_suffix(&format!(".{}", format.extension())) {
            name = stem;
            if !looks.formats.contains(&format) {
                looks.formats.push(format);
            }
        }
    }
    ensure!(
        !name.trim().is_empty() && !name.ends_with('/') && names::stays_inside(name.as_ref()),
        "--name `{name}` is no name of a file inside the output directory; give another, and move the directory with --out-dir"
    );
    Ok((looks, Some(name.into())))
}

fn job(cli: Cli, listing: Option<Listing>) -> Result<Job> {
    let (looks, name) = looks_and_name(&cli)?;
    ensure!(
        !looks.formats.contains(&Format::Perfetto),
        "--format perfetto is for --schedule RUN_DIR"
    );
    Ok(Job {
        inputs: names::inputs_or(&cli.inputs, names::dirs::PARSE),
        reading: input::Options {
            columns: Wanted {
                y: cli.columns,
                x: cli.x,
                errors: cli.errors,
                keys: [&cli.lines[..], &cli.panels].concat(),
                conditions: cli.conditions.clone(),
                x_has_names: cli.x_as.map(|kind| kind == "names"),
            },
            renames: Renames::new(&cli.rename),
        },
        only: cli.only,
        name,
        choices: Choices {
            title: cli.title,
            subtitle: cli.subtitle,
            x: axis::Choice {
                label: cli.xlabel,
                log: cli.log_x,
                range: cli.xrange,
            },
            y: axis::Choice {
                label: cli.ylabel,
                log: cli.log_y,
                range: cli.yrange,
            },
            arrangement: arrangement::Choice {
                lines: cli.lines,
                panels: cli.panels,
            },
            conditions: cli.conditions,
            order: cli.order,
        },
        looks,
        gnuplot: cli.gnuplot,
        out_dir: cli.out_dir,
        force: cli.force,
        listing,
    })
}

fn schedule_options(cli: Cli) -> Result<schedule::Options> {
    let (looks, name) = looks_and_name(&cli)?;
    let focus = if cli.worst_inversion {
        Focus::WorstInversion(cli.policy)
    } else if cli.first_miss {
        Focus::FirstMiss
    } else {
        Focus::Span {
            from_ms: cli.from.unwrap_or(0.0),
            to_ms: cli.to,
        }
    };
    Ok(schedule::Options {
        dir: cli.schedule.unwrap_or_default(),
        focus,
        words: schedule::Words {
            title: cli.title,
            subtitle: cli.subtitle,
            x_label: cli.xlabel,
            y_label: cli.ylabel,
        },
        looks,
        out_dir: cli.out_dir,
        name,
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    fn figures(text: &str) -> Result<Vec<Cli>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let read = figure_file::read(file.path(), &Cli::command(), &Settings::default())?;
        let clis = read
            .iter()
            .map(|(_, matches)| Ok(Cli::from_arg_matches(matches)?));
        clis.collect()
    }

    #[test]
    fn a_figure_overrides_what_all_share_and_adds_to_their_renames() {
        let read = figures(
            r#"(log_y: true, title: "All", rename: {"a": "b"}, figures: [
                (logY: false, title: None, rename: ["c=d"], where: {"v": [3.10, 4]}, yrange: (-1, None)),
                {"--size": (3, 2), "lines": ["x", "y"]},
                (schedule: "run", first_miss: true),
            ])"#,
        )
        .unwrap();
        assert_eq!((read[0].log_y, read[0].title.as_deref()), (false, None));
        assert_eq!(read[0].rename, ["a=b", "c=d"]);
        assert_eq!(read[0].conditions, ["v=3.10,4".parse().unwrap()]);
        assert_eq!(read[0].yrange, Some("-1:".parse().unwrap()));
        assert_eq!((read[1].log_y, read[1].size.unwrap().width), (true, 216.0));
        assert_eq!(read[1].lines, ["x", "y"]);
        assert!(read[2].first_miss && !read[2].log_y);
    }

    #[test]
    fn a_mistake_is_named_with_its_figure_and_its_fix() {
        for (text, expected) in [
            (
                "[(name: \"a\"), (ylable: \"y\")]",
                "figure 2: `ylable` is no flag; did you mean ylabel?",
            ),
            ("[(size: \"big\")]", "figure 1: invalid value 'big'"),
            ("[(log_y: \"maybe\")]", "log_y: write true or false"),
            ("[(name: \"a\", output: \"b\")]", "given twice"),
            ("[(title: [\"a\", \"b\"])]", "title: give one value"),
            ("(size: \"3x2\")", "no list of figures"),
        ] {
            let error = format!("{:#}", figures(text).unwrap_err());
            assert!(error.contains(expected), "{text}: {error}");
        }
    }

    #[test]
    fn a_fuzzed_file_gives_figures_or_an_error() {
        let sample = r#"(size: (3, 2), figures: [(source: "a", rename: {"b": "c"}, log_x: true), (to: 1, schedule: "d")])"#;
        testkit::fuzz::text(&[sample], |text| {
            assert!(figures(text).ok().is_none_or(|figures| !figures.is_empty()));
        });
    }
}
