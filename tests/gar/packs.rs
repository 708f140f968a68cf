//! The pack library and `gar pack`, against git and against malformed packs.

use std::io::Write;

use gar::git::{Repository, apply_delta, compute_delta};
use gar::{Algorithm, Context, ObjectId, ObjectKind};

use crate::support::{CAPPED, Sandbox, assert_has};

/// `r.git`: a seeded history with merges, reverts and tags, in one pack.
fn history(seed: u64, algo: &str) -> Sandbox {
    let (s, mut rng, mut script) = (
        Sandbox::new(),
        fastrand::Rng::with_seed(seed),
        String::new(),
    );
    for n in 1..=130 {
        script += &format!(
            "commit refs/heads/b{}\nmark :{n}\ncommitter A <a@example.com> {} +0000\ndata 0\n",
            n % 4,
            1000 + rng.u32(..500)
        );
        for (at, word) in ["from", "merge"].into_iter().enumerate().take(if n > 1 {
            1 + usize::from(rng.u8(..4) == 0)
        } else {
            0
        }) {
            script += &format!("{word} :{}\n", (n - 1 - rng.usize(..3 + 9 * at).min(n - 2)));
        }
        let (file, version) = (rng.u8(..12), rng.u32(..12));
        let text: String = (0..200 + version)
            .map(|line| format!("line {line} of the file {file}\n"))
            .collect();
        script += &format!(
            "M 100644 inline d{}/f{file}\ndata {}\n{text}\n",
            file % 3,
            text.len()
        );
    }
    s.write(
        "script",
        script + "tag t\nfrom :70\ntagger A <a@example.com> 1 +0000\ndata 0\n",
    );
    s.ok(&format!("git init -q --bare -b b0 --object-format={algo} r.git; git -C r.git fast-import --quiet < script; git -C r.git repack -adfq --no-write-bitmap-index"));
    s
}

/// Checks `pack create` in `repo` against `git rev-list`, and in a repository that has only the haves.
pub fn check_create(s: &Sandbox, repo: &str, wants: &str, haves: &str) {
    let not = if haves.is_empty() {
        String::new()
    } else {
        format!("--not {haves}")
    };
    s.ok(&format!(
        "export GIT_DIR={repo}; objects() {{ [ $# = 0 ] || git rev-list --objects \"$@\" | cut -d' ' -f1 | sort -u; }}
        comm -23 <(objects {wants}) <(objects {haves}) > expected; algo=$(git rev-parse --show-object-format)
        for thin in '' --thin; do
            gar pack create {repo} out.pack {wants} {not} $thin; gar pack list out.pack --from {repo} | cut -d' ' -f1 | sort | diff - expected
            rm -rf got.git; GIT_DIR=got.git git init -q --bare --object-format=$algo
            objects {haves} | git pack-objects -q got.git/objects/pack/pack
            GIT_DIR=got.git git index-pack --strict --stdin ${{thin:+--fix-thin}} < out.pack
        done"
    ));
}

#[test]
fn create_holds_exactly_what_is_reachable() {
    for (seed, algo) in [(1, "sha1"), (2, "sha256")] {
        let s = history(seed, algo);
        for prepare in [
            "true",
            "git repack -adbq",
            "rm objects/pack/*.bitmap; git multi-pack-index write --bitmap",
            "mv objects/pack/*.pack .; rm objects/pack/*; git unpack-objects -q < *.pack",
        ] {
            s.ok(&format!("cd r.git; {prepare}"));
            assert_eq!(
                s.run("gar -v pack create r.git x.pack b0")
                    .err
                    .contains(".bitmap"),
                prepare.contains("adb") || prepare.contains("--bitmap")
            );
            for (wants, haves) in [
                ("b0 b1 b2 b3 t", ""),
                ("b2", "t"),
                ("b1 t", "b3~9 b0~20"),
                ("t", "b0 t"),
            ] {
                check_create(&s, "r.git", wants, haves);
            }
            s.ok("gar pack verify r.git");
        }
    }
}

