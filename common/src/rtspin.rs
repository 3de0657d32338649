//! The arguments of `rtspin`, which are one task of a schedule.

use std::fmt;

use anyhow::{Context, Result, bail, ensure};

use crate::time::Nanos;
use crate::{limits, text};

/// LITMUS^RT's lowest fixed priority, which a task has unless it is given another.
pub const LOWEST_PRIORITY: u16 = 511;
/// The share of its cost that a job spins for unless `-s` says otherwise.
pub const DEFAULT_SCALE: f64 = 0.95;
/// The critical section of `-X`, unless `-L` gives another.
const DEFAULT_SECTION: Nanos = Nanos(1_000_000);
/// Our own option, which stock `rtspin` lacks.
pub const LOCK_OPTION: &str = "--lock";
/// The options of liblitmus's `rtspin` that take a value.
const TAKES_A_VALUE: &str = "pdosqcuUXLQmraCADE";

/// `[OPTIONS] WCET PERIOD`. An option that was not given is absent.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// WCET.
    pub cost: Nanos,
    /// PERIOD.
    pub period: Nanos,
    /// `-p`: the scheduling domain.
    pub domain: Option<usize>,
    /// `-q`: 1 is highest.
    pub priority: Option<u16>,
    /// `-d`: relative to the release.
    pub deadline: Option<Nanos>,
    /// `-o`: the delay of the first release.
    pub phase: Option<Nanos>,
    /// `-s`: the share of its cost that a job spins for.
    pub scale: Option<f64>,
    /// `-u`: a job's cost is lower by a uniform amount up to this.
    pub under_run: Option<Nanos>,
    /// `-U`: the same, as a share of the cost.
    pub under_run_share: Option<f64>,
    /// `-e`: a job ends when it has used its cost.
    pub enforced: bool,
    /// `-w`: the task waits for the synchronous release.
    pub waits: bool,
    /// `-X`: the lock protocol, as typed.
    pub protocol: Option<String>,
    /// `-Q`: the resource that it locks.
    pub resource: Option<usize>,
    /// `-L`: the length of its critical section.
    pub section: Option<Nanos>,
    /// `--lock`: its requests, in place of `-Q` and `-L`.
    pub locks: Vec<Request>,
    /// `-E`: the least time between arrivals.
    pub least_gap: Option<Nanos>,
    /// `-D`: the most.
    pub most_gap: Option<Nanos>,
    /// `-A`: the time from each job's arrival to the next one's.
    pub arrivals: Option<Column>,
    /// `-C`: each job's cost.
    pub costs: Option<Column>,
    /// `-m`: the pages of its working set.
    pub pages: Option<usize>,
    /// Every other option with its value, word for word.
    pub unknown: Vec<String>,
}

/// `RESOURCE:COUNT:MS`: what each job asks of one resource. Critical sections do not nest, and are
/// part of the cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Its number.
    pub resource: usize,
    /// How often a job takes it.
    pub count: u32,
    /// For how long each time.
    pub length: Nanos,
}

impl Request {
    /// So many critical sections of one length.
    pub fn new(resource: usize, count: u32, length: Nanos) -> Self {
        Self {
            resource,
            count,
            length,
        }
    }

    fn parse(typed: &str) -> Result<Self> {
        let read = || {
            let [resource, count, ms] = typed.split(':').collect::<Vec<_>>()[..] else {
                return None;
            };
            let count = count
                .parse()
                .ok()
                .filter(|count| (1..=limits::REQUESTS).contains(count))?;
            let length = Nanos::from_ms(text::number(ms)?);
            (1..=limits::TASK_NANOS)
                .contains(&length.0)
                .then_some(Self::new(resource.parse().ok()?, count, length))
        };
        read().with_context(|| format!(
            "{LOCK_OPTION} is `{typed}`; write RESOURCE:COUNT:MS, as in 0:2:0.1, with a count from 1 to {} and a length above 0",
            limits::REQUESTS
        ))
    }

    /// The time that a job spends in them.
    pub fn total(&self) -> Nanos {
        Nanos(self.length.0.saturating_mul(self.count.into()))
    }
}

/// `FILE` or `FILE:COLUMN`: a time in ms for each job.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// As typed.
    pub file: String,
    /// From 1.
    pub number: usize,
}

impl Column {
    fn parse(option: &str, typed: &str) -> Result<Self> {
        let (file, number) = typed.split_once(':').unwrap_or((typed, "1"));
        let number = number
            .parse()
            .ok()
            .filter(|number| *number > 0 && !file.is_empty());
        let number = number.with_context(|| {
            format!("{option} is `{typed}`; write FILE or FILE:COLUMN, counting from 1")
        })?;
        Ok(Self {
            file: file.into(),
            number,
        })
    }

