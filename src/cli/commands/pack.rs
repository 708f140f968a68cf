use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use gar::git::{
    BitmapIndex, MultiPackIndex, ObjectDatabase, PackFile, PackIndexOptions, PackedObject,
    Repository, build_pack_index, create_pack, generate_pack,
};
use gar::{Error, ErrorKind, ObjectId, Output, Result, quote};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::shared::binary_output::write_to as to_output;
use crate::cli::shared::idx_version::IdxVersionFlag as IdxVersion;
use crate::cli::{json, show, stdout};

/// Index, check, read and make git packs, with no heap
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar pack index images.pack\n  gar pack create repo.git update.pack main --not v1 --thin"
)]
pub struct Pack {
    #[command(subcommand)]
    tool: Tool,
}

#[derive(clap::Subcommand)]
enum Tool {
    /// Check a pack, write its .idx and .rev, and print its checksum
    ///
    /// With --from, a thin pack is completed: in place, or at --output.
    #[command(after_help = "Example:\n  gar pack index thin.pack --from repo.git -o whole.pack")]
    Index {
        /// The pack
        pack: PathBuf,
        /// Leave the pack as it is, and write a whole one here
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        bases: Bases,
        #[command(flatten)]
        idx: IdxVersion,
    },
    /// Check packs, indexes, bitmaps and multi-pack-indexes; exit with 1 on damage
    #[command(after_help = "Example:\n  gar pack verify repo.git")]
    Verify {
        /// Such a file, or a repository for all that it has
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
        #[command(flatten)]
        bases: Bases,
    },
    /// List a pack's objects: id, type, size, size in the pack, offset, and for a delta its depth and base
    #[command(after_help = "Example:\n  gar pack list images.pack")]
    List {
        /// The pack
        pack: PathBuf,
        #[command(flatten)]
        bases: Bases,
    },
    /// Print the body of an object in a pack
    #[command(after_help = "Example:\n  gar pack cat images.pack 4b5fa637")]
    Cat {
        /// The pack
        pack: PathBuf,
        /// The object's id, or its first digits
        id: String,
        #[command(flatten)]
        bases: Bases,
    },
    /// Pack what some revisions reach and others do not, and print the checksum
    #[command(after_help = "Example:\n  gar pack create repo.git update.pack main --not v1 --thin")]
    Create {
        /// The repository
        repo: PathBuf,
        /// The pack, which gets an .idx and a .rev unless it is thin; - is stdout
        out: PathBuf,
        /// What the pack holds
        #[arg(required = true, value_name = "REV")]
        revs: Vec<String>,
        /// What its receiver has
        #[arg(long, value_name = "REV", num_args = 1..)]
        not: Vec<String>,
        /// Allow deltas against what the receiver has
        #[arg(long)]
        thin: bool,
    },
    /// Write a repository's multi-pack-index
    #[command(after_help = "Example:\n  gar pack midx repo.git")]
    Midx {
        /// The repository
        repo: PathBuf,
    },
}

#[derive(clap::Args)]
struct Bases {
    /// The repository that has a thin pack's bases
    #[arg(long, value_name = "REPO")]
    from: Option<PathBuf>,
}

impl Bases {
    fn get(&self, app: &App) -> Result<Option<ObjectDatabase>> {
        self.from
            .as_ref()
            .map(|path| Ok(Repository::open(path, &app.cx)?.objects().clone()))
            .transpose()
    }

    fn open(&self, app: &App, path: &Path) -> Result<PackFile> {
        PackFile::open_with(pack_of(path), self.get(app)?.as_ref(), &app.cx)
    }
}

/// An .idx or .rev stands for its pack, as with git.
fn pack_of(path: &Path) -> PathBuf {
    if path
        .extension()
        .is_some_and(|own| own == "idx" || own == "rev")
    {
        path.with_extension("pack")
    } else {
        path.into()
    }
}

impl Pack {
    pub fn run(self, app: &App) -> Result<()> {
        match self.tool {
            Tool::Index {
                pack,
                output,
                bases,
                idx,
            } => {
                let options = output.iter().fold(
                    PackIndexOptions::default().version(idx.version()),
                    PackIndexOptions::output,
                );
                let index = build_pack_index(
                    &pack,
                    &bases
                        .get(app)?
                        .iter()
                        .fold(options, PackIndexOptions::bases),
                    &app.cx,
                )?;
                tell_pack(
                    app,
                    output.as_ref().unwrap_or(&pack),
                    index.num_objects(),
                    index.pack_checksum(),
                )
            }
            Tool::Verify { paths, bases } => verify(app, paths, &bases),
            Tool::List { pack, bases } => list(app, &bases.open(app, &pack)?.verify(&app.cx)?),
            Tool::Cat { pack, id, bases } => {
                app.refuse_json("pack cat")?;
                let pack = bases.open(app, &pack)?;
                let mut ids: Vec<_> = pack
                    .index()
                    .lookup_prefix(&id)
                    .into_iter()
                    .map(|(id, _)| id)
                    .collect();
                ids.dedup();
                let [found] = ids[..] else {
                    let (kind, how) = if ids.is_empty() {
                        (ErrorKind::NotFound, "no")
                    } else {
                        (ErrorKind::InvalidInput, "more than one")
                    };
                    return Err(Error::new(
                        kind,
                        format!("{how} object starts with {}", quote(id.as_bytes())),
                    )
                    .in_file(pack.path()));
                };
                app.stream(|out| pack.copy_object(found, out).map(drop))
            }
            Tool::Create {
                repo,
                out,
                revs,
                not,
                thin,
            } => {
                let repository = Repository::open(repo, &app.cx)?;
                let resolve = |revs: &[String]| {
                    revs.iter()
                        .map(|rev| repository.resolve(rev))
                        .collect::<Result<Vec<_>>>()
                };
                let (odb, wants, haves) = (repository.objects(), resolve(&revs)?, resolve(&not)?);
                let summary = to_output(app, &out, |output| match output {
                    Output::Stream(stream) => {
                        generate_pack(odb, &wants, &haves, thin, stream, &app.cx)
                    }
                    _ => create_pack(odb, &wants, &haves, thin, &out, &app.cx),
                })?;
                tell_pack(app, &out, summary.objects, summary.checksum)
            }
            Tool::Midx { repo } => {
                let index = MultiPackIndex::write(
                    Repository::open(&repo, &app.cx)?
                        .path()
                        .join("objects/pack"),
                )?;
                let (objects, packs) = (index.num_objects(), index.pack_names().len());
                app.say(format!(
                    "{}: indexed {} in {}",
                    show::path(&repo),
                    show::count(objects.into(), "object"),
                    show::count(packs as u64, "pack")
                ));
                app.result(
                    || json!({ "objects": objects, "packs": packs }),
                    String::new,
                )
            }
        }
    }
}

