//! Compares gar's own walk and hash lanes with `walkdir`, `rayon` and `sha2`.
//!
//! Both compute a directory's tree id, which covers every name, mode and byte in it. The
//! alternative does less than gar: it builds no index, and does not notice a file that changes.

use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use gar::{Context, Id, ScanOptions, Scanned};
use rayon::iter::{ParallelBridge, ParallelIterator};
use rayon::{ThreadPool, ThreadPoolBuilder};
use sha2::{Digest, Sha256};
use walkdir::{DirEntry, WalkDir};

use crate::timing::{Result, Timer, require_same};

const READ_SIZE: usize = 128 << 10;
const OWNER_MAY_EXECUTE: u32 = 0o100;

/// Gar adds threads while it waits for a disk, so the alternative is also tried with this many.
const COLD_THREADS: usize = 64;

pub fn run(dir: &Path, warm: &Timer, cold: Option<&Timer>) -> Result<()> {
    let usual_pool = ThreadPoolBuilder::new().build()?;

    let scanned = scan(dir)?;
    if !scanned.left_out.heaps.is_empty() {
        return Err(format!("{} has a heap in it, which gar skips", dir.display()).into());
    }
    require_same("the tree id", scanned.id, tree_id(dir, &usual_pool)?)?;

    let totals = scanned.index.root().totals();
    let threads = usual_pool.current_num_threads();
    println!(
        "hash: {} files of {} bytes, on {threads} threads",
        totals.files, totals.bytes
    );
    let with_gar = || Ok(scan(dir)?.id);
    let with_usual_pool = || tree_id(dir, &usual_pool);
    warm.compare(
        "warm: gar against walkdir, rayon and sha2",
        with_gar,
        with_usual_pool,
    )?;

    let Some(cold) = cold else {
        println!("  cold: SKIPPED, since it needs --cold and root");
        return Ok(());
    };
    cold.compare(
        "cold: gar against walkdir, rayon and sha2",
        with_gar,
        with_usual_pool,
    )?;

    let large_pool = ThreadPoolBuilder::new().num_threads(COLD_THREADS).build()?;
    let with_large_pool = || tree_id(dir, &large_pool);
    let label = format!("cold: gar against the same on {COLD_THREADS} threads");
    cold.compare(&label, with_gar, with_large_pool)
}

fn scan(dir: &Path) -> Result<Scanned> {
    let options = ScanOptions::default().no_ignore(true);
    Ok(gar::scan(dir, &options, &Context::default())?)
}

/// An entry of the walk, after its content has been hashed.
struct Hashed {
    /// Its position in the walk, where a directory comes after its contents.
    position: usize,
    entry: DirEntry,
    content: Content,
}

enum Content {
    Blob {
        mode: &'static str,
        id: Id,
    },
    Directory,
    /// A socket, a fifo or a device, which a tree cannot hold.
    Special,
}

/// An entry of a git tree.
struct TreeEntry<'a> {
    mode: &'static str,
    name: &'a [u8],
    id: Id,
}

impl TreeEntry<'_> {
    const DIRECTORY_MODE: &'static str = "40000";

    /// Git sorts a directory as if its name ended in a slash.
    fn sort_key(&self) -> impl Iterator<Item = &u8> {
        let is_directory = self.mode == Self::DIRECTORY_MODE;
        let suffix: &[u8] = if is_directory { b"/" } else { b"" };
        self.name.iter().chain(suffix)
    }
}

/// Hashes files while the walk goes on, so that neither waits for the other to end.
fn tree_id(dir: &Path, pool: &ThreadPool) -> Result<Id> {
    let hash_all = || -> Result<Vec<Hashed>> {
        let walk = WalkDir::new(dir).min_depth(1).contents_first(true);
        let numbered = walk.into_iter().enumerate().par_bridge();
        let new_buffer = || vec![0; READ_SIZE];
        numbered
            .map_init(new_buffer, |buffer, (position, entry)| {
                hash_entry(position, entry?, buffer)
            })
            .collect()
    };

    let mut entries = pool.install(hash_all)?;
    entries.sort_unstable_by_key(|hashed| hashed.position);
    Ok(join_into_trees(&entries))
}

fn hash_entry(position: usize, entry: DirEntry, buffer: &mut [u8]) -> Result<Hashed> {
    let file_type = entry.file_type();
    let content = if file_type.is_file() {
        hash_file(entry.path(), buffer)?
    } else if file_type.is_symlink() {
        let target = std::fs::read_link(entry.path())?;
        let id = hash_object("blob", target.as_os_str().as_bytes());
        Content::Blob { mode: "120000", id }
    } else if file_type.is_dir() {
        Content::Directory
    } else {
        Content::Special
    };

    Ok(Hashed {
        position,
        entry,
        content,
    })
}

fn hash_file(path: &Path, buffer: &mut [u8]) -> Result<Content> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let mut hasher = start_object("blob", metadata.len());

    // The limit saves the last read, which would only find the end of the file.
    let mut reader = file.take(metadata.len());
    loop {
        let length = reader.read(buffer)?;
        if length == 0 {
            break;
        }
        hasher.update(&buffer[..length]);
    }

    let is_executable = metadata.permissions().mode() & OWNER_MAY_EXECUTE != 0;
    let mode = if is_executable { "100755" } else { "100644" };
    let id = Id::from_bytes(hasher.finalize().into());
    Ok(Content::Blob { mode, id })
}

/// Returns the id of the root. The entries must be in the order of the walk.
fn join_into_trees(entries: &[Hashed]) -> Id {
    // For each depth, the entries so far of the directory that is open at that depth.
    let mut open_trees: Vec<Vec<TreeEntry<'_>>> = vec![Vec::new()];

    for hashed in entries {
        let depth = hashed.entry.depth();
        if open_trees.len() <= depth {
            open_trees.resize_with(depth + 1, Vec::new);
        }

        let name = hashed.entry.file_name().as_bytes();
        let tree_entry = match hashed.content {
            Content::Blob { mode, id } => TreeEntry { mode, name, id },
            Content::Directory => {
                let children = std::mem::take(&mut open_trees[depth]);
                TreeEntry {
                    mode: TreeEntry::DIRECTORY_MODE,
                    name,
                    id: hash_tree(children),
                }
            }
            Content::Special => continue,
        };
        open_trees[depth - 1].push(tree_entry);
    }
    hash_tree(open_trees.swap_remove(0))
}

fn hash_tree(mut entries: Vec<TreeEntry<'_>>) -> Id {
    entries.sort_unstable_by(|left, right| left.sort_key().cmp(right.sort_key()));

    let mut body = Vec::new();
    for entry in &entries {
        body.extend_from_slice(entry.mode.as_bytes());
        body.push(b' ');
        body.extend_from_slice(entry.name);
        body.push(0);
        body.extend_from_slice(entry.id.as_bytes());
    }
    hash_object("tree", &body)
}

fn hash_object(kind: &str, body: &[u8]) -> Id {
    let mut hasher = start_object(kind, body.len() as u64);
    hasher.update(body);
    Id::from_bytes(hasher.finalize().into())
}

fn start_object(kind: &str, size: u64) -> Sha256 {
    Sha256::new_with_prefix(format!("{kind} {size}\0"))
}
