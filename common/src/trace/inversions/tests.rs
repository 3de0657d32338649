//! The sweep against the definition, applied to each millisecond of random schedules.

use rand::RngExt;

use super::*;
use crate::params::Params;
use crate::trace::Kind;
use crate::trace::sched::{Event, Record};
use testkit::fuzz;

const TASKS: usize = 4;
const CPUS: usize = 2;
const PERIOD: u64 = 6;

/// One task in one millisecond.
#[derive(Clone, Copy, Default)]
struct State {
    /// The number and deadline of its eligible or blocked job.
    job: Option<(u32, u64)>,
    is_blocked: bool,
    cpu: Option<u8>,
}

fn ms(time: u64) -> Nanos {
    Nanos(time * 1_000_000)
}

/// A scheduler that does anything at all. Every job has completed by the end.
fn random_task(rng: &mut fuzz::Rng, pid: u16, length: u64) -> (Vec<State>, Vec<Record>) {
    let param = Event::Param {
        wcet: 1,
        period: ms(PERIOD).0 as u32,
        phase: 0,
        partition: 0,
    };
    let mut records = vec![Record::new(0, pid, 0, param)];
    let mut states = Vec::new();
    let mut state = State::default();
    let mut number = 2;
    let relative_deadline = rng.random_range(1..9);
    for now in 0..=length {
        let at = ms(now);
        let executed = Nanos::ZERO;
        let mut write = |cpu, number, event| records.push(Record::new(cpu, pid, number, event));
        let was_blocked = state.is_blocked;
        if state.is_blocked && (rng.random_bool(0.5) || now == length) {
            state.is_blocked = false;
            write(0, number, Event::Resume { at });
        }
        if state.job.is_some() && !state.is_blocked && (rng.random_bool(0.25) || now == length) {
            write(
                0,
                number,
                Event::Completion {
                    at,
                    executed,
                    forced: false,
                },
            );
            state.job = None;
            number += 1;
        }
        let release = u64::from(number - 2) * PERIOD;
        if state.job.is_none() && release <= now && now < length {
            let deadline = release + relative_deadline;
            write(
                0,
                number,
                Event::Release {
                    at: ms(release),
                    deadline: ms(deadline),
                },
            );
            state.job = Some((number, deadline));
        } else if state.job.is_some() && !was_blocked && rng.random_bool(0.1) {
            state.is_blocked = true;
            write(0, number, Event::Block { at });
        }
        if rng.random_bool(0.3) {
            if let Some(cpu) = state.cpu {
                write(cpu, number, Event::SwitchAway { at, executed });
            }
            state.cpu = rng
                .random_bool(0.5)
                .then(|| rng.random_range(0..CPUS as u8));
            if let Some(cpu) = state.cpu {
                write(cpu, number, Event::SwitchTo { at, executed });
            }
        }
        states.push(state);
    }
    (states, records)
}

/// The total and the longest inversion of a task, in milliseconds.
fn by_definition(all: &[Vec<State>], task: usize) -> (u64, u64) {
    let mut total = 0;
    let mut longest = 0;
    let mut current = 0;
    for (now, state) in all[task].iter().enumerate() {
        let deadline_if_eligible = |state: &State| Some(state.job.filter(|_| !state.is_blocked)?.1);
        let is_inverted = deadline_if_eligible(state).is_some_and(|deadline| {
            let others = (0..TASKS).filter(|other| *other != task);
            let deadlines = others.filter_map(|other| deadline_if_eligible(&all[other][now]));
            state.cpu.is_none() && deadlines.filter(|other| *other <= deadline).count() < CPUS
        });
        if !is_inverted || (now > 0 && all[task][now - 1].job != state.job) {
            current = 0;
        }
        current += u64::from(is_inverted);
        total += u64::from(is_inverted);
        longest = current.max(longest);
    }
    (total, longest)
}

#[test]
fn the_sweep_agrees_with_the_definition_on_random_schedules() {
    let dir = tempfile::tempdir().unwrap();
    let spool = Spool::new(dir.path()).unwrap();
    let params: Params = [
        ("scheduler".into(), "GSN-EDF".into()),
        ("cpus".into(), CPUS.into()),
    ]
    .into();
    let setting = Setting {
        params: &params,
        schedule: None,
        domains: &[],
        policies: &[],
    };
    fuzz::cases(30, |rng| {
        // The longer ones fill several runs.
        let length = rng.random_range(40..4000);
        let (states, records): (Vec<_>, Vec<_>) = (1..=TASKS as u16)
            .map(|pid| random_task(rng, pid, length))
            .unzip();
        let path = dir.path().join("st-all.bin");
        let bytes: Vec<u8> = records.iter().flatten().flat_map(Record::encode).collect();
        std::fs::write(&path, bytes).unwrap();
        let files = [TraceFile::open(&path, Kind::Schedule).unwrap()];
        let found = find(&files, &Plan::default(), &setting, &spool)
            .unwrap()
            .unwrap();
        for (task, suffered) in found.iter().enumerate() {
            let (total, longest) = by_definition(&states, task);
            assert_eq!((suffered.total, suffered.longest), (ms(total), ms(longest)));
        }
    });
}
