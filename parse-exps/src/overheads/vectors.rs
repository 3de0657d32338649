//! The two loops that see every overhead record, four records at a time with AVX2. Each takes only the
//! commonest case, and leaves the rest to its caller, which gets the same result without them.

use std::arch::x86_64::*;

use exps_common::trace::overhead::{BYTES, FIELDS, FIRST_SINGLE, Record, SEND_RESCHED_START};

type Raw = [u8; BYTES];

/// In the second half of a record, after the sequence number.
const CPU_BYTE: u32 = 4;
const EVENT_BYTE: u32 = 5;
const FLAGS_BYTE: u32 = 6;
const IRQ_FLAG: u8 = 4;
/// The fields from SCHED to SCHED_TIMER, whose START events are every other number.
const EVENLY_NUMBERED: std::ops::Range<usize> = 6..14;

pub fn are_available() -> bool {
    is_x86_feature_detected!("avx2")
}

/// The timestamps and the second halves of four records.
#[inline]
#[target_feature(enable = "avx2")]
fn load([first, second, third, fourth]: [&Raw; 4]) -> (__m256i, __m256i) {
    // SAFETY: each pointer is to the 16 bytes of a record, which need no alignment here.
    let (odd, even) = unsafe {
        (
            _mm256_loadu2_m128i(third.as_ptr().cast(), first.as_ptr().cast()),
            _mm256_loadu2_m128i(fourth.as_ptr().cast(), second.as_ptr().cast()),
        )
    };
    (
        _mm256_and_si256(_mm256_unpacklo_epi64(odd, even), low_bytes(6)),
        _mm256_unpackhi_epi64(odd, even),
    )
}

#[inline]
#[target_feature(enable = "avx2")]
fn low_bytes(count: u32) -> __m256i {
    _mm256_set1_epi64x((1 << (8 * count)) - 1)
}

#[inline]
#[target_feature(enable = "avx2")]
fn at_byte(value: u8, byte: u32) -> __m256i {
    _mm256_set1_epi64x(i64::from(value) << (8 * byte))
}

/// One bit for each of the four.
#[inline]
#[target_feature(enable = "avx2")]
fn signs(values: __m256i) -> u32 {
    _mm256_movemask_pd(_mm256_castsi256_pd(values)) as u32
}

/// How many of the first `records` are surely rising on `cpu`, from `latest` on, which is brought up to date.
///
/// A record that is not checked for spikes gets the time -1, and each other must be later than the two before
/// it. So this stops where two in a row are not checked.
#[target_feature(enable = "avx2")]
pub fn rising(records: &[Raw], cpu: u8, latest: &mut u64) -> usize {
    let mut last_four = _mm256_set1_epi64x(*latest as i64);
    let mut length = 0;
    for [a, b, c, d] in records.as_chunks().0 {
        let (stamps, tails) = load([a, b, c, d]);
        let events = _mm256_and_si256(tails, at_byte(0xff, EVENT_BYTE));
        let is_single = _mm256_cmpgt_epi64(events, at_byte(FIRST_SINGLE - 1, EVENT_BYTE));
        let is_message = _mm256_cmpeq_epi64(events, at_byte(SEND_RESCHED_START, EVENT_BYTE));
        let is_unchecked = _mm256_or_si256(is_single, is_message);
        let times = _mm256_or_si256(stamps, is_unchecked);
        let two_before = _mm256_permute2x128_si256::<0x21>(last_four, times);
        let one_before = _mm256_alignr_epi8::<8>(times, two_before);
        let rises = _mm256_and_si256(
            _mm256_cmpgt_epi64(times, one_before),
            _mm256_cmpgt_epi64(times, two_before),
        );
        let is_own = _mm256_cmpeq_epi64(
            _mm256_and_si256(tails, at_byte(0xff, CPU_BYTE)),
            at_byte(cpu, CPU_BYTE),
        );
        let is_lone = _mm256_andnot_si256(one_before, is_unchecked);
        if signs(_mm256_or_si256(
            _mm256_andnot_si256(is_unchecked, _mm256_and_si256(rises, is_own)),
            is_lone,
        )) != 0b1111
        {
            break;
        }
        last_four = times;
        length += 4;
    }
    *latest = _mm256_extract_epi64::<2>(last_four).max(_mm256_extract_epi64::<3>(last_four)) as u64;
    length
}

