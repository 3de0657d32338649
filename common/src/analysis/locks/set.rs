//! A task set with its resources, as the bounds of the protocols need it.

use std::cmp::Reverse;

use crate::protocol::Homes;
use crate::rtspin::Line;

pub struct Set {
    /// From the highest priority down, so that a lower index is a higher priority.
    pub tasks: Vec<Task>,
    pub resources: Vec<Resource>,
    /// The tasks of each CPU, in the same order.
    pub cpus: Vec<Vec<usize>>,
}

pub struct Task {
    /// In the schedule.
    pub place: usize,
    pub cost: u64,
    pub period: u64,
    pub deadline: u64,
    pub cpu: usize,
    /// One for each resource that it uses, the longest first.
    pub requests: Vec<Request>,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub task: usize,
    pub resource: usize,
    pub count: u64,
    pub length: u64,
}

#[derive(Default)]
pub struct Resource {
    /// From the highest priority down.
    pub requests: Vec<Request>,
    /// Whether tasks on several CPUs use it.
    pub is_global: bool,
    /// Its CPU, under a distributed protocol.
    pub home: usize,
}

impl Resource {
    /// Its highest user.
    pub fn ceiling(&self) -> usize {
        self.requests[0].task
    }
}

impl Task {
    /// How many requests a job makes.
    pub fn request_count(&self) -> u64 {
        self.requests.iter().map(|request| request.count).sum()
    }
}

impl Set {
    pub fn new(lines: &[Line], homes: &Homes) -> Self {
        let mut order: Vec<usize> = (0..lines.len()).collect();
        order.sort_by_key(|place| lines[*place].priority.unwrap_or(u16::MAX));
        let mut set = Self {
            tasks: Vec::with_capacity(lines.len()),
            resources: Vec::new(),
            cpus: Vec::new(),
        };
        let mut numbers = Vec::new();
        for (task, place) in order.into_iter().enumerate() {
            let line = &lines[place];
            let cpu = line.domain.unwrap_or(0);
            let mut requests: Vec<Request> = Vec::new();
            for asked in line.requests() {
                let resource = numbers
                    .iter()
                    .position(|number| *number == asked.resource)
                    .unwrap_or(numbers.len());
                if resource == numbers.len() {
                    numbers.push(asked.resource);
                    set.resources.push(Resource {
                        home: homes.of(asked.resource).unwrap_or(0),
                        ..Resource::default()
                    });
                }
                let (count, length) = (asked.count.into(), asked.length.0);
                match requests
                    .iter_mut()
                    .find(|earlier| earlier.resource == resource)
                {
                    Some(earlier) => {
                        (earlier.count, earlier.length) =
                            (earlier.count + count, earlier.length.max(length))
                    }
                    None => requests.push(Request {
                        task,
                        resource,
                        count,
                        length,
                    }),
                }
            }
            requests.sort_by_key(|request| Reverse(request.length));
            for request in &requests {
                let resource = &mut set.resources[request.resource];
                resource.is_global |= resource
                    .requests
                    .first()
                    .is_some_and(|first| set.tasks[first.task].cpu != cpu);
                resource.requests.push(*request);
            }
            set.cpus.resize(set.cpus.len().max(cpu + 1), Vec::new());
            set.cpus[cpu].push(task);
            set.tasks.push(Task {
                place,
                cost: line.cost.0,
                period: line.period.0,
                deadline: line.relative_deadline().0,
                cpu,
                requests,
            });
        }
        set
    }

    /// The higher tasks on the CPU of `task`.
    pub fn local_above(&self, task: usize) -> impl Iterator<Item = usize> {
        self.cpus[self.tasks[task].cpu]
            .iter()
            .copied()
            .take_while(move |other| *other < task)
    }

    /// The lower ones.
    pub fn local_below(&self, task: usize) -> impl Iterator<Item = usize> {
        self.cpus[self.tasks[task].cpu]
            .iter()
            .copied()
            .skip_while(move |other| *other <= task)
    }

    /// How many jobs of `other` can overlap one of `task`.
    pub fn overlapping_jobs(&self, task: usize, other: usize, responses: &[u64]) -> u64 {
        (responses[task] + responses[other]).div_ceil(self.tasks[other].period)
    }
}

/// The total length of the first `count` critical sections. Each of `sections` is a number of them and their length.
pub fn first_sections(mut count: u64, sections: impl Iterator<Item = (u64, u64)>) -> u64 {
    let mut total = 0;
    for (number, length) in sections {
        total += number.min(count) * length;
        count = count.saturating_sub(number);
    }
    total
}
