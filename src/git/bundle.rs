//! The header of a bundle, versions 2 and 3. A pack follows it.

use super::reader::corrupt_at;
use crate::base::error::{Error, Result};
use crate::base::text::{quote, split_once};
use crate::object::{Algorithm, ObjectId};

#[derive(Debug)]
pub(crate) struct Bundle {
    pub(crate) algorithm: Algorithm,
    /// The commits that its reader must have.
    pub(crate) prerequisites: Vec<ObjectId>,
    pub(crate) refs: Vec<(Vec<u8>, ObjectId)>,
}

pub(crate) fn is_bundle(start: &[u8]) -> bool {
    start.starts_with(b"# v") && start.get(4..15) == Some(b" git bundle")
}

/// Whether a file starts with the whole first line of a bundle.
pub(crate) fn has_bundle_signature(start: &[u8]) -> bool {
    start.starts_with(b"# v2 git bundle\n") || start.starts_with(b"# v3 git bundle\n")
}

impl Bundle {
    /// The header, and its length.
    pub(crate) fn parse(data: &[u8]) -> Result<(Self, usize)> {
        let mut bundle = Self {
            algorithm: Algorithm::Sha1,
            prerequisites: Vec::new(),
            refs: Vec::new(),
        };
        let mut at = 0;
        loop {
            let (line, _) = split_once(&data[at..], b'\n')
                .ok_or_else(|| corrupt_at(at, "the bundle is cut off in its header"))?;
            let id = |hex: &[u8]| {
                let id = ObjectId::from_hex(hex).filter(|id| id.algorithm() == bundle.algorithm);
                id.ok_or_else(|| {
                    corrupt_at(
                        at,
                        "a line of the bundle's header does not start with an id",
                    )
                })
            };
            let unknown = |what: &str, text: &[u8]| {
                Error::unsupported(format!(
                    "gar does not know the bundle's {what} {}",
                    quote(&text[..text.len().min(80)])
                ))
            };
            let (first, rest) = split_once(line, b' ').unwrap_or((line, b""));
            match first {
                _ if at == 0 && matches!(line, b"# v2 git bundle" | b"# v3 git bundle") => {}
                _ if at == 0 => return Err(unknown("signature", line)),
                b"" => return Ok((bundle, at + 1)),
                [b'@', capability @ ..] => match split_once(capability, b'=') {
                    Some((b"object-format", name)) => {
                        bundle.algorithm =
                            Algorithm::named(name).ok_or_else(|| unknown("hash", name))?
                    }
                    // What a filter left out is named when it is missed.
                    Some((b"filter", _)) => {}
                    _ => return Err(unknown("capability", capability)),
                },
                [b'-', hex @ ..] => bundle.prerequisites.push(id(hex)?),
                hex => bundle.refs.push((rest.to_vec(), id(hex)?)),
            }
            at += line.len() + 1;
        }
    }

    /// Version 2 if that can say it, since every git reads that.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = match self.algorithm {
            Algorithm::Sha1 => b"# v2 git bundle\n".to_vec(),
            other => format!("# v3 git bundle\n@object-format={other}\n").into_bytes(),
        };
        self.prerequisites
            .iter()
            .for_each(|id| out.extend(format!("-{id} \n").bytes()));
        self.refs
            .iter()
            .for_each(|(name, id)| out.extend([format!("{id} ").as_bytes(), name, b"\n"].concat()));
        out.push(b'\n');
        out
    }
}
