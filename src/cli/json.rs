//! The pieces that every command's JSON is made of.

use std::io::{self, Write};
use std::time::SystemTime;

use gar::{Entry, LeftOut, Totals};
use serde_json::{Value, json};

/// `object` with `key` set to the text of `bytes`. Bytes that are not UTF-8 are
/// replaced there, and `<key>_hex` has them all.
pub fn with_bytes(mut object: Value, key: &str, bytes: &[u8]) -> Value {
    object[key] = String::from_utf8_lossy(bytes).into();
    if str::from_utf8(bytes).is_err() {
        object[format!("{key}_hex")] = const_hex::encode(bytes).into();
    }
    object
}

pub fn with_path(object: Value, path: &[u8]) -> Value {
    with_bytes(object, "path", path)
}

/// The mode, size and id. A directory's size is null.
pub fn entry(entry: Entry<'_>) -> Value {
    let size = (entry.mode() != gar::Mode::Directory).then(|| entry.size());
    json!({ "mode": entry.mode().octal(), "size": size, "id": entry.id().to_string() })
}

pub fn totals(totals: Totals) -> Value {
    json!({ "files": totals.files, "bytes": totals.bytes })
}

pub fn left_out(left_out: &LeftOut) -> Value {
    json!({ "ignored": left_out.ignored.len(), "heaps": left_out.heaps.len(), "special": left_out.special.len() })
}

pub fn time(time: SystemTime) -> Value {
    jiff::Timestamp::try_from(time)
        .unwrap_or_default()
        .to_string()
        .into()
}

/// Writes the object `head` with one more field, a list that is never all in memory.
pub fn write_with_list(
    out: &mut dyn Write,
    mut head: Value,
    key: &str,
    items: impl Iterator<Item = Value>,
) -> io::Result<()> {
    head[key] = json!([]);
    let text = head.to_string();
    out.write_all(text.strip_suffix("]}").unwrap_or(&text).as_bytes())?;
    for (at, item) in items.enumerate() {
        write!(out, "{}{item}", if at == 0 { "" } else { "," })?;
    }
    out.write_all(b"]}\n")
}
