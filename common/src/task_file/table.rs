//! A table with a row for each task.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::{TIME_UNIT, Task, TaskFile, number_of};
use crate::text::table::{self, Row, Table};
use crate::text::units;
use crate::time::Nanos;
use crate::{limits, names, text};

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Cost,
    Period,
    Deadline,
    Offset,
    Section,
    Lock,
    Priority,
    Cpu,
    Name,
    /// Something that a periodic task does not have.
    Foreign,
    /// Whether it is periodic.
    Type,
    Preemptive,
}

/// The headings of each, best first. One that two have goes to the earlier, if that has no better.
const HEADINGS: [(Role, &str); 11] = [
    (
        Role::Cost,
        "wcet cost c et executiontime execution exectime exec computationmax computationtime computation runtime worstcaseexecutiontime maxexecutiontime cmax ci e duration budget",
    ),
    (Role::Period, "period t ti p mininterarrival interarrival"),
    (Role::Deadline, "deadline relativedeadline reldeadline d di"),
    (
        Role::Offset,
        "offset phase arrival arrivaltime releasetime release acttime activation activationtime o",
    ),
    (
        Role::Section,
        "criticalsection cslength cs criticalsectionlength",
    ),
    (Role::Lock, "lock mutex semaphore resource"),
    (Role::Priority, "priority prio p"),
    (
        Role::Cpu,
        "cpu core pe processor cpuid coreid affinity resource",
    ),
    (
        Role::Name,
        "name taskname task tasks taskid id n thread pid t",
    ),
    (Role::Type, "type tasktype kind"),
    (Role::Preemptive, "preemptive preemptible preemptable"),
];
const FOREIGN: &str =
    "jitter releasejitter j blocking blockingtime b suspension predecessor predecessors precedence";
const NO_VALUE: [&str; 6] = ["", "-", "n/a", "na", "none", "nan"];

struct Column {
    index: usize,
    heading: String,
    role: Role,
    unit: Option<String>,
}

fn is_time_unit(word: &str) -> bool {
    units::convert(1.0, word, "s").is_some()
}

/// A heading in lower case and without marks, and the unit that it ends in.
fn split(heading: &str) -> (String, Option<String>) {
    let heading = heading.to_lowercase();
    let mut words: Vec<&str> = heading
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    // In `computation_min`, that is no minute.
    if words.len() > 1
        && let Some(unit) = words.pop_if(|word| is_time_unit(word) && *word != "min")
    {
        words.pop_if(|word| *word == "in");
        return (words.concat(), Some(unit.into()));
    }
    let joined = words.concat();
    let is_known = |bare: &&str| {
        HEADINGS
            .iter()
            .any(|(_, all)| all.split(' ').any(|known| known == *bare))
    };
    for unit in ["ns", "us", "ms"] {
        if let Some(bare) = joined.strip_suffix(unit).filter(is_known) {
            return (bare.into(), Some(unit.into()));
        }
    }
    (joined, None)
}

/// The columns that a row names, if those have a cost and a period.
fn columns(header: &Row) -> Option<Vec<Column>> {
    let bare: Vec<_> = header.cells.iter().map(|cell| split(cell)).collect();
    let mut columns: Vec<Column> = Vec::new();
    let column = |index: usize, role| Column {
        index,
        heading: header.cells[index].clone(),
        role,
        unit: bare[index].1.clone(),
    };
    for (role, headings) in HEADINGS {
        if role == Role::Lock && columns.iter().all(|column| column.role != Role::Section) {
            continue;
        }
        let is_free = |index: &usize| columns.iter().all(|column| column.index != *index);
        let find = |heading| {
            (0..bare.len())
                .filter(is_free)
                .find(|index| bare[*index].0 == heading)
        };
        let found = headings.split(' ').find_map(find);
        columns.extend(found.map(|index| column(index, role)));
    }
    let foreign =
        (0..bare.len()).filter(|index| FOREIGN.split(' ').any(|word| bare[*index].0 == word));
    columns.extend(foreign.map(|index| column(index, Role::Foreign)));
    let has = |role| columns.iter().any(|column| column.role == role);
    (has(Role::Cost) && has(Role::Period)).then_some(columns)
}

pub fn is_one(text: &str) -> bool {
    let is_header = |row: &Row| {
        row.cells.iter().all(|cell| text::number(cell).is_none()) && columns(row).is_some()
    };
    table::parse(text, true).is_ok_and(|table| table.rows.iter().take(20).any(is_header))
}

