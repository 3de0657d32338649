//! How a real-time experiment executes. Every backend writes the same trace formats.

pub mod command;
pub mod hooks;
mod layout;
pub mod linux;
pub mod litmus;
mod programs;
mod sim;
mod spin;
mod trace_writer;
pub mod tracer;

use anyhow::{Result, bail};

pub use self::programs::PROGRAMS;
use crate::cli::{Choice, Cli};
use crate::experiment::RealTime;
use crate::experiment::work::Work;
use crate::system::session::Session;
use crate::system::signals::Stop;

/// What a backend works with while it runs one experiment.
pub struct Context<'a> {
    pub work: &'a mut Work,
    pub session: &'a mut Session,
    pub stop: &'a Stop,
}

pub trait Backend: Send + Sync {
    fn kind(&self) -> Choice;

    /// The rate of the counter in its overhead records, if that is known.
    fn clock_mhz(&self) -> Option<f64>;

    /// Refuses what it cannot run, before anything is changed.
    fn check(&self, experiment: RealTime) -> Result<()>;

    fn run(&self, experiment: RealTime, context: &mut Context) -> Result<()>;
}

pub struct Chosen {
    pub backend: Box<dyn Backend>,
    /// Which it is and why, in one line.
    pub reason: String,
}

pub fn choose(cli: &Cli) -> Result<Chosen> {
    const SIMULATED: &str = "Results are simulated, not measured";
    let lenient = cli.ignore_environment;
    let why = |auto: &'static str| if cli.backend == Choice::Auto { auto } else { "as asked" };
    let sim = |reason| Chosen { backend: Box::new(sim::Sim { lenient }), reason };
    Ok(match (cli.backend, litmus::Kernel::find()) {
        (Choice::Auto | Choice::Litmus, Some(kernel)) => Chosen {
            backend: Box::new(litmus::Litmus::new(kernel, lenient)),
            reason: format!("litmus, {}.", why("because /proc/litmus exists")),
        },
        (Choice::Litmus, None) => bail!(
            "there is no /proc/litmus; boot a LITMUS^RT kernel, or use --backend linux or --backend sim"
        ),
        (Choice::Sim, _) => sim(format!(
            "sim, as asked. {SIMULATED}; --backend linux or litmus gives real measurements."
        )),
        (Choice::Auto, None) if !linux::is_permitted() => sim(format!(
            "sim, because there is no /proc/litmus and this user may not use real-time policies. {SIMULATED}; \
             for real measurements, use sudo or boot LITMUS^RT."
        )),
        (Choice::Auto | Choice::Linux, _) => Chosen {
            backend: Box::new(linux::Linux {
                lenient,
                admission_control: !cli.no_admission_control,
            }),
            reason: format!(
                "linux, {}. These are real measurements.",
                why("because there is no /proc/litmus and this user may use real-time policies")
            ),
        },
    })
}
