use exps_common::trace::Kind;
use exps_common::trace::overhead::Record;
use rand::RngExt;

use super::order::{REACH, Raw};
use super::*;
use testkit::fuzz;

/// A record from a line such as `100@5 c1 p7 #3 irq be`: event, timestamp, CPU, pid, sequence.
fn record(line: &str, sequence: u32) -> Raw {
    let mut words = line.split_whitespace();
    let (event, time) = words.next().unwrap().split_once('@').unwrap();
    let tagged = |tag| {
        words
            .clone()
            .find_map(|word| word.strip_prefix(tag)?.parse::<u32>().ok())
    };
    let flags = u8::from(!line.contains("be")) | u8::from(line.contains("irq")) << 2;
    let cpu = tagged('c').unwrap_or(0) as u8;
    let pid = tagged('p').unwrap_or(0) as u16;
    Record::encode(
        time.parse().unwrap(),
        pid,
        tagged('#').unwrap_or(sequence),
        cpu,
        event.parse().unwrap(),
        flags,
    )
}

fn read_raw(bytes: &[u8], cuts: Cuts, rt_only: bool, threads: usize) -> Result<Overheads> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let files = [TraceFile::open(file.path(), Kind::Overheads)?];
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(|| read_in_cuts(&files, cuts, rt_only, None))
}

fn read_lines(lines: &str, rt_only: bool) -> Overheads {
    let records: Vec<Raw> = lines
        .split(';')
        .zip(0..)
        .map(|(line, sequence)| record(line, sequence))
        .collect();
    read_raw(records.as_flattened(), file::CUTS, rt_only, 1).unwrap()
}

fn values(overheads: &Overheads) -> Vec<u64> {
    let entries = overheads
        .histograms
        .iter()
        .flat_map(|histogram| &histogram.0);
    entries
        .flat_map(|(value, count)| std::iter::repeat_n(*value, *count as usize))
        .collect()
}

#[track_caller]
fn gives(lines: &str, expected: &[u64]) {
    assert_eq!(values(&read_lines(lines, false)), expected, "{lines}");
}

#[test]
fn starts_before_the_first_end_give_nothing() {
    gives("100@1; 101@3; 100@10; 101@15", &[5]);
    gives("30@1 p1; 31@3 p1; 30@10 p1; 31@15 p1", &[5]);
}

#[test]
fn a_spike_is_no_event_but_its_neighbours_are() {
    gives(
        "101@1; 100@10; 101@9000; 100@20; 101@27; 100@30; 101@38",
        &[7, 8],
    );
    gives("101@50; 100@2; 101@60; 100@70; 101@71", &[1]);
    // The first of the three stays, so two spikes in a row both go.
    gives("101@50; 100@3; 101@60; 100@55; 101@57", &[2]);
    gives("191@50; 190@2; 191@60", &[58]);
}

#[test]
fn pairs_by_cpu_are_cancelled_by_interrupts_and_restarts() {
    gives(
        "101@1; 100@10 irq; 104@11; 100@12 c1; 208@99 c1 irq; 101@15; 101@19 c1",
        &[5, 99],
    );
    gives("101@1; 100@10; 101@15 irq", &[]);
    gives("101@1; 100@10; 100@12; 101@15; 101@17", &[3]);
}

#[test]
fn timestamps_and_sequence_numbers_wrap() {
    let top = 1u64 << 48;
    gives(
        &format!("101@{}; 100@{}; 101@4; 100@6; 101@9", top - 9, top - 2),
        &[3],
    );
    gives("101@1 #4294967294; 100@5 #4294967295; 101@9 #0", &[4]);
}

#[test]
fn order_is_restored_only_across_cpus_and_pids() {
    gives(
        "101@1; 100@10; 101@30 c1 #4; 101@15 #2; 100@20 c1 #3; 104@40 #5",
        &[5],
    );
    gives(
        "101@1; 100@10; 100@20 c1 #3; 101@15 #2; 101@30 c1",
        &[5, 10],
    );
    gives("101@1; 100@10; 100@20 c1 p7 #3; 101@15 p7 #2", &[]);
    gives("101@1; 100@10; 190@20 #3; 101@15 #2", &[5]);
}

#[test]
fn no_sample_spans_a_hole() {
    let overheads = read_lines("101@1; 100@10; 101@15 #3; 100@20 #4; 101@22 #5", false);
    assert_eq!(
        (
            values(&overheads),
            overheads.holes,
            overheads.dropped.at_hole
        ),
        (vec![2], 1, 1)
    );
}

