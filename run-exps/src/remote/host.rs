//! One host, reached through the system's `ssh`.

use std::fmt;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use exps_common::key::Key;
use exps_common::meta::{Meta, Run, Status};
use exps_common::text::{shell_join, shell_quote};
use exps_common::{atomic, digest, meta, names, params};
use serde::de::DeserializeOwned;

use super::agent::{self, Hello};
use crate::batch::Options;
use crate::experiment::Experiment;
use crate::experiment::verdict::Verdict;
use crate::experiment::work::{self, Work};
use crate::system::child::{self, Child};
use crate::system::signals::Stop;
use crate::system::{log, machine, paths};

/// Below the user's home directory on the host.
const HOME: &str = ".cache/exps";
/// ssh's exit status for its own errors.
const SSH_FAILED: i32 = 255;
/// The line before a script's own output. The shell's start-up files may print anything first.
const BEGINNING: &str = "exps-output-begins";
/// No prompts, and a dead connection is noticed within 20 s.
const OPTIONS: [&str; 5] = [
    "BatchMode=yes",
    "ConnectTimeout=10",
    "ServerAliveInterval=5",
    "ServerAliveCountMax=3",
    "RequestTTY=no",
];

/// The host could not be reached, or the connection broke.
#[derive(Debug)]
pub struct Unreachable(String);

impl fmt::Display for Unreachable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the connection failed{}", self.0)
    }
}

impl std::error::Error for Unreachable {}

/// How hosts are reached.
#[derive(Debug, PartialEq)]
pub struct Access {
    /// A configuration file for `ssh`, instead of the user's.
    pub config: Option<PathBuf>,
    /// The `run_exps` to copy there, instead of this one.
    pub binary: Option<PathBuf>,
}

pub struct Host<'a> {
    pub name: &'a str,
    options: &'a Options,
    access: &'a Access,
    /// A directory of ours here, through which all input and output go.
    scratch: PathBuf,
    /// The host's `run_exps`.
    program: String,
    /// The host's directory for the jobs of this output directory.
    jobs: String,
}

/// The name of an experiment's job: the same only if all that decides its result is.
pub fn job(experiment: &Experiment, options: &Options) -> String {
    let result = options
        .results
        .dir_of(experiment)
        .metadata()
        .and_then(|dir| dir.modified())
        .ok()
        .filter(|_| !options.results.force);
    let flags = options.running_flags().key();
    digest::hex(
        format!(
            "{}{}{flags}{}",
            experiment.name,
            experiment.digest(),
            result.key()
        ),
        16,
    )
}

impl<'a> Host<'a> {
    pub fn new(
        name: &'a str,
        options: &'a Options,
        access: &'a Access,
        scratch: &Path,
    ) -> Result<Self> {
        let scratch = scratch.join(names::tagged("ssh", name));
        // Hosts may share their home directories.
        let batch = digest::hex(
            format!(
                "{}{}{name}",
                machine::describe().host,
                paths::real(&options.results.dir).key()
            ),
            12,
        );
        atomic::create_dir(&scratch).map(|()| Self {
            name,
            options,
            access,
            scratch,
            program: "run_exps".into(),
            jobs: format!("{HOME}/jobs/{batch}"),
        })
    }

    /// Runs a script on the host, and returns its output.
    fn ssh(&self, script: &str, input: Option<&Path>, stop: &Stop) -> Result<Output> {
        let script = &format!("echo; echo {BEGINNING}; {script}");
        let output = self.scratch.join("output");
        let errors = self.scratch.join("errors");
        let mut command = Command::new("ssh");
        command
            .args(
                self.access
                    .config
                    .iter()
                    .flat_map(|file| ["-F".as_ref(), file.as_os_str()]),
            )
            .args(OPTIONS.iter().flat_map(|option| ["-o", option]));
        // The login shell may be any, so it is given nothing but a call of `sh`.
        command.args(["--", self.name, &format!("sh -c {}", shell_quote(script))]);
        command
            .stdin(
                input
                    .map(File::open)
                    .transpose()?
                    .map_or(Stdio::null(), Stdio::from),
            )
            .stdout(File::create(&output)?)
            .stderr(File::create(&errors)?);
        let status = Child::spawn(&mut command)
            .context("is OpenSSH installed?")?
            .wait(stop, None)?
            .and_then(|status| status.code());
        match status {
            Some(0) => after_the_beginning(&output),
            Some(SSH_FAILED) | None => Err(Unreachable(log::reason(&errors)).into()),
            Some(code) => bail!(
                "a command on {} ended with exit status {code}{}",
                self.name,
                log::reason(&errors)
            ),
        }
    }

