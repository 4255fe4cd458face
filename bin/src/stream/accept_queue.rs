//! Where a tunnel's clients connect, and wait while it is down or full.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use sayagain_line::tunnel::Socket;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;

use crate::net;
use crate::output::counted;

/// Any more wait in the kernel's backlog.
const MOST_WAITING: usize = 256;
/// How often waiting clients are looked after.
const ROUND: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct AcceptQueue {
    /// Each client, and when it came.
    waiting: Mutex<VecDeque<(TcpStream, Instant)>>,
    arrival: Notify,
    returned: Notify,
    /// Whether a stream is open, so that a client waits only for a free place.
    is_tunnel_up: AtomicBool,
}

impl AcceptQueue {
    /// Listens for as long as the runtime lives. A client that has waited for `patience` is reset.
    pub async fn open(self: Arc<AcceptQueue>, address: &str, patience: Duration) -> Result<()> {
        tokio::spawn(self.attend(net::listen("--accept", address).await?, patience));
        Ok(())
    }

    pub fn set_tunnel_up(&self, is_up: bool) {
        self.is_tunnel_up.store(is_up, Ordering::Relaxed);
    }

    /// Takes back clients that a stream never got to carry. Their wait starts again, at the head of the queue.
    pub fn put_back(&self, clients: Vec<TcpStream>) {
        let (mut waiting, now) = (self.waiting(), Instant::now());
        clients.into_iter().rev().for_each(|client| waiting.push_front((client, now)));
        self.returned.notify_one();
    }

    pub async fn next_client(&self) -> TcpStream {
        loop {
            if let Some((client, _)) = self.waiting().pop_front() {
                return client;
            }
            self.arrival.notified().await;
        }
    }

    async fn attend(self: Arc<AcceptQueue>, listener: TcpListener, patience: Duration) {
        loop {
            self.turn_away(patience);
            let count = self.waiting().len();
            tokio::select! {
                (mut client, _) = net::accept(&listener), if count < MOST_WAITING => {
                    client.set_cut_on_drop(true);
                    self.waiting().push_back((client, Instant::now()));
                    self.arrival.notify_one();
                }
                () = tokio::time::sleep(ROUND), if count > 0 => {}
                () = self.returned.notified() => {}
            }
        }
    }

    /// Forgets the clients that have reset their connection, and resets those that have waited too long.
    fn turn_away(&self, patience: Duration) {
        let mut waiting = self.waiting();
        waiting.retain(|(client, _)| matches!(client.take_error(), Ok(None)));
        let count = waiting.len();
        waiting.retain(|(_, since)| since.elapsed() < patience);
        let overdue = count - waiting.len();
        if overdue > 0 {
            let state =
                if self.is_tunnel_up.load(Ordering::Relaxed) { "has no free place" } else { "is down" };
            let clients = counted(overdue as u64, "client");
            tracing::warn!("refused {clients} after a wait of {patience:?}: the tunnel {state}");
        }
    }

    fn waiting(&self) -> MutexGuard<'_, VecDeque<(TcpStream, Instant)>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
