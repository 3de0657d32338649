//! `--resume-on-boot`: a systemd unit or cron entry that takes a batch up again.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use exps_common::text::{shell_join, shell_quote};
use exps_common::{atomic, digest, host, names, ui};

use super::Handover;
use crate::experiment::{Experiment, find};
use crate::system::machine::BOOT_ID;
use crate::system::{child, lock, machine, paths};

const PREFIX: &str = "exps-resume-";
const UNITS: &str = "/etc/systemd/system";
const WANTS: &str = "/etc/systemd/system/multi-user.target.wants";
const CRON_D: &str = "/etc/cron.d";

/// There is one entry for each output directory.
fn name(out: &Path) -> String {
    format!(
        "{PREFIX}{}",
        digest::hex(paths::real(out).as_os_str().as_encoded_bytes(), 8)
    )
}

fn files(out: &Path) -> PathBuf {
    paths::real(out).join(".resume")
}

pub fn install(handover: &Handover, experiments: &[Experiment]) -> Result<()> {
    let dir = files(&handover.options.results.dir);

    let script = dir.join("resume.sh");
    let list = dir.join("experiments.ron");
    ensure!(
        !script
            .to_string_lossy()
            .contains(['\n', '%', '$', '\\', '"']),
        "{} cannot be named safely in a boot entry; use -o with a plainer path",
        script.display()
    );
    atomic::create_dir(&dir)?;
    find::write_list(&list, experiments)?;
    atomic::write_synced(&script, script_text(handover, &dir, &list)?)?;
    let Some(entry) = add_entry(&name(&handover.options.results.dir), &script)? else {
        let _ = fs::remove_dir_all(&dir);
        bail!("--resume-on-boot needs cron, or systemd and root; install cron, or use sudo");
    };
    // The first experiment may be the one that crashes the kernel.
    rustix::fs::sync();
    ui::status(format_args!(
        "After a reboot, {entry} goes on with this batch and logs to {}.",
        dir.with_extension("log").display()
    ));
    Ok(())
}

/// Also notes this boot in `dir`, as one in which the script has nothing to do.
fn script_text(handover: &Handover, dir: &Path, list: &Path) -> Result<String> {
    let first_words = [
        child::own_executable().to_string_lossy().into(),
        "--resume-on-boot".into(),
        format!("--from-list={}", list.display()),
    ];
    let export = |name: &&str| {
        Some(format!(
            "export {name}={}\n",
            shell_quote(&std::env::var(name).ok()?)
        ))
    };
    // The script acts once in each later boot, however often it is started.
    let seen = dir.join("boot-id");
    atomic::write(
        &seen,
        fs::read(BOOT_ID).with_context(|| format!("cannot read {BOOT_ID}"))?,
    )?;
    let seen = shell_quote(&seen.to_string_lossy()).to_string();
    Ok(format!(
        "cmp -s {BOOT_ID} {seen} && exit\ncat {BOOT_ID} >{seen}\n{}cd {} && exec {} >>{} 2>&1\n",
        ["PATH", "HOME", lock::STATE_DIR]
            .iter()
            .filter_map(export)
            .collect::<String>(),
        shell_quote(&std::env::current_dir()?.to_string_lossy()),
        shell_join(first_words.into_iter().chain(handover.flags())),
        shell_quote(&dir.with_extension("log").to_string_lossy()),
    ))
}

/// Has `script` run at each boot, and returns what does that, if anything here can.
fn add_entry(name: &str, script: &Path) -> Result<Option<String>> {
    // BusyBox's cron does not reliably act on `@reboot`. Others get it, since a job in every
    // minute would run during measurements.
    let is_busybox =
        host::find_program("crontab").is_some_and(|path| paths::real(&path).ends_with("busybox"));
    let when = if is_busybox { "* * * * *" } else { "@reboot" };
    let cron_line = |user: &str| {
        format!(
            "{when} {user}/bin/sh {} # {name}\n",
            shell_quote(&script.to_string_lossy())
        )
    };
    let entry = if machine::is_root() && Path::new("/run/systemd/system").is_dir() {
        let unit = format!("{name}.service");
        let path = Path::new(UNITS).join(&unit);
        let link = Path::new(WANTS).join(&unit);
        atomic::create_dir(WANTS.as_ref())?;
        atomic::write(&path, unit_text(script))?;
        let _ = fs::remove_file(&link);
        std::os::unix::fs::symlink(&path, link)?;
        format!("the systemd unit {unit}")
    } else if host::find_program("crontab").is_some() {
        edit_crontab(name, &cron_line(""))?;
        "an entry in your crontab".into()
    } else if machine::is_root()
        && Path::new(CRON_D).is_dir()
        && ["/usr/sbin/cron", "/usr/sbin/crond"]
            .iter()
            .any(|daemon| Path::new(daemon).exists())
    {
        atomic::write(&Path::new(CRON_D).join(name), cron_line("root "))?;
        format!("{CRON_D}/{name}")
    } else {
        return Ok(None);
    };
    Ok(Some(entry))
}

fn unit_text(script: &Path) -> String {
    format!(
        "[Unit]\nDescription=Go on with a batch of experiments\nAfter=local-fs.target remote-fs.target network.target\n\n\
         [Service]\nExecStart=/bin/sh \"{}\"\nKillMode=mixed\n\n[Install]\nWantedBy=multi-user.target\n",
        script.display()
    )
}

/// Replaces the lines whose tag starts with `tag` by `line`, and returns how many there were.
fn edit_crontab(tag: &str, line: &str) -> Result<usize> {
    let listed = Command::new("crontab")
        .arg("-l")
        .stdin(Stdio::null())
        .output()
        .context("cannot run crontab")?;
    let complaint = String::from_utf8_lossy(&listed.stderr).to_lowercase();
    // Taking any other failure for an empty table would wipe the user's own entries.
    let is_empty = complaint.trim().is_empty()
        || complaint.contains("no crontab")
        || complaint.contains("no such file");
    ensure!(
        listed.status.success() || is_empty,
        "cannot read your crontab: {}",
        complaint.trim()
    );
    let lines = listed.stdout.split_inclusive(|byte| *byte == b'\n');
    let (ours, others): (Vec<_>, Vec<_>) =
        lines.partition(|entry| String::from_utf8_lossy(entry).contains(&format!("# {tag}")));
    if !ours.is_empty() || !line.is_empty() {
        let mut crontab = Command::new("crontab")
            .arg("-")
            .stdin(Stdio::piped())
            .spawn()?;
        crontab
            .stdin
            .take()
            .context("crontab has no input")?
            .write_all(&[line.as_bytes(), &others.concat()].concat())?;
        ensure!(crontab.wait()?.success(), "crontab refused the new table");
    }
    Ok(ours.len())
}

/// Removes the entry of the batch in `out`, or with `all` those of every batch.
pub fn remove(out: &Path, all: bool) -> Result<usize> {
    let tag = if all { PREFIX.into() } else { name(out) };
    let mut removed = 0;
    for dir in [WANTS, UNITS, CRON_D] {
        for entry in names::entries(dir)
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(&tag))
        {
            fs::remove_file(entry.path())
                .with_context(|| format!("cannot remove {}; use sudo", entry.path().display()))?;
            removed += usize::from(dir != WANTS);
        }
    }
    if host::find_program("crontab").is_some() {
        removed += edit_crontab(&tag, "")?;
    }
    let _ = fs::remove_dir_all(files(out));
    rustix::fs::sync();
    Ok(removed)
}