    fn agent(
        &self,
        verb: &str,
        job: &str,
        rest: &[String],
        input: Option<&Path>,
        stop: &Stop,
    ) -> Result<Output> {
        let words = [
            &self.program,
            child::HELPER,
            "agent",
            verb,
            &format!("{}/{job}", self.jobs),
        ]
        .map(String::from);
        self.ssh(&shell_join(words.iter().chain(rest)), input, stop)
    }

    pub fn hello(&self) -> Result<Hello> {
        reply(self.agent(
            "hello",
            "",
            &self.options.running_flags(),
            None,
            &Stop::default(),
        )?)
    }

    /// Finds a `run_exps` on the host that fits, or copies one there.
    pub fn connect(&mut self) -> Result<Hello> {
        let binary = self
            .access
            .binary
            .clone()
            .unwrap_or_else(child::own_executable);
        let bytes =
            fs::read(&binary).with_context(|| format!("cannot read {}", binary.display()))?;
        let copy = format!("{HOME}/bin/{}/run_exps", digest::hex(&bytes, 16));
        let theirs = first_line(self.ssh("uname -m", None, &Stop::default())?)?;
        let is_ours = |hello: &Hello| hello.build == agent::build();
        for program in [&copy]
            .into_iter()
            .chain(self.access.binary.is_none().then_some(&"run_exps".into()))
        {
            self.program.clone_from(program);
            if let Some(hello) = self.hello().ok().filter(is_ours) {
                return Ok(hello);
            }
        }
        let ours = rustix::system::uname()
            .machine()
            .to_string_lossy()
            .into_owned();
        let advice = "build this run_exps static for that machine, and give it with --remote-binary or put it in the host's PATH";
        ensure!(
            self.access.binary.is_some() || theirs == ours,
            "it is {theirs} and this machine is {ours}; {advice}"
        );
        // The size shows an upload that a broken connection cut short.
        let dir = atomic::parent(copy.as_ref()).display();
        let script = format!(
            "mkdir -p {dir} && cat > {copy}.$$ && [ $(wc -c < {copy}.$$) -eq {} ] && chmod +x {copy}.$$ && mv {copy}.$$ {copy} && sync",
            bytes.len()
        );
        self.ssh(&script, Some(&binary), &Stop::default())?;
        self.program = copy;
        let hello = self.hello().with_context(|| {
            format!("the run_exps that was copied does not run there; {advice}")
        })?;
        ensure!(
            is_ours(&hello),
            "its run_exps, version {} for {}, is built from other source than this one, version {}; {advice}",
            hello.version,
            hello.architecture,
            env!("CARGO_PKG_VERSION")
        );
        Ok(hello)
    }

    /// Runs an experiment, or takes up its job, and brings home what it left. There is no verdict
    /// if the host lost it in a crash.
    pub fn run(&self, experiment: &Experiment, stop: &Stop) -> Result<Option<Verdict>> {
        let job = job(experiment, self.options);
        let name = std::slice::from_ref(&experiment.name);
        let ran = self.agent(
            "run",
            &job,
            &[name, &self.options.running_flags()].concat(),
            Some(&self.pack(experiment)?),
            stop,
        );
        if ran.is_err() && stop.check().is_err() && Stop::default().check().is_ok() {
            // It is this experiment that was stopped, and not just our watching of it.
            self.agent("stop", &job, name, None, &Stop::default())?;
        }
        let Some(verdict) = reply::<Option<Verdict>>(ran?)? else {
            return Ok(None);
        };
        let is_of_this_seed = matches!(verdict, Verdict::Invalid(_))
            || self.import(
                experiment,
                self.agent("fetch", &job, name, None, stop)?,
                stop,
            )?;
        if !is_of_this_seed {
            self.agent("forget", &job, &[], None, stop)?;
            return self.run(experiment, stop);
        }
        // The result is safe here, and a job that stays there is merely untidy.
        let _ = self.agent("forget", &job, &[], None, &Stop::default());
        match verdict {
            Verdict::Stopped => self.run(experiment, stop),
            Verdict::AlreadyDone => Ok(Some(Verdict::Successful)),
            verdict => Ok(Some(verdict)),
        }
    }

