//! The large buffers of an end with small [`Limits`].
//!
//! They are allocated once, and each session in turn borrows them. So they never need a large block
//! from a heap that smaller ones have broken up, and a session that has not proved itself has none.

use core::mem::take;

use super::session::Session;
use crate::Limits;
use crate::buffer::Buffer;

/// In the order of [`Session::buffers`].
pub struct Storage([Buffer; 4]);

impl Storage {
    /// `None` unless the limits are small. Other ends let their buffers grow as they are needed.
    pub fn new(limits: Limits) -> Option<Storage> {
        let Limits { window, record, .. } = limits;
        limits.are_small().then(|| Storage([window, record, window, record].map(Buffer::with_capacity)))
    }

    /// Has the session go on in these buffers.
    pub fn lend(&mut self, session: &mut Session) {
        for (lent, own) in self.0.iter_mut().zip(session.buffers()) {
            lent.extend_from_slice(own);
            *own = take(lent);
        }
    }

    /// Takes the buffers back from a session that is over.
    pub fn take_back(&mut self, session: &mut Session) {
        // Bytes that were never read are lost with their buffer, so the stream must not seem to have ended.
        if !session.contents.unread.is_empty() {
            (session.contents.peer_has_ended, session.outcome) = (false, Some(Err(crate::Error::Stopped)));
        }
        session.disown();
        self.0 = session.buffers().map(take);
        self.0.iter_mut().for_each(Buffer::clear);
    }
}
