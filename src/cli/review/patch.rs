//! A diff as a patch in git's form.

use std::io::{self, IsTerminal, Write};
use std::os::unix::ffi::OsStringExt;

use anstyle::{AnsiColor, Style};
use gar::{Change, ChangeKind, Diff, Entry, ErrorKind, Id, Mode, Result, quote};
use imara_diff::{Algorithm, Hunk, InternedInput};

use super::Side;
use super::text::line;
use crate::cli::app::App;
use crate::cli::snap::as_path;

/// A larger file gets a line with its sizes.
const MAX_TEXT: u64 = 64 << 20;
const CONTEXT: u32 = 3;

pub fn print(app: &App, diff: &Diff<'_>, old: &Side, new: &Side) -> Result<()> {
    app.stream(|out| {
        let mut patch = Patch {
            app,
            out,
            on_terminal: io::stdout().is_terminal(),
        };
        for change in diff
            .paths()
            .filter(|change| change.entry().mode() != Mode::Directory)
        {
            let same = change.kind != ChangeKind::TypeChanged
                && change.old.map(Entry::id) == change.new.map(Entry::id);
            let text = |side: &Side, entry: Option<Entry<'_>>| {
                entry
                    .filter(|_| !same)
                    .map_or(Ok(Ok(Vec::new())), |entry| text_of(app, side, entry))
            };
            patch
                .file(&change, text(old, change.old)?, text(new, change.new)?)
                .map_err(|cause| gar::Error::io("write", "the output", cause))?;
        }
        Ok(())
    })
}

/// The content, or why there is none to show.
type Text = Result<Vec<u8>, &'static str>;

fn text_of(app: &App, side: &Side, entry: Entry<'_>) -> Result<Text> {
    const ABSENT: &str = "content not at hand";
    if entry.size() > MAX_TEXT {
        return Ok(Err("too large"));
    }
    let mut bytes = Vec::new();
    if let Some(path) = side
        .dir
        .as_ref()
        .map(|dir| dir.join(as_path(&entry.path())))
    {
        let read = if entry.mode() == Mode::Symlink {
            path.read_link()
                .map(|target| target.into_os_string().into_vec())
        } else {
            std::fs::read(&path)
        };
        bytes = read.map_err(|cause| gar::Error::io("read", &path, cause))?;
    } else if let Err(error) = app.heap().and_then(|heap| heap.read(entry, &mut bytes))
        && error.kind() != ErrorKind::NotFound
    {
        return Err(error);
    }
    Ok(if Id::of_blob(&bytes) != entry.id() {
        Err(ABSENT)
    } else if bytes.contains(&0) {
        Err("binary")
    } else {
        Ok(bytes)
    })
}

struct Patch<'a> {
    app: &'a App,
    out: &'a mut (dyn Write + Send),
    /// Content must reach `git apply` as it is, and must not steer a terminal.
    on_terminal: bool,
}

