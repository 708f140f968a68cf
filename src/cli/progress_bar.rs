//! Draws the progress of one step of work on the terminal.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::show;

const BAR_TEMPLATE: &str = "{prefix} [{wide_bar}] {msg:46}";
/// For a step whose total is not known.
const SPINNER_TEMPLATE: &str = "{prefix} {spinner} {wide_msg}";

/// An amount of work.
#[derive(Clone, Copy)]
pub struct Work {
    pub files: u64,
    pub bytes: u64,
}

impl Work {
    /// A number that changes with any further work.
    pub fn sum(self) -> u64 {
        self.files.wrapping_add(self.bytes)
    }
}

/// A step that the library has begun.
pub struct Step {
    name: String,
    /// A count of 0 means that it is not known.
    total: Work,
    started: Instant,
}

/// How far a step has come, in bytes if their total is known, and otherwise in files.
struct Fraction {
    done: u64,
    total: u64,
}

impl Step {
    pub fn begin(name: &str, total: Work) -> Self {
        Self {
            name: name.to_owned(),
            total,
            started: Instant::now(),
        }
    }

    /// Makes `bar` show that `done` of this step is done, and for how long it has `waited` for a
    /// server, if it does.
    pub fn draw(&self, bar: &ProgressBar, done: Work, waited: Option<Duration>) {
        let fraction = self.fraction(done);
        let template = if fraction.total > 0 {
            BAR_TEMPLATE
        } else {
            SPINNER_TEMPLATE
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            bar.set_style(style.progress_chars("=> ").tick_chars("-\\|/ "));
        }
        bar.update(|state| {
            state.set_len(fraction.total);
            state.set_pos(fraction.done.min(fraction.total));
        });
        bar.set_prefix(self.name.clone());
        // The lower bound keeps the rate finite.
        let seconds = self.started.elapsed().as_secs_f64().max(0.01);
        bar.set_message(match waited {
            Some(waited) => format!("waiting for the server, {} s", waited.as_secs()),
            None => self.describe(done, seconds),
        });
    }

    fn fraction(&self, done: Work) -> Fraction {
        if self.total.bytes > 0 {
            Fraction {
                done: done.bytes,
                total: self.total.bytes,
            }
        } else {
            Fraction {
                done: done.files,
                total: self.total.files,
            }
        }
    }

    /// The text beside the bar, such as `3 files, 2.0 MB, 1.0 MB/s, 0:08 left`.
    fn describe(&self, done: Work, seconds: f64) -> String {
        let mut parts = Vec::new();
        if done.files > 0 || self.total.files > 0 {
            parts.push(show::count(done.files, "file"));
        }
        if done.bytes > 0 {
            let rate = done.bytes as f64 / seconds;
            parts.push(show::bytes(done.bytes));
            parts.push(format!("{}/s", show::bytes(rate as u64)));
        }
        let fraction = self.fraction(done);
        if fraction.done > 0 && fraction.done <= fraction.total {
            let remaining = (fraction.total - fraction.done) as f64;
            let left = (seconds * remaining / fraction.done as f64).ceil() as u64;
            parts.push(format!("{}:{:02} left", left / 60, left % 60));
        }
        parts.join(", ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn work(files: u64, bytes: u64) -> Work {
        Work { files, bytes }
    }

    #[test]
    fn the_time_left_follows_the_bytes_if_their_total_is_known() {
        let step = Step::begin("copy", work(4, 100_000));
        let text = step.describe(work(3, 2_000), 2.0);
        assert_eq!(text, "3 files, 2.0 kB, 1.0 kB/s, 1:38 left");
    }

    #[test]
    fn the_time_left_follows_the_files_otherwise() {
        let step = Step::begin("link", work(4, 0));
        assert_eq!(step.describe(work(1, 0), 2.0), "1 file, 0:06 left");
    }

    #[test]
    fn a_step_without_a_total_shows_no_time_left() {
        let step = Step::begin("scan", work(0, 0));
        assert_eq!(step.describe(work(7, 0), 2.0), "7 files");
    }
}
