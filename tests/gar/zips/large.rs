//! Zips past the limits of the original format, which are 4 GiB and 65,535 members.

use super::craft::{file, with_zip_of};
use super::judge::assert_import_agrees_with_unzip;
use crate::support::{CAPPED, Sandbox};

/// Writes `a.zip` with 4.1 GiB of uncompressed zeros and a member after them. The zeros are a hole,
/// so the file takes no room.
const PAST_4_GIB: &str = r#"python3 - <<'END'
import io, zipfile
ZEROS = bytes(1 << 20)
class Sparse(io.FileIO):
    def write(self, data):
        if data != ZEROS:
            return super().write(data)
        self.seek(len(data), io.SEEK_CUR)
        return len(data)
with zipfile.ZipFile(Sparse("a.zip", "w"), "w") as archive:
    with archive.open("zeros", "w", force_zip64=True) as member:
        for _ in range(4200):
            member.write(ZEROS)
    archive.writestr("after", "the end")
END"#;

const MANY_MEMBERS: &str = r#"python3 - <<'END'
import zipfile
with zipfile.ZipFile("a.zip", "w") as archive:
    for number in range(70_000):
        archive.writestr(f"{number // 1000}/{number}", "x" if number % 1000 == 999 else "")
END"#;

#[test]
#[ignore = "is slow, and needs unzip"]
fn a_zip_past_4_gib_is_imported_in_bounded_memory() {
    let sandbox = Sandbox::new();
    sandbox.ok(PAST_4_GIB);
    // Through `dd`, what unzip unpacks takes no room either.
    sandbox.same(
        "mkdir x
         unzip -q a.zip after -d x
         unzip -p a.zip zeros | dd of=x/zeros bs=1M iflag=fullblock conv=sparse status=none
         gar hash x",
        "ulimit -v 1000000; gar import a.zip",
    );
}

#[test]
#[ignore = "is slow, and needs unzip"]
fn a_zip_of_70000_members_is_imported() {
    let sandbox = Sandbox::new();
    sandbox.ok(MANY_MEMBERS);
    assert_import_agrees_with_unzip(&sandbox);
}

#[test]
fn members_past_an_overflowed_count_are_not_lost() {
    let mut members = vec![file("filler", ""); 65_536];
    members.push(file("last", "1"));
    with_zip_of(&members).prints("gar import a.zip --name v > id; gar cat v:last", "1");
}

#[test]
#[ignore = "is slow"]
fn a_zip_with_endless_zeros_is_refused() {
    let sandbox = with_zip_of(&[file("a", "1")]);
    sandbox.fails(
        &format!("exec < <(cat a.zip /dev/zero); {CAPPED} gar import -"),
        &["limit of 16 GiB"],
    );
    sandbox.assert_heap_is_empty();
}
