//! Pax extension headers.

use crate::base::text::{decimal, split_once};

/// What extension headers say of the next member.
#[derive(Default, Clone)]
pub(super) struct Overrides {
    pub(super) path: Option<Vec<u8>>,
    pub(super) link: Option<Vec<u8>>,
    pub(super) size: Option<u64>,
    pub(super) sparse_path: Option<Vec<u8>>,
    pub(super) sparse_size: Option<u64>,
    /// Offsets and lengths in turn.
    pub(super) sparse_map: Vec<u64>,
    pub(super) sparse_major: u64,
}

impl Overrides {
    /// Each record is `LENGTH key=value\n`. Values may hold line feeds.
    pub(super) fn read_pax(&mut self, mut text: &[u8]) -> Option<()> {
        while text.first().is_some_and(|&byte| byte != 0) {
            let (digits, _) = split_once(text, b' ')?;
            let record = text.split_off(..usize::try_from(decimal(digits)?).ok()?)?;
            let (key, value) =
                split_once(record.get(digits.len() + 1..)?.strip_suffix(b"\n")?, b'=')?;
            let bytes = || Some(value.to_vec()).filter(|value| !value.is_empty());
            match key {
                b"path" => self.path = bytes(),
                b"linkpath" => self.link = bytes(),
                b"size" => self.size = Some(decimal(value)?),
                b"GNU.sparse.name" => self.sparse_path = bytes(),
                b"GNU.sparse.size" | b"GNU.sparse.realsize" => {
                    self.sparse_size = Some(decimal(value)?)
                }
                b"GNU.sparse.major" => self.sparse_major = decimal(value)?,
                b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => {
                    self.sparse_map.push(decimal(value)?)
                }
                b"GNU.sparse.map" => {
                    self.sparse_map = value
                        .split(|&byte| byte == b',')
                        .map(decimal)
                        .collect::<Option<_>>()?
                }
                b"SUN.holesdata" | b"SCHILY.realsize" => self.sparse_major = u64::MAX,
                _ => {}
            }
        }
        Some(())
    }
}