#[test]
fn bitmaps_answer_what_rev_list_does() {
    let s = history(3, "sha1");
    let bitmap = gar::git::BitmapIndex::open(
        s.path(s.ok("git -C r.git repack -adbq; ls r.git/objects/pack/*.bitmap")),
    )
    .unwrap();
    assert!(bitmap.commits().len() > 20);
    for commit in bitmap.commits().take(20) {
        let mut ids: Vec<_> = bitmap
            .reachable_from(commit)
            .unwrap()
            .unwrap()
            .iter()
            .map(ToString::to_string)
            .collect();
        ids.sort();
        assert_eq!(
            ids.join("\n"),
            s.ok(&format!(
                "git -C r.git rev-list --objects {commit} | cut -d' ' -f1 | sort"
            ))
        );
    }
}

#[test]
fn a_bad_bitmap_or_multi_pack_index_is_skipped() {
    for (make, file) in [
        ("git repack -adbq", "*.bitmap"),
        ("git multi-pack-index write", "multi-pack-index"),
    ] {
        let s = history(4, "sha1");
        s.ok(&format!("cd r.git; {make}; chmod u+w objects/pack/{file}; printf XXXX | dd of=$(echo objects/pack/{file}) bs=1 seek=200 conv=notrunc"));
        s.says(
            "gar pack create r.git out.pack b0",
            &["skipping", "checksum"],
        );
        assert_has(
            &s.exits(1, "gar pack verify r.git").out,
            &[file.trim_start_matches('*')],
        );
        s.same(
            "gar pack list out.pack | cut -d' ' -f1 | sort",
            &format!("rm r.git/objects/pack/{file}; git -C r.git rev-list --objects b0 | cut -d' ' -f1 | sort"),
        );
    }
}

#[test]
fn git_reads_through_our_multi_pack_index() {
    for algo in ["sha1", "sha256"] {
        let s = history(5, algo);
        s.ok("gar pack create r.git r.git/objects/pack/pack-extra.pack t; gar pack midx r.git; gar pack verify r.git; cd r.git; git multi-pack-index verify");
        assert_has(
            &s.run("GIT_TRACE2_PERF=1 git -C r.git archive b0 | wc -c; git -C r.git fsck --strict")
                .err,
            &["load/num_packs:2"],
        );
        s.says(
            "rm r.git/objects/pack/pack-extra.*; gar import r.git t",
            &["stale"],
        );
    }
}

#[test]
fn index_and_list_agree_with_git() {
    let s = history(6, "sha1");
    s.ok("cp r.git/objects/pack/*.pack a.pack; gar pack index a.pack; cmp a.idx r.git/objects/pack/*.idx; git index-pack --rev-index -o git.idx a.pack; cmp a.rev git.rev");
    s.same(
        "git verify-pack -v a.idx | awk 'length($1) == 40 { print $1, $2, $4, $5, $6, $7 }'",
        "gar pack list a.pack | awk '{ print $1, $2, $4, $5, $6, $7 }'",
    );
    s.same(
        "git -C r.git cat-file commit b0",
        "gar pack cat a.pack $(git -C r.git rev-parse --short=7 b0)",
    );
    s.fails("gar import a.pack", &["several roots", "REV"]);
    s.ok("printf 'b0\\n^t\\n' | git -C r.git pack-objects -q --revs --thin --stdout > thin.pack");
    s.fails("gar pack index thin.pack", &["thin", "--from"]);
    s.same("gar import r.git b0", "gar import thin.pack --from r.git");
    s.ok("gar pack index thin.pack --from r.git; git verify-pack thin.idx");
}

