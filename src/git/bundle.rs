//! Reads and writes the header of a bundle, in versions 2 and 3.
//!
//! The header is a signature line, then a line for each capability, prerequisite and ref, and last
//! an empty line. A pack follows it.

use super::object::parse_id;
use super::reader::corrupt_at;
use crate::base::error::{Error, Result};
use crate::base::text::{quote, split_once};
use crate::object::{Algorithm, ObjectId};

const SIGNATURE_V2: &[u8] = b"# v2 git bundle\n";
const SIGNATURE_V3: &[u8] = b"# v3 git bundle\n";

/// An error shows no more than this many bytes of a line.
const MAX_SHOWN: usize = 80;

/// What the header of a bundle says.
#[derive(Debug)]
pub(crate) struct Bundle {
    pub(crate) algorithm: Algorithm,
    /// The commits that its reader must have already.
    pub(crate) prerequisites: Vec<ObjectId>,
    /// The full name and the id of each ref.
    pub(crate) refs: Vec<(Vec<u8>, ObjectId)>,
}

/// Whether a file that starts like this is a bundle of any version, even an unknown one.
pub(crate) fn is_bundle(start: &[u8]) -> bool {
    match start {
        [b'#', b' ', b'v', _version, rest @ ..] => rest.starts_with(b" git bundle"),
        _ => false,
    }
}

/// Whether a file starts with the whole first line of a bundle that gar can read.
pub(crate) fn has_bundle_signature(start: &[u8]) -> bool {
    start.starts_with(SIGNATURE_V2) || start.starts_with(SIGNATURE_V3)
}

impl Bundle {
    /// Reads the header at the start of `data`, and also returns its length.
    pub(crate) fn parse(data: &[u8]) -> Result<(Self, usize)> {
        let signature = line_at(data, 0)?;
        if !has_bundle_signature(data) {
            return Err(unknown("signature", signature));
        }
        let mut bundle = Self {
            algorithm: Algorithm::Sha1,
            prerequisites: Vec::new(),
            refs: Vec::new(),
        };
        let mut offset = signature.len() + 1;
        loop {
            let line = line_at(data, offset)?;
            let (first_word, rest) = split_once(line, b' ').unwrap_or((line, b""));
            match first_word {
                [] => return Ok((bundle, offset + 1)),
                [b'@', capability @ ..] => bundle.apply_capability(capability)?,
                [b'-', hex @ ..] => {
                    let id = bundle.read_id(hex, offset)?;
                    bundle.prerequisites.push(id);
                }
                hex => {
                    let id = bundle.read_id(hex, offset)?;
                    bundle.refs.push((rest.to_vec(), id));
                }
            }
            offset += line.len() + 1;
        }
    }

    fn apply_capability(&mut self, capability: &[u8]) -> Result<()> {
        match split_once(capability, b'=') {
            Some((b"object-format", name)) => {
                self.algorithm = Algorithm::named(name).ok_or_else(|| unknown("hash", name))?;
                Ok(())
            }
            // An object that a filter left out is reported when it is needed.
            Some((b"filter", _)) => Ok(()),
            _ => Err(unknown("capability", capability)),
        }
    }

    fn read_id(&self, hex: &[u8], line_offset: usize) -> Result<ObjectId> {
        let why = "a line of the bundle's header does not start with an id";
        parse_id(hex, self.algorithm).ok_or_else(|| corrupt_at(line_offset, why))
    }

    /// The header's bytes. They are in version 2 where possible, since every git reads that.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        if self.algorithm == Algorithm::Sha1 {
            out.extend_from_slice(SIGNATURE_V2);
        } else {
            out.extend_from_slice(SIGNATURE_V3);
            out.extend(format!("@object-format={}\n", self.algorithm).bytes());
        }
        for id in &self.prerequisites {
            out.extend(format!("-{id} \n").bytes());
        }
        for (name, id) in &self.refs {
            out.extend(format!("{id} ").bytes());
            out.extend_from_slice(name);
            out.push(b'\n');
        }
        out.push(b'\n');
        out
    }
}

/// The line that starts at `offset`, without its line feed.
fn line_at(data: &[u8], offset: usize) -> Result<&[u8]> {
    match split_once(&data[offset..], b'\n') {
        Some((line, _)) => Ok(line),
        None => Err(corrupt_at(offset, "the bundle is cut off in its header")),
    }
}

fn unknown(what: &str, text: &[u8]) -> Error {
    let shown = quote(&text[..text.len().min(MAX_SHOWN)]);
    Error::unsupported(format!("gar does not know the bundle's {what} {shown}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;
    use crate::object::ObjectKind;

    fn example(algorithm: Algorithm) -> Bundle {
        let id = |body: &[u8]| ObjectId::of(algorithm, ObjectKind::Commit, body);
        Bundle {
            algorithm,
            prerequisites: vec![id(b"old")],
            refs: vec![(b"refs/heads/main".to_vec(), id(b"new"))],
        }
    }

    #[test]
    fn a_header_is_read_back_up_to_the_pack() {
        for algorithm in Algorithm::ALL {
            let header = example(algorithm).to_bytes();
            let (bundle, length) = Bundle::parse(&[&header[..], b"PACK\n"].concat()).unwrap();
            assert_eq!(length, header.len());
            assert_eq!(bundle.to_bytes(), header);
        }
    }

    #[test]
    fn a_header_that_is_cut_off_anywhere_is_corrupt() {
        let header = example(Algorithm::Sha256).to_bytes();
        for length in 0..header.len() {
            let error = Bundle::parse(&header[..length]).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Corrupt);
        }
    }

    #[test]
    fn unknown_versions_and_capabilities_are_unsupported() {
        for header in ["# v4 git bundle\n\n", "# v3 git bundle\n@future\n\n"] {
            assert!(is_bundle(header.as_bytes()));
            let error = Bundle::parse(header.as_bytes()).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Unsupported);
        }
    }
}
