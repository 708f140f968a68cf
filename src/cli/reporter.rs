//! Everything that goes to stderr: summaries, warnings, errors and the progress bar.

use std::io::{IsTerminal, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anstyle::{AnsiColor, Style};
use gar::{Error, Progress};
use indicatif::{ProgressBar, ProgressStyle};

use super::show::{bytes, count};

/// Quicker work shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

pub struct Reporter {
    quiet: bool,
    verbose: bool,
    started: Instant,
    files: AtomicU64,
    bytes: AtomicU64,
    screen: Mutex<Screen>,
}

#[derive(Default)]
struct Screen {
    step: Option<Step>,
    bar: Option<ProgressBar>,
}

struct Step {
    name: String,
    files: u64,
    bytes: u64,
    started: Instant,
}

impl Reporter {
    pub fn start(quiet: bool, verbose: bool) -> Arc<Self> {
        let (files, bytes, screen) = Default::default();
        let reporter = Arc::new(Self {
            quiet,
            verbose,
            started: Instant::now(),
            files,
            bytes,
            screen,
        });
        if !quiet && std::io::stderr().is_terminal() {
            let ticking = Arc::clone(&reporter);
            let _ = std::thread::Builder::new().spawn(move || {
                std::thread::sleep(PATIENCE);
                loop {
                    ticking.draw();
                    std::thread::sleep(Duration::from_millis(100));
                }
            });
        }
        reporter
    }

    /// Takes the bar away until the next step.
    pub fn finish(&self) {
        let mut screen = self.screen();
        screen.step = None;
        screen.bar.take().inspect(|bar| bar.finish_and_clear());
    }

    /// A line of the summary.
    pub fn say(&self, message: impl AsRef<str>) {
        self.finish();
        if !self.quiet {
            self.print(Style::new(), "", message.as_ref());
        }
    }

    /// A line that only `-v` shows.
    pub fn detail(&self, message: impl FnOnce() -> String) {
        if self.verbose {
            self.print(Style::new(), "", &message());
        }
    }

    /// A path that a merge could not settle. No flag hides it.
    pub fn conflict(&self, message: &str) {
        self.print(AnsiColor::Red.on_default().bold(), "conflict: ", message);
    }

    pub fn error(&self, error: &Error) {
        self.print(
            AnsiColor::Red.on_default().bold(),
            "error: ",
            &error.to_string(),
        );
        if let Some(hint) = error.hint() {
            self.print(AnsiColor::Cyan.on_default().bold(), "hint: ", hint);
        }
    }

    fn screen(&self) -> MutexGuard<'_, Screen> {
        self.screen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn print(&self, style: Style, label: &str, message: &str) {
        let mut screen = self.screen();
        screen.bar.take().inspect(|bar| bar.finish_and_clear());
        // There is nowhere to report that stderr is closed or full.
        let _ =
            anstream::stderr().write_all(format!("{style}{label}{style:#}{message}\n").as_bytes());
    }

    fn draw(&self) {
        let Screen {
            step: Some(step),
            bar,
        } = &mut *self.screen()
        else {
            return;
        };
        let (files, done) = (self.files.load(Relaxed), self.bytes.load(Relaxed));
        let (position, length) = if step.bytes > 0 {
            (done, step.bytes)
        } else {
            (files, step.files)
        };
        let seconds = step.started.elapsed().as_secs_f64().max(0.01);
        let mut parts = Vec::new();
        if files > 0 || step.files > 0 {
            parts.push(count(files, "file"));
        }
        if done > 0 {
            parts.extend([
                bytes(done),
                format!("{}/s", bytes((done as f64 / seconds) as u64)),
            ]);
        }
        if position > 0 && length >= position {
            let left = (seconds * (length - position) as f64 / position as f64).ceil() as u64;
            parts.push(format!("{}:{:02} left", left / 60, left % 60));
        }
        let template = if length > 0 {
            "{prefix} [{wide_bar}] {msg:46}"
        } else {
            "{prefix} {spinner} {wide_msg}"
        };
        let bar = bar.get_or_insert_with(ProgressBar::no_length);
        if let Ok(style) = ProgressStyle::with_template(template) {
            bar.set_style(style.progress_chars("=> ").tick_chars("-\\|/ "));
        }
        bar.update(|state| {
            state.set_len(length);
            state.set_pos(position.min(length));
        });
        bar.set_prefix(step.name.clone());
        bar.set_message(parts.join(", "));
    }
}

impl Progress for Reporter {
    fn begin(&self, step: &str, files: u64, bytes: u64) {
        self.detail(|| format!("[{:7.3} s] {step}", self.started.elapsed().as_secs_f64()));
        self.files.store(0, Relaxed);
        self.bytes.store(0, Relaxed);
        self.screen().step = Some(Step {
            name: step.into(),
            files,
            bytes,
            started: Instant::now(),
        });
    }

    fn advance(&self, files: u64, bytes: u64) {
        if files > 0 {
            self.files.fetch_add(files, Relaxed);
        }
        if bytes > 0 {
            self.bytes.fetch_add(bytes, Relaxed);
        }
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            self.print(Style::new().bold(), "note: ", message);
        }
    }

    fn warn(&self, message: &str) {
        self.print(AnsiColor::Yellow.on_default().bold(), "warning: ", message);
    }
}