impl Patch<'_> {
    fn file(&mut self, change: &Change<'_>, before: Text, after: Text) -> io::Result<()> {
        match (before, after) {
            // `git apply` passes over a line that is no part of a patch.
            (Err(why), _) | (_, Err(why)) => writeln!(self.out, "{}: {why}", line(change)),
            (Ok(before), Ok(after)) if change.kind == ChangeKind::TypeChanged => {
                self.section(change.old, None, &before, b"")?;
                self.section(None, change.new, b"", &after)
            }

            (Ok(before), Ok(after)) => self.section(change.old, change.new, &before, &after),
        }
    }

    fn section(
        &mut self,
        old: Option<Entry<'_>>,
        new: Option<Entry<'_>>,
        before: &[u8],
        after: &[u8],
    ) -> io::Result<()> {
        let name = |prefix: &str, entry: Option<Entry<'_>>| {
            entry.map(|entry| quote(&[prefix.as_bytes(), &entry.path()].concat()).into_owned())
        };
        let mut head = format!(
            "diff --git {} {}\n",
            name("a/", old.or(new)).unwrap_or_default(),
            name("b/", new.or(old)).unwrap_or_default()
        );
        head += &match (
            old.map(|old| old.mode().octal()),
            new.map(|new| new.mode().octal()),
        ) {
            (None, Some(mode)) => format!("new file mode {mode}\n"),
            (Some(mode), None) => format!("deleted file mode {mode}\n"),
            (Some(old), Some(new)) if old != new => format!("old mode {old}\nnew mode {new}\n"),
            _ => String::new(),
        };
        if let Some((from, to)) = name("", old)
            .zip(name("", new))
            .filter(|(from, to)| from != to)
        {
            head += &format!("similarity index 100%\nrename from {from}\nrename to {to}\n");
        }
        if before != after {
            // A tab tells where a name with spaces ends.
            let label = |name: Option<String>| {
                name.map_or("/dev/null".into(), |name| {
                    if name.contains(' ') {
                        name + "\t"
                    } else {
                        name
                    }
                })
            };
            head += &format!(
                "--- {}\n+++ {}\n",
                label(name("a/", old)),
                label(name("b/", new))
            );
        }
        let bold = self.app.style(Style::new().bold());
        head.lines()
            .try_for_each(|line| writeln!(self.out, "{bold}{line}{bold:#}"))?;
        self.hunks(before, after)
    }

    /// The library's own printer takes only UTF-8, and does not mark a missing last line feed.
    fn hunks(&mut self, before: &[u8], after: &[u8]) -> io::Result<()> {
        let input = InternedInput::new(before, after);
        let mut diff = imara_diff::Diff::compute(Algorithm::Histogram, &input);
        diff.postprocess_lines(&input);
        let hunks: Vec<Hunk> = diff.hunks().collect();
        for group in hunks.chunk_by(|a, b| b.before.start - a.before.end <= 2 * CONTEXT) {
            let (first, last) = (&group[0], &group[group.len() - 1]);
            let (lead, trail) = (
                first.before.start.min(CONTEXT),
                (input.before.len() as u32 - last.before.end).min(CONTEXT),
            );
            let range = |start: u32, end: u32| {
                format!(
                    "{},{}",
                    start - lead + u32::from(end + trail + lead > start),
                    end + trail + lead - start
                )
            };
            let cyan = self.app.style(AnsiColor::Cyan.on_default());
            writeln!(
                self.out,
                "{cyan}@@ -{} +{} @@{cyan:#}",
                range(first.before.start, last.before.end),
                range(first.after.start, last.after.end)
            )?;
            let mut show = |sign: char, range: std::ops::Range<u32>| {
                let tokens = if sign == '+' {
                    &input.after
                } else {
                    &input.before
                };
                range
                    .into_iter()
                    .try_for_each(|at| self.line(sign, input.interner[tokens[at as usize]]))
            };
            let mut done = first.before.start - lead;
            for hunk in group {
                show(' ', done..hunk.before.start)?;
                show('-', hunk.before.clone())?;
                show('+', hunk.after.clone())?;
                done = hunk.before.end;
            }
            show(' ', done..done + trail)?;
        }
        Ok(())
    }

    fn line(&mut self, sign: char, line: &[u8]) -> io::Result<()> {
        let style = self.app.style(
            Style::new().fg_color(
                [('+', AnsiColor::Green), ('-', AnsiColor::Red)]
                    .into_iter()
                    .find(|(own, _)| *own == sign)
                    .map(|(_, colour)| colour.into()),
            ),
        );
        let text = line.strip_suffix(b"\n").unwrap_or(line);
        write!(self.out, "{style}{sign}")?;
        if self.on_terminal {
            let shown = String::from_utf8_lossy(text)
                .replace(
                    |c: char| c.is_control() && c != '\t' && c != '\r',
                    "\u{fffd}",
                )
                .replace('\r', "^M");
            self.out.write_all(shown.as_bytes())?;
        } else {
            self.out.write_all(text)?;
        }
        writeln!(
            self.out,
            "{style:#}{}",
            if text.len() == line.len() {
                "\n\\ No newline at end of file"
            } else {
                ""
            }
        )
    }
}
