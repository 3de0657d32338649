//! `--schedule`: what ran where and when, as a Gantt chart or a trace for Perfetto.

mod gantt;
mod locks;
mod perfetto;
mod window;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use exps_common::meta::Run;
use exps_common::schedule::Schedule;
use exps_common::spool::Spool;
use exps_common::time::Nanos;
use exps_common::trace::inversions::{self, Setting, Suffered};
use exps_common::trace::jobs::Plan;
use exps_common::trace::{Kind, TraceFile};
use exps_common::tree::Origin;
use exps_common::{atomic, caveat, host, names, params, ui};

pub use self::gantt::Words;
pub use self::window::Focus;
use self::window::Overview;
use crate::draw::{convert, misfit};
use crate::figure::notes;
use crate::looks::{Format, Looks};

pub struct Options {
    /// That of one result.
    pub dir: PathBuf,
    pub focus: Focus,
    pub words: Words,
    pub looks: Looks,
    pub out_dir: PathBuf,
    /// In place of the one made of the result's.
    pub name: Option<String>,
}

impl Options {
    /// That of its files, without an extension.
    pub fn file_stem(&self) -> String {
        let result = names::of(&self.dir.canonicalize().unwrap_or(self.dir.clone()));
        self.name
            .clone()
            .unwrap_or(format!("{}_schedule", names::shorten(result)))
    }
}

pub fn plot(options: &Options) -> Result<()> {
    let Options {
        dir,
        focus,
        looks,
        out_dir,
        ..
    } = options;
    host::allow_many_files();
    let files = traces(dir)?;
    let name = names::of(&dir.canonicalize()?);
    let params = params::load(dir)?.params;
    let schedule = Schedule::of_result(dir);
    let run = Run::load(dir)?.unwrap_or_default();
    let plan =
        Plan::new(&params, schedule.as_ref()).with_dropped_records(run.dropped_schedule_records);
    let mut overview = Overview::read(&files, &plan, schedule.as_ref())
        .with_context(|| dir.display().to_string())?;
    let mut notes = notes::of_origin(&Origin {
        experiments: 1,
        simulated: params::is_simulated(&params).into(),
        reservation_scale: run.reservation_scale,
        throttled_jobs: run.throttled_jobs.unwrap_or(0) as usize,
        incomplete: overview.lacks_records.into(),
        ..Origin::default()
    });
    for caveat in caveat::headlines(&run.notes).chain(overview.doubts.iter().copied()) {
        ui::warn(format_args!("{name}: {caveat}"));
        notes.push(caveat.into());
    }
    if let Focus::WorstInversion(policies) = focus {
        let setting = Setting {
            params: &params,
            schedule: schedule.as_ref(),
            domains: &run.domains,
            policies,
        };
        overview.inversion = worst_inversion(&files, &plan, &setting, out_dir)
            .with_context(|| dir.display().to_string())?;
        if let Some(words) = overview.describe_inversion() {
            ui::summary(format_args!("The {words}."));
            notes.push(words);
        }
    }
    let stem = options.file_stem();
    let mut misfits = misfit::Misfits::new();
    for format in &looks.formats {
        let is_trace = *format == Format::Perfetto;
        let window = overview
            .window(&files, focus, is_trace)
            .with_context(|| dir.display().to_string())?;
        let bytes = if is_trace {
            perfetto::json(&window, &name, &notes).into_bytes()
        } else {
            let drawing = gantt::draw(&window, &name, &notes, &options.words, looks)?;
            misfits.extend(drawing.misfits);
            convert::convert(&drawing.pages, *format)?
        };
        let path = out_dir.join(format!("{stem}.{}", format.extension()));
        atomic::create_dir(atomic::parent(&path))?;
        atomic::write(&path, bytes)?;
        ui::summary(format_args!(
            "Wrote {}: {} to {} ms.",
            path.display(),
            window.from_ms,
            window.to_ms
        ));
    }
    misfit::warn([(stem.as_str(), &misfits)]);
    Ok(())
}

fn worst_inversion(
    files: &[TraceFile],
    plan: &Plan,
    setting: &Setting,
    out_dir: &Path,
) -> Result<Option<Suffered>> {
    let spool = Spool::new(atomic::parent(out_dir))?;
    let found = inversions::find(files, plan, setting, &spool)?;
    let tasks = found.map_err(|unknown| anyhow!("its inversions cannot be told: {unknown}"))?;
    let worst = tasks.into_iter().max_by_key(|task| task.longest);
    let worst = worst.filter(|task| task.longest > Nanos::ZERO);
    if worst.is_none() {
        ui::warn("no job suffered an inversion, so the start is shown");
    }
    Ok(worst)
}

fn traces(dir: &Path) -> Result<Vec<TraceFile>> {
    let entries = dir.read_dir().with_context(|| {
        format!(
            "cannot list {}; name the directory of one result",
            dir.display()
        )
    })?;
    let names = entries
        .flatten()
        .map(|entry| entry.file_name().to_string_lossy().into_owned());
    let names: BTreeSet<String> = names
        .filter(|name| Kind::of(name) == Some(Kind::Schedule))
        .collect();
    ensure!(
        !dir.join(exps_common::bundle::FILE).exists(),
        "{0} is a bundle, and has no traces; take a trial out with `gen_exps --unbundle {0} trial=N`, and run that",
        dir.display()
    );
    ensure!(
        !names.is_empty(),
        "{} has no st-*.bin files; name the directory of one result",
        dir.display()
    );
    let experiments: BTreeSet<_> = names
        .iter()
        .map(|name| exps_common::trace::name_params(name))
        .collect();
    ensure!(
        experiments.len() == 1,
        "{} holds the traces of several experiments; copy one's into a directory of their own",
        dir.display()
    );
    names
        .iter()
        .map(|name| TraceFile::open(&dir.join(name), Kind::Schedule))
        .collect()
}
