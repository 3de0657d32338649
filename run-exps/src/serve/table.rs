//! The rows of the page. A row is made again only when one of its files has changed.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use exps_common::key::Key;
use exps_common::{atomic, digest, meta, names, ui};
use serde::Serialize;
use serde_json::json;

use super::{Server, actions, files};
use crate::batch::Options;
use crate::experiment::board::Activity;
use crate::experiment::find::{self, Found};
use crate::status::{self, Row, State};
use crate::system::{locked, machine};

type Stamp = Option<SystemTime>;

#[derive(Serialize)]
struct Entry {
    #[serde(flatten)]
    row: Option<Row>,
    note: String,
    is_aside: bool,
    #[serde(skip)]
    seen: ([Stamp; 5], Option<Activity>),
}

pub struct Table {
    found: Vec<Found>,
    /// Of the first arguments, whose directories may gain experiments.
    arguments: Vec<Stamp>,
    entries: HashMap<String, Entry>,
    /// Until then the entries count as fresh.
    fresh_until: Option<Instant>,
    /// Differs from that of any other state, also of an earlier server.
    version: String,
}

fn stamp(path: &Path) -> Stamp {
    path.metadata().and_then(|file| file.modified()).ok()
}

fn argument_stamps(inputs: &[PathBuf]) -> Vec<Stamp> {
    names::inputs_or(inputs, names::dirs::EXPS)
        .iter()
        .take(16)
        .map(|dir| stamp(dir).filter(|_| !dir.join(meta::FILE).exists()))
        .collect()
}

impl Table {
    pub fn new(options: &Options) -> Result<Self> {
        let arguments = argument_stamps(&options.selection.inputs);
        let (found, errors) = find::find(&options.selection, &options.results.dir)?;
        for error in &errors {
            ui::error(error);
        }
        let is_chosen = |found: &Found| {
            crate::experiment::Experiment::load(found, &options.overrides)
                .is_ok_and(|experiment| options.selection.includes(&experiment))
        };
        let found = found
            .into_iter()
            .filter(|found| options.selection.conditions.is_empty() || is_chosen(found))
            .collect();
        Ok(Self {
            found,
            arguments,
            entries: HashMap::new(),
            fresh_until: None,
            version: String::new(),
        })
    }

    /// The only way from a request to an experiment.
    pub fn find(&self, name: &str) -> Result<Found> {
        self.find_all(&[name.into()])
            .map(|mut found| found.remove(0))
    }

    pub fn find_all(&self, names: &[String]) -> Result<Vec<Found>> {
        let by_name: HashMap<&str, &Found> = self
            .found
            .iter()
            .map(|found| (found.name.as_str(), found))
            .collect();
        names
            .iter()
            .map(|name| {
                by_name
                    .get(name.as_str())
                    .map(|found| (*found).clone())
                    .with_context(|| format!("{name} is not among this page's experiments"))
            })
            .collect()
    }

    pub fn names(&self) -> Vec<String> {
        self.found.iter().map(|found| found.name.clone()).collect()
    }

    pub fn expire(&mut self) {
        self.fresh_until = None;
    }

    fn refresh(&mut self, server: &Server) {
        let began = Instant::now();
        let options = &server.options;
        if argument_stamps(&options.selection.inputs) != self.arguments
            && let Ok(table) = Self::new(options)
        {
            *self = Self {
                entries: std::mem::take(&mut self.entries),
                ..table
            };
        }
        let activities = status::activities(server.out_dir());
        let mut made = 0;
        for found in &self.found {
            let dir = atomic::parent(&found.file);
            let result = server.out_dir().join(&found.name);
            let stamps = [
                &found.file,
                dir,
                &dir.join("tmp"),
                &result,
                &actions::aside_dir(server.out_dir(), &found.name),
            ]
            .map(stamp);
            let seen = (stamps, activities.get(&found.name).cloned());
            // What a setup creates may be anywhere, so that is looked at whenever anything else has changed.
            let is_current = |entry: &Entry| {
                entry.seen == seen
                    && (made == 0
                        || entry
                            .row
                            .as_ref()
                            .is_none_or(|row| row.state != State::NotReady))
            };
            if !self.entries.get(&found.name).is_some_and(is_current) {
                let row = status::row(found, options, &server.chosen, seen.1.as_ref());
                self.entries.insert(
                    found.name.clone(),
                    Entry {
                        row,
                        note: files::note(found, server.out_dir()),
                        is_aside: stamps[4].is_some(),
                        seen,
                    },
                );
                made += 1;
            }
        }
        if made > 0 || self.version.is_empty() {
            self.version = digest::hex(SystemTime::now().key(), 12);
        }
        // However many experiments there are, looking at them takes a small share of the time.
        self.fresh_until = Some(
            Instant::now()
                + (began.elapsed() * 10).clamp(Duration::from_millis(300), Duration::from_secs(3)),
        );
    }

    /// Nothing is returned if `known` is still the version.
    pub fn json(&mut self, server: &Server, known: &str) -> Result<Option<Vec<u8>>> {
        #[derive(Serialize)]
        struct Reply<'a> {
            about: serde_json::Value,
            view: &'a super::plots::View,
            rows: Vec<&'a Entry>,
        }
        if self.fresh_until.is_none_or(|until| until < Instant::now()) {
            self.refresh(server);
        }
        let view = locked(&server.view).clone();
        let version = format!("{}.{}", self.version, view.version);
        if version == known {
            return Ok(None);
        }
        let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64();
        let about = json!({"version": version, "host": machine::describe().host, "backend": server.chosen.reason, "out": server.out_dir().to_string_lossy(), "now": now});
        let rows = self
            .found
            .iter()
            .filter_map(|found| self.entries.get(&found.name))
            .filter(|entry| entry.row.is_some())
            .collect();
        Ok(Some(serde_json::to_vec(&Reply {
            about,
            view: &view,
            rows,
        })?))
    }
}
