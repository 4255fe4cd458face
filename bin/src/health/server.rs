//! Serves `/metrics`. It has a thread of its own, so no client can hold up a session, nor a session a client.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

use super::exposition::{CONTENT_TYPE, Subject, render};
use crate::flags::address;
use crate::{net, output};

/// The heading in `--help`.
pub const UNATTENDED: &str = "Running unattended";
/// One more client displaces the oldest, so that idle ones cannot keep a scraper out.
const MOST_CLIENTS: usize = 32;
/// How long a client has to ask and to read the answer.
const CLIENT_TIME: Duration = Duration::from_secs(10);
const LONGEST_REQUEST: usize = 8 << 10;
const MOST_HEADERS: usize = 64;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = UNATTENDED)]
pub struct MetricsFlags {
    /// Serve Prometheus metrics here, at /metrics; port 0 picks a free one
    #[arg(long, value_name = "ADDR", value_parser = address)]
    metrics: Option<String>,
}

impl MetricsFlags {
    /// Serves until the process exits, if an address was given.
    pub async fn serve(&self, subject: Subject) -> Result<()> {
        let Some(address) = &self.metrics else { return Ok(()) };
        let listener = net::bind("--metrics", address).await?.into_std()?;
        output::note(format_args!("metrics on {}", listener.local_addr()?));
        let server = move || {
            if let Err(error) = net::block_on(attend(listener, subject)) {
                tracing::error!("cannot serve metrics: {error:#}");
            }
        };
        std::thread::Builder::new().spawn(server).map(drop).context("cannot serve metrics")
    }
}

async fn attend(listener: std::net::TcpListener, subject: Subject) -> Result<()> {
    let (listener, mut clients) = (TcpListener::from_std(listener)?, VecDeque::<JoinHandle<_>>::new());
    loop {
        let (client, _) = net::accept(&listener).await;
        clients.retain(|client| !client.is_finished());
        if clients.len() == MOST_CLIENTS {
            clients.pop_front().inspect(JoinHandle::abort);
        }
        clients.push_back(tokio::spawn(tokio::time::timeout(CLIENT_TIME, answer(client, subject))));
        // In a flood, this lets the displaced close and the newest be answered.
        tokio::task::yield_now().await;
    }
}

/// Answers one request, and closes.
async fn answer(mut client: TcpStream, subject: Subject) -> io::Result<()> {
    let (mut request, mut length) = (vec![0; LONGEST_REQUEST], 0);
    let response = loop {
        match client.read(&mut request[length..]).await? {
            0 => return Ok(()),
            count => length += count,
        }
        if let Some(response) = respond(&request[..length], subject) {
            break response;
        }
    };
    client.write_all(response.as_bytes()).await?;
    sayagain::wire::relaying::close(&mut client, &[], CLIENT_TIME).await;
    Ok(())
}

/// The response, or `None` if more of the request has to come.
fn respond(bytes: &[u8], subject: Subject) -> Option<String> {
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    let parsed = request.parse(bytes);
    let path = request.path.and_then(|target| target.split('?').next());
    let body = match (parsed, request.method, path) {
        (Ok(httparse::Status::Partial), ..) if bytes.len() < LONGEST_REQUEST => return None,
        (Ok(httparse::Status::Partial) | Err(_), ..) => Err("400 Bad Request"),
        (_, Some("GET" | "HEAD"), Some("/metrics")) => render(subject).or(Err("500 Internal Server Error")),
        (_, _, Some("/metrics")) => Err("405 Method Not Allowed"),
        _ => Err("404 Not Found"),
    };
    let (status, kind, body) = match body {
        Ok(body) => ("200 OK", CONTENT_TYPE, body),
        Err(status) => (status, "text/plain", "The metrics are at GET /metrics.\n".into()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n",
        body.len()
    );
    Some(if request.method == Some("HEAD") { head } else { head + &body })
}
