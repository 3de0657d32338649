//! `--schedule`: what ran where and when, as a Gantt chart or a trace for Perfetto.

mod gantt;
mod perfetto;
mod window;

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use exps_common::meta::Meta;
use exps_common::trace::{Kind, TraceFile};
use exps_common::tree::Origin;
use exps_common::{atomic, host, names, params, ui};

use self::window::Overview;
use crate::cli::{Cli, Format};
use crate::draw::convert;
use crate::figure;

pub fn plot(dir: &Path, cli: &Cli) -> Result<()> {
    host::allow_many_files();
    let files = traces(dir)?;
    let overview = Overview::read(&files).with_context(|| dir.display().to_string())?;
    let name = names::of(&dir.canonicalize()?);
    let simulated = params::is_simulated(&params::load(dir)?.params);
    let reservation_scale = Meta::load(dir)?.and_then(|meta| meta.run?.reservation_scale);
    let notes = figure::origin_notes(&Origin {
        experiments: 1,
        simulated: simulated.into(),
        reservation_scale,
        ..Origin::default()
    });
    for format in &cli.format {
        let is_trace = *format == Format::Perfetto;
        let window =
            overview.window(&files, cli, is_trace).with_context(|| dir.display().to_string())?;
        let bytes = if is_trace {
            perfetto::json(&window, &name, &notes).into_bytes()
        } else {
            convert::convert(&gantt::svg(&window, &name, &notes, cli)?, *format)?
        };
        let path = cli.out_dir.join(format!(
            "{}_schedule.{}",
            names::shorten(name.clone()),
            format.extension()
        ));
        atomic::create_dir(&cli.out_dir)?;
        atomic::write(&path, bytes)?;
        ui::summary(format_args!(
            "Wrote {}: {} to {} ms.",
            path.display(),
            window.from_ms,
            window.to_ms
        ));
    }
    Ok(())
}

fn traces(dir: &Path) -> Result<Vec<TraceFile>> {
    let entries = dir.read_dir().with_context(|| {
        format!("cannot list {}; name the directory of one result", dir.display())
    })?;
    let names = entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned());
    let names: BTreeSet<String> =
        names.filter(|name| Kind::of(name) == Some(Kind::Schedule)).collect();
    ensure!(
        !names.is_empty(),
        "{} has no st-*.bin files; name the directory of one result",
        dir.display()
    );
    let experiments: BTreeSet<_> =
        names.iter().map(|name| exps_common::trace::name_params(name)).collect();
    ensure!(
        experiments.len() == 1,
        "{} holds the traces of several experiments; copy one's into a directory of their own",
        dir.display()
    );
    names.iter().map(|name| TraceFile::open(&dir.join(name), Kind::Schedule)).collect()
}
