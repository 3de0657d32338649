//! Our end of a launcher.

use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use rustix::event::{PollFd, PollFlags, Timespec};

use super::protocol::{Reply, Request};
use crate::system::child::{self, Child};
use crate::system::session::{Role, Session};
use crate::system::signals::{self, Stop};

pub struct Client<'a> {
    session: &'a Session,
    launcher: Option<(Child, BufReader<ChildStdout>)>,
}

impl<'a> Client<'a> {
    pub fn new(session: &'a Session) -> Self {
        Self {
            session,
            launcher: None,
        }
    }

    /// Makes a run. The launcher is started when it is needed, and replaced when it is spent.
    pub fn launch(&mut self, request: &Request, stop: &Stop) -> Result<Reply> {
        let reply = self.ask(request, stop);
        if !reply.as_ref().is_ok_and(|reply| reply.is_reusable) {
            self.dismiss();
        }
        reply
    }

    fn ask(&mut self, request: &Request, stop: &Stop) -> Result<Reply> {
        let (child, replies) = match &mut self.launcher {
            Some(launcher) => launcher,
            none => {
                let mut command = child::helper("launcher");
                let mut child = Child::spawn(
                    self.session
                        .adopt(&mut command, Role::Task)
                        .stdin(Stdio::piped())
                        .stdout(Stdio::piped()),
                )?;
                let replies = BufReader::new(
                    child
                        .process
                        .stdout
                        .take()
                        .context("the launcher has no output")?,
                );
                none.insert((child, replies))
            }
        };
        child
            .process
            .stdin
            .as_mut()
            .context("the launcher has no input")?
            .write_all((serde_json::to_string(request)? + "\n").as_bytes())?;
        let pause = Timespec {
            tv_sec: 0,
            tv_nsec: 250_000_000,
        };
        while rustix::event::poll(
            &mut [PollFd::new(replies.get_ref(), PollFlags::IN)],
            Some(&pause),
        )
        .unwrap_or(0)
            == 0
        {
            stop.check()?;
        }
        let mut line = String::new();
        replies.read_line(&mut line)?;
        let reply = serde_json::from_str::<Result<Reply, String>>(&line);
        stop.confirm(match &reply {
            Ok(Ok(Reply { status, .. })) => {
                signals::looks_cancelled(status.exit_code, status.signal)
            }
            Ok(Err(_)) => false,
            Err(_) => true,
        })?;
        reply
            .context("the launcher died")?
            .map_err(|error| anyhow!(error))
    }

    /// The end of its input tells the launcher to kill the command and leave.
    fn dismiss(&mut self) {
        if let Some((mut child, _)) = self.launcher.take() {
            drop(child.process.stdin.take());
            child.linger(Duration::from_secs(5));
        }
    }
}

impl Drop for Client<'_> {
    fn drop(&mut self) {
        self.dismiss();
    }
}
