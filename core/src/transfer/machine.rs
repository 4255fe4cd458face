//! One party of a transfer: what it says when, and what it accepts.

use super::chunk::{Encoding, Framing, Header, Start};
use super::queue::Queue;
use super::reader::{Part, Reader};
use super::{Error, LIMIT, MAX_HEADER, Offer, PLACED, SECURED};

/// A file up to this size need not wait for the peer's offer, and is then never resumed.
const EAGER_BYTES: u64 = 1024;
/// Nor need a file that compresses to this size. That covers any which `gzip` brings under `EAGER_BYTES`.
const EAGER_COMPRESSED_BYTES: usize = 2048;
/// The longest chunk that this side sends.
const CHUNK_BYTES: usize = 32 << 10;
/// The offer, the limit, the start, a header, the end and both confirmations.
const MOST_OUTPUT: usize = Offer::MAX_BYTES + 9 + 1 + 2 * MAX_HEADER + 2;

/// What the peer has said.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Its offer has come, and fits this side's.
    Offered,
    /// Its data begins.
    Started {
        /// Whether the data goes on from what this side has [kept](Offer::kept). If not, that is void.
        resumes: bool,
    },
    /// The next bytes of its data.
    Data(&'a [u8]),
    /// The next bytes for the decompressor, if this side [has one](Offer::decompresses). Tell
    /// [`Transfer::decompressed`] what they yield before that is stored.
    Encoded(Encoding, &'a [u8]),
    /// The decompressor is to start afresh.
    HistoryCleared,
    /// Its data is whole. Call [`Transfer::secured`] once that is stored.
    Ended,
    /// It has stored this side's data. It says so only if data goes both ways.
    Secured,
    /// It has put this side's data in place.
    Placed,
}

/// How far the data of one direction has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Waiting,
    Flowing,
    Ended,
    Secured,
    Placed,
}

/// One party of a transfer, between a stream and an application that the caller provides.
///
/// After each call, write the [`output`](Self::output) to the stream, and end the stream's direction
/// once this side [`has_said_all`](Self::has_said_all). After an error do the same, but abort the
/// stream if it has not said all. A call that comes out of turn does nothing.
///
/// ```
/// use sayagain_core::transfer::{Event, Offer, Transfer};
///
/// let mut offer = Offer::default();
/// offer.receives = true;
/// let mut transfer = Transfer::new(offer, 1 << 20);
/// let (mut arrived, mut stored) = (&b"F\x01\0\0\x02hi\0\0"[..], Vec::new());
/// while let Some(event) = transfer.receive(&mut arrived)? {
///     match event {
///         Event::Data(bytes) => stored.extend_from_slice(bytes),
///         Event::Ended => transfer.secured(),
///         _ => {}
///     }
/// }
/// transfer.placed();
/// assert!(transfer.is_done() && stored == b"hi" && transfer.output().ends_with(b"P"));
/// # Ok::<(), sayagain_core::transfer::Error>(())
/// ```
#[derive(Debug)]
pub struct Transfer {
    ours: Offer,
    theirs: Option<Offer>,
    limit: u64,
    peer_limit: Option<u64>,
    /// This side's data goes as far as `Ended` here, and on from there in `confirmed`.
    outgoing: Stage,
    confirmed: Stage,
    incoming: Stage,
    /// The length of the peer's data so far, with what was kept and all of the current plain chunk.
    received: u64,
    /// How this side writes its chunks' headers.
    framing: Framing,
    reader: Reader,
    output: Queue<MOST_OUTPUT>,
    failure: Option<Error>,
}

impl Transfer {
    /// A party that makes this offer, and refuses to receive more than `limit` bytes.
    pub fn new(offer: Offer, limit: u64) -> Transfer {
        let mut output = Queue::new();
        offer.write(|bytes| output.push(bytes));
        Transfer {
            ours: offer,
            theirs: None,
            limit,
            peer_limit: None,
            outgoing: if offer.sends { Stage::Waiting } else { Stage::Ended },
            confirmed: if offer.sends { Stage::Ended } else { Stage::Placed },
            incoming: if offer.receives { Stage::Waiting } else { Stage::Placed },
            received: 0,
            framing: Framing::Fixed,
            reader: Reader::new(),
            output,
            failure: None,
        }
    }

    /// The bytes that are to be written to the stream next.
    pub fn output(&self) -> &[u8] {
        self.output.bytes()
    }

    /// Takes note that the stream has taken the first `count` bytes of the [`output`](Self::output).
    pub fn wrote(&mut self, count: usize) {
        self.output.advance(count);
    }

    /// Whether all output has been written and no more will come, so that this direction is to end.
    pub fn has_said_all(&self) -> bool {
        self.output().is_empty()
            && match self.failure {
                None => self.outgoing == Stage::Ended && self.incoming == Stage::Placed,
                // An abort could overtake the offer or the limit that tells the peer what is wrong.
                Some(Error::NoTransfer | Error::Mismatch) => true,
                Some(Error::OverLimit(_)) => self.theirs.is_some_and(|theirs| theirs.reads_limit),
                Some(Error::Malformed(_)) => false,
            }
    }

