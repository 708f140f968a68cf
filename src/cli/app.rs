//! What every command has at hand: the global flags, the heap or remote, stdout and stderr.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anstream::{AutoStream, ColorChoice};
use anstyle::Style;
use gar::{Context, Error, ErrorKind, Heap, OpenRemote, Progress, Remote, Result};
use serde::Serialize;

use super::global::GlobalFlags;
use super::reporter::{Reporter, Verbosity};
use super::store::Store;
use super::{json, show, stdout};

/// The state of one run of the program.
pub struct App {
    /// The context for calls into the library. It reports to `reporter`.
    pub cx: Context,
    pub reporter: Arc<Reporter>,
    /// Whether `--json` was given.
    pub json: bool,
    /// The heap that `--heap` or `$GAR_HEAP` names.
    chosen_heap: Option<PathBuf>,
    /// The heap is opened at its first use, since many commands need none.
    heap: OnceLock<Arc<Heap>>,
    /// The value of `--remote`, or what stands in for it.
    chosen_remote: OnceLock<OsString>,
    /// That remote, which is opened at its first use.
    remote: OnceLock<OpenRemote>,
    /// Every remote that has been opened, by the text that named it.
    open_remotes: Mutex<HashMap<OsString, OpenRemote>>,
    stdout_has_color: bool,
    answer_is_no: AtomicBool,
}

impl App {
    pub fn new(flags: GlobalFlags) -> Self {
        match flags.color {
            clap::ColorChoice::Auto => {}
            clap::ColorChoice::Always => ColorChoice::Always.write_global(),
            clap::ColorChoice::Never => ColorChoice::Never.write_global(),
        }
        let reporter = Reporter::start(Verbosity {
            quiet: flags.quiet,
            verbose: flags.verbose,
        });
        let mut cx = Context::default().progress(reporter.clone());
        if let Some(jobs) = flags.jobs {
            cx = cx.threads(jobs);
        }
        Self {
            cx,
            reporter,
            json: flags.json,
            chosen_heap: flags.heap.or_else(heap_from_environment),
            heap: OnceLock::new(),
            chosen_remote: OnceLock::new(),
            remote: OnceLock::new(),
            open_remotes: Mutex::default(),
            stdout_has_color: AutoStream::choice(&io::stdout()) != ColorChoice::Never,
            answer_is_no: AtomicBool::new(false),
        }
    }

    /// Makes the command act on the remote that `--remote` names, if it was given.
    pub fn with_remote(self, remote: Option<OsString>) -> Self {
        if let Some(text) = remote {
            self.choose_remote(&text);
        }
        self
    }

    /// Goes on as if `--remote` had been given with this value, unless it was given with another.
    pub fn choose_remote(&self, remote: &OsStr) {
        let chosen = self.chosen_remote.get_or_init(|| remote.to_owned());
        self.reporter.suggest_remote(without_secrets(chosen));
    }

