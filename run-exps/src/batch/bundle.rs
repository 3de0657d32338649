//! Runs the trials of a bundle on all CPUs. Their figures are added to one file, in order, so that
//! whatever of it is on disk after a kill can be kept.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::iter::Peekable;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use exps_common::bundle::{self, Reader, Trial};
use exps_common::figures::{self, Figures, Header};
use exps_common::meta::{Run, Status};
use exps_common::ui;

use crate::backend::{Backend, Context};
use crate::experiment::result::{self, Results};
use crate::experiment::{Experiment, RealTime, work};
use crate::system::signals::Stop;

/// A round of trials grows until it takes this long. A kill loses about one round.
const ROUND: Duration = Duration::from_millis(250);
const MOST_IN_A_ROUND: usize = 4096;
const SYNC_EVERY: Duration = Duration::from_secs(5);

/// Figures that an earlier try, or a result with fewer trials, has already.
#[derive(Default)]
pub struct Earlier {
    files: Vec<File>,
    notes: Vec<String>,
    /// Whether the work directory is one of them.
    includes_work: bool,
}

impl Earlier {
    /// Opens them, which must be done before the work begins and moves its predecessor aside.
    pub fn open(experiment: &Experiment, results: &Results, backend: &str) -> Self {
        let mut earlier = Self::default();
        let work = work::dir(experiment, results);
        for dir in [&work, &results.dir_of(experiment)] {
            let Ok(Some(run)) = Run::load(dir) else {
                continue;
            };
            let is_usable = result::is_from(experiment, dir, &run)
                && run.backend == backend
                && run.version == env!("CARGO_PKG_VERSION")
                && !results.is_to_replace(Some(&run));
            if is_usable && let Ok(file) = File::open(dir.join(figures::FILE)) {
                earlier.files.push(file);
                earlier.notes.extend(run.notes);
                earlier.includes_work |= *dir == work;
            }
        }
        earlier
    }

    /// Copies the figures of the first `trials`, as far as there are any, and takes those trials.
    fn copy(&self, trials: &mut Peekable<Reader>, output: &mut impl Write) -> Result<usize> {
        let mut copied = 0;
        for file in &self.files {
            for line in BufReader::new(file)
                .lines()
                .skip(1 + copied)
                .map_while(Result::ok)
            {
                let Ok(figures) = serde_json::from_str::<Figures>(&line) else {
                    break;
                };
                if trials
                    .next_if(|trial| {
                        trial
                            .as_ref()
                            .is_ok_and(|trial| trial.digest() == figures.digest)
                    })
                    .is_none()
                {
                    break;
                }
                writeln!(output, "{line}")?;
                copied += 1;
            }
        }
        Ok(copied)
    }
}

pub fn run(
    bundle: RealTime,
    backend: &dyn Backend,
    earlier: &Earlier,
    threads: usize,
    context: &mut Context,
) -> Result<()> {
    // The copy cannot change under us, as the experiment's own might.
    let source = context.work.dir.join(bundle::FILE);
    let path = context.work.dir.join(figures::FILE);
    let count = bundle::count(&source)?;
    let mut trials = Reader::open(&source)?.peekable();
    let mut output = BufWriter::new(File::create(&path).with_context(|| cannot_write(&path))?);
    writeln!(
        output,
        "{}",
        serde_json::to_string(&Header {
            trials: Some(count),
            ..Header::default()
        })?
    )?;
    let mut done = earlier
        .copy(&mut trials, &mut output)
        .with_context(|| cannot_write(&path))?;
    if done > 0 {
        context
            .work
            .run
            .notes
            .extend(BTreeSet::from_iter(earlier.notes.iter().cloned()));
        context.work.save(Status::Running)?;
        sync(&mut output, &path)?;
        if earlier.includes_work
            && let Some(aside) = &context.work.kept_aside
        {
            // This try now has all that the earlier one had.
            let _ = fs::remove_dir_all(aside);
        }
        ui::status(format_args!(
            "{}: kept {done} of {count} trials",
            bundle.experiment.name
        ));
    }
    let mut size = threads;
    let mut synced = Instant::now();
    while trials.peek().is_some() {
        context.stop.check()?;
        let began = Instant::now();
        let round = trials.by_ref().take(size).collect::<Result<Vec<_>>>()?;
        for judged in judge_all(&round, bundle, backend, threads, context.stop) {
            let (line, notes) = judged?;
            keep_notes(notes, context)?;
            writeln!(output, "{line}").with_context(|| cannot_write(&path))?;
        }
        done += round.len();
        output.flush().with_context(|| cannot_write(&path))?;
        if synced.elapsed() > SYNC_EVERY {
            sync(&mut output, &path)?;
            ui::status(format_args!(
                "{}: {done} of {count} trials",
                bundle.experiment.name
            ));
            synced = Instant::now();
        }
        if began.elapsed() < ROUND {
            size = (size * 4).min(MOST_IN_A_ROUND.max(threads));
        }
    }
    Ok(())
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

fn sync(output: &mut BufWriter<File>, path: &Path) -> Result<()> {
    output
        .flush()
        .and_then(|()| output.get_ref().sync_data())
        .with_context(|| cannot_write(path))
}

/// They are saved before the figures that they are about, which may outlive this try.
fn keep_notes(notes: Vec<String>, context: &mut Context) -> Result<()> {
    if context.work.note_for_many(notes) {
        context.work.save(Status::Running)?;
    }
    Ok(())
}

/// A trial's line of figures, and its notes.
type Done = Result<(String, Vec<String>)>;

/// In the order of `trials`, up to the first that fails.
fn judge_all(
    trials: &[Trial],
    bundle: RealTime,
    backend: &dyn Backend,
    threads: usize,
    stop: &Stop,
) -> impl Iterator<Item = Done> + use<> {
    let results: Vec<OnceLock<Done>> = trials.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(trial) = trials.get(index) else {
                return;
            };
            if results[index]
                .get_or_init(|| judge(trial, bundle, backend, stop))
                .is_err()
            {
                return next.store(trials.len(), Relaxed);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            scope.spawn(work);
        }
        work();
    });
    results.into_iter().map_while(OnceLock::into_inner)
}

fn judge(trial: &Trial, bundle: RealTime, backend: &dyn Backend, stop: &Stop) -> Done {
    let schedule = trial
        .schedule()
        .with_context(|| bundle.experiment.file.display().to_string())?;
    let mut judged = backend.judge(
        RealTime {
            schedule: &schedule,
            trial: Some(trial.number),
            ..bundle
        },
        stop,
    )?;
    judged.figures.digest = trial.digest();
    judged.figures.outcomes.clone_from(&trial.outcomes);
    let tasks = schedule.tasks.len().into();
    if bundle.param("tasks") != Some(&tasks) {
        judged.figures.outcomes.insert("tasks".into(), tasks);
    }
    Ok((serde_json::to_string(&judged.figures)?, judged.notes))
}
