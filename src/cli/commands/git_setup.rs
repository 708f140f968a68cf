//! `gar git-setup`: makes a git repository diff and merge garidx files with gar.

use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

use gar::{Error, ErrorKind, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::snap::as_path;
use crate::cli::{files, show};

/// The line that `.gitattributes` needs.
const ATTRIBUTES: &str = "*.garidx -text diff=gar merge=gar";

/// The keys and values that git's config needs. `git diff` runs `diff.gar.command`, but `git show`
/// and `git log -p` run only the text conversion.
const SETTINGS: [(&str, &str); 4] = [
    ("diff.gar.command", "gar git-driver diff --"),
    ("diff.gar.textconv", "gar git-driver text --"),
    ("merge.gar.name", "three-way merge of garidx files"),
    ("merge.gar.driver", "gar git-driver merge -- %O %A %B %P"),
];

/// Teach this git repository to diff and merge *.garidx
///
/// It writes .gitattributes, which you commit, and the repository's config, which each clone needs for itself. It is safe to repeat.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar git-setup && git add .gitattributes")]
pub struct GitSetup {}

#[derive(Serialize)]
struct Report {
    attributes_changed: bool,
    config_changed: bool,
}

/// What a step of the setup had to do.
#[derive(PartialEq, Eq)]
enum Outcome {
    Changed,
    AlreadySet,
}

impl GitSetup {
    pub fn run(self, app: &App) -> Result<()> {
        let work_tree = git(&["rev-parse", "--show-toplevel"])?.unwrap_or_default();
        let attributes = set_attributes(app, as_path(&work_tree))?;
        let config = set_config()?;
        match config {
            Outcome::Changed => app.say("git now diffs and merges *.garidx with gar in this clone"),
            Outcome::AlreadySet => app.say("git's config is set up already"),
        }
        if !is_gar_on_path() {
            app.warn("gar is not on the PATH, where git will look for it");
        }
        let report = Report {
            attributes_changed: attributes == Outcome::Changed,
            config_changed: config == Outcome::Changed,
        };
        app.print_result(&report, "")
    }
}

fn set_attributes(app: &App, work_tree: &Path) -> Result<Outcome> {
    let path = work_tree.join(".gitattributes");
    gar::check_outside_heaps(&path)?;
    let mut content = read_attributes(&path)?;
    if has_our_line_in_force(work_tree, &content) {
        return Ok(Outcome::AlreadySet);
    }
    append_line(&mut content, ATTRIBUTES);
    files::replace(&path, &content).map_err(|cause| Error::io("write", &path, cause))?;
    app.say(format!(
        "added *.garidx to {}: commit that",
        show::path(&path)
    ));
    Ok(Outcome::Changed)
}

/// Reads `.gitattributes`. A missing file counts as empty.
fn read_attributes(path: &Path) -> Result<Vec<u8>> {
    let content = match fs::read(path) {
        Ok(content) => content,
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
        Err(cause) => return Err(Error::io("read", path, cause)),
    };
    if content.contains(&0) || path.is_symlink() {
        let message = "git does not read this file, as it is UTF-16 or a symlink";
        return Err(Error::new(ErrorKind::Unsupported, message)
            .in_file(path)
            .with_hint("save it as a plain UTF-8 file"));
    }
    Ok(content)
}

/// Whether `content` has gar's line, and no later line overrides it.
fn has_our_line_in_force(work_tree: &Path, content: &[u8]) -> bool {
    let content = String::from_utf8_lossy(content);
    let mut lines = Vec::new();
    for line in content.lines() {
        // The file may begin with a byte order mark.
        let line = line.trim_start_matches('\u{feff}').trim();
        if !line.is_empty() {
            lines.push(line);
        }
    }
    if lines.last() == Some(&ATTRIBUTES) {
        return true;
    }
    lines.contains(&ATTRIBUTES) && git_applies_our_attributes(work_tree)
}

fn git_applies_our_attributes(work_tree: &Path) -> bool {
    let sample = work_tree.join("any.garidx");
    let sample = sample.to_string_lossy();
    let Ok(Some(answer)) = git(&["check-attr", "text", "diff", "merge", "--", &sample]) else {
        return false;
    };
    // Each line reads `PATH: ATTRIBUTE: VALUE`.
    let answer = String::from_utf8_lossy(&answer);
    let values: Vec<&str> = answer
        .lines()
        .filter_map(|line| line.rsplit(": ").next())
        .collect();
    values == ["unset", "gar", "gar"]
}

/// Appends `line` on a line of its own, with the line ending that `content` ends in.
fn append_line(content: &mut Vec<u8>, line: &str) {
    let ending = if content.ends_with(b"\r\n") {
        "\r\n"
    } else {
        "\n"
    };
    if !content.is_empty() && !content.ends_with(b"\n") {
        content.push(b'\n');
    }
    content.extend_from_slice(line.as_bytes());
    content.extend_from_slice(ending.as_bytes());
}

fn set_config() -> Result<Outcome> {
    let mut outcome = Outcome::AlreadySet;
    for (key, value) in SETTINGS {
        let current = git(&["config", "--local", "--get", key])?;
        if current.as_deref() != Some(value.as_bytes()) {
            git(&["config", "--local", "--replace-all", key, value])?;
            outcome = Outcome::Changed;
        }
    }
    Ok(outcome)
}

fn is_gar_on_path() -> bool {
    let search_path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&search_path).any(|dir| dir.join("gar").is_file())
}

/// Runs git, which knows best where its config is, and gives its output without the last line
/// feed. `None` means that git failed without a message, as it does when it finds nothing.
fn git(arguments: &[&str]) -> Result<Option<Vec<u8>>> {
    let output = Command::new("git")
        .args(arguments)
        .output()
        .map_err(|cause| Error::io("run", "git", cause))?;
    if output.status.success() {
        let answer = output.stdout.strip_suffix(b"\n").unwrap_or(&output.stdout);
        return Ok(Some(answer.to_vec()));
    }
    if output.stderr.is_empty() {
        return Ok(None);
    }
    let stderr = String::from_utf8_lossy(&output.stderr);
    let first_line = stderr.lines().next().unwrap_or_default();
    let reason = show::prose(first_line.trim_start_matches("fatal: "));
    Err(
        Error::new(ErrorKind::Refused, format!("git says: {reason}"))
            .with_hint("run this in the work tree of a git repository"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn appended(content: &str) -> String {
        let mut content = content.as_bytes().to_vec();
        append_line(&mut content, "new");
        String::from_utf8(content).unwrap()
    }

    #[test]
    fn an_appended_line_stands_on_its_own() {
        assert_eq!(appended(""), "new\n");
        assert_eq!(appended("old"), "old\nnew\n");
        assert_eq!(appended("old\n"), "old\nnew\n");
    }

    #[test]
    fn an_appended_line_keeps_windows_line_endings() {
        assert_eq!(appended("old\r\n"), "old\r\nnew\r\n");
    }
}