    /// Whether the transfer has succeeded, but for any output that is left.
    pub fn is_done(&self) -> bool {
        self.has_reached(Stage::Placed) && self.incoming == Stage::Placed
    }

    /// The peer's offer, once it has come.
    pub fn peer_offer(&self) -> Option<&Offer> {
        self.theirs.as_ref()
    }

    /// The most bytes that the peer receives, if it has said so. It ends its direction when they are passed.
    pub fn peer_limit(&self) -> Option<u64> {
        self.peer_limit
    }

    /// Whether this side may [`start`](Self::start) to send. A small file may before the peer's offer.
    pub fn can_start(&self) -> bool {
        let is_small = self.ours.size.is_some_and(|size| size <= EAGER_BYTES);
        self.failure.is_none() && self.outgoing == Stage::Waiting && (is_small || self.theirs.is_some())
    }

    /// Begins this side's data, which `resumes` after what the peer has [kept](Offer::kept) or starts afresh.
    pub fn start(&mut self, resumes: bool) {
        if self.can_start() {
            let reads_varints = self.theirs.is_some_and(|theirs| theirs.reads_varints);
            self.begin(Start {
                resumes,
                framing: if reads_varints { Framing::Varint } else { Framing::Fixed },
            });
        }
    }

    /// Begins a file that compresses to `length` bytes before the peer's offer has come, if it is small
    /// enough, and says whether. The peer must have [promised to decompress](crate::Settings::decompresses).
    pub fn start_compressed(&mut self, length: usize) -> bool {
        let is_early = self.failure.is_none() && self.outgoing == Stage::Waiting && self.theirs.is_none();
        let starts = is_early && length <= EAGER_COMPRESSED_BYTES;
        if starts {
            self.begin(Start { resumes: false, framing: Framing::Varint });
        }
        starts
    }

    /// Announces up to `length` bytes of data, and says how many. Write exactly so many to the stream
    /// after the output. It announces none before the start, or while earlier output is left.
    pub fn chunk(&mut self, length: usize) -> usize {
        self.encoded_chunk(Encoding::Plain, length)
    }

    /// Whether the data that has started may be sent in any [`Encoding`].
    pub fn may_compress(&self) -> bool {
        self.framing == Framing::Varint && self.theirs.is_none_or(|theirs| theirs.decompresses)
    }

    /// As [`chunk`](Self::chunk), in any encoding that this side [may use](Self::may_compress).
    pub fn encoded_chunk(&mut self, encoding: Encoding, length: usize) -> usize {
        let length = length.min(CHUNK_BYTES);
        if length == 0 || !self.is_between_chunks() || encoding != Encoding::Plain && !self.may_compress() {
            return 0;
        }
        self.put(Header::Chunk(encoding, length));
        length
    }

    /// Tells the peer that the compressor starts afresh. Like a chunk, it needs the output to be empty.
    pub fn clear_history(&mut self) {
        if self.is_between_chunks() && self.may_compress() {
            self.put(Header::ClearHistory);
        }
    }

    /// Ends this side's data, after the last chunk has been written.
    pub fn end(&mut self) {
        if self.is_sending() {
            self.put(Header::End);
            self.outgoing = Stage::Ended;
            self.confirm_secured();
        }
    }

