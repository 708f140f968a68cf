use std::ffi::OsString;
use std::path::{Path, PathBuf};

use gar::git::IndexVersion;
use gar::{
    Algorithm, Compression, Error, ErrorKind, ExportOptions, Exported, Heap, Output, Result,
    Selection,
};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap, SnapArg, hint_if_swapped, strip_current};
use crate::cli::{show, stdout};

/// Write a snapshot out for git, verz or tar
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar export git images images.git --history\n  gar export tar images images.tar.zst"
)]
pub struct Export {
    #[command(subcommand)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Format {
    /// Commit to a git repository, and print the commit's id
    ///
    /// Only missing objects are written, and the branch moves last. The author comes from git's environment and config.
    #[command(after_help = "Example:\n  gar export git images images.git -m 'March crawl'")]
    Git {
        #[command(flatten)]
        commits: Commits,
        /// A repository, or a new directory for a bare one
        dest: PathBuf,
        #[command(flatten)]
        hash: Hash,
        /// Write loose objects, not a pack
        #[arg(long)]
        loose: bool,
    },
    /// Commit to the verz repository DIR/.verz, and print the commit's id
    #[command(after_help = "Example:\n  gar export verz images work")]
    Verz {
        #[command(flatten)]
        commits: Commits,
        /// The directory that has the .verz, or gets one
        dir: PathBuf,
    },
    /// Write a git pack with its .idx and .rev, and print the tree's id
    #[command(after_help = "Example:\n  gar export pack images images.pack")]
    Pack {
        /// The snapshot, or a part of it
        snap: OsString,
        /// The pack; - is stdout
        file: PathBuf,
        #[command(flatten)]
        hash: Hash,
        /// How hard to compress, from 0 to 9
        #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(0..=9))]
        level: u32,
        #[command(flatten)]
        idx: IdxVersion,
    },
    /// Write a git bundle, and print the commit's id
    #[command(after_help = "Example:\n  gar export bundle images update.bundle --base images.git")]
    Bundle {
        #[command(flatten)]
        commits: Commits,
        /// The bundle; - is stdout
        file: PathBuf,
        #[command(flatten)]
        hash: Hash,
        /// Build on this repository's branch, and hold only what changed
        #[arg(long, value_name = "REPO")]
        base: Option<PathBuf>,
    },
    /// Write a tar, compressed as its extension says: .gz, .zst, .xz or .bz2
    #[command(after_help = "Example:\n  gar export tar images:train train.tar.zst")]
    Tar {
        /// The snapshot, or a part of it
        snap: OsString,
        /// The tar; - is stdout
        file: PathBuf,
    },
}

#[derive(clap::Args)]
struct Commits {
    /// The snapshot, or a part of it
    snap: OsString,
    /// The branch [default: main]
    #[arg(long)]
    branch: Option<String>,
    /// The commit's message
    #[arg(short, long, value_name = "MSG", conflicts_with = "history")]
    message: Option<String>,
    /// Make a commit of each value of the name, with its time and message
    #[arg(long)]
    history: bool,
}

#[derive(clap::Args)]
struct Hash {
    /// The hash [default: the repository's, else sha1]
    #[arg(long, value_parser = ["sha1", "sha256"])]
    algo: Option<String>,
}

#[derive(clap::Args)]
pub struct IdxVersion {
    /// The layout of the .idx
    #[arg(long, value_name = "1|2", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=2))]
    idx_version: u8,
}

impl IdxVersion {
    pub fn get(&self) -> IndexVersion {
        if self.idx_version == 1 {
            IndexVersion::V1
        } else {
            IndexVersion::V2
        }
    }
}

impl Hash {
    fn options(&self) -> ExportOptions {
        let algorithm = self.algo.as_ref().map(|name| {
            if name == "sha1" {
                Algorithm::Sha1
            } else {
                Algorithm::Sha256
            }
        });
        algorithm
            .into_iter()
            .fold(ExportOptions::default(), ExportOptions::algorithm)
    }
}

