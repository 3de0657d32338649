//! Warns of lock experiments that would fail on the kernel.

use exps_common::backend::{self, Backend};
use exps_common::params::Params;
use exps_common::schedule::Schedule;
use exps_common::{protocol, ui};

/// The plugin of an experiment, unless it is meant for another backend than LITMUS^RT.
pub fn litmus_plugin(params: &Params) -> Option<String> {
    let is_litmus =
        |name: &exps_common::Value| Backend::named(&name.to_string()) == Some(Backend::Litmus);
    let asked = params.get(backend::PARAM);
    let may_run_there = asked.is_none_or(|names| names.items().iter().any(is_litmus));
    params
        .get("scheduler")
        .filter(|_| may_run_there)
        .map(ToString::to_string)
}

pub fn warn_if_refused(plugin: &str, schedule: &Schedule) {
    if let Some(reason) = protocol::litmus_refusal(plugin, schedule) {
        ui::warn_once(format_args!(
            "some of these experiments cannot run on LITMUS^RT: {reason}"
        ));
    }
}
