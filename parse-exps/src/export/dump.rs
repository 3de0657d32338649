//! `--dump`: records as text, in the order of their files.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use exps_common::trace::{Kind, TraceFile, overhead, sched};
use exps_common::ui;

use crate::discover::{Content, Source};
use crate::st_show;

/// Returns how many experiments could not be read.
pub fn print(sources: &[Source]) -> usize {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut failures = 0;
    for source in sources {
        match print_one(source, &mut out) {
            Err(error)
                if error
                    .downcast_ref::<io::Error>()
                    .is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) =>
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
    let Content::Traces { files, .. } = &source.content else {
        return Ok(());
    };
    let open = |(name, kind): &(String, Kind)| {
        Ok((TraceFile::open(&source.dir.join(name), *kind)?, *kind))
    };
    let files = files.iter().map(open).collect::<Result<Vec<_>>>()?;
    st_show::save(
        source,
        files
            .iter()
            .filter(|(_, kind)| *kind == Kind::Schedule)
            .map(|(file, _)| file),
    );
    for (file, kind) in &files {
        writeln!(out, "# {}", file.path().display())?;
        for first in (0..file.records()).step_by(4096) {
            let mut bytes =
                vec![0; (file.records() - first).min(4096) as usize * kind.record_bytes()];
            file.read(first, &mut bytes)?;
            match kind {
                Kind::Schedule => {
                    for raw in bytes.as_chunks().0 {
                        writeln!(out, "{}", sched::Record::decode(raw))?;
                    }
                }
                Kind::Overheads => {
                    for raw in bytes.as_chunks().0 {
                        writeln!(out, "{}", overhead::Record(raw))?;
                    }
                }
            }
        }
    }
    Ok(out.flush()?)
}