    /// Takes bytes of the peer's stream off `input` until they make an event.
    ///
    /// It leaves input unused once the transfer is done, and between a start that did not wait for the
    /// peer's offer and its end, since the answer to that offer must not land among the chunks.
    pub fn receive<'a>(&mut self, input: &mut &'a [u8]) -> Result<Option<Event<'a>>, Error> {
        match self.failure {
            Some(error) => Err(error),
            None if self.is_done() || self.is_sending() && self.theirs.is_none() => Ok(None),
            None => self.next_event(input).inspect_err(|&error| self.failure = Some(error)),
        }
    }

    /// Counts bytes that came out of the decompressor against the limit and the size offered.
    pub fn decompressed(&mut self, length: usize) -> Result<(), Error> {
        self.count(length).inspect_err(|&error| self.failure = Some(error))
    }

    /// Whether the peer has announced data that has not come yet.
    pub fn is_inside_chunk(&self) -> bool {
        self.reader.is_inside_chunk()
    }

    /// Takes note that all of the peer's data is stored, after [`Event::Ended`].
    pub fn secured(&mut self) {
        if self.is_agreed() && self.incoming == Stage::Ended {
            self.incoming = Stage::Secured;
            self.confirm_secured();
        }
    }

    /// Whether the stored data may be put in place. It may replace what this side sends, so it waits
    /// until the peer has stored that.
    pub fn may_place(&self) -> bool {
        self.has_reached(Stage::Secured) && self.incoming == Stage::Secured
    }

    /// Tells the peer that its data is in place, which is what makes it succeed.
    pub fn placed(&mut self) {
        if self.may_place() {
            self.output.push(&[PLACED]);
            self.incoming = Stage::Placed;
        }
    }

    fn begin(&mut self, start: Start) {
        self.output.push(&[start.to_byte()]);
        (self.framing, self.outgoing) = (start.framing, Stage::Flowing);
    }

    fn is_agreed(&self) -> bool {
        self.failure.is_none() && self.theirs.is_some()
    }

    /// Whether this side's data has ended, and the peer has confirmed it so far.
    fn has_reached(&self, stage: Stage) -> bool {
        self.is_agreed() && self.outgoing == Stage::Ended && self.confirmed >= stage
    }

    fn is_sending(&self) -> bool {
        self.failure.is_none() && self.outgoing == Stage::Flowing
    }

    fn is_between_chunks(&self) -> bool {
        self.is_sending() && self.output().is_empty()
    }

    fn put(&mut self, header: Header) {
        self.framing.write(header, |bytes| self.output.push(bytes));
    }

    /// The word follows this side's own data, so it is said at the later of the two events.
    fn confirm_secured(&mut self) {
        if self.ours.sends && self.outgoing == Stage::Ended && self.incoming == Stage::Secured {
            self.output.push(&[SECURED]);
        }
    }

    fn next_event<'a>(&mut self, input: &mut &'a [u8]) -> Result<Option<Event<'a>>, Error> {
        while let Some(part) = self.reader.next(input)? {
            match part {
                Part::Limit(limit) => self.peer_limit = Some(limit),
                Part::Header(Header::Chunk(Encoding::Plain, length)) => self.count(length)?,
                Part::Header(Header::End) => return self.peer_ended().map(Some),
                Part::Header(_) if !self.ours.decompresses => {
                    return Err(Error::Malformed("the peer compresses, which this side has not offered"));
                }
                Part::Header(Header::Chunk(..)) => {}
                Part::Header(Header::ClearHistory) => return Ok(Some(Event::HistoryCleared)),
                Part::Offer(theirs) => return self.agree(theirs).map(|()| Some(Event::Offered)),
                Part::Start(start) => return Ok(Some(self.peer_started(start.resumes))),
                Part::Data(Encoding::Plain, bytes) => return Ok(Some(Event::Data(bytes))),
                Part::Data(encoding, bytes) => return Ok(Some(Event::Encoded(encoding, bytes))),
                Part::Confirmation(word) => return self.peer_confirmed(word).map(Some),
            }
        }
        Ok(None)
    }

    /// States the limit to a sender that may pass it, and refuses a file that is known to.
    fn agree(&mut self, theirs: Offer) -> Result<(), Error> {
        self.theirs = Some(theirs);
        if (theirs.sends, theirs.receives) != (self.ours.receives, self.ours.sends) {
            return Err(Error::Mismatch);
        }
        if theirs.sends && theirs.size.unwrap_or(u64::MAX) > self.limit {
            if theirs.reads_limit {
                self.output.push(&[LIMIT]);
                self.output.push(&self.limit.to_be_bytes());
            }
            if theirs.size.is_some() {
                return Err(Error::OverLimit(self.limit));
            }
        }
        Ok(())
    }

    fn peer_size(&self) -> Option<u64> {
        self.theirs.and_then(|theirs| theirs.size)
    }

    fn peer_started(&mut self, resumes: bool) -> Event<'static> {
        self.received = self.ours.kept.filter(|_| resumes).map_or(0, |kept| kept.length);
        self.incoming = Stage::Flowing;
        Event::Started { resumes }
    }

    fn count(&mut self, length: usize) -> Result<(), Error> {
        self.received = self.received.saturating_add(length as u64);
        match self.peer_size() {
            None if self.received > self.limit => Err(Error::OverLimit(self.limit)),
            Some(size) if self.received > size => {
                Err(Error::Malformed("a file is longer than it was said to be"))
            }
            _ => Ok(()),
        }
    }

    fn peer_ended(&mut self) -> Result<Event<'static>, Error> {
        if self.peer_size().is_some_and(|size| self.received != size) {
            return Err(Error::Malformed("a file is shorter than it was said to be"));
        }
        self.incoming = Stage::Ended;
        Ok(Event::Ended)
    }

    fn peer_confirmed(&mut self, word: u8) -> Result<Event<'static>, Error> {
        let (stage, event) = match (word, self.confirmed, self.ours.receives) {
            (SECURED, Stage::Ended, true) => (Stage::Secured, Event::Secured),
            (PLACED, Stage::Secured, true) | (PLACED, Stage::Ended, false) => (Stage::Placed, Event::Placed),
            _ => return Err(Error::Malformed("something else stands in place of a confirmation")),
        };
        self.confirmed = stage;
        Ok(event)
    }
}
