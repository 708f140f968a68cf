//! A git repository with a random history, the same for the same seed.

use fastrand::Rng;

use crate::support::Sandbox;

const COMMITS: usize = 130;

/// `r.git`: a history with merges and reverts in one pack, without a bitmap. It has the branches
/// `b0` to `b3` and the annotated tag `t`.
pub fn history(seed: u64, algorithm: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("script", fast_import_script(seed));
    sandbox.ok(&format!(
        "git init -q --bare -b b0 --object-format={algorithm} r.git
         git -C r.git fast-import --quiet < script
         git -C r.git repack -adfq --no-write-bitmap-index"
    ));
    sandbox
}

fn fast_import_script(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut script = String::new();
    for mark in 1..=COMMITS {
        script += &commit_header(&mut rng, mark);
        script += &parents(&mut rng, mark);
        script += &file_change(&mut rng);
    }
    script + "tag t\nfrom :70\ntagger A <a@example.com> 1 +0000\ndata 0\n"
}

/// The times are random, so a commit is often older than its parent.
fn commit_header(rng: &mut Rng, mark: usize) -> String {
    let branch = mark % 4;
    let time = 1000 + rng.u32(..500);
    format!(
        "commit refs/heads/b{branch}\n\
         mark :{mark}\n\
         committer A <a@example.com> {time} +0000\n\
         data 0\n"
    )
}

/// The first commit has no parent, and one in four of the others has two.
fn parents(rng: &mut Rng, mark: usize) -> String {
    if mark == 1 {
        return String::new();
    }
    let is_merge = rng.u8(..4) == 0;
    let mut lines = format!("from :{}\n", recent_mark(rng, mark, 3));
    if is_merge {
        lines += &format!("merge :{}\n", recent_mark(rng, mark, 12));
    }
    lines
}

/// One of the `window` commits before `mark`.
fn recent_mark(rng: &mut Rng, mark: usize, window: usize) -> usize {
    let distance = 1 + rng.usize(..window);
    mark.saturating_sub(distance).max(1)
}

/// Sets one of twelve files to one of its twelve versions. These are alike, so git makes deltas.
fn file_change(rng: &mut Rng) -> String {
    let file = rng.u8(..12);
    let version = rng.u32(..12);
    let mut text = String::new();
    for line in 0..200 + version {
        text += &format!("line {line} of the file {file}\n");
    }
    let dir = file % 3;
    let length = text.len();
    format!("M 100644 inline d{dir}/f{file}\ndata {length}\n{text}\n")
}
