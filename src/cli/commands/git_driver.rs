//! `gar git-driver`: the diff, textconv and merge drivers that `gar git-setup` configures.
//!
//! Git stops all its output when a diff or textconv driver fails. So those two print an index
//! that cannot be parsed as part of their text, and succeed.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anstyle::Style;
use gar::{Diff, Entry, Error, ErrorKind, Index, Mode, Result, quote};

use crate::cli::app::App;
use crate::cli::review::text::Directories;
use crate::cli::shared::conflicts;
use crate::cli::{review, show};

/// What git runs after git-setup
#[derive(clap::Args)]
#[command(hide = true)]
pub struct GitDriver {
    /// The driver
    #[arg(value_parser = ["diff", "text", "merge"])]
    driver: String,
    /// What git passes
    arguments: Vec<PathBuf>,
}

impl GitDriver {
    pub fn run(self, app: &App) -> Result<()> {
        match (self.driver.as_str(), self.arguments.as_slice()) {
            ("text", [file]) => print_as_text(app, file),
            ("diff", [name]) => {
                app.print_text(&format!("gar diff {}: unmerged\n", show::path(name)))
            }
            // Each file is followed by its id and its mode. A rename adds the new name.
            ("diff", [name, old_file, _, _, new_file, _, _, rename @ ..]) => {
                let new_name = rename.first().unwrap_or(name);
                let old = Version::new(Role::Old, old_file, name);
                let new = Version::new(Role::New, new_file, new_name);
                app.print(|out| write_diff(app, out, &old, &new))
            }
            ("merge", [base, ours, theirs, name]) => merge(app, base, ours, theirs, name),
            _ => {
                let message = "these are not the arguments that git passes";
                Err(Error::new(ErrorKind::InvalidInput, message)
                    .with_hint("run `gar git-setup` again"))
            }
        }
    }
}

/// The part that a version of an index plays in a diff or merge.
#[derive(Clone, Copy)]
enum Role {
    Old,
    New,
    Base,
    Ours,
    Theirs,
}

impl Role {
    fn label(self) -> &'static str {
        match self {
            Self::Old => "old",
            Self::New => "new",
            Self::Base => "base",
            Self::Ours => "ours",
            Self::Theirs => "theirs",
        }
    }

    /// Git runs a merge driver only if both branches have the file.
    fn may_be_absent(self) -> bool {
        !matches!(self, Self::Ours | Self::Theirs)
    }
}

/// A version of an index, as git passes it.
struct Version<'a> {
    role: Role,
    /// The file that has the content. It is usually a temporary one.
    file: &'a Path,
    /// The index's path in the repository.
    name: &'a Path,
}

impl<'a> Version<'a> {
    fn new(role: Role, file: &'a Path, name: &'a Path) -> Self {
        Self { role, file, name }
    }

    fn is_dev_null(&self) -> bool {
        self.file == Path::new("/dev/null")
    }

    fn read(&self) -> Result<Index> {
        let text = fs::read(self.file).map_err(|cause| Error::io("read", self.file, cause))?;
        // Git passes /dev/null or an empty file for a version that lacks the index.
        if text.is_empty() && self.role.may_be_absent() {
            return Ok(Index::default());
        }
        Index::parse(&text).map_err(|error| {
            let place = format!("{} ({})", self.name.display(), self.role.label());
            error.in_file(place)
        })
    }
}

/// Merges into the file `ours`, where git expects the result.
fn merge(app: &App, base: &Path, ours: &Path, theirs: &Path, name: &Path) -> Result<()> {
    let base_index = Version::new(Role::Base, base, name).read()?;
    let our_index = Version::new(Role::Ours, ours, name).read()?;
    let their_index = Version::new(Role::Theirs, theirs, name).read()?;
    let merged = Index::merge(&base_index, &our_index, &their_index)?;
    if !merged.conflicts.is_empty() {
        let file = show::path(name);
        let advice = format!(
            "run `gar merge --ours {file}` or `--theirs`, \
             and then `gar checkout {file} DIR --update` before you change the data"
        );
        conflicts::report(app, &merged, name, &advice);
    }
    merged.save(ours)
}

fn write_diff(
    app: &App,
    out: &mut dyn Write,
    old: &Version<'_>,
    new: &Version<'_>,
) -> io::Result<()> {
    let bold = app.style(Style::new().bold());
    writeln!(out, "{bold}gar diff {}{bold:#}", diff_title(old, new))?;
    let (old_index, new_index) = match (old.read(), new.read()) {
        (Ok(old_index), Ok(new_index)) => (old_index, new_index),
        (Err(error), _) | (_, Err(error)) => return writeln!(out, "error: {error}"),
    };
    let diff = Diff::new(&old_index, &new_index);
    review::text::write(app, out, &diff, Directories::Collapsed)?;
    writeln!(out, "{}", review::tally::summary(&diff))?;
    if let Err(error) = review::faults::check_sizes(&diff) {
        writeln!(out, "error: {error}")?;
    }
    Ok(())
}

fn diff_title(old: &Version<'_>, new: &Version<'_>) -> String {
    let old_name = show::path(old.name);
    let new_name = show::path(new.name);
    if old.is_dev_null() {
        format!("{new_name} (new)")
    } else if new.is_dev_null() {
        format!("{old_name} (deleted)")
    } else if old.name != new.name {
        format!("{old_name} -> {new_name}")
    } else {
        new_name
    }
}

fn print_as_text(app: &App, file: &Path) -> Result<()> {
    let bytes = fs::read(file).map_err(|cause| Error::io("read", file, cause))?;
    app.print(|out| write_as_text(out, &bytes))
}

/// Writes a line for each file and empty directory of the index in `bytes`. Other directories
/// get none, because their ids change with nearly every commit.
fn write_as_text(out: &mut dyn Write, bytes: &[u8]) -> io::Result<()> {
    if bytes.is_empty() {
        return Ok(());
    }
    match Index::parse(bytes) {
        Ok(index) => {
            // The first entry is the root.
            for entry in index.entries().skip(1) {
                if review::text::is_leaf(entry) {
                    write_entry(out, entry)?;
                }
            }
        }
        Err(error) => {
            writeln!(out, "error: {error}")?;
            for line in bytes.split(|&byte| byte == b'\n') {
                writeln!(out, "{}", quote(line))?;
            }
        }
    }
    Ok(())
}

fn write_entry(out: &mut dyn Write, entry: Entry<'_>) -> io::Result<()> {
    let path = review::text::path(entry);
    let size = show::number(entry.size());
    let id = entry.id();
    match entry.mode() {
        Mode::Directory => writeln!(out, "{path}  empty"),
        Mode::File => writeln!(out, "{path}  {size} B  {id:.16}"),
        Mode::Executable | Mode::Symlink => {
            let mode = review::text::mode_name(entry.mode());
            writeln!(out, "{path}  {size} B  {id:.16}  {mode}")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::global::GlobalFlags;

    #[test]
    fn the_text_driver_names_a_file_that_it_cannot_read() {
        let app = App::new(GlobalFlags {
            quiet: true,
            ..GlobalFlags::default()
        });
        let dir = tempfile::tempdir().unwrap();
        let missing = dir.path().join("missing.garidx");
        let error = print_as_text(&app, &missing).unwrap_err();
        assert_eq!(error.path(), Some(missing.as_path()));
    }
}
