use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use gar::{Error, ErrorKind, Result};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::snap::as_path;
use crate::cli::{files, show};

const ATTRIBUTES: &str = "*.garidx -text diff=gar merge=gar";
/// `git diff` runs the command. `git show` and `git log -p` run only the text conversion.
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

/// Git's own answer, since it knows best where its config is. `None` if it finds nothing.
fn git(arguments: &[&str]) -> Result<Option<Vec<u8>>> {
    let output = Command::new("git")
        .args(arguments)
        .output()
        .map_err(|cause| Error::io("run", "git", cause))?;
    if output.status.success() || output.stderr.is_empty() {
        return Ok(output.status.success().then(|| {
            output
                .stdout
                .strip_suffix(b"\n")
                .unwrap_or(&output.stdout)
                .to_vec()
        }));
    }
    let said = show::prose(
        String::from_utf8_lossy(&output.stderr)
            .lines()
            .next()
            .unwrap_or("")
            .trim_start_matches("fatal: "),
    );
    Err(Error::new(ErrorKind::Refused, format!("git says: {said}"))
        .with_hint("run this in the work tree of a git repository"))
}

impl GitSetup {
    pub fn run(self, app: &App) -> Result<()> {
        let top = git(&["rev-parse", "--show-toplevel"])?.unwrap_or_default();
        let path = as_path(&top).join(".gitattributes");
        gar::check_outside_heaps(&path)?;
        let text = match std::fs::read(&path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Vec::new(),
            read => read.map_err(|cause| Error::io("read", &path, cause))?,
        };
        if text.contains(&0) || path.is_symlink() {
            return Err(Error::new(
                ErrorKind::Unsupported,
                "git does not read this file, as it is UTF-16 or a symlink",
            )
            .in_file(path)
            .with_hint("save it as a plain UTF-8 file"));
        }
        // A later line wins, so ours must be the last that speaks of these files.
        let sample = as_path(&top).join("any.garidx");
        let in_force = git(&[
            "check-attr",
            "text",
            "diff",
            "merge",
            "--",
            &String::from_utf8_lossy(sample.as_os_str().as_bytes()),
        ])
        .ok()
        .flatten()
        .unwrap_or_default();
        let in_force = String::from_utf8_lossy(&in_force)
            .lines()
            .filter_map(|line| line.rsplit(": ").next())
            .eq(["unset", "gar", "gar"]);
        let lines = String::from_utf8_lossy(&text).into_owned();
        let mut lines = lines
            .lines()
            .map(|line| line.trim_start_matches('\u{feff}').trim())
            .filter(|line| !line.is_empty());
        let attributes = !(lines.clone().next_back() == Some(ATTRIBUTES)
            || (in_force && lines.any(|line| line == ATTRIBUTES)));
        if attributes {
            let end = if text.ends_with(b"\r\n") {
                "\r\n"
            } else {
                "\n"
            };
            let line = format!(
                "{}{ATTRIBUTES}{end}",
                if text.last().is_none_or(|&last| last == b'\n') {
                    ""
                } else {
                    end
                }
            );
            files::replace(&path, &[&text, line.as_bytes()].concat())
                .map_err(|cause| Error::io("write", &path, cause))?;
            app.say(format!(
                "added *.garidx to {}: commit that",
                show::path(&path)
            ));
        }
        let mut config = false;
        for (key, value) in SETTINGS {
            if git(&["config", "--local", "--get", key])?.as_deref() != Some(value.as_bytes()) {
                git(&["config", "--local", "--replace-all", key, value])?;
                config = true;
            }
        }
        app.say(if config {
            "git now diffs and merges *.garidx with gar in this clone"
        } else {
            "git's config is set up already"
        });
        if !std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
            .any(|dir| dir.join("gar").is_file())
        {
            app.warn("gar is not on the PATH, where git will look for it");
        }
        app.result(
            || json!({ "attributes_changed": attributes, "config_changed": config }),
            String::new,
        )
    }
}
