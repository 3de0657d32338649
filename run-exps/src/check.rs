//! `--check`: what this machine can do, and what would add noise.

use exps_common::domains::show_cpus;
use exps_common::{host, ui};

use crate::backend::{self, linux, litmus, tracer};
use crate::cli::Cli;
use crate::system::cpus::Cpus;
use crate::system::machine;

pub fn report(cli: &Cli) {
    let machine = machine::describe();
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut row = |what: &str, text: String| rows.push(vec![what.into(), text]);
    row(
        "machine",
        format!(
            "{}, kernel {}, {} CPUs, {}",
            machine.host, machine.kernel, machine.cpus, machine.cpu_model
        ),
    );
    row("CPUs", cpus());
    row(
        "backend",
        backend::choose(cli).map_or_else(|error| format!("{error:#}"), |chosen| chosen.reason),
    );
    let kernel = litmus::Kernel::find();
    row(
        "litmus",
        if kernel.is_some() { "available" } else { "not available: there is no /proc/litmus" }
            .into(),
    );
    row("  plugins", kernel.as_ref().map_or("none".into(), |kernel| kernel.plugins().join(", ")));
    let tracers = kernel.as_ref().map(litmus::Kernel::tracers);
    row("  tracers", tracer::names(&tracers.unwrap_or_default()));
    if let Some(kernel) = &kernel {
        let size = litmus::buffer::size(kernel);
        let remedies = litmus::buffer::REMEDIES;
        row(
            "  schedule buffer",
            format!("{size}. A set that fills every CPU overflows it; {remedies}"),
        );
    }
    let abilities = linux::abilities();
    row(
        "linux",
        if abilities[..2].iter().any(|(_, able)| able.is_ok()) {
            "available"
        } else {
            "not available"
        }
        .into(),
    );
    for (what, able) in abilities {
        row(
            &format!("  {what}"),
            able.map_or_else(|error| format!("no: {error:#}"), |()| "yes".into()),
        );
    }
    let tracers = linux::tracers();
    // Only starting it would tell, and a check must change nothing.
    let is_untried = tracers.contains(&tracer::Kind::Kernelshark);
    let doubt = if is_untried { " (if the kernel lets trace-cmd record)" } else { "" };
    row("  tracers", tracer::names(&tracers) + doubt);
    row("sim", "available: GSN-EDF, PSN-EDF, C-EDF and P-FP, with the tracer sched".into());
    for (program, source) in backend::PROGRAMS {
        row(
            program,
            host::find_program(program).map_or_else(
                || format!("missing; it comes from {source}"),
                |path| path.display().to_string(),
            ),
        );
    }
    row(
        "governor",
        match machine.governor.as_str() {
            "none" => "none is exposed".into(),
            "performance" => "performance".into(),
            other => format!("{other}: adds noise; run `cpupower frequency-set -g performance`"),
        },
    );
    row("turbo", turbo());
    let has_flag = host::field("/proc/cpuinfo", "flags")
        .is_some_and(|flags| flags.split(' ').any(|flag| flag == "hypervisor"));
    let is_virtual = has_flag || host::setting("/sys/hypervisor/type").is_some();
    row(
        "virtual machine",
        if is_virtual {
            "yes: adds noise, as the host takes CPUs away unseen; measure on hardware"
        } else {
            "no"
        }
        .into(),
    );
    if host::setting("/sys/devices/system/cpu/smt/active").as_deref() == Some("1") {
        row("SMT", "on: adds noise; write off to /sys/devices/system/cpu/smt/control".into());
    }
    ui::result(ui::columns(&rows));
}

fn cpus() -> String {
    let cpus = Cpus::find();
    let offline = Cpus::offline();
    let mut parts = vec![format!("{} online", show_cpus(&cpus.online))];
    if !offline.is_empty() {
        parts.push(format!("{} offline", show_cpus(&offline)));
    }
    if cpus.allowed != cpus.online {
        parts.push(format!("the cpuset of run_exps has only {}", show_cpus(&cpus.allowed)));
    }
    parts.push(match cpus.isolated.is_empty() {
        true => "none isolated".into(),
        false => format!(
            "{} isolated, which on linux only partitioned schedulers can use; choose them with cpu_list",
            show_cpus(&cpus.isolated)
        ),
    });
    parts.join("; ")
}

fn turbo() -> String {
    let switches = [
        ("/sys/devices/system/cpu/intel_pstate/no_turbo", "1"),
        ("/sys/devices/system/cpu/cpufreq/boost", "0"),
    ];
    let state = |(path, off): &(&str, &str)| {
        Some(if host::setting(path)? == *off {
            "off".into()
        } else {
            format!("on: adds noise; write {off} to {path}")
        })
    };
    switches.iter().find_map(state).unwrap_or("no control is exposed".into())
}
