use std::io::Write;
use std::path::{Path, PathBuf};

use gar::{Diff, Error, ErrorKind, Index, Mode, Result, quote};

use crate::cli::app::App;
use crate::cli::review::stat::Tally;
use crate::cli::review::{self};
use crate::cli::show;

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

/// Git passes /dev/null or an empty file for a side that lacks the index. `name` is its path in the repository.
fn open(file: &Path, name: &Path, side: &str) -> Result<Index> {
    let text = std::fs::read(file).map_err(|cause| Error::io("read", file, cause))?;
    if text.is_empty() && side != "ours" && side != "theirs" {
        return Ok(Index::default());
    }
    Index::parse(&text).map_err(|error| error.in_file(format!("{} ({side})", name.display())))
}

impl GitDriver {
    pub fn run(self, app: &App) -> Result<()> {
        match (&self.driver[..], &self.arguments[..]) {
            ("text", [file]) => app.print(|out| text(out, file)),
            ("diff", [name]) => {
                app.print(|out| writeln!(out, "gar diff {}: unmerged", show::path(name)))
            }
            ("diff", [name, old, _, _, new, _, _, renamed @ ..]) => {
                diff(app, (name, old), (renamed.first().unwrap_or(name), new))
            }
            ("merge", [base, ours, theirs, name]) => {
                let merged = Index::merge(
                    &open(base, name, "base")?,
                    &open(ours, name, "ours")?,
                    &open(theirs, name, "theirs")?,
                )?;
                if !merged.conflicts.is_empty() {
                    let file = show::path(name);
                    let advice = format!(
                        "run `gar merge --ours {file}` or `--theirs`, and then `gar checkout {file} DIR --update` before you change the data"
                    );
                    super::merge::tell_conflicts(app, &merged, name, &advice);
                }
                merged.save(ours)
            }
            _ => Err(Error::new(
                ErrorKind::InvalidInput,
                "these are not the arguments that git passes",
            )
            .with_hint("run `gar git-setup` again")),
        }
    }
}

/// A driver that fails would end all of git's output, so a fault is part of the text.
fn diff(app: &App, (old_name, old): (&Path, &Path), (new_name, new): (&Path, &Path)) -> Result<()> {
    let title = match (old == Path::new("/dev/null"), new == Path::new("/dev/null")) {
        (true, _) => format!("{} (new)", show::path(new_name)),
        (_, true) => format!("{} (deleted)", show::path(old_name)),
        _ if old_name != new_name => {
            format!("{} -> {}", show::path(old_name), show::path(new_name))
        }
        _ => show::path(new_name),
    };
    app.print(|out| {
        let bold = app.style(anstyle::Style::new().bold());
        writeln!(out, "{bold}gar diff {title}{bold:#}")?;
        let (old, new) = match (open(old, old_name, "old"), open(new, new_name, "new")) {
            (Ok(old), Ok(new)) => (old, new),
            (Err(error), _) | (_, Err(error)) => return writeln!(out, "error: {error}"),
        };
        let diff = Diff::new(&old, &new);
        review::text::write(app, out, &diff, false)?;
        writeln!(out, "{}", Tally::of(&diff).sentence())?;
        super::diff::check_sizes(&diff).or_else(|error| writeln!(out, "error: {error}"))
    })
}

/// A line for each file and empty directory, and none that changes with every commit.
fn text(out: &mut dyn Write, file: &Path) -> std::io::Result<()> {
    let bytes = std::fs::read(file)?;
    let index = match Index::parse(&bytes) {
        Ok(index) => index,
        Err(_) if bytes.is_empty() => return Ok(()),
        Err(error) => {
            writeln!(out, "error: {error}")?;
            return bytes
                .split(|&byte| byte == b'\n')
                .try_for_each(|line| writeln!(out, "{}", quote(line)));
        }
    };
    index
        .entries()
        .skip(1)
        .filter(|entry| entry.children().next().is_none())
        .try_for_each(|entry| {
            let (path, size, id) = (
                review::text::path(entry),
                show::number(entry.size()),
                entry.id(),
            );
            match entry.mode() {
                Mode::Directory => writeln!(out, "{path}  empty"),
                Mode::File => writeln!(out, "{path}  {size} B  {id:.16}"),
                mode => writeln!(
                    out,
                    "{path}  {size} B  {id:.16}  {}",
                    review::text::mode_word(mode)
                ),
            }
        })
}
