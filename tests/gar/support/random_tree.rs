//! Seeded trees with odd names, modes, sizes and symlinks.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use fastrand::Rng;

use super::sandbox::Sandbox;

/// What names are made of: bytes that sort oddly, need quoting, or are not UTF-8.
const NAME_PARTS: [&[u8]; 18] = [
    b"a",
    b"a",
    b"b",
    b"A",
    b".c",
    b"-",
    b"0",
    b" ",
    b"\n",
    b"\\",
    b"\xfe",
    b"\xff",
    b"\xc3\xa9",
    b"e\xcc\x81",
    b"\"",
    b"\r",
    b"*",
    b"\t",
];

const FILE_MODES: [u32; 7] = [0o644, 0o644, 0o755, 0o600, 0o700, 0o654, 0o444];

/// The longest name that file systems take.
const MAX_NAME_LENGTH: usize = 255;

/// Directories get paths shorter than this, so that other programs can open what is in them.
const MAX_DIRECTORY_PATH_LENGTH: usize = 1500;

impl Sandbox {
    /// Fills `dir` with a random tree. No directory is empty, since git would drop it.
    pub fn random_tree(&self, dir: &str, seed: u64) {
        let mut rng = Rng::with_seed(seed);
        let mut dirs = vec![self.path(dir)];
        fs::create_dir_all(&dirs[0]).unwrap();
        for _ in 0..rng.usize(10..60) {
            let parent = &dirs[rng.usize(..dirs.len())];
            let path = parent.join(random_name(&mut rng));
            if path.symlink_metadata().is_ok() {
                continue;
            }
            match rng.u8(..10) {
                0..2 if path.as_os_str().len() < MAX_DIRECTORY_PATH_LENGTH => {
                    fs::create_dir(&path).unwrap();
                    fs::write(path.join("keep"), [rng.u8(..4)]).unwrap();
                    dirs.push(path);
                }
                2 => symlink(random_name(&mut rng), path).unwrap(),
                _ => write_random_file(&path, &mut rng),
            }
        }
    }
}

fn write_random_file(path: &Path, rng: &mut Rng) {
    let mut content = vec![0; random_size(rng)];
    // Half of the files start with a run of zeros.
    let zeros = rng.usize(..=content.len()) * rng.usize(..2);
    rng.fill(&mut content[zeros..]);
    fs::write(path, content).unwrap();
    let mode = FILE_MODES[rng.usize(..FILE_MODES.len())];
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// Mostly a small size, often one at the edge of a SHA-256 block.
fn random_size(rng: &mut Rng) -> usize {
    let mut sizes = vec![0, 1, 55, 64, rng.usize(..300), rng.usize(..9000)];
    let large_sizes = [(256 << 10) - rng.usize(..2), rng.usize(..600_000)];
    if rng.u8(..4) == 0 {
        sizes.extend(large_sizes);
    }
    sizes[rng.usize(..sizes.len())]
}

fn random_name(rng: &mut Rng) -> OsString {
    let mut name = Vec::new();
    for _ in 0..rng.usize(1..4) {
        name.extend_from_slice(NAME_PARTS[rng.usize(..NAME_PARTS.len())]);
    }
    if rng.u8(..20) == 0 {
        name = name.repeat(MAX_NAME_LENGTH);
        name.truncate(MAX_NAME_LENGTH);
    }
    OsString::from_vec(name)
}