    fn quoted(&self) -> String {
        text::shell_quote(&format!("{}:{}", self.file, self.number))
    }
}

/// The part of a task's argument that may name a file, with the text before and after it:
/// `costs.csv` in `-Ccosts.csv:2`. The whole argument may be a name too.
pub fn file_part(word: &str) -> (&str, &str, &str) {
    let is_attached = word.len() > 2 && (word.starts_with("-C") || word.starts_with("-A"));
    let (option, rest) = word.split_at(if is_attached { 2 } else { 0 });
    let has_column = |colon: &usize| rest[colon + 1..].parse::<usize>().is_ok();
    let (file, column) = rest.split_at(rest.rfind(':').filter(has_column).unwrap_or(rest.len()));
    (option, file, column)
}

/// The words of a line, sorted as `getopt` sorts them.
enum Word<'a> {
    Option(char, &'a str),
    /// An option of a research fork, which may or may not own the word after it.
    Foreign(String),
    Lock(&'a str),
    Loose(&'a str),
}

fn words(args: &[String]) -> Result<Vec<Word<'_>>> {
    let mut sorted = Vec::new();
    let mut args = args.iter();
    while let Some(arg) = args.next() {
        if arg == LOCK_OPTION {
            sorted.push(Word::Lock(args.next().map_or("", String::as_str)));
            continue;
        } else if let Some(value) = arg.strip_prefix("--lock=") {
            sorted.push(Word::Lock(value));
            continue;
        }
        let letters = arg
            .strip_prefix('-')
            .filter(|letters| !letters.is_empty() && text::number(arg).is_none());
        let Some(letters) = letters else {
            sorted.push(Word::Loose(arg));
            continue;
        };
        for (index, letter) in letters.char_indices() {
            let rest = &letters[index + letter.len_utf8()..];
            if "weTRvilB".contains(letter) {
                sorted.push(Word::Option(letter, ""));
                continue;
            }
            if !TAKES_A_VALUE.contains(letter) {
                let option = format!("-{letter}{rest}");
                ensure!(
                    text::number(&option).is_none(),
                    "`{arg}` is not an option; put a space before the number"
                );
                sorted.push(Word::Foreign(option));
            } else if rest.is_empty() {
                let value = args.next();
                let value =
                    value.with_context(|| format!("-{letter} has no value; give it one"))?;
                sorted.push(Word::Option(letter, value));
            } else {
                sorted.push(Word::Option(letter, rest));
            }
            break;
        }
    }
    Ok(sorted)
}

/// Whether these arguments have `-B`, which makes `rtspin` best-effort load and no task.
pub fn is_background(args: &[String]) -> bool {
    words(args).is_ok_and(|words| {
        words
            .iter()
            .any(|word| matches!(word, Word::Option('B', _)))
    })
}

/// The least and the greatest share of its cost that a job of these tasks is to use, unless costs
/// are recorded.
pub fn demand_of(lines: &[Line]) -> Option<(f64, f64)> {
    if lines.iter().any(|line| line.costs.is_some()) {
        return None;
    }
    lines
        .iter()
        .map(Line::demand)
        .reduce(|(low, high), (least, most)| (low.min(least), high.max(most)))
}

impl Line {
    /// A task with no options.
    pub fn new(cost: Nanos, period: Nanos) -> Self {
        Self {
            cost,
            period,
            ..Self::default()
        }
    }

    /// Reads the arguments, without the duration.
    pub fn parse(args: &[String]) -> Result<Self> {
        const FORM: &str =
            "expected [OPTIONS] WCET PERIOD in ms, as in `10 20`; the duration is added for you";
        let words = words(args)?;
        let mut loose = Vec::new();
        for (index, word) in words.iter().enumerate() {
            if let Word::Loose(text) = word {
                loose.push((index, *text));
            }
        }
        let [.., (operands_start, cost), (_, period)] = loose[..] else {
            bail!(FORM)
        };
        let mut line = Self::new(time("WCET", cost)?, time("PERIOD", period)?);
        for (index, word) in words.iter().enumerate() {
            match word {
                Word::Option(letter, value) => line.set(*letter, value)?,
                Word::Lock(value) => line.locks.push(Request::parse(value)?),
                Word::Foreign(option) => line.unknown.push(option.clone()),
                Word::Loose(_) if index >= operands_start => {}
                Word::Loose(value) => {
                    ensure!(
                        index > 0 && matches!(words[index - 1], Word::Foreign(_)),
                        FORM
                    );
                    line.unknown.push(value.to_string());
                }
            }
        }
        if !line.locks.is_empty() {
            ensure!(
                line.protocol.is_some(),
                "{LOCK_OPTION} needs a protocol; add one, as in -X FMLP"
            );
            ensure!(
                line.resource.is_none() && line.section.is_none(),
                "{LOCK_OPTION} replaces -Q and -L; drop those"
            );
        }
        Ok(line)
    }

    /// What its jobs lock, be it by `--lock` or by `-Q` and `-L`.
    pub fn requests(&self) -> Vec<Request> {
        if self.protocol.is_none() || !self.locks.is_empty() {
            return self.locks.clone();
        }
        let length = self.section.unwrap_or(DEFAULT_SECTION).max(Nanos(1));
        vec![Request::new(self.resource.unwrap_or(0), 1, length)]
    }

    /// The time that a job spends in critical sections.
    pub fn time_in_sections(&self) -> Nanos {
        self.requests()
            .iter()
            .fold(Nanos::ZERO, |sum, request| sum + request.total())
    }

    /// Whether `-e` may stop a job before it has done its work.
    pub fn may_use_up_its_budget(&self) -> bool {
        self.enforced
            && (self.demand().1 > 1.0
                || self.costs.is_some()
                || self.time_in_sections() > self.cost)
    }

    /// The reservation of another program, whose arguments end in WCET and PERIOD. Only `-p` and
    /// `-q` are taken to mean what they do to `rtspin`, and only if the scheduler needs them.
    pub fn of_program(args: &[String], has_domain: bool, has_priority: bool) -> Result<Self> {
        const FORM: &str = "a program's line must end in its WCET and PERIOD in ms";
        let [options @ .., cost, period] = args else {
            bail!(FORM)
        };
        let cost = time("WCET", cost).context(FORM)?;
        let period = time("PERIOD", period).context(FORM)?;
        let mut line = Self::new(cost, period);
        for pair in options
            .windows(2)
            .filter(|pair| text::number(&pair[1]).is_some())
        {
            match pair[0].as_str() {
                "-p" if has_domain => line.set('p', &pair[1])?,
                "-q" if has_priority => line.set('q', &pair[1])?,
                _ => {}
            }
        }
        Ok(line)
    }

    fn set(&mut self, letter: char, value: &str) -> Result<()> {
        let option = format!("-{letter}");
        match letter {
            'p' => self.domain = Some(whole(&option, value)?),
            'q' => self.priority = Some(priority(value)?),
            'd' => self.deadline = Some(time(&option, value)?),
            'o' => self.phase = Some(time(&option, value)?),
            's' => self.scale = Some(number(&option, value)?),
            'u' => self.under_run = Some(time(&option, value)?),
            'U' => self.under_run_share = Some(number(&option, value)?),
            'e' => self.enforced = true,
            'w' => self.waits = true,
            'X' => self.protocol = Some(value.into()),
            'Q' => self.resource = Some(whole(&option, value)?),
            'L' => self.section = Some(time(&option, value)?),
            'E' => self.least_gap = Some(time(&option, value)?),
            'D' => self.most_gap = Some(time(&option, value)?),
            'A' => self.arrivals = Some(Column::parse(&option, value)?),
            'C' => self.costs = Some(Column::parse(&option, value)?),
            'm' => self.pages = Some(whole(&option, value)?),
            _ if TAKES_A_VALUE.contains(letter) => self.unknown.extend([option, value.into()]),
            _ => self.unknown.push(option),
        }
        Ok(())
    }

    /// The relative deadline. To `rtspin`, `-d 0` is an implicit one.
    pub fn relative_deadline(&self) -> Nanos {
        self.deadline
            .filter(|deadline| *deadline > Nanos::ZERO)
            .unwrap_or(self.period)
    }

    /// The least and the most time between arrivals, unless those are recorded. To `rtspin`, each
    /// is the period if it is absent or 0, and the most is no less than the least.
    pub fn gaps(&self) -> (Nanos, Nanos) {
        let or_period =
            |gap: Option<Nanos>| gap.filter(|gap| *gap > Nanos::ZERO).unwrap_or(self.period);
        let least = or_period(self.least_gap);
        (least, or_period(self.most_gap).max(least))
    }

    /// The most that a job's cost is lowered by. To `rtspin`, `-U` replaces `-u`.
    pub fn longest_under_run(&self) -> Nanos {
        match self.under_run_share {
            Some(share) if share > 0.0 => self.cost.scaled(share),
            _ => self.under_run.unwrap_or_default(),
        }
    }

    /// The least and the greatest share of its cost that a job uses, unless costs are recorded.
    pub fn demand(&self) -> (f64, f64) {
        let scale = self.scale.unwrap_or(DEFAULT_SCALE);
        let least = (self.cost - self.longest_under_run()).share_of(self.cost);
        (least * scale, scale)
    }

    /// Its cost over its period.
    pub fn utilization(&self) -> f64 {
        self.cost.share_of(self.period)
    }
}

/// As a line of a schedule file.
impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_option(f, 'p', self.domain)?;
        write_option(f, 'q', self.priority)?;
        write_option(f, 'd', self.deadline)?;
        write_option(f, 'o', self.phase)?;
        write_option(f, 's', self.scale)?;
        write_option(f, 'u', self.under_run)?;
        write_option(f, 'U', self.under_run_share)?;
        write_option(f, 'X', self.protocol.as_deref().map(text::shell_quote))?;
        write_option(f, 'Q', self.resource)?;
        write_option(f, 'L', self.section)?;
        for Request {
            resource,
            count,
            length,
        } in &self.locks
        {
            write!(f, "{LOCK_OPTION} {resource}:{count}:{length} ")?;
        }
        write_option(f, 'E', self.least_gap)?;
        write_option(f, 'D', self.most_gap)?;
        write_option(f, 'A', self.arrivals.as_ref().map(Column::quoted))?;
        write_option(f, 'C', self.costs.as_ref().map(Column::quoted))?;
        write_option(f, 'm', self.pages)?;
        if self.enforced {
            f.write_str("-e ")?;
        }
        if self.waits {
            f.write_str("-w ")?;
        }
        for word in &self.unknown {
            write!(f, "{} ", text::shell_quote(word))?;
        }
        write!(f, "{} {}", self.cost, self.period)
    }
}

