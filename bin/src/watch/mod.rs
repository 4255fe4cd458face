//! `--watch`: a session in the terminal, slowed to a pace that a person can follow.
//!
//! The view has a thread of its own, so it answers keys while the session waits for a peer or a
//! program. It hands out rounds, and the session's noise model waits for each.

mod charts;
mod controls;
mod meddler;
mod panels;
mod screen;
mod shared;
mod story;
#[cfg(test)]
mod tests;
mod transcripts;

use std::io::IsTerminal;
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow};
use sayagain::{Error, Report, Session, Wire};
use sayagain_proxy::{ByRound, Channel, Recipe, simulate_while};

use self::controls::Controls;
use self::meddler::Meddler;
use self::shared::Shared;
use self::story::Story;
use crate::flags::NamedNoise;
use crate::signals;
use crate::status::usage;

/// Refuses what cannot be watched, before anything has begun.
pub fn check(wire: Wire) -> Result<()> {
    if wire == Wire::Line {
        return Err(usage("--watch follows the channel's rounds; use --wire rounds or raw"));
    }
    if !std::io::stdin().is_terminal() || !std::io::stdout().is_terminal() {
        return Err(usage("--watch needs a terminal on stdin and stdout; run it in one, or drop --watch"));
    }
    Ok(())
}

/// What the view is of.
#[derive(Clone, Copy, PartialEq)]
pub enum Sight {
    /// The wire and both transcripts.
    Parties,
    /// Only what a proxy sees.
    Wire,
}

/// The view, while it has the terminal. Dropping it gives the terminal back.
pub struct Watch {
    shared: Arc<Shared>,
    screen: Option<JoinHandle<std::io::Result<()>>>,
}

impl Watch {
    /// Takes over the terminal. `level` is that of `noise`.
    pub fn open(sight: Sight, noise: &NamedNoise, level: f64) -> Result<Watch> {
        let shared =
            Arc::new(Shared::new(Controls::new(noise.strategy, level), Story::new(sight == Sight::Parties)));
        let for_screen = Arc::clone(&shared);
        let screen = std::thread::Builder::new().spawn(move || screen::run(&for_screen, &signals::STOP));
        Ok(Watch { shared, screen: Some(screen.context("cannot start the view")?) })
    }

    /// Says how the session ended, and waits for the viewer to leave.
    pub fn close(mut self, failure: Option<impl std::fmt::Display>) -> Result<()> {
        self.shared.tell(|story| story.end(failure.map(|failure| failure.to_string())));
        let Some(screen) = self.screen.take() else { return Ok(()) };
        screen.join().map_err(|_| anyhow!("the view crashed"))?.context("cannot use the terminal")
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.shared.close();
        // Whatever cut the session short matters more than an error of the view's.
        drop(self.screen.take().map(JoinHandle::join));
    }
}

/// A channel with this noise. If it is watched, it adds the viewer's noise and keeps to their pace.
pub fn channel<'a>(watch: Option<&Watch>, recipe: &Recipe, seed: u64) -> Result<Channel<'a>, Error> {
    let Some(watch) = watch else { return recipe.channel(seed) };
    let meddler = Meddler::new(Arc::clone(&watch.shared), recipe, seed)?;
    Ok(recipe.channel_with(Box::new(ByRound(meddler))))
}

/// Runs both parties in memory, and shows their transcripts.
pub fn simulate(
    watch: &Watch,
    alice: Session<'_>,
    bob: Session<'_>,
    channel: &mut Channel<'_>,
) -> [Report; 2] {
    simulate_while(alice, bob, channel, |alice, bob| {
        if let (Some(of_alice), Some(of_bob)) = (alice.inside(), bob.inside()) {
            watch.shared.tell(|story| story.look_inside([of_alice, of_bob]));
        }
        !signals::STOP.is_cancelled()
    })
}
