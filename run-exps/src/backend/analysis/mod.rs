//! The backend that proves: with the built-in schedulability tests, or with one of the user's own.

mod coverage;
mod own;
mod question;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail, ensure};
use exps_common::analysis::{self, Analysis, TEST, Table};
use exps_common::figures::{self, Figures, Header, Proof};
use exps_common::rtspin::Line;
use exps_common::scheduler::{Ranking, Scheduler};
use exps_common::{atomic, backend, caveat, host};

use self::own::Workers;
use super::shared::caveats;
use super::shared::layout::{self, Layout};
use super::{Backend, Context, Forecast, Judged, Kind, Probe};
use crate::experiment::{RealTime, analysis_file};
use crate::system::locked;
use crate::system::signals::Stop;

const WHO: &str = "the analysis";
const PROVED: &str = "Results are proved, and nothing runs.";
/// For a test of the user's to answer, unless a flag gives it more.
const USUAL_SECONDS: f64 = 20.0;

pub const KIND: Kind = Kind {
    name: backend::Backend::Analysis.name(),
    measures: false,
    needs_the_machine: false,
    runs_in_parallel: true,
    probe: || Probe {
        works: true,
        because: None,
    },
    is_needed_by: |experiment| experiment.has_a_test(),
    open: |options| {
        let timeout = Duration::from_secs_f64(options.test_timeout.unwrap_or(USUAL_SECONDS));
        Ok(Box::new(Prover {
            tables: Mutex::default(),
            workers: Workers::new(timeout),
        }))
    },
    remark_if_asked: PROVED,
    remark_if_auto: PROVED,
    report,
};

fn is_analysed(scheduler: Scheduler) -> bool {
    scheduler.ranking != Ranking::TimeShared
}

fn report() -> Vec<(String, String)> {
    let names = layout::scheduler_names(is_analysed);
    vec![(KIND.name.into(), format!("available: {}", names.join(", ")))]
}

struct Prover {
    /// By their digests, since thousands of task sets may share one.
    tables: Mutex<HashMap<String, Arc<Table>>>,
    workers: Workers,
}

/// An experiment as the tests see it.
struct Problem {
    analysis: Analysis,
    layout: Layout,
    lines: Vec<Line>,
    notes: Vec<String>,
}

/// A test of the user's may be for a plugin of theirs, whose tasks are placed as their generator's are.
fn scheduler(experiment: RealTime) -> Result<Scheduler> {
    let generator = experiment
        .param("generator")
        .filter(|_| experiment.named.test.is_some());
    let stand_in = generator.and_then(|name| Scheduler::named(&name.to_string()));
    layout::scheduler(experiment, WHO, is_analysed).or_else(|error| stand_in.ok_or(error))
}

impl Prover {
    fn problem(&self, experiment: RealTime) -> Result<Problem> {
        let params = &experiment.experiment.params;
        let scheduler = scheduler(experiment)?;
        layout::check_proc_entries(experiment, WHO)?;
        let mut lines = Vec::with_capacity(experiment.schedule.tasks.len());
        for task in &experiment.schedule.tasks {
            lines.push(
                coverage::covered_line(task, experiment).with_context(|| experiment.place(task))?,
            );
        }
        let named: Vec<_> = lines.iter().map(|line| line.domain).collect();
        let layout = Layout::new(experiment, scheduler, &named, None)?;
        let mut notes = layout.notes(experiment, "analysed");
        notes.extend(caveats::of_lines(
            experiment,
            backend::Backend::Analysis,
            &lines,
        ));

        let table = match (&experiment.named.overheads, analysis::table_name(params)) {
            (Some(file), _) => Some((file, self.table(file)?)),
            (None, Some(name)) => bail!(
                "the overhead table {name} is neither beside the schedule nor in this directory; `parse_exps --overhead-table` writes one"
            ),
            (None, None) => None,
        };
        notes.extend(
            table
                .iter()
                .flat_map(|(file, table)| table.notes(&file.name, lines.len())),
        );
        let overheads = table.as_ref().map(|(_, table)| (&**table, lines.len()));
        let analysis = Analysis::new(
            scheduler,
            params,
            &layout.domains,
            layout.master.is_some(),
            overheads,
        )?;
        notes.extend(
            check_test(experiment, &analysis, &lines).with_context(|| experiment.set_place())?,
        );
        Ok(Problem {
            analysis,
            layout,
            lines,
            notes,
        })
    }