fn tell_pack(app: &App, path: &Path, objects: u32, checksum: ObjectId) -> Result<()> {
    app.say(format!(
        "{}: {}",
        show::path(path),
        show::count(objects.into(), "object")
    ));
    if stdout::is_named_by(path) {
        Ok(())
    } else {
        app.result(
            || json!({ "checksum": checksum.to_string(), "objects": objects }),
            || format!("{checksum}\n"),
        )
    }
}

fn list(app: &App, objects: &[PackedObject]) -> Result<()> {
    let item = |object: &PackedObject| {
        json!({
            "id": object.id.to_string(), "kind": object.kind.to_string(), "size": object.size, "packed_size": object.packed_size,
            "offset": object.offset, "depth": object.depth, "base": object.base.map(|id| id.to_string()),
        })
    };
    app.print(|out| match app.json {
        true => json::write_with_list(out, json!({}), "objects", objects.iter().map(item)),
        false => objects.iter().try_for_each(
            |PackedObject {
                 id,
                 kind,
                 size,
                 packed_size,
                 offset,
                 depth,
                 base,
                 ..
             }| {
                writeln!(
                    out,
                    "{id} {kind:6} {size} {packed_size} {offset}{}",
                    base.map(|base| format!(" {depth} {base}"))
                        .unwrap_or_default()
                )
            },
        ),
    })
}

fn verify(app: &App, paths: Vec<PathBuf>, bases: &Bases) -> Result<()> {
    let (mut files, mut damage) = (Vec::new(), Vec::new());
    let is_multi = |path: &Path| path.ends_with("multi-pack-index");
    for path in paths {
        if !path
            .metadata()
            .map_err(|cause| Error::io("open", &path, cause))?
            .is_dir()
        {
            files.push(path);
            continue;
        }
        // Opening the repository would fail on the very damage that is looked for.
        let dir = ["objects/pack", ".git/objects/pack"]
            .map(|below| path.join(below))
            .into_iter()
            .find(|dir| dir.is_dir());
        let dir = dir.map_or_else(
            || {
                Repository::open(&path, &app.cx)
                    .map(|repository| repository.path().join("objects/pack"))
            },
            Ok,
        )?;
        let mut found: Vec<_> = dir
            .read_dir()
            .map_err(|cause| Error::io("list", &dir, cause))?
            .flatten()
            .map(|entry| entry.path())
            .collect();
        found.retain(|path| {
            is_multi(path)
                || path
                    .extension()
                    .is_some_and(|own| own == "pack" || own == "bitmap")
        });
        found.sort();
        files.extend(found);
    }
    for path in &files {
        let checked = match path.extension() {
            Some(extension) if extension == "bitmap" => {
                BitmapIndex::open(path).and_then(|bitmap| bitmap.verify(&app.cx))
            }
            _ if is_multi(path) => MultiPackIndex::open(path).and_then(|index| index.verify()),
            _ => bases
                .open(app, path)
                .and_then(|pack| pack.verify(&app.cx).map(drop)),
        };
        match checked {
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::Corrupt | ErrorKind::ChecksumMismatch
                ) =>
            {
                damage.push((path, error))
            }
            checked => checked?,
        }
    }
    if !damage.is_empty() {
        app.answer_no();
    }
    let item = |(path, error): &(&PathBuf, Error)| {
        json::with_path(
            json!({ "message": error.to_string(), "offset": error.offset() }),
            error.path().unwrap_or(path).as_os_str().as_bytes(),
        )
    };
    app.result(
        || json!({ "sound": damage.is_empty(), "files": files.len(), "damage": damage.iter().map(item).collect::<Vec<_>>() }),
        || damage.iter().map(|(_, error)| format!("{error}\n")).collect(),
    )?;
    let checked = show::count(files.len() as u64, "file");
    app.say(if damage.is_empty() {
        format!("sound: {checked}")
    } else {
        format!("{} in {checked}", show::count(damage.len() as u64, "fault"))
    });
    Ok(())
}
