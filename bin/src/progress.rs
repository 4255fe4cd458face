//! Progress bars, which show only on a terminal and only once a run has turned out to be long.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

const DELAY: Duration = Duration::from_millis(400);
const COUNTS: [&str; 2] =
    ["{bar:40.cyan/blue} {human_pos}/{human_len} {prefix}, {eta} left", "{spinner} {human_pos} {prefix}"];
const BYTES: [&str; 2] = [
    "{bar:12.cyan/blue} {decimal_bytes}/{decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left; {wide_msg}",
    "{spinner} {decimal_bytes}, {decimal_bytes_per_sec}; {wide_msg}",
];

/// A bar that clears itself when dropped.
pub struct Bar {
    bar: ProgressBar,
    /// When to appear, until it has.
    due: Option<Instant>,
    /// With a total, and without.
    templates: [&'static str; 2],
}

impl Bar {
    /// `None` if nobody would see it. `unit` names what is counted.
    pub fn new(quiet: bool, unit: &'static str) -> Option<Bar> {
        (!quiet && std::io::stderr().is_terminal()).then(|| Bar {
            bar: ProgressBar::hidden().with_prefix(unit).with_finish(ProgressFinish::AndClear),
            due: Some(Instant::now() + DELAY),
            templates: COUNTS,
        })
    }

    /// A bar for a transfer, with its speed.
    pub fn of_bytes(quiet: bool) -> Option<Bar> {
        Bar::new(quiet, "").map(|bar| Bar { templates: BYTES, ..bar })
    }

    /// Sets the words at the end of a bar of bytes.
    pub fn remark(&self, text: String) {
        self.bar.set_message(text);
    }

    pub fn set(&mut self, done: u64, total: Option<u64>) {
        self.bar.set_position(done.min(total.unwrap_or(done)));
        let appears = self.due.take_if(|due| *due <= Instant::now()).is_some();
        if appears || self.due.is_none() && self.bar.length() != Some(total.unwrap_or(0)) {
            let template = self.templates[usize::from(total.is_none())];
            self.bar.set_length(total.unwrap_or(0));
            self.bar.set_style(ProgressStyle::with_template(template).expect("the template is well formed"));
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
    }

    /// Prints something without the bar in the way.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }
}