#[test]
fn a_suspended_lock_request_is_the_sum_of_its_stretches() {
    let request = |middle: &str| {
        format!("31@1; 30@10 p5; 38@13 p5; {middle}; 39@100 p5 c1 irq; 31@104 p5 c1")
    };
    gives(&request("104@20 p6 irq"), &[7]);
    gives(&request("100@20 p5 irq; 101@21 p5 irq"), &[7]);
    gives(&request("104@20 p5"), &[]);
    assert_eq!(
        read_lines(&request("104@20 p5"), false).dropped.suspended,
        1
    );
    gives("11@1; 10@10 p5; 38@13 p5; 39@20 p5; 11@24 p5", &[]);
    gives("31@1; 30@10 p5; 38@13 p5; 39@12 p5 c1; 31@24 p5 c1", &[]);
    gives("31@1; 30@10 p5; 104@11 p6 irq; 31@24 p5", &[]);
    gives("31@1; 30@10 p5; 208@11 p5; 31@24 p5", &[11]);
}

#[test]
fn best_effort_counts_for_pairs_unless_refused_and_never_for_single_records() {
    let lines = "101@1; 100@10 be; 101@11 be; 100@20; 101@22 be; 208@70 be; 208@80";
    gives(lines, &[1, 2, 80]);
    assert_eq!(values(&read_lines(lines, true)), [2, 80]);
}

/// A few CPUs, one of them mostly idle, with spikes, holes, locks and records out of order.
fn random_records(rng: &mut fuzz::Rng) -> Vec<Raw> {
    const EVENTS: [[u8; 2]; 7] = [
        [100, 101],
        [104, 105],
        [30, 38],
        [39, 31],
        [30, 31],
        [190, 191],
        [208, 100],
    ];
    let mut records = Vec::new();
    let mut sequence = u32::MAX - 3000;
    let spikes = rng.random_range(0..3);
    let cpus = rng.random_range(1..4);
    for time in (1000..40_000).step_by(10) {
        let cpu = if rng.random_ratio(1, 1500) {
            3
        } else {
            rng.random_range(0..cpus)
        };
        for (event, time) in EVENTS[rng.random_range(0..EVENTS.len())]
            .into_iter()
            .zip([time, time + rng.random_range(1..9)])
        {
            let spike = rng.random_ratio(spikes, if cpu == 3 { 4 } else { 500 });
            sequence = sequence.wrapping_add(1 + u32::from(rng.random_ratio(1, 400)));
            let flags = 1 | u8::from(rng.random_ratio(1, 20)) << 2;
            records.push(Record::encode(
                if spike { time * 99 } else { time },
                cpu.into(),
                sequence,
                cpu,
                event,
                flags,
            ));
        }
    }
    for _ in 0..40 {
        let at = rng.random_range(0..records.len() - 3);
        records[at..at + 3].rotate_left(1);
    }
    records
}

const SMALL: Cuts = Cuts {
    block: 1300,
    segment: 2600,
    held: REACH,
};

#[test]
fn cuts_and_threads_change_nothing() {
    fuzz::cases(30, |rng| {
        let records = random_records(rng);
        let whole = read_raw(records.as_flattened(), file::CUTS, false, 1).unwrap();
        assert!(values(&whole).len() > 1000);
        // Every record is real-time, so `rt_only` only turns the fast loop off.
        assert_eq!(
            read_raw(
                records.as_flattened(),
                SMALL,
                rng.random(),
                rng.random_range(1..5)
            )
            .unwrap(),
            whole
        );
    });
}

#[test]
fn fuzzed_overhead_traces_give_one_result_however_they_are_cut() {
    fuzz::cases(30, |rng| {
        let mut bytes = random_records(rng).into_flattened();
        for _ in 0..rng.random_range(0..3000) {
            let at = rng.random_range(0..bytes.len());
            bytes[at] = rng.random();
        }
        let donor = bytes.clone();
        fuzz::mutate(rng, &mut bytes, &donor);
        assert_eq!(
            read_raw(&bytes, SMALL, false, 3).ok(),
            read_raw(&bytes, file::CUTS, false, 1).ok()
        );
    });
}

/// With `rt_only`, each record goes through the general rules, and here all are of real-time tasks.
#[test]
fn fuzzed_adjacent_pairs_give_what_the_general_rules_give() {
    fuzz::cases(40, |rng| {
        let mut records = Vec::new();
        let mut sequence = u32::MAX - rng.random_range(0..3000);
        let mut time = 1000;
        let mut cpu = 0;
        for _ in 0..1000 {
            let start = FIELDS[if rng.random_ratio(1, 12) {
                rng.random_range(0..FIELDS.len())
            } else {
                rng.random_range(6..14)
            }]
            .0;
            for event in start..=start + u8::from(start < 200) {
                let mut rarely = || rng.random_ratio(1, 150);
                cpu ^= u8::from(rarely());
                sequence = sequence.wrapping_add(1 + u32::from(rarely()));
                let flags = 1 | u8::from(rarely()) << 2;
                let is_lost = rarely();
                time += rng.random_range(0..90);
                records.push(Record::encode(
                    time,
                    1,
                    sequence,
                    cpu,
                    if is_lost { 99 } else { event },
                    flags,
                ));
            }
        }
        let [quick, general] = [false, true]
            .map(|rt_only| read_raw(records.as_flattened(), file::CUTS, rt_only, 1).unwrap());
        assert!(values(&quick).len() > 700);
        assert_eq!(quick, general);
    });
}
