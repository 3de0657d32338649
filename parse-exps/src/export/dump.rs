//! `--dump`: records as text, in the order of their files; and `st_show`'s version in `tmp/`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use anyhow::Result;
use exps_common::trace::{Kind, TraceFile, overhead, sched};
use exps_common::{host, ui};

use crate::discover::{Content, Source};

/// Without `--dump`, `st_show` runs only on traces up to this many records: it is slow, and its
/// text is four times their size.
const SMALL: u64 = 1 << 21;

/// Returns how many experiments could not be read.
pub fn print(sources: &[Source]) -> usize {
    let (mut out, mut failures) = (BufWriter::new(io::stdout().lock()), 0);
    for source in sources {
        match print_one(source, &mut out) {
            Err(error)
                if error
                    .downcast_ref::<io::Error>()
                    .is_some_and(|own| own.kind() == io::ErrorKind::BrokenPipe) =>
            {
                break;
            }
            Err(error) => {
                ui::error(&error);
                failures += 1;
            }
            Ok(()) => {}
        }
    }
    failures
}

fn print_one(source: &Source, out: &mut impl Write) -> Result<()> {
    let Content::Traces { files, .. } = &source.content else { return Ok(()) };
    let open = |(name, kind): &(String, Kind)| {
        Ok((TraceFile::open(&source.dir.join(name), *kind)?, *kind))
    };
    let files = files.iter().map(open).collect::<Result<Vec<_>>>()?;
    st_show(source, files.iter().filter(|(_, kind)| *kind == Kind::Schedule).map(|(file, _)| file));
    for (file, kind) in &files {
        writeln!(out, "# {}", file.path().display())?;
        for first in (0..file.records()).step_by(4096) {
            let mut bytes =
                vec![0; (file.records() - first).min(4096) as usize * kind.record_bytes()];
            file.read(first, &mut bytes)?;
            match kind {
                Kind::Schedule => bytes
                    .as_chunks()
                    .0
                    .iter()
                    .try_for_each(|raw| writeln!(out, "{}", sched::Record::decode(raw))),
                Kind::Overheads => bytes
                    .as_chunks()
                    .0
                    .iter()
                    .try_for_each(|raw| writeln!(out, "{}", overhead::Record(raw))),
            }?;
        }
    }
    Ok(out.flush()?)
}

pub fn st_show_if_small(source: &Source, files: &[TraceFile]) {
    if files.iter().map(TraceFile::records).sum::<u64>() <= SMALL {
        st_show(source, files.iter());
    }
}

/// No number depends on it, so a failure is only a warning, and read-only inputs go without.
fn st_show<'a>(source: &Source, files: impl Iterator<Item = &'a TraceFile>) {
    static PROGRAM: OnceLock<Option<PathBuf>> = OnceLock::new();
    let Some(program) = PROGRAM.get_or_init(|| host::find_program("st_show")) else { return };
    let paths: Vec<_> = files.filter_map(|file| std::path::absolute(file.path()).ok()).collect();
    if paths.is_empty() {
        return;
    }
    let _ = std::fs::create_dir(source.dir.join("tmp"));
    let Ok(text) = File::create(source.scratch_file("st_show", "txt")) else { return };
    if !Command::new(program)
        .args(paths)
        .stdin(Stdio::null())
        .stdout(text)
        .status()
        .is_ok_and(|status| status.success())
    {
        ui::warn(format_args!("st_show failed on {}", source.path.display()));
    }
}
