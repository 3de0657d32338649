//! The page's HTTP interface. GET only reads, and POST acts on experiments by name.

use std::collections::HashMap;
use std::convert::Infallible;
use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use anyhow::Result;
use http_body_util::combinators::BoxBody;
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Body, Bytes, Frame, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};
use tokio::sync::mpsc;

use super::{Server, actions, files, guard, plots};
use crate::system::locked;

type Reply = Response<BoxBody<Bytes, io::Error>>;
type Query = HashMap<String, String>;

const TEXT: &str = "text/plain; charset=utf-8";
const JSON: &str = "application/json";
const MOST_BODY_BYTES: usize = 32 << 20;

fn whole(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Reply {
    with_headers(
        status,
        kind,
        Full::new(body.into())
            .map_err(|never| match never {})
            .boxed(),
    )
}

/// Whatever a file holds, no browser will run it.
fn with_headers(status: StatusCode, kind: &'static str, body: BoxBody<Bytes, io::Error>) -> Reply {
    let mut reply = Response::new(body);
    *reply.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; frame-ancestors 'none'; sandbox allow-downloads",
        ),
    ];
    reply
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    reply
}

pub async fn respond(server: Arc<Server>, request: Request<Incoming>) -> Result<Reply, Infallible> {
    let query: Query = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes())
        .into_owned()
        .collect();
    if let Some(refusal) = server
        .guard
        .refusal(request.headers(), query.get("token").map(String::as_str))
    {
        return Ok(whole(StatusCode::FORBIDDEN, TEXT, refusal));
    }
    let path = request.uri().path().to_owned();
    let (result, failure) = match *request.method() {
        Method::GET => {
            let shared = server.clone();
            (
                server.read(move || get(&shared, &path, &query)).await,
                StatusCode::NOT_FOUND,
            )
        }
        // On this thread, so that a batch does not inherit the idle priority of the others.
        Method::POST => (
            post(&server, &path, request.into_body()).await,
            StatusCode::BAD_REQUEST,
        ),
        _ => (
            Err(anyhow::anyhow!("only GET and POST are served")),
            StatusCode::METHOD_NOT_ALLOWED,
        ),
    };
    Ok(result.unwrap_or_else(|error| whole(failure, TEXT, format!("{error:#}"))))
}

async fn post(server: &Server, path: &str, body: Incoming) -> Result<Reply> {
    let body = Limited::new(body, MOST_BODY_BYTES)
        .collect()
        .await
        .map_err(|error| anyhow::anyhow!(error))?
        .to_bytes();
    let done = actions::perform(
        server,
        path.trim_start_matches("/api/"),
        &serde_json::from_slice(&body)?,
    );
    locked(&server.table).expire();
    done.map(|message| whole(StatusCode::OK, TEXT, message))
}

fn get(server: &Arc<Server>, path: &str, query: &Query) -> Result<Reply> {
    let field = |key: &str| query.get(key).map_or("", String::as_str);
    let found = || locked(&server.table).find(field("name"));
    let ok = |kind, body: Vec<u8>| whole(StatusCode::OK, kind, body);
    Ok(match path {
        "/" => page()?,
        "/api/table" => locked(&server.table)
            .json(server, field("version"))?
            .map_or_else(
                || whole(StatusCode::NO_CONTENT, JSON, ""),
                |json| ok(JSON, json),
            ),
        "/api/experiment" => ok(
            JSON,
            serde_json::to_vec(&files::details(&found()?, server.out_dir())?)?,
        ),
        "/api/file" => {
            let mut file = files::open(&found()?, server.out_dir(), field("path"))?;
            streamed(TEXT, move |out| io::copy(&mut file, out).map(drop))
        }
        "/api/plot" => ok(
            if field("format") == "pdf" {
                "application/pdf"
            } else {
                "image/svg+xml"
            },
            plots::read(server, field("name"), field("format"))?,
        ),
        "/api/download" => {
            let names = locked(&server.table).names();
            let out = server.out_dir().to_owned();
            let chosen: Option<Vec<String>> = query
                .get("names")
                .map(|names| serde_json::from_str(names))
                .transpose()?;
            let names = names
                .into_iter()
                .filter(move |name| chosen.as_ref().is_none_or(|chosen| chosen.contains(name)));
            let mut reply = streamed("application/x-tar", move |writer| {
                files::archive(&out, names, writer)
            });
            reply.headers_mut().insert(
                header::CONTENT_DISPOSITION,
                HeaderValue::from_static("attachment; filename=run-data.tar"),
            );
            reply
        }
        _ => anyhow::bail!("there is no such page"),
    })
}

fn page() -> Result<Reply> {
    let nonce = guard::secret()?;
    let script = [
        include_str!("page/common.js"),
        include_str!("page/table.js"),
        include_str!("page/details.js"),
        include_str!("page/main.js"),
    ]
    .concat();
    let html = include_str!("page/index.html")
        .replace("NONCE", &nonce)
        .replace("/*STYLE*/", include_str!("page/style.css"))
        .replace("/*SCRIPT*/", &script);
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; img-src 'self' data:; connect-src 'self'; frame-ancestors 'none'"
    );
    let mut reply = whole(StatusCode::OK, "text/html; charset=utf-8", html);
    reply
        .headers_mut()
        .insert(header::CONTENT_SECURITY_POLICY, policy.parse()?);
    Ok(reply)
}

/// A reply of any size, which `fill` writes as fast as it is read.
fn streamed(
    kind: &'static str,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> Reply {
    let (sender, receiver) = mpsc::channel(4);
    tokio::task::spawn_blocking(move || {
        let mut writer = io::BufWriter::with_capacity(1 << 16, Sender(sender.clone()));
        if let Err(error) = fill(&mut writer).and_then(|()| writer.flush()) {
            // This breaks the connection, so that half a download does not pass for a whole one.
            let _ = sender.blocking_send(Err(error));
        }
    });
    with_headers(StatusCode::OK, kind, Receiver(receiver).boxed())
}

struct Sender(mpsc::Sender<io::Result<Bytes>>);
struct Receiver(mpsc::Receiver<io::Result<Bytes>>);

impl Write for Sender {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0
            .blocking_send(Ok(Bytes::copy_from_slice(bytes)))
            .map(|()| bytes.len())
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Body for Receiver {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        self.0
            .poll_recv(context)
            .map(|chunk| chunk.map(|chunk| chunk.map(Frame::data)))
    }
}