fn entry(kind: u8, size: u64, base: &[u8], data: &[u8]) -> Vec<u8> {
    let (mut out, mut rest) = (vec![kind << 4 | size as u8 & 15], size >> 4);
    while rest > 0 {
        *out.last_mut().unwrap() |= 0x80;
        out.push(rest as u8 & 0x7f);
        rest >>= 7;
    }
    let mut encoder =
        flate2::write::ZlibEncoder::new([&out, base].concat(), flate2::Compression::fast());
    encoder.write_all(data).unwrap();
    encoder.finish().unwrap()
}

fn pack(version: u32, count: usize, entries: &[Vec<u8>]) -> Vec<u8> {
    let body = [
        &b"PACK"[..],
        &version.to_be_bytes(),
        &(count as u32).to_be_bytes(),
        &entries.concat(),
    ]
    .concat();
    [&body[..], &<sha1::Sha1 as sha1::Digest>::digest(&body)].concat()
}

fn blob_id(data: &[u8]) -> ObjectId {
    ObjectId::of(Algorithm::Sha1, ObjectKind::Blob, data)
}

fn ref_delta(base: &[u8], delta: &[u8]) -> Vec<u8> {
    entry(7, delta.len() as u64, blob_id(base).as_bytes(), delta)
}

#[test]
fn deep_chains_and_late_bases_work() {
    let s = Sandbox::new();
    let chain = |depth: usize| {
        let text = |n: usize| format!("the version with the number {n}").into_bytes();
        let deltas = (0..depth)
            .rev()
            .map(|n| ref_delta(&text(n), &compute_delta(&text(n), &text(n + 1))));
        let entries: Vec<_> = deltas
            .chain([entry(3, text(0).len() as u64, b"", &text(0))])
            .collect();
        s.write("a.pack", pack(3, entries.len(), &entries));
        blob_id(&text(depth))
    };
    let last = chain(4095);
    assert_eq!(s.ok(&format!("gar pack index -q a.pack >&2; git index-pack -o git.idx a.pack >&2; cmp a.idx git.idx; gar pack cat a.pack {last}")), "the version with the number 4095");
    chain(10_001);
    s.fails(&format!("{CAPPED} gar pack index a.pack"), &["depth limit"]);
}

#[test]
fn a_small_delta_cannot_take_all_memory() {
    let (s, base) = (Sandbox::new(), vec![7; 1 << 16]);
    // The opcode 0x80 copies 64 KiB. The sizes in front are 3 GiB and 1.5 GiB.
    for (top, copies, word) in [
        (12, 3 << 14, "limit of 2 GiB"),
        (6, 3 << 13, "not enough memory"),
    ] {
        let delta = [
            &[0x80, 0x80, 4, 0x80, 0x80, 0x80, 0x80, top][..],
            &vec![0x80; copies],
        ]
        .concat();
        s.write(
            "a.pack",
            pack(
                2,
                2,
                &[entry(3, 1 << 16, b"", &base), ref_delta(&base, &delta)],
            ),
        );
        s.fails(
            &format!("{CAPPED} gar pack index a.pack"),
            &["a.pack: offset", word],
        );
    }
}

