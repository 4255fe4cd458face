//! A transfer over a stream, as calls to read and write.

use sayagain_core::Endpoint;
use sayagain_core::transfer::{Event, MAX_HEADER, Offer, Transfer};

use crate::Status;

pub struct Exchange {
    transfer: Transfer,
    offer: Offer,
    /// The one byte of a chunk whose header has filled the stream's record.
    held: Option<u8>,
    is_closed: bool,
    has_read_all: bool,
    /// Whether the peer has yet to confirm this side's data.
    is_unconfirmed: bool,
    pub failure: Option<Status>,
}

impl Exchange {
    pub fn new(offer: Offer, limit: u64) -> Exchange {
        let transfer = Transfer::new(offer, limit);
        Exchange {
            transfer,
            offer,
            held: None,
            is_closed: false,
            has_read_all: !offer.receives,
            is_unconfirmed: offer.sends,
            failure: None,
        }
    }

    pub fn is_done(&self) -> bool {
        self.transfer.is_done()
    }

    /// The size of the peer's data, if it has said so.
    pub fn incoming_size(&self) -> Option<u64> {
        self.transfer.peer_offer()?.size
    }

    /// Hears and says all that does not wait for the application.
    pub fn advance(&mut self, stream: &mut Endpoint) {
        self.listen(stream);
        self.transfer.start(false);
        self.transfer.placed();
        self.speak(stream);
        if self.is_closed && self.held.is_none() {
            self.transfer.end();
            self.speak(stream);
        }
        if self.transfer.has_said_all() {
            stream.finish();
        } else if self.failure.is_some() && self.transfer.output().is_empty() {
            stream.abort();
        }
    }

    pub fn read(&mut self, stream: &mut Endpoint, buffer: &mut [u8]) -> Result<usize, Status> {
        self.check()?;
        let mut count = 0;
        while self.transfer.is_inside_chunk() {
            let length = stream.unread().len().min(buffer.len() - count);
            let Ok(Some(Event::Data(data))) = self.transfer.receive(&mut &stream.unread()[..length]) else {
                break;
            };
            let length = data.len();
            buffer[count..][..length].copy_from_slice(data);
            count += length;
            stream.consume(length);
            self.listen(stream);
        }
        if count == 0 && self.has_read_all { Err(Status::End) } else { Ok(count) }
    }

    /// Each chunk is as long as the stream takes at once, so the application owes nothing afterwards.
    pub fn write(&mut self, stream: &mut Endpoint, bytes: &[u8]) -> Result<usize, Status> {
        self.check()?;
        if !self.offer.sends || self.is_closed {
            return Err(Status::ErrorOutOfTurn);
        } else if self.held.is_some() || stream.room() == 0 {
            return Ok(0);
        }
        let length = self.transfer.chunk(bytes.len().min(stream.room().saturating_sub(MAX_HEADER).max(1)));
        self.speak(stream);
        if stream.write(&bytes[..length]) < length {
            self.held = Some(bytes[0]);
        }
        Ok(length)
    }

    pub fn close(&mut self) {
        self.is_closed = true;
    }

    pub fn confirm(&mut self) -> Result<(), Status> {
        self.check()?;
        if !self.offer.receives || !self.has_read_all {
            return Err(Status::ErrorOutOfTurn);
        }
        self.transfer.secured();
        Ok(())
    }

    fn check(&self) -> Result<(), Status> {
        self.failure.map_or(Ok(()), Err)
    }

    /// Takes in the peer's stream up to its next data. After the transfer's end, all of it is dropped.
    fn listen(&mut self, stream: &mut Endpoint) {
        while let Some(&byte) = stream.unread().first() {
            if self.failure.is_some() || self.is_done() {
                stream.consume(stream.unread().len());
                continue;
            } else if self.transfer.is_inside_chunk() {
                return;
            }
            match self.transfer.receive(&mut &[byte][..]) {
                Ok(Some(Event::Ended)) => self.has_read_all = true,
                Ok(Some(Event::Placed)) => self.is_unconfirmed = false,
                Ok(_) => {}
                Err(error) => self.failure = Some(error.into()),
            }
            stream.consume(1);
        }
        if stream.peer_has_ended() && self.failure.is_none() && (self.is_unconfirmed || !self.has_read_all) {
            let is_refused = self.transfer.peer_limit().is_some();
            self.failure =
                Some(if is_refused { Status::ErrorTooLargeForPeer } else { Status::ErrorPeerAborted });
        }
    }

    fn speak(&mut self, stream: &mut Endpoint) {
        self.transfer.wrote(stream.write(self.transfer.output()));
        if self.transfer.output().is_empty() {
            self.held.take_if(|&mut byte| stream.write(&[byte]) == 1);
        }
    }
}
