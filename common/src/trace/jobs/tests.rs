use rand::RngExt;
use rand::seq::SliceRandom;

use super::*;
use crate::trace::Kind;
use crate::trace::sched::Event;
use testkit::fuzz;

#[derive(Debug, Default, PartialEq)]
struct Log {
    jobs: Vec<Job>,
    blocks: Vec<(u64, u64)>,
}

impl Observer for Log {
    fn job(&mut self, job: &Job) {
        self.jobs.push(*job);
    }

    fn blocked(&mut self, from: Nanos, to: Nanos) {
        self.blocks.push((from.0 / MS, to.0 / MS));
    }
}

const MS: u64 = 1_000_000;

/// A record of task `pid` from a line such as `away 3 25 1`: kind, job, ms, and CPU or deadline.
fn record(pid: u16, line: &str) -> Record {
    let words: Vec<&str> = line.split_whitespace().collect();
    let [job, ms, extra] = [1, 2, 3].map(|index| {
        words
            .get(index)
            .map_or(0, |word| word.parse::<u64>().unwrap())
    });
    let at = Nanos(ms * MS);
    let executed = Nanos::ZERO;
    let event = match words[0] {
        "period" => Event::Param {
            wcet: 1,
            period: at.0 as u32,
            phase: 0,
            partition: 0,
        },
        "start" => Event::SysRelease {
            at: Nanos::ZERO,
            release: at,
        },
        "release" => Event::Release {
            at,
            deadline: Nanos(extra * MS),
        },
        "to" => Event::SwitchTo { at, executed },
        "away" => Event::SwitchAway { at, executed },
        "done" => Event::Completion {
            at,
            executed,
            forced: false,
        },
        "block" => Event::Block { at },
        "resume" => Event::Resume { at },
        _ => Event::Unknown(77),
    };
    Record::new(extra as u8, pid, job as u32, event)
}

fn read_bytes(files: &[Vec<u8>], chunk: usize) -> Result<Trace<Log>> {
    let open = |bytes: &Vec<u8>| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        TraceFile::open(file.path(), Kind::Schedule)
    };
    let files = files.iter().map(open).collect::<Result<Vec<_>>>()?;
    read_in_chunks(&files, &Plan::default(), chunk, |_| Log::default())
}

fn encode(records: &[Record]) -> Vec<u8> {
    records.iter().flat_map(Record::encode).collect()
}

fn trace(tasks: &[&str]) -> Trace<Log> {
    let lines = (1..)
        .zip(tasks)
        .flat_map(|(pid, task)| task.split(';').map(move |line| record(pid, line)));
    read_bytes(&[encode(&lines.collect::<Vec<_>>())], 4096).unwrap()
}

fn numbers(task: &Task<Log>) -> Vec<u32> {
    task.observer.jobs.iter().map(|job| job.number).collect()
}

#[test]
fn releases_are_inferred_only_after_a_late_predecessor() {
    let trace = trace(&[
        "period 0 10; release 2 0 8; done 2 10; done 3 25; done 4 29; done 5 35; release 6 40 48; done 6 41",
    ]);
    let task = &trace.tasks[0];
    assert_eq!(numbers(task), [2, 3, 4, 6]);
    let fourth = task.observer.jobs[2];
    assert_eq!(
        (fourth.release.ms(), fourth.deadline.ms(), fourth.inferred),
        (20.0, 28.0, true)
    );
    assert_eq!(task.expected_jobs, 5);
}

#[test]
fn warm_up_ends_at_the_synchronous_release_or_after_job_one() {
    let jobs = "period 0 10; release 1 0 10; done 1 1; release 2 10 20; done 2 11; release 3 20 30; done 3 21";
    assert_eq!(numbers(&trace(&[jobs]).tasks[0]), [2, 3]);
    assert_eq!(numbers(&trace(&[jobs, "start 0 20"]).tasks[0]), [3]);
}

#[test]
fn only_live_switches_and_blocks_count() {
    let trace = trace(&[
        "period 0 50; release 2 0 50; to 2 1 0; away 2 2 0; to 2 3 0; away 2 4 0; block 2 4; block 2 5; resume 2 7; \
         to 2 8 1; away 2 9 1; done 2 10; to 2 10 0; block 2 11; resume 2 50; odd 2 3",
    ]);
    let log = &trace.tasks[0].observer;
    assert_eq!((log.jobs[0].preemptions, log.jobs[0].migrations), (2, 1));
    assert_eq!(log.blocks, [(5, 7)]);
    assert_eq!(trace.unknown_records, 1);
}

#[test]
fn overdue_jobs_are_unfinished_unless_their_task_exited() {
    let trace = trace(&[
        "period 0 100; release 2 0 100; done 2 1; release 3 100 200; done 3 190",
        "period 0 10; release 2 0 10",
        "period 0 10; release 2 0 10; done 2 5; release 3 150 160",
        "period 0 10; release 2 0 10; done 2 5; release 3 150 160; to 3 151",
        "period 0 10; release 2 185 195; to 2 186",
    ]);
    let unfinished = |task: &Task<Log>| {
        task.observer
            .jobs
            .iter()
            .filter(|job| job.completion.is_none())
            .count()
    };
    assert_eq!(
        trace.tasks.iter().map(unfinished).collect::<Vec<_>>(),
        [0, 1, 0, 1, 0]
    );
}

