//! What an `rtspin` line asks for, for the backends that stand in for `rtspin`.

use anyhow::{Context, Result, bail, ensure};
use exps_common::time::Nanos;
use exps_common::{limits, text};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::experiment::RealTime;

/// LITMUS^RT's lowest fixed priority.
const LOWEST_PRIORITY: u16 = 511;
const TAKES_A_VALUE: &str = "pdosqcuUXLQmraCADE";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spin {
    pub wcet: Nanos,
    pub period: Nanos,
    pub deadline: Nanos,
    pub phase: Nanos,
    pub domain: Option<usize>,
    /// 1 is highest.
    pub priority: u16,
    /// The share of its cost that a job spins for.
    pub scale: f64,
    /// A job's cost is less than `wcet` by a uniform amount up to this.
    pub under_run: Nanos,
    /// Whether a job ends when it has used `wcet`, leaving the rest of its work to the next.
    pub enforced: bool,
    pub lock: Option<Lock>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lock {
    pub resource: usize,
    pub length: Nanos,
}

fn number(what: &str, typed: &str) -> Result<f64> {
    let number = text::number(typed).filter(|number| *number >= 0.0);
    number.with_context(|| {
        format!("{what} is `{typed}`; write a number from 0 up, with a point for decimals")
    })
}

fn whole(what: &str, typed: &str) -> Result<usize> {
    typed
        .parse()
        .ok()
        .with_context(|| format!("{what} is `{typed}`; write a whole number from 0 up"))
}

fn time(what: &str, typed: &str) -> Result<Nanos> {
    let time = Nanos::from_ms(number(what, typed)?);
    ensure!(
        time.0 <= limits::TASK_NANOS,
        "{what} is {typed} ms, over the limit of 4294.967 ms that the 32 bits of a trace hold"
    );
    Ok(time)
}

impl Spin {
    /// Reads `[OPTIONS] WCET PERIOD`. Options outside `honoured` are refused in the name of `who`.
    pub fn parse(args: &[String], honoured: &str, who: &str) -> Result<Self> {
        let (mut options, mut operands, mut words) = (Vec::new(), Vec::new(), args.iter());
        while let Some(word) = words.next() {
            let Some(mut letters) =
                word.strip_prefix('-').filter(|_| text::number(word).is_none()).map(str::chars)
            else {
                operands.push(word);
                continue;
            };
            while let Some(letter) = letters.next() {
                ensure!(
                    honoured.contains(letter),
                    "{who} cannot honour rtspin's option -{letter}; remove it, or run on LITMUS^RT"
                );
                let value = match letters.as_str() {
                    _ if !TAKES_A_VALUE.contains(letter) => "",
                    "" => words
                        .next()
                        .with_context(|| format!("-{letter} has no value; give it one"))?,
                    rest => {
                        letters = "".chars();
                        rest
                    }
                };
                options.push((letter, value));
            }
        }
        let [wcet, period] = operands[..] else {
            bail!(
                "expected [OPTIONS] WCET PERIOD in ms, as in `10 20`; the duration is added for you"
            )
        };
        Self::new(wcet, period, &options, who)
    }

    /// The reservation of another program, whose line ends in WCET and PERIOD. Only the options
    /// that place a task are taken to mean what they do to `rtspin`.
    pub fn of_program(args: &[String], placing: &str) -> Result<Self> {
        let [rest @ .., wcet, period] = args else {
            bail!("a program's line must end in its WCET and PERIOD in ms")
        };
        let letter = |word: &str| {
            word.strip_prefix('-')?.parse().ok().filter(|letter| placing.contains(*letter))
        };
        let options: Vec<_> = rest
            .windows(2)
            .filter(|pair| text::number(&pair[1]).is_some())
            .filter_map(|pair| Some((letter(&pair[0])?, pair[1].as_str())))
            .collect();
        Self::new(wcet, period, &options, "")
            .context("a program's line must end in its WCET and PERIOD in ms")
    }

    fn new(wcet: &str, period: &str, options: &[(char, &str)], who: &str) -> Result<Self> {
        let given =
            |letter| options.iter().rfind(|(own, _)| *own == letter).map(|(_, value)| *value);
        let (wcet, period) = (time("WCET", wcet)?, time("PERIOD", period)?);
        let lock = given('X').map(|protocol| {
            ensure!(
                protocol.eq_ignore_ascii_case("FMLP"),
                "{who} cannot honour the lock protocol -X {protocol}; use FMLP, or run on LITMUS^RT"
            );
            Ok(Lock {
                resource: whole("-Q", given('Q').unwrap_or("0"))?,
                length: time("-L", given('L').unwrap_or("1"))?.max(Nanos(1)),
            })
        });
        let priority = given('q').map_or(Ok(LOWEST_PRIORITY.into()), |typed| whole("-q", typed))?;
        ensure!(
            (1..=LOWEST_PRIORITY.into()).contains(&priority),
            "-q is {priority}; priorities go from 1, the highest, to {LOWEST_PRIORITY}"
        );
        let share = number("-U", given('U').unwrap_or("0"))?;
        let spin = Self {
            wcet,
            period,
            deadline: given('d').map_or(Ok(period), |typed| time("-d", typed))?,
            phase: time("-o", given('o').unwrap_or("0"))?,
            domain: given('p').map(|typed| whole("-p", typed)).transpose()?,
            priority: priority as u16,
            scale: number("-s", given('s').unwrap_or("0.95"))?,
            under_run: time("-u", given('u').unwrap_or("0"))?.max(wcet.scaled(share)),
            enforced: given('e').is_some(),
            lock: lock.transpose()?,
        };
        ensure!(wcet > Nanos::ZERO, "WCET is 0; give the task a cost");
        ensure!(
            wcet <= period.min(spin.deadline),
            "WCET {wcet} is more than the period or deadline; lower it, or use -s above 1 to overrun"
        );
        ensure!(
            share <= 1.0 && spin.scale <= 1e6,
            "-U is a share of WCET up to 1, and -s a factor up to a million; lower it"
        );
        Ok(spin)
    }

    /// The CPU time that the next job asks for, as `rtspin` draws it.
    #[inline]
    pub fn demand(&self, rng: &mut ChaCha8Rng) -> Nanos {
        let slack = if self.under_run == Nanos::ZERO {
            Nanos::ZERO
        } else {
            self.under_run.scaled(rng.random())
        };
        (self.wcet - slack).scaled(self.scale).max(Nanos(1))
    }

    /// When job `index` is released, counting from 0.
    #[inline]
    pub fn release(&self, start: Nanos, index: u64) -> Nanos {
        start + self.phase + Nanos(self.period.0.saturating_mul(index))
    }

    /// How many jobs are released within `duration`.
    pub fn jobs(&self, duration: Nanos) -> u64 {
        (duration - self.phase).0.div_ceil(self.period.0)
    }
}

/// Refuses a task set that has more than `most` jobs; `place` says where that limit holds.
pub fn limit_jobs(spins: &[Spin], duration: Nanos, most: u64, place: &str) -> Result<()> {
    let jobs = spins.iter().fold(0u64, |jobs, spin| jobs.saturating_add(spin.jobs(duration)));
    ensure!(
        jobs <= most,
        "it has {jobs} jobs, over the limit of {most} {place}; shorten the duration"
    );
    Ok(())
}

/// The seed of a task's random choices. It is the same under every scheduler and backend.
pub fn seed(experiment: RealTime, task: usize) -> u64 {
    let sweep =
        experiment.experiment.generated.as_ref().and_then(|generated| generated.seed).unwrap_or(0);
    let trial = experiment.param("trial").map(ToString::to_string).unwrap_or("0".into());
    u64::from_le_bytes(
        exps_common::digest::bytes(format!("{sweep}/{trial}/{task}")).as_chunks().0[0],
    )
}

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Spin> {
        Spin::parse(&text::shell_split(line)?, "wpdosqeuUXLQ", "it")
    }

    #[test]
    fn options_are_read_as_getopt_reads_them() {
        let spin = parse("-we -p1 -d 15 -U .5 -X fmlp -L 0.25 10 20").unwrap();
        assert_eq!(
            (spin.domain, spin.enforced, spin.deadline.ms(), spin.under_run.ms(), spin.scale),
            (Some(1), true, 15.0, 5.0, 0.95)
        );
        assert_eq!(spin.lock, Some(Lock { resource: 0, length: Nanos(250_000) }));
    }

    #[test]
    fn what_cannot_be_honoured_is_named() {
        for (line, expected) in [
            ("-T 1 2", "-T"),
            ("-X MPCP 1 2", "MPCP"),
            ("1,5 2", "`1,5`"),
            ("1 5000", "32 bits"),
            ("3 2", "more than the period"),
            ("1 2 30", "duration"),
        ] {
            let error = parse(line).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn fuzzed_lines_are_refused_or_make_sense() {
        crate::fuzz::text(
            &["-we -p1 -d 15 -U .5 -s 2 -X FMLP -L 0.25 -Q 3 10 20", "-o 3 -u 1 -q 7 1e-3 4"],
            |line| {
                if let Ok(spin) = parse(line) {
                    assert!(
                        spin.wcet <= spin.period
                            && spin.demand(&mut rng(0))
                                <= spin.wcet.scaled(spin.scale).max(Nanos(1))
                    );
                }
            },
        );
    }
}
