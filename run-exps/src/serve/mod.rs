//! `--serve`: a page on which to watch and steer a batch. All its state is on disk.

mod actions;
mod files;
mod guard;
mod plots;
mod routes;
mod table;

use std::fs::File;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use anyhow::{Context, Result};
use exps_common::ui;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use self::guard::Guard;
use self::table::Table;
use crate::backend::{self, Chosen};
use crate::batch::Options;
use crate::system::{lock, locked};

const USUAL_PORT: u16 = 8642;

pub struct Server {
    options: Options,
    chosen: Chosen,
    guard: Guard,
    table: Mutex<Table>,
    view: Mutex<Arc<plots::View>>,
    /// The machine's lock, while we hold it to make plots.
    plotting: Mutex<Weak<File>>,
}

impl Server {
    fn out_dir(&self) -> &Path {
        &self.options.results.dir
    }

    /// Does `work` on another thread. That has idle priority during a measurement, and only then:
    /// a batch of simulations keeps every CPU busy, and would starve it.
    async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let machine = locked(&self.plotting)
            .upgrade()
            .or_else(|| lock::if_free().map(Arc::new));
        let Some(machine) = machine else {
            return tokio::task::spawn_blocking(work).await?;
        };
        let runtime = Handle::current();
        let (sender, receiver) = oneshot::channel();
        std::thread::Builder::new().spawn(move || {
            let _held = (machine, runtime.enter());
            let _ = sender.send(work());
        })?;
        receiver.await?
    }
}

fn listen(address: Option<&str>) -> Result<TcpListener> {
    let on_loopback = |port| SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port);
    let bound = match address {
        None => TcpListener::bind(on_loopback(USUAL_PORT))
            .or_else(|_| TcpListener::bind(on_loopback(0))),
        Some(typed) => typed.parse().map_or_else(
            |_| TcpListener::bind(typed),
            |port| TcpListener::bind(on_loopback(port)),
        ),
    };
    bound.context("cannot listen; give --listen a free PORT, or ADDRESS:PORT")
}

/// `address` is a port, or an address and a port.
pub fn run(options: Options, address: Option<&str>) -> Result<()> {
    let listener = listen(address)?;
    let address = listener.local_addr()?;
    let chosen = backend::choose(&options.backend)?;
    let table = Mutex::new(Table::new(&options)?);
    let server = Arc::new(Server {
        guard: Guard::new(address)?,
        options,
        chosen,
        table,
        view: Mutex::default(),
        plotting: Mutex::default(),
    });
    ui::result(format_args!("Open {}", server.guard.url()));
    if address.ip().is_loopback() {
        ui::status(format_args!(
            "From another machine, first run: ssh -L {0}:localhost:{0} {1}",
            address.port(),
            crate::system::machine::describe().host
        ));
    } else {
        ui::warn(
            "the page is open to the network without encryption, and whoever sees its address can start experiments; prefer ssh -L",
        );
    }
    let refresher = server.clone();
    std::thread::spawn(move || plots::keep_fresh(&refresher));

    listener.set_nonblocking(true)?;
    // The threads of `spawn_blocking` get a CPU only when nothing else wants it.
    let idle = || {
        // SAFETY: the kernel's `struct sched_param` is one int, and 0 names this thread.
        unsafe { libc::syscall(libc::SYS_sched_setscheduler, 0, libc::SCHED_IDLE, &0) };
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .on_thread_start(idle)
        .build()?;
    runtime.block_on(async {
        let listener = tokio::net::TcpListener::from_std(listener)?;
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let server = server.clone();
            let service =
                hyper::service::service_fn(move |request| routes::respond(server.clone(), request));
            tokio::spawn(
                http1::Builder::new()
                    .timer(TokioTimer::new())
                    .serve_connection(TokioIo::new(stream), service),
            );
        }
    })
}
