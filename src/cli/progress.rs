//! A progress bar, which indicatif only shows on a terminal.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::print::remark;
use crate::format::printable;
use crate::runner::Progress;

pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(name: &str) -> Self {
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {human_pos}/{human_len} runs, {eta} left");
        let bar = ProgressBar::hidden().with_prefix(printable(name)).with_finish(ProgressFinish::AndClear);
        Bar(bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }
}

impl Progress for Bar {
    fn note(&self, text: &str) {
        // The bar is locked while it is suspended, so its prefix has to be read first.
        let line = format!("{}: {}", self.0.prefix(), printable(text));
        self.0.suspend(|| remark(line));
    }

    fn begin(&self, runs: usize) {
        self.0.set_length(runs as u64);
        self.0.set_draw_target(ProgressDrawTarget::stderr());
        self.0.tick();
    }

    fn advance(&self, runs: usize) {
        self.0.inc(runs as u64);
    }
}