/// A bit for each START event that [`pairs`] may take, from that of SCHED on, given the fields that are `seen`.
pub fn allowed_starts(seen: u32) -> u64 {
    let fields = EVENLY_NUMBERED.filter(|field| seen >> field & 1 == 1);
    fields
        .map(|field| 1 << (2 * (field - EVENLY_NUMBERED.start)))
        .sum()
}

/// Takes pairs of an `allowed` START and its END, while they are in sequence on the first record's CPU and not
/// interrupted. Each becomes its length above the 8 bits of its field, and is `put` at its index with
/// up to three that do not count. Returns how many count.
#[target_feature(enable = "avx2")]
pub fn pairs(records: &[Raw], allowed: u64, mut put: impl FnMut(usize, [u64; 4])) -> usize {
    let Some(first) = records.first().map(Record) else {
        return 0;
    };
    let number_and_cpu = i64::from(first.sequence()) | i64::from(first.cpu()) << (8 * CPU_BYTE);
    let mut expected = _mm256_add_epi64(
        _mm256_set1_epi64x(number_and_cpu),
        _mm256_setr_epi64x(0, 2, 4, 6),
    );
    let next_number_and_event = _mm256_add_epi64(at_byte(1, 0), at_byte(1, EVENT_BYTE));
    let with_irq = _mm256_or_si256(low_bytes(FLAGS_BYTE), at_byte(IRQ_FLAG, FLAGS_BYTE));
    let mut taken = 0;
    for [a, b, c, d, e, f, g, h] in records.as_chunks().0 {
        let (began, starts) = load([a, c, e, g]);
        let (ended, ends) = load([b, d, f, h]);
        let starts = _mm256_and_si256(starts, low_bytes(FLAGS_BYTE));
        let is_next = _mm256_cmpeq_epi64(_mm256_and_si256(starts, low_bytes(EVENT_BYTE)), expected);
        let is_ended = _mm256_cmpeq_epi64(
            _mm256_and_si256(ends, with_irq),
            _mm256_add_epi64(starts, next_number_and_event),
        );
        let events = _mm256_srli_epi64::<{ 8 * EVENT_BYTE as i32 }>(starts);
        let past_sched = _mm256_sub_epi64(events, at_byte(FIELDS[EVENLY_NUMBERED.start].0, 0));
        let is_allowed = _mm256_slli_epi64::<63>(_mm256_srlv_epi64(
            _mm256_set1_epi64x(allowed as i64),
            past_sched,
        ));
        let is_forwards = _mm256_cmpgt_epi64(ended, began);
        let fields = _mm256_add_epi64(
            _mm256_srli_epi64::<1>(past_sched),
            at_byte(EVENLY_NUMBERED.start as u8, 0),
        );
        let samples = _mm256_or_si256(
            _mm256_slli_epi64::<8>(_mm256_sub_epi64(ended, began)),
            fields,
        );
        // SAFETY: both are 32 bytes, of which any are a value.
        put(taken, unsafe {
            std::mem::transmute::<__m256i, [u64; 4]>(samples)
        });
        let good = signs(_mm256_and_si256(
            _mm256_and_si256(is_next, is_ended),
            _mm256_and_si256(is_allowed, is_forwards),
        ));
        if good != 0b1111 {
            return taken + good.trailing_ones() as usize;
        }
        taken += 4;
        expected = _mm256_add_epi64(expected, at_byte(8, 0));
    }
    taken
}
