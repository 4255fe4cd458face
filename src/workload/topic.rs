//! The public description of a workload, which travels in the opening.

use std::fmt;

use crate::Role;
use crate::order::Order;
use crate::protocol::Form;

/// What the conversation is, without anybody's private input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// The built-in alternating workload, for this many rounds.
    PointerChase(u64),
    /// The built-in workload whose order depends on what is said, for this many rounds.
    FreeOrder(u64),
    /// Files, one way or both.
    Files {
        /// The size of what each party sends. Bob's reads 0 in Alice's proposal, until he answers.
        sizes: [Option<u64>; 2],
    },
    /// Two programs that take turns with messages of one size.
    Messages {
        /// The size of each message.
        bytes: u32,
        /// The number of messages in all.
        turns: u64,
    },
    /// Two programs that take turns with lines.
    Lines,
    /// A library user's protocol.
    Custom(Form),
}

impl Topic {
    /// The length and the speaking order.
    pub fn form(self) -> Form {
        match self {
            Topic::PointerChase(rounds) => Form::Periodic { rounds, order: Order::ALTERNATING },
            Topic::FreeOrder(rounds) => Form::Adaptive(Some(rounds)),
            Topic::Files { sizes } => Form::Streams(sizes.map(|size| size.unwrap_or(0))),
            Topic::Messages { bytes, turns } => Form::Periodic {
                rounds: turns.saturating_mul(bytes.into()),
                order: Order { turn: [bytes.into(); 2] },
            },
            Topic::Lines => Form::Adaptive(None),
            Topic::Custom(form) => form,
        }
    }

    pub(crate) fn needs_bytes(self) -> bool {
        matches!(self, Topic::Files { .. } | Topic::Messages { .. } | Topic::Lines)
    }

    /// What a party holds to replay its program, as far as that is known in advance.
    pub(crate) fn replay_log_bytes(self) -> u64 {
        if matches!(self, Topic::Messages { .. }) { self.form().rounds().unwrap_or(0) } else { 0 }
    }

    pub(crate) fn sends_file(self, role: Role) -> bool {
        matches!(self, Topic::Files { sizes } if sizes[role].is_some())
    }

    pub(crate) fn is_files(self) -> bool {
        matches!(self, Topic::Files { .. })
    }
}

/// Short enough for two to fit in one refusal.
impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Topic::PointerChase(_) => f.write_str("`BuiltIn::PointerChase`"),
            Topic::FreeOrder(_) => f.write_str("`BuiltIn::FreeOrder`"),
            Topic::Files { .. } => f.write_str("files (`send`, `receive`)"),
            Topic::Messages { bytes, turns } => write!(f, "`Program::messages({bytes}, {turns})`"),
            Topic::Lines => f.write_str("`Program::lines`"),
            Topic::Custom(Form::Periodic { rounds, order: Order { turn: [alice, bob] } }) => {
                write!(f, "Shape::periodic({rounds}, {alice}, {bob})")
            }
            Topic::Custom(Form::Adaptive(Some(rounds))) => write!(f, "Shape::adaptive({rounds})"),
            Topic::Custom(_) => f.write_str("Shape::open_ended()"),
        }
    }
}
