//! The two Noise messages that key a session: NNpsk0 with a key, else NN.
//!
//! In version 2 the second one has Bob's capabilities as its payload.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use chacha20::ChaCha20Rng;
use snow::params::{
    BaseChoice, CipherChoice, DHChoice, HandshakeChoice, HandshakeModifier, HandshakeModifierList,
    HandshakePattern, HashChoice, NoiseParams,
};
use snow::{Builder, HandshakeState};

use super::primitives::{KEY_BYTES, Primitives};
use super::records::{Records, TAG_BYTES};
use crate::capabilities::Capabilities;
use crate::message::{Refusal, Version};

const PROLOGUE: &[u8] = b"sayagain line stream 1";
const MESSAGE_BYTES: usize = KEY_BYTES + TAG_BYTES;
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
        (KEY_BYTES, Some(_)) => return Err(Refusal::AliceHasNoKey),
        (MESSAGE_BYTES, None) => return Err(Refusal::BobHasNoKey),
        (KEY_BYTES | MESSAGE_BYTES, _) => {}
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

/// The parameters are spelled out, since the code that parses a name is 3 kB of a firmware's flash.
fn builder<'a>(key: Option<&'a [u8; 32]>, rng: &mut ChaCha20Rng) -> Builder<'a> {
    let (name, list) = match key {
        Some(_) => ("Noise_NNpsk0_25519_ChaChaPoly_BLAKE3", vec![HandshakeModifier::Psk(0)]),
        None => ("Noise_NN_25519_ChaChaPoly_BLAKE3", vec![]),
    };
    let handshake =
        HandshakeChoice { pattern: HandshakePattern::NN, modifiers: HandshakeModifierList { list } };
    let (dh, cipher, hash) = (DHChoice::Curve25519, CipherChoice::ChaChaPoly, HashChoice::Blake3);
    let params = NoiseParams::new(name.into(), BaseChoice::Noise, handshake, dh, cipher, hash);
    let builder = Builder::with_resolver(params, Box::new(Primitives::new(rng))).prologue(PROLOGUE);
    key.into_iter().fold(builder, |builder, key| builder?.psk(0, key)).expect("each is set once")
}