#[test]
fn each_malformed_pack_is_named_with_its_offset() {
    let (s, base) = (Sandbox::new(), entry(3, 4, b"", b"base"));
    let with_delta = |delta: &[u8]| pack(2, 2, &[base.clone(), ref_delta(b"base", delta)]);
    let sound = pack(2, 1, std::slice::from_ref(&base));
    for (bytes, word) in [
        (sound[..20].to_vec(), "cut off"),
        ([&sound[..sound.len() - 1], b"?"].concat(), "checksum"),
        (pack(4, 0, &[]), "version 4"),
        (
            pack(2, u32::MAX as usize, std::slice::from_ref(&base)),
            "1 of its 4294967295",
        ),
        (pack(2, 1, &[base.clone(), base.clone()]), "after its last"),
        (pack(2, 1, &[entry(5, 1, b"", b"x")]), "unknown type"),
        (
            pack(2, 1, &[entry(3, 1 << 50, b"", b"x")]),
            "more than the rest",
        ),
        (
            pack(2, 1, &[entry(3, 1, b"", &[0; 100_000])]),
            "longer than",
        ),
        (
            pack(2, 1, &[entry(6, 2, &[5], &[0, 0])]),
            "outside the pack",
        ),
        (
            pack(2, 2, &[base.clone(), entry(6, 2, &[3], &[0, 0])]),
            "not the start",
        ),
        (
            pack(
                2,
                2,
                &[
                    ref_delta(b"a", &compute_delta(b"a", b"b")),
                    ref_delta(b"b", &compute_delta(b"b", b"a")),
                ],
            ),
            "cycle",
        ),
        (with_delta(&[4, 1, 0]), "opcode 0"),
        (with_delta(&[4, 5, 0x90, 5]), "past the end"),
        (
            with_delta(&[4, 0xff, 0xff, 0xff, 0xff, 0x7f, 1, b'x']),
            "states",
        ),
        (with_delta(&[5, 1, 1, b'x']), "needs a base of 5"),
    ] {
        s.write("bad.pack", bytes);
        s.fails(
            &format!("{CAPPED} gar pack index bad.pack"),
            &["bad.pack: offset", word],
        );
        assert!(!s.path("bad.idx").exists());
    }
}

#[test]
fn no_damage_to_a_pack_or_index_goes_unseen() {
    let (s, mut rng) = (history(7, "sha1"), fastrand::Rng::with_seed(7));
    s.ok("gar pack create r.git a.pack b0~25");
    for file in ["a.pack", "a.idx", "a.rev"].into_iter().cycle().take(240) {
        let sound = s.read(file);
        let (mut bytes, at) = (sound.clone(), rng.usize(..sound.len()));
        if rng.bool() {
            bytes.truncate(at)
        } else {
            bytes[at] ^= 1 << rng.u8(..8)
        }
        s.write(file, bytes);
        let pack = gar::git::PackFile::open(s.path("a.pack"));
        for (id, object) in pack.iter().flat_map(|pack| pack.iter()).flatten() {
            assert_eq!(ObjectId::of(Algorithm::Sha1, object.kind, &object.data), id);
        }
        assert!(
            pack.and_then(|pack| pack.verify(&Context::default()))
                .unwrap_err()
                .path()
                .is_some(),
            "{file} {at}"
        );
        s.write(file, sound);
    }
}

#[test]
fn deltas_make_their_targets() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let source: Vec<u8> = (0..rng.usize(..if seed % 30 == 0 { 200_000 } else { 2000 }))
            .map(|_| rng.u8(..2 + (seed % 200) as u8))
            .collect();
        let mut target = source.clone();
        for _ in 0..rng.usize(..6) {
            let at = rng.usize(..=target.len());
            target.splice(
                at..(at + rng.usize(..40)).min(target.len()),
                (0..rng.usize(..40)).map(|_| rng.u8(..)).collect::<Vec<_>>(),
            );
        }
        let delta = compute_delta(&source, &target);
        assert_eq!(apply_delta(&source, &delta).unwrap(), target, "{seed}");
        assert!(
            delta.len() < 700 + source.len() / 3,
            "{seed}: {}",
            delta.len()
        );
    }
}

#[test]
fn git_reads_the_loose_objects_that_the_library_writes() {
    let s = history(8, "sha256");
    let repository = Repository::open(s.path("r.git"), &Context::default()).unwrap();
    let id = repository
        .objects()
        .write_object(ObjectKind::Blob, b"hello\n")
        .unwrap();
    assert_eq!(
        s.ok(&format!(
            "git -C r.git fsck --strict --no-dangling; git -C r.git cat-file -p {id}"
        )),
        "hello"
    );
    let refs: Vec<_> = repository
        .refs()
        .unwrap()
        .iter()
        .map(|(name, id)| format!("{id} {}", gar::quote(name)))
        .collect();
    assert_eq!(refs.join("\n"), s.ok("git -C r.git show-ref"));
}
