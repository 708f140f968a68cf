//! What every command has at hand: the global flags, the heap and the two outputs.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use anstream::{AutoStream, ColorChoice};
use anstyle::Style;
use gar::{Context, Error, ErrorKind, Heap, Progress, Result};
use serde_json::Value;

use super::args::Global;
use super::reporter::Reporter;
use super::show;

pub struct App {
    pub cx: Context,
    pub reporter: Arc<Reporter>,
    pub json: bool,
    chosen_heap: Option<PathBuf>,
    heap: OnceLock<Heap>,
    colored: bool,
    no: AtomicBool,
}

impl App {
    pub fn new(global: Global) -> Self {
        match global.color {
            clap::ColorChoice::Auto => {}
            clap::ColorChoice::Always => ColorChoice::Always.write_global(),
            clap::ColorChoice::Never => ColorChoice::Never.write_global(),
        }
        let reporter = Reporter::start(global.quiet, global.verbose);
        let cx = Context::default().progress(Arc::clone(&reporter) as _);
        Self {
            cx: global.jobs.into_iter().fold(cx, Context::threads),
            reporter,
            json: global.json,
            chosen_heap: global.heap.or_else(|| {
                std::env::var_os("GAR_HEAP")
                    .filter(|path| !path.is_empty())
                    .map(PathBuf::from)
            }),
            heap: OnceLock::new(),
            colored: AutoStream::choice(&io::stdout()) != ColorChoice::Never,
            no: AtomicBool::new(false),
        }
    }

    /// The heap that the user chose, else the nearest.
    pub fn heap(&self) -> Result<&Heap> {
        if let Some(heap) = self.heap.get() {
            return Ok(heap);
        }
        let heap = self
            .chosen_heap
            .as_ref()
            .map_or_else(|| Heap::discover("."), Heap::open)?;
        Ok(self.heap.get_or_init(|| heap.with_context(self.cx.clone())))
    }

    /// The same, made if there is none.
    pub fn heap_or_new(&self) -> Result<&Heap> {
        match self.heap() {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let heap = Heap::init(self.place_for_heap())?;
                self.announce_new(&heap);
                Ok(self.heap.get_or_init(|| heap.with_context(self.cx.clone())))
            }
            found => found,
        }
    }

    pub fn place_for_heap(&self) -> &Path {
        self.chosen_heap.as_deref().unwrap_or(Path::new("."))
    }

    pub fn announce_new(&self, heap: &Heap) {
        self.say(format!("made a heap at {}", show::path(heap.path())));
        if heap.path().ancestors().any(|dir| dir.join(".git").exists()) {
            self.warn("the heap is in a git work tree, where `git clean -x` would delete it");
        }
    }

    /// Makes the exit status 1.
    pub fn answer_no(&self) {
        self.no.store(true, Relaxed);
    }

    pub fn answer_is_no(&self) -> bool {
        self.no.load(Relaxed)
    }

    pub fn say(&self, message: impl AsRef<str>) {
        self.reporter.say(message);
    }

    pub fn warn(&self, message: impl AsRef<str>) {
        self.reporter.warn(message.as_ref());
    }

    /// `style`, if stdout takes colour.
    pub fn style(&self, style: Style) -> Style {
        if self.colored { style } else { Style::new() }
    }

    /// Lets `write` put bytes on stdout as they are.
    pub fn stream<T>(&self, write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>) -> Result<T> {
        self.reporter.finish();
        // The standard handle looks for line ends in all that passes, and hides a closed stdout.
        let raw = std::os::fd::AsFd::as_fd(&io::stdout())
            .try_clone_to_owned()
            .map_err(stdout_error)?;
        let mut out = BufWriter::with_capacity(1 << 16, std::fs::File::from(raw));
        let value = write(&mut out)?;
        let file = out
            .into_inner()
            .map_err(|unwritten| stdout_error(unwritten.into_error()))?;
        super::files::close(file).map_err(stdout_error)?;
        Ok(value)
    }

    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.stream(|out| write(out).map_err(stdout_error))
    }

    /// Prints the result: `json` under `--json`, else `text`.
    pub fn result(
        &self,
        json: impl FnOnce() -> Value,
        text: impl FnOnce() -> String,
    ) -> Result<()> {
        self.print(|out| {
            if self.json {
                writeln!(out, "{}", json())
            } else {
                out.write_all(text().as_bytes())
            }
        })
    }

    /// For a command whose output is a file's own bytes.
    pub fn refuse_json(&self, what: &str) -> Result<()> {
        if self.json {
            Err(Error::new(
                ErrorKind::InvalidInput,
                format!("{what} prints raw bytes, so it has no --json"),
            ))
        } else {
            Ok(())
        }
    }
}

fn stdout_error(cause: io::Error) -> Error {
    Error::io("write", "the output", cause)
}
