//! Turns the two opening messages, and a key file or an X25519 exchange, into a session key.

use rand::RngExt;
use x25519_dalek::{PublicKey, StaticSecret};

use super::message::{self, Nonce, Proof, Proposal};
use super::slot::Message;
use crate::coins::coins;
use crate::plan::{Terms, Version};
use crate::transcript::history::Digest;
use crate::{Key, Role, Settings};

/// One party's secrets.
pub struct Secrets {
    key: Option<Key>,
    exponent: StaticSecret,
}

impl Secrets {
    /// With a key file the seed is ignored: a nonce that came again would let a recording verify.
    pub fn new(settings: &Settings, role: Role) -> Secrets {
        let seed = settings.seed.filter(|_| settings.key.is_none());
        Secrets {
            key: settings.key.clone(),
            exponent: coins(seed, role, "nonce").random::<[u8; 32]>().into(),
        }
    }

    /// This party's nonce, which names the latest version that it is for.
    pub fn nonce(&self, version: Version) -> Nonce {
        message::nonce(PublicKey::from(&self.exponent).to_bytes(), version)
    }

    /// Proof of the key file, over the messages so far.
    pub fn prove(&self, messages: &[Message]) -> Proof {
        let Some(key) = &self.key else { return Proof::default() };
        let digest = derive("sayagain 1 key proof", &key.0, messages);
        std::array::from_fn(|index| digest[index])
    }

    /// Whether `proof` is the proof over these messages, compared in constant time.
    pub fn verify(&self, messages: &[Message], proof: &Proof) -> bool {
        blake3::hash(&self.prove(messages)) == blake3::hash(proof)
    }

    /// The session key, or `None` if the peer's X25519 key would make it predictable.
    pub fn session_key(&self, terms: &Terms, peer: Nonce, messages: &[Message; 2]) -> Option<Digest> {
        let secret = match &self.key {
            Some(key) => key.0,
            None if terms.has_secret() => Some(self.exponent.diffie_hellman(&peer.into()))
                .filter(|shared| shared.was_contributory())?
                .to_bytes(),
            None => return Some(public_key(messages)),
        };
        Some(derive("sayagain 1 session key", &secret, messages))
    }
}

/// The session key where there is no secret.
pub fn public_key(messages: &[Message]) -> Digest {
    derive("sayagain 1 public session key", &[0; 32], messages)
}

/// The session key when there is no opening. Parties whose terms differ never verify each other.
pub fn key_without_opening(terms: Terms) -> Digest {
    public_key(&[Proposal { terms, nonce: Nonce::default(), proof: Proof::default() }.write()])
}

/// The words of a hash seed that follows from the session key, where Alice sends none.
pub fn hash_seed(key: &Digest, words: u64) -> Vec<u16> {
    let mut bytes = vec![0; 2 * words as usize];
    blake3::Hasher::new_derive_key("sayagain 2 line hash seed").update(key).finalize_xof().fill(&mut bytes);
    bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect()
}

fn derive(context: &str, secret: &[u8; 32], messages: &[Message]) -> Digest {
    blake3::Hasher::new_derive_key(context).update(secret).update(messages.as_flattened()).finalize().into()
}
