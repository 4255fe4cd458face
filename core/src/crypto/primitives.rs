//! Hands snow its primitives.
//!
//! The generator is ours, so that a seed can replay a simulation. The hash and the key exchange are
//! reached through the simplest functions of their crates, which take the least memory in firmware.

use alloc::boxed::Box;
use alloc::vec::Vec;

use chacha20::ChaCha20Rng;
use rand::{Rng, SeedableRng};
use snow::params::{CipherChoice, DHChoice, HashChoice};
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::types::{Cipher, Dh, Hash, Random};
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

pub const KEY_BYTES: usize = 32;

/// X25519, ChaCha20-Poly1305 and BLAKE3, for one handshake.
pub struct Primitives {
    private_key: [u8; KEY_BYTES],
}

impl Primitives {
    /// Inlined, its generator would still be on the stack during the handshake.
    #[inline(never)]
    pub fn new(rng: &mut ChaCha20Rng) -> Primitives {
        let mut private_key = [0; KEY_BYTES];
        ChaCha20Rng::from_rng(rng).fill_bytes(&mut private_key);
        Primitives { private_key }
    }
}

impl CryptoResolver for Primitives {
    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        Some(Box::new(Drawn(Some(self.private_key))))
    }

    fn resolve_dh(&self, _: &DHChoice) -> Option<Box<dyn Dh>> {
        Some(Box::<KeyPair>::default())
    }

    fn resolve_hash(&self, _: &HashChoice) -> Option<Box<dyn Hash>> {
        Some(Box::<Blake3>::default())
    }

    fn resolve_cipher(&self, _: &CipherChoice) -> Option<Box<dyn Cipher>> {
        DefaultResolver.resolve_cipher(&CipherChoice::ChaChaPoly)
    }
}

/// All the randomness that a handshake needs, which is one private key. It is given out once.
struct Drawn(Option<[u8; KEY_BYTES]>);

impl Random for Drawn {
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), snow::Error> {
        let drawn = self.0.take().filter(|_| bytes.len() == KEY_BYTES);
        bytes.copy_from_slice(&drawn.ok_or(snow::Error::Rng)?);
        Ok(())
    }
}

#[derive(Default)]
struct KeyPair {
    private: [u8; KEY_BYTES],
    public: [u8; KEY_BYTES],
}

impl Dh for KeyPair {
    fn name(&self) -> &'static str {
        "25519"
    }

    fn pub_len(&self) -> usize {
        KEY_BYTES
    }

    fn priv_len(&self) -> usize {
        KEY_BYTES
    }

    fn set(&mut self, private: &[u8]) {
        self.private.copy_from_slice(private);
        self.public = x25519(self.private, X25519_BASEPOINT_BYTES);
    }

    fn generate(&mut self, rng: &mut dyn Random) -> Result<(), snow::Error> {
        let mut private = [0; KEY_BYTES];
        rng.try_fill_bytes(&mut private).map(|()| self.set(&private))
    }

    fn pubkey(&self) -> &[u8] {
        &self.public
    }

    fn privkey(&self) -> &[u8] {
        &self.private
    }

    fn dh(&self, public: &[u8], out: &mut [u8]) -> Result<(), snow::Error> {
        let public = public.first_chunk().ok_or(snow::Error::Dh)?;
        out[..KEY_BYTES].copy_from_slice(&x25519(self.private, *public));
        Ok(())
    }
}

/// Keeps the input until it is whole. In a handshake that is about 100 bytes, and a `blake3::Hasher` is 1,920.
#[derive(Default)]
struct Blake3(Vec<u8>);

impl Hash for Blake3 {
    fn name(&self) -> &'static str {
        "BLAKE3"
    }

    fn block_len(&self) -> usize {
        blake3::BLOCK_LEN
    }

    fn hash_len(&self) -> usize {
        blake3::OUT_LEN
    }

    fn reset(&mut self) {
        self.0.clear();
    }

    fn input(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn result(&mut self, out: &mut [u8]) {
        out[..blake3::OUT_LEN].copy_from_slice(blake3::hash(&self.0).as_bytes());
    }
}
