//! Everything that goes to stderr: summaries, warnings, errors and the progress bar.
//!
//! One lock guards the terminal, and the bar is removed before a line is printed, so the two
//! never mix.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use anstyle::{AnsiColor, Style};
use gar::{Error, Progress};
use indicatif::ProgressBar;

use super::progress_bar::{Step, Work};
use super::remote_hints::add_remote_flag;
use super::waiting::Waiting;

/// A command that takes less time than this shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(500);
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

const ERROR_STYLE: Style = AnsiColor::Red.on_default().bold();
const WARNING_STYLE: Style = AnsiColor::Yellow.on_default().bold();
const HINT_STYLE: Style = AnsiColor::Cyan.on_default().bold();
const NOTE_STYLE: Style = Style::new().bold();

/// How much to print. The two flags are independent of each other.
#[derive(Clone, Copy)]
pub struct Verbosity {
    /// Print no summary, no notes and no progress bar.
    pub quiet: bool,
    /// Print each step, and the details.
    pub verbose: bool,
}

impl Verbosity {
    /// Only warnings and errors.
    pub const QUIET: Self = Self {
        quiet: true,
        verbose: false,
    };
}

/// The owner of stderr. The library reports to it through [`Progress`].
pub struct Reporter {
    verbosity: Verbosity,
    started: Instant,
    // The workers count the current step's progress here, without taking the lock.
    files_done: AtomicU64,
    bytes_done: AtomicU64,
    screen: Mutex<Screen>,
    /// The value of `--remote`, for the commands that messages suggest.
    remote: OnceLock<String>,
}

#[derive(Default)]
struct Screen {
    step: Option<Step>,
    /// The bar, while it is visible.
    bar: Option<ProgressBar>,
    waiting: Waiting,
    /// The bar would overwrite a question of another program.
    may_have_prompt: bool,
}

impl Screen {
    fn remove_bar(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

impl Reporter {
    /// Creates a reporter and, on a terminal, the thread that draws its progress bar.
    pub fn start(verbosity: Verbosity) -> Arc<Self> {
        let reporter = Arc::new(Self {
            verbosity,
            started: Instant::now(),
            files_done: AtomicU64::new(0),
            bytes_done: AtomicU64::new(0),
            screen: Mutex::default(),
            remote: OnceLock::new(),
        });
        if !verbosity.quiet && io::stderr().is_terminal() {
            let shared = Arc::clone(&reporter);
            // If the thread cannot start, the command runs without a bar.
            let _ = thread::Builder::new().spawn(move || shared.draw_forever());
        }
        reporter
    }

    /// From now on, the commands that messages suggest get `--remote` with this value.
    pub fn suggest_remote(&self, remote: String) {
        let _ = self.remote.set(remote);
    }

    /// Ends the current step, which removes the bar until the next one begins.
    pub fn finish(&self) {
        let mut screen = self.lock_screen();
        screen.step = None;
        screen.remove_bar();
    }

    /// Ends the current step, and prints a line of the summary.
    pub fn say(&self, message: &str) {
        self.finish();
        if !self.verbosity.quiet {
            self.print(Style::new(), "", message);
        }
    }

    /// Prints a line under `--verbose`. Without that flag, `message` is not called.
    pub fn detail(&self, message: impl FnOnce() -> String) {
        if self.verbosity.verbose {
            self.print(Style::new(), "", &message());
        }
    }

    /// Prints a path that a merge could not resolve. No flag hides it.
    pub fn conflict(&self, message: &str) {
        self.print(ERROR_STYLE, "conflict: ", message);
    }

    /// Prints an error and its hint. No flag hides them.
    pub fn error(&self, error: &Error) {
        self.print(ERROR_STYLE, "error: ", &error.to_string());
        if let Some(hint) = error.hint() {
            self.print(HINT_STYLE, "hint: ", hint);
        }
    }

    fn lock_screen(&self) -> MutexGuard<'_, Screen> {
        self.screen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn print(&self, label_style: Style, label: &str, message: &str) {
        let message = match self.remote.get() {
            Some(remote) => &add_remote_flag(message, remote),
            None => message,
        };
        let line = format!("{label_style}{label}{label_style:#}{message}\n");
        let mut screen = self.lock_screen();
        screen.remove_bar();
        // There is nowhere to report that stderr is closed or full.
        let _ = anstream::stderr().write_all(line.as_bytes());
    }

    fn draw_forever(&self) {
        thread::sleep(BAR_DELAY);
        loop {
            self.draw();
            thread::sleep(REDRAW_INTERVAL);
        }
    }

    fn draw(&self) {
        let mut guard = self.lock_screen();
        let screen = &mut *guard;
        if screen.may_have_prompt {
            return;
        }
        let Some(step) = &screen.step else {
            return;
        };
        let done = self.work_done();
        let waited = screen.waiting.duration(done.sum(), Instant::now());
        let bar = screen.bar.get_or_insert_with(ProgressBar::no_length);
        step.draw(bar, done, waited);
    }

    fn work_done(&self) -> Work {
        Work {
            files: self.files_done.load(Ordering::Relaxed),
            bytes: self.bytes_done.load(Ordering::Relaxed),
        }
    }
}

impl Progress for Reporter {
    fn begin(&self, step: &str, files: u64, bytes: u64) {
        self.detail(|| format!("[{:7.3} s] {step}", self.started.elapsed().as_secs_f64()));
        self.files_done.store(0, Ordering::Relaxed);
        self.bytes_done.store(0, Ordering::Relaxed);
        let mut screen = self.lock_screen();
        screen.step = Some(Step::begin(step, Work { files, bytes }));
        screen.waiting.end();
    }

    fn advance(&self, files: u64, bytes: u64) {
        // All workers contend for these counters, so adding zero is worth avoiding.
        if files > 0 {
            self.files_done.fetch_add(files, Ordering::Relaxed);
        }
        if bytes > 0 {
            self.bytes_done.fetch_add(bytes, Ordering::Relaxed);
        }
    }

    fn waiting(&self, cause: &str, waited: Duration) {
        let now = Instant::now();
        let mut screen = self.lock_screen();
        screen.waiting.report(waited, self.work_done().sum(), now);
        let is_note_due = screen.waiting.claim_note(waited, now);
        drop(screen);

        // The bar has no room for the cause, so a terminal gets the note too.
        if is_note_due {
            let seconds = waited.as_secs();
            self.note(&format!("still trying after {seconds} s: {cause}"));
        }
    }

    fn prompting(&self, may_prompt: bool) {
        let mut screen = self.lock_screen();
        screen.may_have_prompt = may_prompt;
        screen.remove_bar();
    }

    fn note(&self, message: &str) {
        if !self.verbosity.quiet {
            self.print(NOTE_STYLE, "note: ", message);
        }
    }

    fn warn(&self, message: &str) {
        self.print(WARNING_STYLE, "warning: ", message);
    }
}
