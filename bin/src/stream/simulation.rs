//! A transfer with both parties in this process, on a line in virtual time.

use std::fs::File;
use std::path::Path;

use anyhow::Result;
use sayagain::{Error, Role};
use sayagain_line::{Line, Settings};
use sayagain_proxy::line::{End, Faults, Meter};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::files::Files;
use super::outcome::Outcome;
use super::sessions::side;
use crate::flags::{CommonFlags, PartyFlags, SideFlags};
use crate::health::with_advice;
use crate::report::{PartyReport, hex};
use crate::status::usage;
use crate::{virtual_line, wording};

pub struct Simulation {
    files: [Files; 2],
    settings: [Settings; 2],
}

impl Simulation {
    pub fn new(
        party: &PartyFlags,
        [alice, bob]: &[SideFlags; 2],
        common: &CommonFlags,
    ) -> Result<Simulation> {
        let files = [Files::new(party, alice)?, Files::new(party, bob)?];
        if files.iter().any(Files::has_pipe) {
            return Err(usage(
                "only alice and bob take `-` for stdin or stdout; for a file of that name, write ./-",
            ));
        }
        files.iter().try_for_each(|files| files.open().map(drop))?;
        wording::note_half_duplex(common.half_duplex);
        let at_alice = party.stream_settings(common)?;
        let mut at_bob = at_alice.clone();
        at_bob.decompresses = party.promises_to_decompress(bob);
        Ok(Simulation { files, settings: [at_alice, at_bob] })
    }

    pub fn discard_output(&mut self) {
        self.files
            .iter_mut()
            .flat_map(|files| &mut files.receive)
            .for_each(|path| *path = "/dev/null".into());
    }

    /// The digest that both parties ought to arrive at, and the size of what each sends.
    pub fn expectation(&self) -> Result<(String, [u64; 2]), Error> {
        let sent = |role: Role| hash(self.files[role].send.as_deref());
        let hashers = [sent(Role::Alice)?, sent(Role::Bob)?];
        let digests = hashers.each_ref().map(|hasher| <[u8; 32]>::from(hasher.finalize()));
        Ok((hex(blake3::hash(digests.as_flattened()).as_bytes()), hashers.map(|hasher| hasher.count())))
    }

    pub fn run(
        &self,
        faults: &Faults,
        seed: u64,
        go_on: &dyn Fn() -> bool,
    ) -> Result<([PartyReport; 2], Meter)> {
        virtual_line::run(faults, seed, go_on, async |[at_alice, at_bob]| {
            tokio::join!(self.party(Role::Alice, at_alice, seed), self.party(Role::Bob, at_bob, seed)).into()
        })
    }

    async fn party(&self, role: Role, end: End, seed: u64) -> PartyReport {
        let mut settings = self.settings[role].clone();
        settings.seed = Some(seed);
        let (mut line, start) = (Line::new(end, side(role), settings), Instant::now());
        let outcome = match line.open().await {
            Ok(stream) => {
                let never = CancellationToken::new();
                let transfer = self.files[role].carry(role, &stream, None, &never, drop);
                with_advice(&stream, self.settings[role].half_duplex, transfer).await
            }
            Err(error) => Outcome::failure(error),
        };
        outcome.report(role, line.statistics(), start.elapsed())
    }
}

fn hash(path: Option<&Path>) -> Result<blake3::Hasher, Error> {
    let mut hasher = blake3::Hasher::new();
    if let Some(path) = path {
        let read = File::open(path).and_then(|file| hasher.update_reader(file).map(drop));
        read.map_err(|error| Error::File { path: path.into(), reason: error.to_string() })?;
    }
    Ok(hasher)
}
