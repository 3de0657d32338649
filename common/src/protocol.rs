//! The locking protocols that exps knows, each described once.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

use crate::Value;
use crate::backend::Backend;
use crate::rtspin::{LOCK_OPTION, Line};
use crate::schedule::Schedule;
use crate::scheduler::Scheduler;

/// The parameter that lists the CPU of each resource, under a distributed protocol.
pub const RESOURCE_CPUS: &str = "resource_cpus";

type Schedulers = &'static [&'static str];

/// What the stages need to know of a locking protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Protocol {
    /// As `-X` takes it.
    pub name: &'static str,
    /// Where a resource's users may be.
    pub reach: Reach,
    /// Its other names.
    aliases: &'static [&'static str],
    /// Under which each backend has it, in the order of [`Backend::ALL`].
    schedulers: [Schedulers; Backend::ALL.len()],
}

/// Where the users of a resource may be, and where they use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reach {
    /// All on one CPU.
    Local,
    /// Anywhere, each using it on its own CPU.
    Shared,
    /// Anywhere, each moving to the resource's CPU to use it.
    Distributed,
}

const NONE: Schedulers = &[];
const FIXED: Schedulers = &["P-FP"];
const PARTITIONED: Schedulers = &["PSN-EDF", "P-FP"];
const OF_SIM: Schedulers = &["GSN-EDF", "PSN-EDF", "C-EDF", "P-FP", "G-FP", "G-FL"];
const OF_LINUX: Schedulers = &["GSN-EDF", "PSN-EDF", "C-EDF", "P-FP", "G-FP", "Linux"];

/// Every protocol. The columns of schedulers are those of litmus, linux, sim and analysis.
#[rustfmt::skip]
pub const ALL: &[Protocol] = &[
    Protocol::new("FMLP", &["FMLP+"], Reach::Shared, [&["GSN-EDF", "PSN-EDF", "P-FP"], NONE, OF_SIM, FIXED]),
    Protocol::new("MPCP", &[], Reach::Shared, [FIXED, NONE, FIXED, FIXED]),
    Protocol::new("MPCP-VS", &[], Reach::Shared, [FIXED, NONE, NONE, NONE]),
    Protocol::new("DPCP", &[], Reach::Distributed, [FIXED, NONE, FIXED, FIXED]),
    Protocol::new("DFLP", &[], Reach::Distributed, [FIXED, NONE, NONE, NONE]),
    Protocol::new("PCP", &[], Reach::Local, [FIXED, NONE, FIXED, FIXED]),
    Protocol::new("SRP", &[], Reach::Local, [PARTITIONED, NONE, PARTITIONED, FIXED]),
    Protocol::new("MSRP", &[], Reach::Shared, [NONE, NONE, PARTITIONED, FIXED]),
    Protocol::new("PI", &["PIP"], Reach::Shared, [NONE, OF_LINUX, OF_SIM, NONE]),
    Protocol::new("plain", &[], Reach::Shared, [NONE, OF_LINUX, OF_SIM, NONE]),
];

/// The plugins of a stock LITMUS^RT. Nothing is known of the protocols of any other.
const STOCK_PLUGINS: [&str; 6] = ["GSN-EDF", "PSN-EDF", "P-FP", "C-EDF", "PFAIR", "P-RES"];

impl Protocol {
    const fn new(
        name: &'static str,
        aliases: &'static [&'static str],
        reach: Reach,
        schedulers: [Schedulers; Backend::ALL.len()],
    ) -> Self {
        Self {
            name,
            reach,
            aliases,
            schedulers,
        }
    }

    /// Finds one by any of its names, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let is_it = |known: &&str| known.eq_ignore_ascii_case(name);
        ALL.iter()
            .copied()
            .find(|known| is_it(&known.name) || known.aliases.iter().any(is_it))
    }

    /// Whether `backend` has it under the scheduler with this `plugin`.
    pub fn is_on(self, backend: Backend, plugin: &str) -> bool {
        self.schedulers[backend as usize].contains(&plugin)
    }
}

/// Whether the protocol of this name gives each resource a CPU.
pub fn is_distributed(name: &str) -> bool {
    Protocol::named(name).is_some_and(|known| known.reach == Reach::Distributed)
}

