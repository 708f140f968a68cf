//! Makes tars from a list of members, in orders and with names that GNU tar would not write.

use serde_json::json;

use crate::support::Sandbox;

/// A member of a tar. The first field is its path.
pub enum Member<'a> {
    /// The second field is the content.
    File(&'a str, &'a str),
    /// The second field is the path of an earlier member.
    Hardlink(&'a str, &'a str),
    /// The second field is the target.
    Symlink(&'a str, &'a str),
    Directory(&'a str),
    Fifo(&'a str),
}

/// Writes `a.tar` from `members.json`, which has a path, a type flag and a text for each member.
const WRITE_TAR: &str = r#"python3 - <<'END'
import io, json, tarfile
with tarfile.open("a.tar", "w") as tar:
    for path, flag, text in json.load(open("members.json")):
        info = tarfile.TarInfo(path)
        info.type = flag.encode()
        info.mode = 0o755 if info.isdir() else 0o644
        if info.isfile():
            info.size = len(text)
            tar.addfile(info, io.BytesIO(text.encode()))
        else:
            info.linkname = text
            tar.addfile(info)
END"#;

/// A sandbox with `a.tar`, which has `members` in this order.
pub fn with_tar_of(members: &[Member]) -> Sandbox {
    let mut rows = Vec::new();
    for member in members {
        rows.push(match *member {
            Member::File(path, content) => [path, "0", content],
            Member::Hardlink(path, target) => [path, "1", target],
            Member::Symlink(path, target) => [path, "2", target],
            Member::Directory(path) => [path, "5", ""],
            Member::Fifo(path) => [path, "6", ""],
        });
    }
    let sandbox = Sandbox::new();
    sandbox.write("members.json", json!(rows).to_string());
    sandbox.ok(WRITE_TAR);
    sandbox
}
