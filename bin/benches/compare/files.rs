//! Files and programs over a link that damages bytes, through the real binaries.

use std::ffi::OsStr;
use std::net::TcpStream;
use std::path::Path;

use anyhow::{Result, ensure};
use sayagain::Role;

use crate::process::{self, Process, same_contents, write_random_file};
use crate::scale::Scale;
use crate::table::{Table, Target, count, mean};
use crate::{peers, relay, talk};

const SEEDS: u64 = 3;

pub fn run(scale: Scale) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let method = format!(
        "`alice` and `bob` under `lean`, told ε, through a relay that damages every byte with that chance. The rate is the \
        conversation's bytes over all bytes both ways, the mean of {SEEDS} seeds, and what arrives is checked."
    );
    let mut table = Table::new("On the raw wire", &method, &["conversation", "ε", "rate"]);
    let mut row = |conversation: &str, epsilon: f64, floor, rate: f64| {
        table.row([
            conversation.into(),
            format!("{epsilon:e}"),
            Target::AtLeast(floor).mark(format!("{rate:.4}"), rate),
        ]);
    };
    let (bytes, messages) = (scale.of(1_000_000), scale.of(20_000));
    for (epsilon, floor) in [(1e-4, 0.95), (1e-3, 0.84)] {
        row(
            &format!("a file of {} bytes", count(bytes)),
            epsilon,
            floor,
            one_file(folder.path(), bytes, epsilon)?,
        );
    }
    let conversation = format!("two programs, {} one-byte messages", count(messages));
    row(&conversation, 1e-3, 0.85, programs(folder.path(), messages, 1e-3)?);
    table.print();
    Ok(())
}

fn one_file(folder: &Path, bytes: u64, epsilon: f64) -> Result<f64> {
    let (sent, received) = (folder.join("sent"), folder.join("received"));
    write_random_file(&sent, bytes, 1)?;
    over_seeds(|seed| {
        let flags = [vec!["--send".as_ref(), sent.as_ref()], vec!["--receive".as_ref(), received.as_ref()]];
        let carried = converse(&flags, epsilon, seed)?;
        ensure!(same_contents(&sent, &received), "the file arrived wrong under seed {seed}");
        std::fs::remove_file(&received)?;
        Ok(bytes as f64 / carried as f64)
    })
}

fn programs(folder: &Path, messages: u64, epsilon: f64) -> Result<f64> {
    let (_, said) = talk::noise_free(peers::TALK_SEED, messages, 1);
    let roles = [Role::Alice, Role::Bob];
    let programs = [peers::talker(Role::Alice)?, peers::talker(Role::Bob)?];
    let (heard, turns) = (roles.map(|role| folder.join(role.to_string())), messages.to_string());
    let flags = roles.map(|role| {
        let flags = ["--exec", &programs[role], "--message-bytes", "1", "--turns", &turns, "--receive"];
        flags.map(OsStr::new).into_iter().chain([heard[role].as_os_str()]).collect()
    });

    over_seeds(|seed| {
        let carried = converse(&flags, epsilon, seed)?;
        for role in roles {
            ensure!(
                std::fs::read(&heard[role])? == said[role.peer()],
                "{role} heard wrong under seed {seed}"
            );
            std::fs::remove_file(&heard[role])?;
        }
        Ok(messages as f64 / carried as f64)
    })
}

fn over_seeds(rate: impl Fn(u64) -> Result<f64>) -> Result<f64> {
    Ok(mean(&(1..=SEEDS).map(rate).collect::<Result<Vec<_>>>()?))
}

/// Runs alice and bob with their flags through the relay, and returns the bytes that it carried.
fn converse(flags: &[Vec<&OsStr>; 2], epsilon: f64, seed: u64) -> Result<u64> {
    let common = ["--wire", "raw", "--epsilon", &epsilon.to_string()];
    let (bob, address) = Process::listening(process::bob().args(common).args(&flags[Role::Bob]))?;
    let listener = relay::listen()?;
    let mut alice = process::alice(&listener.local_addr()?.to_string());
    let alice = Process::start(alice.args(common).args(&flags[Role::Alice]))?;
    // Not a scoped thread: if alice fails before she connects, it waits for ever.
    let relay = std::thread::spawn(move || {
        relay::carry([listener.accept()?.0, TcpStream::connect(address)?], epsilon, seed)
    });
    alice.verified()?;
    bob.verified()?;
    relay.join().expect("the relay does not panic")
}