#[test]
fn when_most_tasks_end_on_a_release_they_all_exited() {
    let exits = "period 0 10; release 2 0 10; done 2 5; release 3 10 20";
    let trace = trace(&[
        exits,
        exits,
        exits,
        "period 0 10; release 2 800 810; done 2 801",
    ]);
    assert!(trace.tasks.iter().all(|task| numbers(task) == [2]));
}

/// Two files of three tasks, with late jobs, suspensions and lost records.
fn random_files(rng: &mut fuzz::Rng) -> Vec<Vec<Record>> {
    let mut lines = vec![(0, record(0, "start 0 2000"))];
    for pid in 1..=3 {
        lines.push((0, record(pid, "period 0 1000")));
        let mut now = 0;
        for job in 1..rng.random_range(2..90) {
            now = now.max(job * 1000);
            lines.push((
                now,
                record(
                    pid,
                    &format!("release {job} {} {}", job * 1000, job * 1000 + 900),
                ),
            ));
            let steps = [
                "to", "away", "block", "resume", "to", "away", "done", "block",
            ];
            for step in steps {
                now += rng.random_range(0..240);
                lines.push((
                    now,
                    record(
                        pid,
                        &format!("{step} {job} {now} {}", rng.random_range(0..2)),
                    ),
                ));
            }
        }
    }
    lines.retain(|(time, _)| *time == 0 || rng.random_ratio(9, 10));
    lines.sort_by_key(|(time, _)| *time);
    let file = |cpu| {
        lines
            .iter()
            .map(|(_, record)| *record)
            .filter(|record| record.cpu % 2 == cpu)
            .collect()
    };
    vec![file(0), file(1)]
}

#[test]
fn streaming_equals_reading_all_at_once_in_any_order() {
    fuzz::cases(60, |rng| {
        let mut files = random_files(rng);
        for _ in 0..rng.random_range(0..3) {
            let length = files[0].len();
            let from = rng.random_range(0..length);
            let span = rng.random_range(0..200);
            files[0][from..length.min(from + span)].shuffle(rng);
        }
        let files: Vec<_> = files.iter().map(|records| encode(records)).collect();
        let counted = |chunk| {
            let mut logs = Vec::new();
            for mut task in read_bytes(&files, chunk).unwrap().tasks {
                task.observer.jobs.retain(|job| job.completion.is_some());
                logs.push((task.pid, task.observer));
            }
            logs
        };
        assert_eq!(counted(rng.random_range(1..5)), counted(1 << 20));
    });
}

#[test]
fn fuzzed_schedule_traces_give_ordered_jobs_or_an_error() {
    fuzz::cases(150, |rng| {
        let mut files: Vec<_> = random_files(rng)
            .iter()
            .map(|records| encode(records))
            .collect();
        for _ in 0..rng.random_range(0..40) {
            let at = rng.random_range(0..files[0].len());
            files[0][at] = rng.random();
        }
        let donor = files[0].clone();
        fuzz::mutate(rng, &mut files[1], &donor);
        for task in
            read_bytes(&files, rng.random_range(8..64)).map_or(Vec::new(), |trace| trace.tasks)
        {
            assert!(numbers(&task).is_sorted_by(|a, b| a < b));
            assert!(
                task.observer
                    .jobs
                    .iter()
                    .filter(|job| job.completion.is_some())
                    .count() as u64
                    <= task.expected_jobs
            );
        }
    });
}

/// A record that means nothing keeps a job from being plain, and so sends it through the general rules.
#[test]
fn fuzzed_plain_jobs_give_what_the_general_rules_give() {
    fuzz::cases(60, |rng| {
        let mut records = vec![record(1, "period 0 10"), record(1, "start 0 30")];
        let mut at = 0;
        let jobs = rng.random_range(5..400);
        for job in 1..jobs {
            at += if rng.random_ratio(1, 60) { 4310 } else { 10 };
            let late = if rng.random_ratio(1, 10) { 9 } else { 0 };
            let [start, end] = [at + 1, at + 4 + late];
            let mut lines = format!(
                "release {job} {at} {}; to {job} {start}; away {job} {end}; done {job} {}",
                at + 10,
                end + 1
            );
            match rng.random_range(0..25) {
                0 => lines += &format!("; away {job} {}; to {job} {} 1", at + 2, at + 3),
                1 => lines += &format!("; block {job} {}; resume {job} {}", end + 1, at + 10),
                2 => {
                    lines = lines.replace(&format!("to {job} {start}"), &format!("to {job} {end}"))
                }
                _ => {}
            }
            records.extend(
                lines
                    .split(';')
                    .filter(|_| !rng.random_ratio(1, 150))
                    .map(|line| record(1, line)),
            );
            if let Some(last) = records.last_mut().filter(|_| rng.random_ratio(1, 40)) {
                last.second |= 1;
            }
        }
        let mut padded = Vec::new();
        for own in &records {
            padded.push(*own);
            if let Event::Completion { at, .. } = own.event() {
                padded.push(Record::new(
                    0,
                    1,
                    own.job,
                    Event::Assigned { at, target: 0 },
                ));
            }
        }
        let chunk = rng.random_range(3..300);
        let [plain, general] =
            [records, padded].map(|records| read_bytes(&[encode(&records)], chunk).unwrap());
        assert_eq!(plain.tasks, general.tasks);
    });
}