fn write_option(
    f: &mut fmt::Formatter<'_>,
    letter: char,
    value: Option<impl fmt::Display>,
) -> fmt::Result {
    match value {
        Some(value) => write!(f, "-{letter} {value} "),
        None => Ok(()),
    }
}

fn number(what: &str, typed: &str) -> Result<f64> {
    let number = text::number(typed).filter(|number| *number >= 0.0);
    number.with_context(|| {
        format!("{what} is `{typed}`; write a number from 0 up, with a point for decimals")
    })
}

fn whole(what: &str, typed: &str) -> Result<usize> {
    let whole = typed.parse().ok();
    whole.with_context(|| format!("{what} is `{typed}`; write a whole number from 0 up"))
}

fn time(what: &str, typed: &str) -> Result<Nanos> {
    number(what, typed).map(Nanos::from_ms)
}

fn priority(typed: &str) -> Result<u16> {
    let priority = whole("-q", typed)?;
    ensure!(
        (1..=LOWEST_PRIORITY.into()).contains(&priority),
        "-q is {priority}; priorities go from 1, the highest, to {LOWEST_PRIORITY}"
    );
    Ok(priority as u16)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Line> {
        Line::parse(&text::shell_split(line)?)
    }

    #[test]
    fn options_of_other_forks_are_kept_word_for_word() {
        let line = parse("-S 1 -we -p1 -X RUN -T -a 40 -Z 134 400").unwrap();
        assert_eq!(
            line.to_string(),
            "-p 1 -X RUN -e -w -S 1 -T -a 40 -Z 134 400"
        );
        assert_eq!((line.cost.ms(), line.period.ms()), (134.0, 400.0));
    }

    #[test]
    fn a_share_replaces_an_under_run_and_a_deadline_of_zero_is_the_period() {
        for typed in ["-u 8 -U 0.1 -d 0 10 20", "-U 0.1 -u 8 10 20"] {
            let line = parse(typed).unwrap();
            assert_eq!(line.longest_under_run().ms(), 1.0);
            assert_eq!(line.relative_deadline().ms(), 20.0);
        }
    }

    #[test]
    fn background_load_is_told_from_a_value_that_looks_like_it() {
        let is_load = |line| is_background(&text::shell_split(line).unwrap());
        assert_eq!(
            ["-B", "-m 9 -vB 1 2", "-C -B 1 2", "-XB 1 2"].map(is_load),
            [true, true, false, false]
        );
    }

    #[test]
    fn fuzzed_lines_are_refused_or_read_back() {
        let samples = [
            "-we -p1 -d 15 -U .5 -s 2 -X FMLP -L 0.25 -Q 3 10 20",
            "-S 1 -T -u 1 1e-3 4",
        ];
        testkit::fuzz::text(&samples, |typed| {
            let Ok(line) = parse(typed) else { return };
            let again = parse(&line.to_string()).unwrap();
            assert_eq!((&again.unknown, again.domain), (&line.unknown, line.domain));
            // Beyond this, milliseconds in a float no longer hold every nanosecond.
            if line.period < Nanos(1 << 50) {
                assert_eq!(again.period, line.period);
            }
        });
    }
}
