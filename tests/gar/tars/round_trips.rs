//! Random trees keep their id through every tar format and compression.

use crate::support::Sandbox;

/// Unpacks a tar from stdin into `by-python`. Newer versions must be told to keep every member.
const PYTHON_UNPACK: &str = r#"
import sys, tarfile
options = {"filter": "fully_trusted"} if hasattr(tarfile, "data_filter") else {}
tarfile.open(fileobj=sys.stdin.buffer, mode="r|").extractall("by-python", **options)
"#;

/// The random tree `d`, with an empty directory, a long symlink and a large file added.
struct Tree {
    sandbox: Sandbox,
    id: String,
}

impl Tree {
    fn random(seed: u64) -> Self {
        let sandbox = Sandbox::new();
        sandbox.random_tree("d", seed);
        let id = sandbox.ok("mkdir d/empty
                             ln -s $(printf %0200d 1) d/long
                             seq 400000 > d/large
                             gar hash d");
        Self { sandbox, id }
    }

    #[track_caller]
    fn assert_id_from(&self, script: &str) {
        self.sandbox.prints(script, &self.id);
    }

    /// Imports the tree as `v` from a file whose name does not tell its compression.
    fn assert_gar_imports(&self, format: &str, compress: &str) {
        self.assert_id_from(&format!(
            "tar -c --format={format} d | {compress} > download
             gar import download --strip-components 1 --name v
             gar verify"
        ));
    }

    fn assert_gnu_tar_unpacks_the_export(&self, file: &str) {
        // A warning of tar's would go to stdout, and fail the comparison.
        self.assert_id_from(&format!(
            "gar export tar v {file}
             mkdir by-tar
             tar -xf {file} -C by-tar 2>&1
             gar hash by-tar"
        ));
    }

    fn assert_another_heap_exports_the_same_bytes(&self, file: &str) {
        self.sandbox.ok(&format!(
            "gar --heap other add d --name v
             gar --heap other export tar v again.{file}
             cmp {file} again.{file}"
        ));
    }

    fn assert_python_unpacks_an_export_to_stdout(&self) {
        self.sandbox.write("unpack.py", PYTHON_UNPACK);
        self.assert_id_from(
            "gar export tar v - | python3 -Wignore unpack.py
             gar hash by-python",
        );
    }

    fn assert_gar_imports_from_stdin(&self, file: &str) {
        self.assert_id_from(&format!("gar --heap third import - < {file}"));
    }
}

/// Imports a tar of `format` that went through the program `compress`, and exports it to `file`.
fn assert_round_trip(seed: u64, format: &str, compress: &str, file: &str) {
    let tree = Tree::random(seed);
    tree.assert_gar_imports(format, compress);
    tree.assert_gnu_tar_unpacks_the_export(file);
    tree.assert_another_heap_exports_the_same_bytes(file);
    tree.assert_python_unpacks_an_export_to_stdout();
    tree.assert_gar_imports_from_stdin(file);
}

#[test]
fn a_tree_survives_a_plain_tar() {
    assert_round_trip(0, "gnu", "cat", "a.tar");
}

#[test]
fn a_tree_survives_gzip() {
    assert_round_trip(1, "pax", "gzip", "a.tgz");
}

#[test]
fn a_tree_survives_zstd() {
    assert_round_trip(2, "gnu", "zstd", "a.tar.zst");
}

#[test]
fn a_tree_survives_xz() {
    assert_round_trip(3, "pax", "xz", "a.tar.xz");
}

#[test]
fn a_tree_survives_bzip2() {
    assert_round_trip(4, "oldgnu", "bzip2", "a.tar.bz2");
}
