//! What the histograms of cyclictest and rtla say outside their rows.

use exps_common::text::table::{Row, Table};

use super::cells::{cell, is_number};

/// The headings of a histogram of cyclictest, which has none.
pub fn header(text: &str, table: &Table) -> Option<Row> {
    text.lines().find(|line| line.trim() == "# Histogram")?;
    let columns = table.rows.last()?.cells.len();
    // `-H` adds a column for all threads, which has no minimum.
    let threads = footer(text, "# Min Latencies:").map_or(columns, |minima| minima.len());
    let heading = |index: usize| match index {
        0 => "latency".into(),
        _ if index > threads => "all threads".into(),
        _ => format!("thread {}", index - 1),
    };
    Some(Row {
        line: 0,
        cells: (0..columns).map(heading).collect(),
    })
}

fn footer(text: &str, start: &str) -> Option<Vec<u64>> {
    let rest = text
        .lines()
        .find_map(|line| line.trim().strip_prefix(start))?;
    rest.split_whitespace()
        .map(|word| word.parse().ok())
        .collect()
}

/// Takes rtla's closing rows out of the table, and returns what a plot must say of samples that are in no row.
pub fn overflows(text: &str, table: &mut Table) -> Option<String> {
    if let Some(start) = table.rows.iter().position(|row| cell(row, 0) == "over:")
        && table.rows[..start]
            .last()
            .is_none_or(|row| is_number(cell(row, 0)) || start == 1)
    {
        table.rows.truncate(start);
    }
    let counts = footer(text, "# Histogram Overflows:").or_else(|| footer(text, "over:"))?;
    let listed = |numbers: &[u64]| Vec::from_iter(numbers.iter().map(u64::to_string)).join(", ");
    let maxima = footer(text, "# Max Latencies:").or_else(|| footer(text, "max:"));
    let reach = maxima.map(|maxima| format!(" (up to {})", listed(&maxima)));
    let note = format!(
        "overflows of the histogram not drawn: {}{}",
        listed(&counts),
        reach.unwrap_or_default()
    );
    counts.iter().any(|count| *count > 0).then_some(note)
}
