//! The locking protocols that exps knows, each described once.

use std::collections::BTreeMap;

use crate::schedule::Schedule;
use crate::scheduler::Scheduler;

/// What the stages need to know of a locking protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Protocol {
    /// As `rtspin -X` takes it.
    pub name: &'static str,
    /// Where a resource's users may be.
    pub reach: Reach,
    /// The plugins of LITMUS^RT that have it.
    plugins: &'static [&'static str],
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

/// Every protocol.
pub const ALL: &[Protocol] = &[
    Protocol::new("FMLP", Reach::Shared, &["GSN-EDF", "PSN-EDF", "P-FP"]),
    Protocol::new("MPCP", Reach::Shared, &["P-FP"]),
    Protocol::new("MPCP-VS", Reach::Shared, &["P-FP"]),
    Protocol::new("DPCP", Reach::Distributed, &["P-FP"]),
    Protocol::new("DFLP", Reach::Distributed, &["P-FP"]),
    Protocol::new("PCP", Reach::Local, &["P-FP"]),
    Protocol::new("SRP", Reach::Local, &["PSN-EDF", "P-FP"]),
];

/// The plugins of a stock LITMUS^RT. Nothing is known of the protocols of any other.
const STOCK_PLUGINS: [&str; 6] = ["GSN-EDF", "PSN-EDF", "P-FP", "C-EDF", "PFAIR", "P-RES"];

impl Protocol {
    const fn new(name: &'static str, reach: Reach, plugins: &'static [&'static str]) -> Self {
        Self {
            name,
            reach,
            plugins,
        }
    }

    /// Finds one by its name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        ALL.iter()
            .copied()
            .find(|known| known.name.eq_ignore_ascii_case(name))
    }
}

/// Why a stock LITMUS^RT would refuse the locks of a schedule's `rtspin` lines, with the way out.
pub fn litmus_refusal(plugin: &str, schedule: &Schedule) -> Option<String> {
    let plugin = Scheduler::named(plugin).map_or(plugin, |known| known.plugin);
    let plugin = STOCK_PLUGINS
        .into_iter()
        .find(|stock| stock.eq_ignore_ascii_case(plugin))?;
    let offered = || ALL.iter().filter(|known| known.plugins.contains(&plugin));
    let mut homes = BTreeMap::new();
    let spins = schedule.tasks.iter().filter(|task| task.is_rtspin());
    for line in spins.filter_map(|task| task.line()) {
        let Some(name) = &line.protocol else { continue };
        let Some(protocol) = offered().find(|known| known.name == name) else {
            let names: Vec<_> = offered().map(|known| known.name).collect();
            return Some(match names[..] {
                [] => {
                    format!("{plugin} has no lock protocol, so no {name}; choose another scheduler")
                }
                _ => format!(
                    "{plugin} has no lock protocol {name}; use {}",
                    names.join(", ")
                ),
            });
        };
        let home = homes
            .entry(line.resource.unwrap_or(0))
            .or_insert(line.domain);
        let why = match protocol.reach {
            _ if *home == line.domain => continue,
            Reach::Shared => continue,
            Reach::Local => "is for one CPU",
            Reach::Distributed => "needs a resource's CPU, for which rtspin gives its own",
        };
        return Some(format!(
            "the {name} {why}, and tasks on several CPUs share a resource; put its users on one CPU, or use the FMLP"
        ));
    }
    None
}