    /// An archive of the experiment with the flags applied, and of a result that is to get more runs.
    fn pack(&self, experiment: &Experiment) -> Result<PathBuf> {
        let path = self.scratch.join("upload.tar");
        let staged = self.scratch.join("experiment");
        let _ = fs::remove_dir_all(&staged);
        atomic::create_dir(&staged).and_then(|()| experiment.save(&staged, &experiment.params))?;
        Meta {
            generated: experiment.generated.clone(),
            ..Meta::default()
        }
        .save(&staged)?;
        let mut archive = tar::Builder::new(File::create(&path)?);
        let inside = Path::new(agent::EXPERIMENTS).join(&experiment.name);
        let siblings = experiment
            .dir()
            .read_dir()?
            .flatten()
            .filter(|_| experiment.owns_dir)
            .map(|entry| entry.file_name().to_string_lossy().into_owned());
        let is_replaced = |name: &String| {
            names::is_scratch(name)
                || [params::Format::Ron, params::Format::Py]
                    .iter()
                    .any(|format| format.file_name() == name)
        };
        for name in siblings
            .filter(|name| !is_replaced(name) && !staged.join(name).exists())
            .chain(experiment.inputs().keys().cloned())
        {
            let from = experiment.dir().join(&name);
            let name = name.trim_start_matches("./");
            ensure!(
                names::stays_inside(name.as_ref()),
                "{name} is outside the experiment's directory, and cannot be copied; move it there"
            );
            if from.is_dir() {
                archive.append_dir_all(inside.join(name), from)?;
            } else {
                archive.append_path_with_name(from, inside.join(name))?;
            }
        }
        let files = experiment
            .real_time()
            .into_iter()
            .flat_map(|task_set| task_set.named.for_the_analysis());
        for file in files.filter(|file| !file.path.is_absolute()) {
            let name = file.name.trim_start_matches("./");
            ensure!(
                names::stays_inside(name.as_ref()),
                "{name} is outside this directory, and cannot be copied; move it here"
            );
            archive.append_path_with_name(&file.path, inside.join(name))?;
        }
        archive.append_dir_all(&inside, &staged)?;
        if self.options.results.has(experiment, None)? {
            archive.follow_symlinks(false);
            archive.append_dir_all(
                Path::new(agent::RESULTS).join(&experiment.name),
                self.options.results.dir_of(experiment),
            )?;
        }
        archive.append_path_with_name(staged.join(meta::FILE), agent::COMPLETE)?;
        archive
            .finish()
            .map(|()| path)
            .context("cannot pack the experiment")
    }

    /// A finished result is published. Anything else stays in `tmp/`, as a failure here would.
    /// Returns false for a job of the same name that was started with another seed.
    fn import(&self, experiment: &Experiment, archive: Output, stop: &Stop) -> Result<bool> {
        let _claim = work::claim(experiment, stop)?;
        let mut work = Work::empty(experiment, &self.options.results)?;
        tar::Archive::new(archive)
            .unpack(&work.dir)
            .context("cannot unpack the result")?;
        let Some(run) = Run::load(&work.dir)? else {
            fs::remove_dir_all(&work.dir)?;
            return Ok(true);
        };
        let seed = Meta::load(&work.dir)?.and_then(|meta| meta.generated?.seed);
        if seed.unwrap_or(0) != experiment.identity.draw().seed {
            return Ok(false);
        }
        let status = run.status;
        work.run = meta::Run {
            source: work.run.source.clone(),
            ssh_host: Some(self.name.into()),
            ..run
        };
        for note in &work.run.notes {
            exps_common::ui::warn(format_args!("{}: {note}", experiment.name));
        }
        work.spent(0.0);
        if status == Status::Done {
            work.publish()?;
        } else {
            work.save(status)?;
        }
        Ok(true)
    }
}

type Output = BufReader<File>;

/// The file is removed at once, and so lasts only as long as it is read.
fn after_the_beginning(path: &Path) -> Result<Output> {
    let mut output = BufReader::new(File::open(path)?);
    fs::remove_file(path)?;
    let mut line = Vec::new();
    while line.trim_ascii_end() != BEGINNING.as_bytes() {
        line.clear();
        ensure!(
            output.read_until(b'\n', &mut line)? > 0,
            "the host's shell did not run our command"
        );
    }
    Ok(output)
}

/// Whatever follows it may be from the shell's logout file.
fn first_line(output: Output) -> Result<String> {
    let line = output
        .lines()
        .find(|line| !line.as_ref().is_ok_and(String::is_empty));
    Ok(line.transpose()?.unwrap_or_default())
}

fn reply<T: DeserializeOwned>(output: Output) -> Result<T> {
    serde_json::from_str(&first_line(output)?)
        .context("the host's run_exps gave no reply that we understand")
}