/// The protocol of these lines, if any locks. Refuses what `backend` cannot do under `plugin`.
pub fn of<'a>(
    lines: impl IntoIterator<Item = &'a Line>,
    backend: Backend,
    plugin: &str,
) -> Result<Option<Protocol>> {
    let is_litmus = backend == Backend::Litmus;
    let mut found: Option<Protocol> = None;
    let mut homes = BTreeMap::new();
    for line in lines {
        let Some(name) = &line.protocol else { continue };
        ensure!(
            !is_litmus || line.locks.is_empty(),
            "rtspin has no {LOCK_OPTION}, as its jobs make one request each; use -Q and -L, or another backend"
        );
        // A kernel's `rtspin` knows each by one name.
        let is_offered =
            |known: &Protocol| known.is_on(backend, plugin) && (!is_litmus || known.name == name);
        let protocol = Protocol::named(name)
            .filter(is_offered)
            .with_context(|| lack(name, backend, plugin))?;
        let first = found.get_or_insert(protocol);
        ensure!(
            is_litmus || *first == protocol,
            "its tasks use both the {} and the {name}; give all one protocol",
            first.name
        );
        for request in line.requests() {
            let home = homes
                .entry(request.resource)
                .or_insert(line.domain.unwrap_or(0));
            let why = match protocol.reach {
                _ if *home == line.domain.unwrap_or(0) => continue,
                Reach::Local => "is for one CPU",
                Reach::Distributed if is_litmus => {
                    "needs a resource's CPU, for which rtspin gives its own"
                }
                Reach::Shared | Reach::Distributed => continue,
            };
            bail!(
                "the {name} {why}, and tasks on several CPUs share a resource; put its users on one CPU, or use the FMLP"
            );
        }
    }
    Ok(found)
}

/// Says that `backend` lacks the protocol `name`, and what there is instead.
fn lack(name: &str, backend: Backend, plugin: &str) -> String {
    let offered = ALL.iter().filter(|known| known.is_on(backend, plugin));
    let offered: Vec<_> = offered.map(|known| known.name).collect();
    let place = match backend {
        Backend::Litmus => plugin.to_owned(),
        _ => format!("{plugin} on the backend {}", backend.name()),
    };
    let mut text = match offered[..] {
        [] => format!("{place} has no lock protocol, so no {name}; choose another scheduler"),
        _ => format!(
            "{place} has no lock protocol {name}; use {}",
            offered.join(", ")
        ),
    };
    let has_it = |other: &Backend| {
        *other != backend && Protocol::named(name).is_some_and(|known| known.is_on(*other, plugin))
    };
    let others: Vec<_> = Backend::ALL
        .iter()
        .copied()
        .filter(has_it)
        .map(Backend::name)
        .collect();
    if !others.is_empty() {
        text += &format!(", or the backend {}", others.join(" or "));
    }
    text
}

/// Why a stock LITMUS^RT would refuse the locks of a schedule's `rtspin` lines, with the way out.
pub fn litmus_refusal(plugin: &str, schedule: &Schedule) -> Option<String> {
    let plugin = Scheduler::named(plugin).map_or(plugin, |known| known.plugin);
    let plugin = STOCK_PLUGINS
        .into_iter()
        .find(|stock| stock.eq_ignore_ascii_case(plugin))?;
    let spins = schedule.tasks.iter().filter(|task| task.is_rtspin());
    let lines: Vec<Line> = spins.filter_map(|task| task.line()).collect();
    of(&lines, Backend::Litmus, plugin)
        .err()
        .map(|error| error.to_string())
}

/// Where resources live under a distributed protocol.
#[derive(Clone, Debug)]
pub struct Homes {
    /// Each resource's domain, if they are listed.
    listed: Option<Vec<usize>>,
    domains: usize,
}

impl Homes {
    /// From the value of [`RESOURCE_CPUS`]. Without one, resources are dealt round.
    pub fn new(cpus: Option<&Value>, domains: &[Vec<usize>]) -> Result<Self> {
        let mut listed = Vec::new();
        for item in cpus
            .iter()
            .flat_map(|cpus| cpus.items())
            .map(Value::to_string)
        {
            for word in item.trim_matches(['[', ']']).split(',') {
                let holds = |cpu: usize| domains.iter().position(|domain| domain.contains(&cpu));
                listed.push(word.trim().parse().ok().and_then(holds).with_context(|| {
                    format!("{RESOURCE_CPUS} has `{word}`, which is no CPU that runs tasks; list one for each resource, as in 0,0,1")
                })?);
            }
        }
        Ok(Self {
            listed: (!listed.is_empty()).then_some(listed),
            domains: domains.len(),
        })
    }

    /// The domain of a resource.
    pub fn of(&self, resource: usize) -> Result<usize> {
        let Some(listed) = &self.listed else {
            return Ok(resource % self.domains);
        };
        let home = listed.get(resource).copied();
        home.with_context(|| format!("{RESOURCE_CPUS} has no CPU for resource {resource}; list one for each, from resource 0"))
    }
}
