//! Writing to stdout, stderr and result files, any of which may be closed or full.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use sayagain::support::names_descriptor;
use serde::Serialize;

use crate::link::{Blocking, Stderr};
use crate::status::usage;
use crate::wording::with_flags;

static STDOUT_CARRIES_DATA: AtomicBool = AtomicBool::new(false);

/// Sends results to stderr from now on, since stdout is the link or a received file.
pub fn reserve_stdout() {
    STDOUT_CARRIES_DATA.store(true, Ordering::Relaxed);
}

/// Prints a result.
pub fn print(text: impl Display) -> Result<()> {
    if STDOUT_CARRIES_DATA.load(Ordering::Relaxed) {
        note(text);
        return Ok(());
    }
    Blocking(io::stdout().lock()).write_all(format!("{text}\n").as_bytes()).context("cannot write to stdout")
}

/// Prints a result as one line of JSON, or else for people.
pub fn print_either(json: bool, result: &(impl Serialize + Display)) -> Result<()> {
    if json { print(serde_json::to_string(result)?) } else { print(result) }
}

/// Prints a line to stderr, in one write, so that it is not mixed with another process's.
pub fn note(text: impl Display) {
    // If stderr is gone there is nowhere left to say so.
    let _ = Stderr.write_all(format!("{text}\n").as_bytes());
}

/// Prints an error to stderr.
pub fn complain(text: impl Display) {
    note(format_args!("error: {}", with_flags(text)));
}

/// Text that starts in this column, broken between words where stdout's terminal is too narrow for it.
pub fn wrap(text: &str, column: usize) -> String {
    let width = rustix::termios::tcgetwinsize(io::stdout()).map_or(0, |size| usize::from(size.ws_col));
    if width > column { fill(text, width - column).join(&format!("\n{:column$}", "")) } else { text.into() }
}

/// Breaks text between words, into lines of at most `width` letters.
pub fn fill(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}

/// A number with commas between its thousands.
pub fn count(number: u64) -> impl Display {
    indicatif::HumanCount(number)
}

/// A number and its noun: "1 bit", "8 bits".
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// A file for a result. It is opened before the work, so that a bad path costs no time, and what
/// it holds is replaced only after. The likes of `/dev/stdout` are added to instead.
pub struct ResultFile {
    path: PathBuf,
    file: File,
    /// Whether the file is new and still empty, and so only litter if the work fails.
    placeholder: bool,
    appends: bool,
}

impl ResultFile {
    pub fn open(path: Option<&Path>) -> Result<Option<ResultFile>> {
        let Some(path) = path else { return Ok(None) };
        let placeholder = !path.exists();
        let appends = names_descriptor(path);
        let open = || File::options().write(true).append(appends).create(true).truncate(false).open(path);
        let file = standard_stream_at(path).filter(|_| appends).map_or_else(open, Ok);
        let file = file.map_err(|error| usage(format!("{}: {error}", path.display())))?;
        Ok(Some(ResultFile { path: path.into(), file, placeholder, appends }))
    }

    /// As [`open`](Self::open), for a plot.
    pub fn open_svg(path: Option<&Path>) -> Result<Option<ResultFile>> {
        match path.and_then(Path::extension) {
            Some(extension) if !extension.eq_ignore_ascii_case("svg") => {
                Err(usage("--plot writes SVG; give it a name that ends in .svg"))
            }
            _ => ResultFile::open(path),
        }
    }

    pub fn write(mut self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.placeholder = false;
        let replace = || {
            if !self.appends && self.file.metadata()?.is_file() {
                self.file.set_len(0)?;
            }
            let mut writer = BufWriter::new(Blocking(&self.file));
            contents(&mut writer)?;
            writer.flush()
        };
        replace().map_err(|error| usage(format!("{}: {error}", self.path.display())))
    }
}

/// Stdout or stderr, if `path` leads there. Opened anew, it would have a position of its own, and the
/// report would be written over the result.
fn standard_stream_at(path: &Path) -> Option<File> {
    let identity = |stat: std::fs::Metadata| (stat.dev(), stat.ino());
    let wanted = identity(path.metadata().ok()?);
    let streams = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    streams
        .into_iter()
        .flatten()
        .map(File::from)
        .find(|file| file.metadata().is_ok_and(|stat| identity(stat) == wanted))
}

impl Drop for ResultFile {
    fn drop(&mut self) {
        if self.placeholder {
            // If the path is a link, the link was there before. The error that ended the work
            // matters more than this one.
            let _ = self.path.canonicalize().and_then(std::fs::remove_file);
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn lines_break_between_words() {
        assert_eq!(
            super::fill("one two three unbreakable é é", 7),
            ["one two", "three", "unbreakable", "é é"]
        );
    }
}