    /// What the command acts on: the remote of `--remote`, or else the heap.
    ///
    /// # Errors
    ///
    /// Fails if that is not there or cannot be opened.
    pub fn store(&self) -> Result<Store<'_>> {
        match self.remote()? {
            Some(remote) => Ok(Store::Remote(remote)),
            None => self.heap().map(Store::Heap),
        }
    }

    /// Like [`App::store`], for a command that changes it.
    ///
    /// # Errors
    ///
    /// Also fails, before any request, if the remote is on a web server.
    pub fn store_to_change(&self) -> Result<Store<'_>> {
        if let Some(text) = self.chosen_remote.get() {
            self.find_remote(text)?.check_writable()?;
        }
        self.store()
    }

    /// Opens what a checkout or a restore needs, so that a failure there is not blamed on its
    /// arguments. Even one from a remote goes by what the heap, if any, remembers of the directory.
    ///
    /// # Errors
    ///
    /// Fails as [`App::store`] and [`App::heap_if_any`] do.
    pub fn open_store_and_heap(&self) -> Result<()> {
        self.store()?;
        self.heap_if_any()?;
        Ok(())
    }

    /// The remote of `--remote`, if that was given.
    ///
    /// # Errors
    ///
    /// Fails if it is not there or cannot be opened.
    pub fn remote(&self) -> Result<Option<&OpenRemote>> {
        let Some(text) = self.chosen_remote.get() else {
            return Ok(None);
        };
        if let Some(remote) = self.remote.get() {
            return Ok(Some(remote));
        }
        let opened = self.open_remote(text)?;
        Ok(Some(self.remote.get_or_init(|| opened)))
    }

    /// The value of `--remote` as a shell takes it, without any password.
    pub fn shown_remote(&self) -> Option<String> {
        let text = self.chosen_remote.get()?;
        Some(show::shell_word(without_secrets(text).as_bytes()))
    }

    /// ` --remote R` if that was given, for a suggested command that the reporter does not complete.
    pub fn remote_flag(&self) -> String {
        match self.shown_remote() {
            Some(remote) => format!(" --remote {remote}"),
            None => String::new(),
        }
    }

    /// The remote that `text` stands for, which takes from the heap what that has. It is opened only
    /// once.
    ///
    /// # Errors
    ///
    /// Fails if it is not there or cannot be opened.
    pub fn open_remote(&self, text: &OsStr) -> Result<OpenRemote> {
        let mut remotes = self
            .open_remotes
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(remote) = remotes.get(text) {
            return Ok(remote.clone());
        }
        let mut remote = self.find_remote(text)?.open(&self.cx)?;
        // Finding the remote has opened the heap, if that is possible.
        if let Some(heap) = self.heap.get() {
            remote = remote.with_heap(Arc::clone(heap));
        }
        remotes.insert(text.to_owned(), remote.clone());
        Ok(remote)
    }

    /// The remote that `text` stands for. Only the name of a configured one needs a heap.
    ///
    /// # Errors
    ///
    /// Fails if `text` is neither such a name, a path nor a URL.
    pub fn find_remote(&self, text: &OsStr) -> Result<Remote> {
        let no_heap = match self.heap() {
            Ok(heap) => return heap.remote(Some(text)),
            Err(error) => error,
        };
        let remote = Remote::parse(text)?;
        if text.as_encoded_bytes().contains(&b'/') {
            return Ok(remote);
        }
        // A heap that cannot be opened may have a remote of this name.
        if no_heap.kind() != ErrorKind::NotFound {
            return Err(no_heap);
        }
        if remote.location().is_dir() {
            return Ok(remote);
        }
        let message = format!("there is no directory {remote}, and {no_heap}");
        Err(Error::new(ErrorKind::NotFound, message)
            .with_hint("only a heap has names for remotes; give the remote's URL or path"))
    }

    /// The heap that the user chose, or else the nearest one.
    ///
    /// # Errors
    ///
    /// Fails with [`ErrorKind::NotFound`] if there is no heap, and otherwise if it cannot be opened.
    pub fn heap(&self) -> Result<&Heap> {
        if let Some(heap) = self.heap.get() {
            return Ok(heap);
        }
        let heap = match &self.chosen_heap {
            Some(path) => Heap::open(path)?,
            None => Heap::discover(".")?,
        };
        Ok(self.cache_heap(heap))
    }

    /// Like [`App::heap`], for a command that can do without one.
    ///
    /// # Errors
    ///
    /// Fails if there is a heap and it cannot be opened, and if the one that the user chose is
    /// missing. That one may be on a disk that is not mounted, with records that protect files.
    pub fn heap_if_any(&self) -> Result<Option<&Heap>> {
        if self.chosen_heap.is_some() {
            return self.heap().map(Some);
        }
        match self.heap() {
            Ok(heap) => Ok(Some(heap)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Like [`App::heap`], but creates a heap if there is none.
    ///
    /// # Errors
    ///
    /// Fails if the heap can be neither opened nor created.
    pub fn heap_or_new(&self) -> Result<&Heap> {
        match self.heap() {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let heap = Heap::init(self.place_for_heap())?;
                self.announce_new(&heap);
                Ok(self.cache_heap(heap))
            }
            opened => opened,
        }
    }

    fn cache_heap(&self, heap: Heap) -> &Heap {
        self.heap
            .get_or_init(|| Arc::new(heap.with_context(self.cx.clone())))
    }

    /// Where a new heap goes.
    pub fn place_for_heap(&self) -> &Path {
        self.chosen_heap.as_deref().unwrap_or(Path::new("."))
    }

    /// Tells the user that `heap` has just been created.
    pub fn announce_new(&self, heap: &Heap) {
        self.say(format!("made a heap at {}", show::path(heap.path())));
        if is_in_git_work_tree(heap) {
            self.warn("the heap is in a git work tree, where `git clean -x` would delete it");
        }
        if let Some(dir) = heap.path().parent()
            && let Some(main_heap) = Heap::find_in_main_work_tree(dir)
            && main_heap != heap.path()
        {
            self.warn(format!(
                "this is a linked git work tree, and the main work tree has a heap already; \
                 to use that one, give --heap {} or set GAR_HEAP to that",
                show::path(&main_heap)
            ));
        }
    }

    /// Makes the exit status 1, unless the command goes on to fail.
    pub fn answer_no(&self) {
        self.answer_is_no.store(true, Ordering::Relaxed);
    }

    pub fn answer_is_no(&self) -> bool {
        self.answer_is_no.load(Ordering::Relaxed)
    }

    /// Prints a line of the summary on stderr, unless `--quiet` was given.
    pub fn say(&self, message: impl AsRef<str>) {
        self.reporter.say(message.as_ref());
    }

    /// Prints a note on stderr, unless `--quiet` was given.
    pub fn note(&self, message: impl AsRef<str>) {
        self.reporter.note(message.as_ref());
    }

    /// Prints a warning on stderr, even under `--quiet`.
    pub fn warn(&self, message: impl AsRef<str>) {
        self.reporter.warn(message.as_ref());
    }

    /// Gives `style` if stdout takes colour, and otherwise a style that prints nothing.
    pub fn style(&self, style: Style) -> Style {
        if self.stdout_has_color {
            style
        } else {
            Style::new()
        }
    }

    /// Removes the progress bar, and lets `write` put bytes on stdout as they are.
    ///
    /// # Errors
    ///
    /// Fails if `write` does, or if the bytes do not reach stdout.
    pub fn stream<T>(&self, write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>) -> Result<T> {
        self.reporter.finish();
        stdout::write_with(write)
    }

    /// Like [`App::stream`], for a `write` that can fail only in writing.
    ///
    /// # Errors
    ///
    /// Fails if the bytes do not reach stdout.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.stream(|out| write(out).map_err(stdout::write_error))
    }

    /// Prints `text` as it is.
    ///
    /// # Errors
    ///
    /// Fails if the bytes do not reach stdout.
    pub fn print_text(&self, text: &str) -> Result<()> {
        self.print(|out| out.write_all(text.as_bytes()))
    }

    /// Prints `report` as one line of JSON.
    ///
    /// # Errors
    ///
    /// Fails if the bytes do not reach stdout.
    pub fn print_json(&self, report: &impl Serialize) -> Result<()> {
        self.print(|out| json::write_line(out, report))
    }

    /// Prints `report` under `--json`, and otherwise `text`.
    ///
    /// # Errors
    ///
    /// Fails if the bytes do not reach stdout.
    pub fn print_result(&self, report: &impl Serialize, text: &str) -> Result<()> {
        if self.json {
            self.print_json(report)
        } else {
            self.print_text(text)
        }
    }

    /// Refuses `--json` for `action`, whose output is a file's own bytes.
    ///
    /// # Errors
    ///
    /// Fails if `--json` was given.
    pub fn refuse_json(&self, action: &str) -> Result<()> {
        if !self.json {
            return Ok(());
        }
        let message = format!("{action} prints raw bytes, so it has no --json");
        Err(Error::new(ErrorKind::InvalidInput, message))
    }
}

/// A remote shows a URL without its secrets, and a name or a path as it is.
fn without_secrets(remote: &OsStr) -> String {
    Remote::new(remote).to_string()
}

/// Whether a directory above `heap` is the top of a git work tree.
pub fn is_in_git_work_tree(heap: &Heap) -> bool {
    heap.path().ancestors().any(|dir| dir.join(".git").exists())
}

/// The value of `$GAR_HEAP`. An empty value counts as none.
fn heap_from_environment() -> Option<PathBuf> {
    let path = std::env::var_os("GAR_HEAP")?;
    if path.is_empty() {
        return None;
    }
    Some(PathBuf::from(path))
}