    fn table(&self, file: &analysis_file::File) -> Result<Arc<Table>> {
        let mut tables = locked(&self.tables);
        if !tables.contains_key(&file.digest) {
            tables.insert(file.digest.clone(), Arc::new(Table::read(&file.path)?));
        }
        Ok(tables[&file.digest].clone())
    }

    fn ask(
        &self,
        test: &analysis_file::File,
        experiment: RealTime,
        problem: &Problem,
        stop: &Stop,
    ) -> Result<Proof> {
        let Some((lines, latency)) = problem.analysis.charged(&problem.lines) else {
            return Ok(Proof::default());
        };
        let question = question::ask(experiment, &problem.layout, &lines)?;
        let read = |answer: &str| question::read_answer(answer, lines.len(), latency);
        let (mut proof, time) = self.workers.exchange(test, &question, read, stop)?;
        proof.micros = Some(time.as_secs_f64() * 1e6);
        Ok(proof)
    }
}

/// Refuses what the experiment's test cannot take, and returns its notes.
fn check_test(experiment: RealTime, analysis: &Analysis, lines: &[Line]) -> Result<Vec<String>> {
    let Some(name) = analysis::own_test(&experiment.experiment.params) else {
        let mut notes = analysis.check(lines)?;
        if let Some(name) = experiment.param(TEST).filter(|_| !experiment.has_a_test()) {
            notes.push(caveat::ignored(
                format_args!("{TEST}={name}"),
                "no built-in test has that name, and a program's needs a slash, as in ./my-test.py",
            ));
        }
        return Ok(notes);
    };
    let file = experiment.named.test.as_ref();
    let file = file.with_context(|| {
        format!(
            "the test {name} is neither beside the schedule nor in this directory; put it there"
        )
    })?;
    ensure!(
        host::is_program(&file.path),
        "the test {name} is not executable; run `chmod +x {name}`"
    );
    analysis.check_charges(lines)?;
    let is_fitted = experiment.param("fit") == Some(&"test".into());
    Ok(Vec::from_iter(is_fitted.then(|| {
        caveat::assumed(
            "the built-in tests for fit=test",
            "a generator of your own can place by yours",
        )
    })))
}

impl Backend for Prover {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn clock_mhz(&self) -> Option<f64> {
        None
    }

    fn check(&self, experiment: RealTime) -> Result<Forecast> {
        self.problem(experiment).map(|_| Forecast::default())
    }

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()> {
        let judged = self.judge(experiment, context.stop)?;
        context.work.note_for_many(judged.notes);
        let header = serde_json::to_string(&Header::default())?;
        let line = serde_json::to_string(&judged.figures)?;
        atomic::write(
            &context.work.dir.join(figures::FILE),
            format!("{header}\n{line}\n"),
        )
    }

    fn analyses(&self) -> bool {
        true
    }

    fn judge(&self, experiment: RealTime, stop: &Stop) -> Result<Judged> {
        let problem = self.problem(experiment)?;
        let proof = if let Some(test) = &experiment.named.test {
            let blame = || {
                format!(
                    "{}: the test {} gave no verdict",
                    experiment.set_place(),
                    test.name
                )
            };
            self.ask(test, experiment, &problem, stop)
                .with_context(blame)?
        } else {
            let began = Instant::now();
            let mut proof = problem.analysis.prove(&problem.lines);
            // A time differs from run to run, so it is kept only where tests are compared.
            proof.micros = experiment
                .has_a_test()
                .then(|| began.elapsed().as_secs_f64() * 1e6);
            proof
        };
        let mut notes = problem.notes;
        for test in &proof.gave_up {
            notes.push(format!(
                "the test {test} gave up on some task sets, which it counts as not proved"
            ));
        }
        let mut figures = Figures::default();
        figures.proof = Some(proof);
        Ok(Judged { figures, notes })
    }
}
