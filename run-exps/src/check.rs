//! `--check`: what this machine can do, and what would add noise.

use exps_common::domains::show_cpus;
use exps_common::{host, ui};

use crate::backend;

use crate::system::cpus::Cpus;
use crate::system::machine;

pub fn report(options: &backend::Options) {
    let machine = machine::describe();
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut add = |what: &str, text: String| rows.push(vec![what.into(), text]);
    add(
        "machine",
        format!(
            "{}, kernel {}, {} CPUs, {}",
            machine.host, machine.kernel, machine.cpus, machine.cpu_model
        ),
    );
    add("CPUs", cpus());
    add("backend", chosen_backend(options));
    for kind in backend::ALL {
        for (what, text) in (kind.report)() {
            add(&what, text);
        }
    }
    for (name, source) in backend::PROGRAMS {
        add(name, program(name, source));
    }
    add("governor", governor(&machine.governor));
    add("turbo", turbo());
    add("virtual machine", virtual_machine().into());
    if host::setting("/sys/devices/system/cpu/smt/active").as_deref() == Some("1") {
        add(
            "SMT",
            "on: adds noise; write off to /sys/devices/system/cpu/smt/control".into(),
        );
    }
    ui::result(ui::columns(&rows));
}

fn chosen_backend(options: &backend::Options) -> String {
    match backend::choose(options) {
        Ok(chosen) => chosen.reason,
        Err(error) => format!("{error:#}"),
    }
}

fn program(name: &str, source: &str) -> String {
    match host::find_program(name) {
        Some(path) => path.display().to_string(),
        None => format!("missing; it comes from {source}"),
    }
}

fn governor(name: &str) -> String {
    match name {
        "none" => "none is exposed".into(),
        "performance" => "performance".into(),
        other => format!("{other}: adds noise; run `cpupower frequency-set -g performance`"),
    }
}

fn virtual_machine() -> &'static str {
    let flags = host::field("/proc/cpuinfo", "flags").unwrap_or_default();
    let has_flag = flags.split(' ').any(|flag| flag == "hypervisor");
    if has_flag || host::setting("/sys/hypervisor/type").is_some() {
        "yes: adds noise, as the host takes CPUs away unseen; measure on hardware"
    } else {
        "no"
    }
}

fn cpus() -> String {
    let cpus = Cpus::find();
    let offline = Cpus::offline();
    let mut parts = vec![format!("{} online", show_cpus(&cpus.online))];
    if !offline.is_empty() {
        parts.push(format!("{} offline", show_cpus(&offline)));
    }
    if cpus.allowed != cpus.online {
        parts.push(format!(
            "the cpuset of run_exps has only {}",
            show_cpus(&cpus.allowed)
        ));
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
    switches
        .iter()
        .find_map(state)
        .unwrap_or("no control is exposed".into())
}