pub fn parse(text: &str, given_unit: Option<&str>) -> Result<TaskFile> {
    let table = table::parse(text, true)?;
    let mut rows = table.rows.iter().peekable();
    let (header, mut columns) = rows.find_map(|row| Some((row, columns(row)?))).context(
        "no row names both a cost and a period; begin the table with a line such as `name,wcet,period,deadline`; a heading may end in a unit of time, as `wcet_us` does",
    )?;
    if let Some(row) = rows.next_if(|row| unit_in(row, &columns[0]).is_some()) {
        for column in &mut columns {
            column.unit = unit_in(row, column);
        }
    }
    let mut file = TaskFile::default();
    let unused = header.cells.iter().enumerate().filter(|(index, heading)| {
        let is_used = |column: &Column| column.index == *index && column.role != Role::Type;
        !heading.is_empty() && !columns.iter().any(is_used)
    });
    let unused: Vec<&str> = unused.map(|(_, heading)| heading.as_str()).collect();
    if !unused.is_empty() {
        file.remarks.push(format!(
            "the cost is {} and the period {}, and these columns are not used: {}",
            columns[0].heading,
            columns[1].heading,
            unused.join(", ")
        ));
    }

    let rows: Vec<&Row> = rows.collect();
    let mut reader = Reader {
        table: &table,
        columns,
        cpu_names: Vec::new(),
        locks: Vec::new(),
    };
    reader.settle_units(given_unit, &rows, &mut file.remarks);
    reader.name_cpus(&rows);
    for row in rows {
        let name = reader.cell(row, Role::Name).unwrap_or_default();
        let blame = |error| {
            anyhow!(
                "line {} ({}): {error:#}; correct it, or start it with # to leave it out",
                row.line,
                if name.is_empty() { "a task" } else { name }
            )
        };
        ensure!(
            row.cells
                .iter()
                .skip(header.cells.len())
                .all(String::is_empty),
            "line {}: it has more cells than the header; if a comma is decimal, write a point",
            row.line
        );
        let task = reader.task(row).map_err(blame)?;
        ensure!(
            !is_a_total(name, &task, &file.tasks),
            "line {} ({name}): it sums up the rows above, and is no task; start it with #",
            row.line
        );
        file.tasks.push(Task {
            name: name.into(),
            ..task
        });
    }
    Ok(file)
}

/// A task may be called `sum`, so its cost must be the sum of the `earlier` ones too.
fn is_a_total(name: &str, task: &Task, earlier: &[Task]) -> bool {
    let name = name.to_lowercase();
    if !name.contains("total") && !name.starts_with("sum") {
        return false;
    }
    let sum: f64 = earlier.iter().map(|task| task.line.cost.ms()).sum();
    (task.line.cost.ms() / sum - 1.0).abs() < 0.01
}

/// From a row of units below the header.
fn unit_in(row: &Row, column: &Column) -> Option<String> {
    let bare = row
        .cells
        .get(column.index)?
        .trim_matches(['(', ')', '[', ']']);
    is_time_unit(bare).then(|| bare.into())
}

struct Reader<'a> {
    table: &'a Table,
    columns: Vec<Column>,
    /// In order, if CPUs are named and not numbered.
    cpu_names: Vec<String>,
    locks: Vec<String>,
}

fn value<'a>(row: &'a Row, column: &Column) -> Option<&'a str> {
    let cell = row.cells.get(column.index)?;
    (!NO_VALUE.contains(&cell.to_lowercase().as_str())).then_some(cell)
}