impl Commits {
    fn export(
        &self,
        app: &App,
        options: ExportOptions,
        export: impl FnOnce(&Heap, Selection<'_>, &ExportOptions) -> Result<Exported>,
    ) -> Result<Exported> {
        let options = self.message.iter().fold(
            self.branch.iter().fold(options, ExportOptions::branch),
            ExportOptions::message,
        );
        let (heap, spelling) = (
            app.heap()?,
            SnapArg::parse(app, &self.snap, Accept::Indexes)?,
        );
        if !self.history {
            return export(
                heap,
                Selection::Snapshot(&Snap::load(app, spelling)?.into_index()),
                &options,
            );
        }
        let name = String::from_utf8_lossy(&spelling.base);
        let name = strip_current(&name);
        heap.log(name).map_err(|_| {
            Error::new(
                ErrorKind::InvalidInput,
                format!("--history needs a name, and {} is none", show::text(name)),
            )
        })?;
        export(
            heap,
            Selection::History {
                name,
                path: &spelling.sub,
            },
            &options,
        )
    }
}

/// Lets `write` write binary data to a file or to stdout.
pub fn to_output<T>(
    app: &App,
    file: &Path,
    write: impl FnOnce(Output<'_>) -> Result<T>,
) -> Result<T> {
    if !stdout::is_named_by(file) {
        return write(Output::File(file));
    }
    app.refuse_json("writing to stdout")?;
    if std::io::IsTerminal::is_terminal(&std::io::stdout()) {
        return Err(Error::new(
            ErrorKind::Refused,
            "binary data is not written to a terminal",
        )
        .with_hint("give a file, or a pipe"));
    }
    app.stream(|out| write(Output::Stream(out)))
}

impl Export {
    pub fn run(self, app: &App) -> Result<()> {
        let (Format::Git {
            commits: Commits { snap, .. },
            dest: place,
            ..
        }
        | Format::Verz {
            commits: Commits { snap, .. },
            dir: place,
        }
        | Format::Bundle {
            commits: Commits { snap, .. },
            file: place,
            ..
        }
        | Format::Pack {
            snap, file: place, ..
        }
        | Format::Tar { snap, file: place }) = &self.format;
        app.heap()?;
        SnapArg::parse(app, snap, Accept::Indexes).map_err(|error| {
            hint_if_swapped(app, error, place.as_os_str(), "export FORMAT SNAP DEST")
        })?;
        let index_of =
            |snap: &OsString| Snap::open(app, snap, Accept::Indexes).map(Snap::into_index);
        let (exported, place) = match &self.format {
            Format::Git {
                commits,
                dest,
                hash,
                loose,
            } => (
                commits.export(app, hash.options().loose(*loose), |heap, what, options| {
                    heap.export_git(what, dest, options)
                })?,
                dest,
            ),
            Format::Verz { commits, dir } => (
                commits.export(app, ExportOptions::default(), |heap, what, options| {
                    heap.export_verz(what, dir, options)
                })?,
                dir,
            ),
            Format::Bundle {
                commits,
                file,
                hash,
                base,
            } => {
                let options = base.iter().fold(hash.options(), ExportOptions::base);
                (
                    commits.export(app, options, |heap, what, options| {
                        to_output(app, file, |output| {
                            heap.export_bundle(what, output, options)
                        })
                    })?,
                    file,
                )
            }
            Format::Pack {
                snap,
                file,
                hash,
                level,
                idx,
            } => {
                let (index, options) = (
                    index_of(snap)?,
                    hash.options().level(*level).index_version(idx.get()),
                );
                (
                    to_output(app, file, |output| {
                        app.heap()?.export_pack(&index, output, &options)
                    })?,
                    file,
                )
            }
            Format::Tar { snap, file } => {
                if file.extension().is_some_and(|extension| {
                    ["zip", "7z", "lz4", "lz"]
                        .iter()
                        .any(|other| extension.eq_ignore_ascii_case(other))
                }) {
                    return Err(Error::new(
                        ErrorKind::Unsupported,
                        "gar does not write this format",
                    )
                    .in_file(file)
                    .with_hint("end the name in .tar, .gz, .zst, .xz or .bz2"));
                }
                let index = index_of(snap)?;
                to_output(app, file, |output| {
                    app.heap()?
                        .export_tar(&index, output, Compression::for_path(file))
                })?;
                let totals = index.root().totals();
                app.say(format!("{}: {}", show::path(file), show::totals(totals)));
                return app.result(
                    || json!({ "id": index.id().to_string(), "files": totals.files, "bytes": totals.bytes }),
                    String::new,
                );
            }
        };
        let Exported {
            id,
            branch,
            commits,
            objects,
            packed_size,
            ..
        } = exported;
        let on_branch = branch.as_ref().map(|branch| {
            format!(
                "{} on {}; ",
                show::count(commits, "new commit"),
                show::text(branch)
            )
        });
        app.say(format!(
            "{}: {}{}, {}",
            show::path(place),
            on_branch.unwrap_or_default(),
            show::count(objects, "object"),
            show::bytes(packed_size)
        ));
        if stdout::is_named_by(place)
            && matches!(self.format, Format::Pack { .. } | Format::Bundle { .. })
        {
            app.say(id.to_string());
            return Ok(());
        }
        app.result(|| json!({ "id": id.to_string(), "branch": branch, "commits": commits, "objects": objects, "packed_size": packed_size }), || format!("{id}\n"))
    }
}
