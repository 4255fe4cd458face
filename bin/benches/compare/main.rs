//! Measures sayagain against its targets and against the alternatives, and prints Markdown.
//!
//! ```text
//! cargo bench --bench compare                       every section
//! cargo bench --bench compare -- rates files        these sections
//! BENCH_SHRINK=20 cargo bench --bench compare       every size divided by 20, as a smoke test
//! ```
//!
//! A missed target is printed as such. The exit status is 1 only if a measurement could not be
//! made, or if sayagain vouched for a wrong outcome.

// The sections.
mod attacks;
mod baselines;
mod crowd;
mod files;
mod memory;
mod rates;
mod rivals;
mod speed;
mod turns;

// What they share.
mod case;
mod peers;
mod process;
mod relay;
mod scale;
mod table;
mod talk;

use std::time::Instant;

use anyhow::{Context, Result, ensure};

use self::scale::Scale;

type Section = fn(Scale) -> Result<()>;

const SECTIONS: [(&str, Section); 10] = [
    ("rates", rates::run),
    ("attacks", attacks::run),
    ("baselines", baselines::run),
    ("speed", speed::run),
    ("memory", memory::run),
    ("files", files::run),
    ("turns", turns::run),
    ("rivals", rivals::run),
    ("text", rivals::text::run),
    ("radios", rivals::radios::run),
];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    if let [peers::FLAG, "kcp", part @ ..] = &arguments[..] {
        return rivals::kcp::play(part);
    } else if let [peers::FLAG, part @ ..] = &arguments[..] {
        return peers::play(part);
    }
    // `cargo test --all-targets` starts this too, without the flag, and must not wait for it.
    if !arguments.contains(&"--bench") {
        return Ok(());
    }

    let names = SECTIONS.map(|(name, _)| name);
    let chosen: Vec<_> = arguments.into_iter().filter(|argument| !argument.starts_with('-')).collect();
    for name in &chosen {
        ensure!(names.contains(name), "there is no section {name:?}; choose from {}", names.join(", "));
    }
    let scale = Scale::from_environment()?;
    if let Some(warning) = scale.warning() {
        println!("{warning}\n");
    }
    for (name, section) in SECTIONS.iter().filter(|(name, _)| chosen.is_empty() || chosen.contains(name)) {
        let start = Instant::now();
        section(scale).with_context(|| format!("in the section {name}"))?;
        eprintln!("{name} took {:.0} s", start.elapsed().as_secs_f64());
    }
    Ok(())
}