impl Reader<'_> {
    fn column(&self, role: Role) -> Option<&Column> {
        self.columns.iter().find(|column| column.role == role)
    }

    fn cell<'a>(&self, row: &'a Row, role: Role) -> Option<&'a str> {
        value(row, self.column(role)?)
    }

    /// Gives every column of times a unit.
    fn settle_units(&mut self, given: Option<&str>, rows: &[&Row], remarks: &mut Vec<String>) {
        const TIMES: [Role; 5] = [
            Role::Cost,
            Role::Period,
            Role::Deadline,
            Role::Offset,
            Role::Section,
        ];
        let named = self.columns.iter().find_map(|column| column.unit.clone());
        let usual = named.unwrap_or("ms".into());
        let mut assumed = Vec::new();
        for column in self
            .columns
            .iter_mut()
            .filter(|column| TIMES.contains(&column.role))
        {
            let is_bare = |row: &&Row| {
                value(row, column).is_some_and(|cell| !cell.ends_with(char::is_alphabetic))
            };
            match (given, &column.unit) {
                (Some(given), Some(own)) if units::convert(1.0, own, given) != Some(1.0) => {
                    remarks.push(format!(
                        "{} is read in {given}, as {TIME_UNIT} says",
                        column.heading
                    ));
                }
                (None, None) if rows.iter().any(is_bare) => assumed.push(column.heading.clone()),
                _ => {}
            }
            column.unit = given
                .map(String::from)
                .or(column.unit.take())
                .or(Some(usual.clone()));
        }
        if !assumed.is_empty() {
            remarks.push(format!(
                "no unit is named for {}, so {usual} is taken; {TIME_UNIT} gives another",
                assumed.join(", ")
            ));
        }
    }

    fn name_cpus(&mut self, rows: &[&Row]) {
        let cells = || rows.iter().filter_map(|row| self.cell(row, Role::Cpu));
        if cells().any(|cell| cell.contains(char::is_alphabetic)) {
            let mut all: Vec<String> = cells().map(String::from).collect();
            all.sort_by(|a, b| names::natural_order(a, b));
            all.dedup();
            self.cpu_names = all;
        }
    }

    fn time(&self, row: &Row, role: Role) -> Result<Option<Nanos>> {
        let Some((column, cell)) = self.column(role).zip(self.cell(row, role)) else {
            return Ok(None);
        };
        let (number, unit) = match self.table.number(cell) {
            Some(number) => (Some(number), column.unit.clone()),
            None if cell.ends_with(char::is_alphabetic) => units::read(cell, None).unzip(),
            None => (None, None),
        };
        let ms = number
            .zip(unit)
            .and_then(|(number, unit)| units::convert(number, &unit, "ms"));
        let ms = ms.filter(|ms| *ms >= 0.0);
        let ms = ms.with_context(|| {
            format!(
                "its {} is `{cell}`, which is not a plain time from 0 up",
                column.heading
            )
        })?;
        Ok(Some(Nanos::from_ms(ms)))
    }

    fn cpus(&self, row: &Row) -> Result<Vec<usize>> {
        let Some(cell) = self.cell(row, Role::Cpu) else {
            return Ok(Vec::new());
        };
        if let Some(index) = self.cpu_names.iter().position(|name| name == cell) {
            return Ok(vec![index]);
        }
        let single = crate::Value::from(cell).whole().map(|cpu| vec![cpu]);
        let cpus = single.or_else(|| crate::host::cpu_list(cell));
        let cpus = cpus.filter(|cpus| cpus.iter().all(|cpu| *cpu < limits::CPUS));
        cpus.with_context(|| {
            format!(
                "its CPU is `{cell}`, and not a number below {}",
                limits::CPUS
            )
        })
    }

    /// Refuses a row that says more of its task than a periodic, preemptive one can have.
    fn check_is_plain(&self, row: &Row) -> Result<()> {
        let word = |role| self.cell(row, role).unwrap_or_default().to_lowercase();
        let kind = word(Role::Type);
        ensure!(
            !kind.starts_with("aperiodic"),
            "it is {kind}, so it is not periodic"
        );
        ensure!(
            !["no", "n", "false", "0"].contains(&word(Role::Preemptive).as_str()),
            "it is not preemptive, which only a whole set can be (drop the column, and give preemptive=false)"
        );
        for column in self
            .columns
            .iter()
            .filter(|column| column.role == Role::Foreign)
        {
            if let Some(cell) =
                value(row, column).filter(|cell| self.table.number(cell) != Some(0.0))
            {
                bail!(
                    "it has the {} {cell}, which a periodic task here cannot have",
                    column.heading
                );
            }
        }
        Ok(())
    }

    fn task(&mut self, row: &Row) -> Result<Task> {
        self.check_is_plain(row)?;
        let mut task = Task {
            cpus: self.cpus(row)?,
            ..Task::default()
        };
        let line = &mut task.line;
        line.cost = self.time(row, Role::Cost)?.context("it has no cost")?;
        line.period = self
            .time(row, Role::Period)?
            .context("it has no period, so it is not periodic")?;
        line.deadline = self
            .time(row, Role::Deadline)?
            .filter(|deadline| *deadline != line.period);
        line.phase = self
            .time(row, Role::Offset)?
            .filter(|offset| *offset > Nanos::ZERO);
        line.section = self
            .time(row, Role::Section)?
            .filter(|section| *section > Nanos::ZERO);
        if line.section.is_some() {
            let lock = self.cell(row, Role::Lock).unwrap_or_default();
            line.resource = Some(number_of(lock, &mut self.locks));
        }
        if let Some(cell) = self.cell(row, Role::Priority) {
            let priority = self.table.number(cell);
            task.priority = Some(
                priority
                    .with_context(|| format!("its priority is `{cell}`, which is not a number"))?,
            );
        }
        task.check()?;
        Ok(task)
    }
}
