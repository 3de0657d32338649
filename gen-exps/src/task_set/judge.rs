//! The analysis, where it has a part in making a task set: `fit=test` and `priorities=opa`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};
use exps_common::analysis::{self, Analysis, Table};
use exps_common::params::Params;
use exps_common::scheduler::Scheduler;
use exps_common::ui;

pub struct Judge {
    scheduler: Scheduler,
    params: Params,
    domains: Vec<Vec<usize>>,
    has_release_master: bool,
    table: Option<Arc<Table>>,
}

impl Judge {
    /// There is none unless `params` call for one.
    pub fn new(
        scheduler: Scheduler,
        params: &Params,
        domains: &[Vec<usize>],
        has_release_master: bool,
    ) -> Result<Option<Self>> {
        if !analysis::shapes_the_set(params) {
            return Ok(None);
        }
        if let Some(test) = analysis::own_test(params) {
            ui::warn_once(format_args!(
                "tasks are placed and ordered by the built-in tests, and {test} only judges the result"
            ));
        }
        let table = analysis::table_name(params)
            .map(|name| read_once(&name))
            .transpose()?;
        Ok(Some(Self {
            scheduler,
            params: params.clone(),
            domains: domains.into(),
            has_release_master,
            table,
        }))
    }

    /// For a set of so many `tasks`, by which overheads are looked up.
    pub fn analysis(&self, tasks: usize) -> Result<Analysis> {
        let overheads = self.table.as_deref().map(|table| (table, tasks));
        Analysis::new(
            self.scheduler,
            &self.params,
            &self.domains,
            self.has_release_master,
            overheads,
        )
    }
}

fn read_once(name: &str) -> Result<Arc<Table>> {
    static TABLES: Mutex<BTreeMap<String, Arc<Table>>> = Mutex::new(BTreeMap::new());
    let mut tables = TABLES.lock().unwrap_or_else(PoisonError::into_inner);
    if !tables.contains_key(name) {
        let table = Table::read(Path::new(name))
            .context("overheads are charged while tasks are placed or ordered")?;
        tables.insert(name.into(), Arc::new(table));
    }
    Ok(tables[name].clone())
}
