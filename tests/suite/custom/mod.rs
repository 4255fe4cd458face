//! The public interface for schemes, and the channels that tell the parties more.

mod channels;
mod faulty;
mod interface;

// These compile here only if they use nothing but the public interface.
#[path = "../../../src/scheme/erasure/mod.rs"]
mod erasure;
#[path = "../../../src/scheme/feedback.rs"]
mod feedback;

use std::sync::Arc;

use sayagain::custom::{Design, Machine, Phase, Received, Setup, Transcript};
use sayagain::{ChannelKind, Fault, Report, Role, Scheme};
use sayagain_proxy::{Recipe, simulate};

use crate::common::Case;

/// A scheme made of one function, which is also told the setup and how often it has been called.
#[derive(Clone)]
struct Scripted<F>(&'static str, F);

trait Script:
    Fn(&Setup, u64, &mut Transcript, &Received) -> Result<Phase, Fault> + Clone + Send + Sync + 'static
{
}

impl<F: Fn(&Setup, u64, &mut Transcript, &Received) -> Result<Phase, Fault> + Clone + Send + Sync + 'static>
    Script for F
{
}

impl<F: Script> Design for Scripted<F> {
    fn name(&self) -> &str {
        self.0
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Machine>, Fault> {
        Ok(Box::new(Running { script: self.1.clone(), setup, calls: 0 }))
    }
}

struct Running<F> {
    script: F,
    setup: Setup,
    calls: u64,
}

impl<F: Script> Machine for Running<F> {
    fn next(&mut self, transcript: &mut Transcript, received: &Received) -> Result<Phase, Fault> {
        self.calls += 1;
        (self.script)(&self.setup, self.calls - 1, transcript, received)
    }
}

/// A built-in conversation of bytes under this scheme.
fn case_of(design: impl Design + 'static, rounds: u64, seed: u64) -> Case {
    Case::new(Scheme::Mend, 8, rounds, seed).with(|settings| settings.custom_scheme(Arc::new(design)))
}

fn scripted(
    rounds: u64,
    seed: u64,
    script: impl Fn(&Setup, u64, &mut Transcript, &Received) -> Result<Phase, Fault>
    + Clone
    + Send
    + Sync
    + 'static,
) -> Case {
    case_of(Scripted("scripted", script), rounds, seed)
}

fn run_on(kind: ChannelKind, case: &Case, noise: &Recipe) -> [Report; 2] {
    simulate(case.session(Role::Alice), case.session(Role::Bob), &mut case.channel(noise).of_kind(kind))
}
