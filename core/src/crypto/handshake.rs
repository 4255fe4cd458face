//! The two Noise messages that key a session: NNpsk0 with a key, else NN.
//!
//! In version 2 the second one has Bob's capabilities as its payload.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec;
use alloc::vec::Vec;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;
use snow::params::{CipherChoice, DHChoice, HashChoice};
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::types::{Cipher, Dh, Hash, Random};
use snow::{Builder, HandshakeState};

use super::records::{Records, TAG_BYTES};
use crate::capabilities::Capabilities;
use crate::message::{Refusal, Version};

const PROLOGUE: &[u8] = b"sayagain line stream 1";
const PUBLIC_KEY_BYTES: usize = 32;
const MESSAGE_BYTES: usize = PUBLIC_KEY_BYTES + TAG_BYTES;
const SUPPORTED: &str = "snow is built with these primitives";

/// Alice's half, between her hello and Bob's welcome.
pub struct Proposal {
    /// Gone once a welcome has been accepted.
    state: Option<HandshakeState>,
    pub hello: Vec<u8>,
}

impl Proposal {
    pub fn new(key: Option<&[u8; 32]>, rng: &mut ChaCha20Rng) -> Proposal {
        let mut state = builder(key, rng).build_initiator().expect(SUPPORTED);
        let hello = write(&mut state, &[]).expect("a first message depends on nothing");
        Proposal { state: Some(state), hello }
    }

    /// `None` if the welcome is not an answer to this hello, by a holder of the key. A true one may still follow.
    pub fn accept(&mut self, welcome: &[u8]) -> Option<(Records, Capabilities)> {
        let mut payload = vec![0; welcome.len()];
        let length = self.state.as_mut()?.read_message(welcome, &mut payload).ok()?;
        let keys = self.state.take()?.into_stateless_transport_mode().ok()?;
        Some((Records::new(keys, version(&payload[..length])), Capabilities::read(&payload[..length]).0))
    }
}

/// Bob's half: his welcome, and the session's keys. He gives his capabilities only to an Alice who knows version 2.
pub fn answer(
    hello: &[u8],
    capabilities: Option<Capabilities>,
    key: Option<&[u8; 32]>,
    rng: &mut ChaCha20Rng,
) -> Result<(Vec<u8>, Records), Refusal> {
    match (hello.len(), key) {
        (PUBLIC_KEY_BYTES, Some(_)) => return Err(Refusal::AliceHasNoKey),
        (MESSAGE_BYTES, None) => return Err(Refusal::BobHasNoKey),
        (PUBLIC_KEY_BYTES | MESSAGE_BYTES, _) => {}
        _ => return Err(Refusal::Version),
    }
    let mut state = builder(key, rng).build_responder().expect(SUPPORTED);
    let payload = capabilities.map(|capabilities| capabilities.write()).unwrap_or_default();
    let respond = || {
        state.read_message(hello, &mut [])?;
        Ok((
            write(&mut state, &payload)?,
            Records::new(state.into_stateless_transport_mode()?, version(&payload)),
        ))
    };
    respond().map_err(|_: snow::Error| Refusal::WrongKey)
}

/// A session's number is the start of Alice's fresh public key, and never 0.
pub fn session_number(hello: &[u8]) -> u32 {
    hello.first_chunk().map_or(0, |&start| u32::from_be_bytes(start)).max(1)
}

fn version(payload: &[u8]) -> Version {
    if payload.is_empty() { Version::One } else { Version::Two }
}

fn write(state: &mut HandshakeState, payload: &[u8]) -> Result<Vec<u8>, snow::Error> {
    let mut message = vec![0; MESSAGE_BYTES + payload.len()];
    let length = state.write_message(payload, &mut message)?;
    message.truncate(length);
    Ok(message)
}

fn builder<'a>(key: Option<&'a [u8; 32]>, rng: &mut ChaCha20Rng) -> Builder<'a> {
    let pattern = if key.is_some() { "NNpsk0" } else { "NN" };
    let params = format!("Noise_{pattern}_25519_ChaChaPoly_BLAKE3").parse().expect(SUPPORTED);
    let resolver = Box::new(OwnRandomness(ChaCha20Rng::from_rng(rng)));
    let builder = Builder::with_resolver(params, resolver).prologue(PROLOGUE);
    key.into_iter().fold(builder, |builder, key| builder?.psk(0, key)).expect("each is set once")
}

/// Snow's primitives with our generator, so that a seed can replay a simulation.
#[derive(Clone)]
struct OwnRandomness(ChaCha20Rng);

impl Random for OwnRandomness {
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), snow::Error> {
        self.0.fill_bytes(bytes);
        Ok(())
    }
}

impl CryptoResolver for OwnRandomness {
    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        Some(Box::new(self.clone()))
    }

    fn resolve_dh(&self, choice: &DHChoice) -> Option<Box<dyn Dh>> {
        DefaultResolver.resolve_dh(choice)
    }

    fn resolve_hash(&self, choice: &HashChoice) -> Option<Box<dyn Hash>> {
        DefaultResolver.resolve_hash(choice)
    }

    fn resolve_cipher(&self, choice: &CipherChoice) -> Option<Box<dyn Cipher>> {
        DefaultResolver.resolve_cipher(choice)
    }
}
