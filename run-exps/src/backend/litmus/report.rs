//! What `--check` says of the litmus backend.

use super::buffer;
use super::kernel::Kernel;
use crate::backend::shared::tracer;

pub fn rows() -> Vec<(String, String)> {
    let name = super::KIND.name;
    let Some(kernel) = Kernel::find() else {
        return vec![
            (
                name.into(),
                "not available: there is no /proc/litmus".into(),
            ),
            ("  plugins".into(), "none".into()),
            ("  tracers".into(), tracer::names(&[])),
        ];
    };
    let buffer = format!(
        "{}. A set that fills every CPU overflows it; {}",
        buffer::size(&kernel),
        buffer::REMEDIES
    );
    vec![
        (name.into(), "available".into()),
        ("  plugins".into(), kernel.plugins().join(", ")),
        ("  tracers".into(), tracer::names(&kernel.tracers())),
        ("  schedule buffer".into(), buffer),
    ]
}
