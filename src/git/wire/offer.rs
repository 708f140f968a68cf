//! Reads what a server says first: its protocol version, its capabilities, and perhaps its refs.

use std::io::Read;

use super::packet::{Packets, server_text};
use super::response::{RefList, add_ref};
use crate::base::error::{Error, Result};
use crate::base::text::split_once;
use crate::object::{Algorithm, ObjectId};

const MAX_CAPABILITIES: usize = 1000;

/// A version of the protocol. Version 1 is version 0 with a line that says so.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    V0,
    V2,
}

/// A server's first answer, which git calls the advertisement.
pub(in crate::git) struct Offer {
    pub(super) version: Version,
    pub(super) algorithm: Algorithm,
    /// Each is `name` or `name=value`.
    capabilities: Vec<Vec<u8>>,
    /// Empty in version 2, which lists refs only on request.
    pub(super) refs: RefList,
    /// In version 0, the commits whose parents the server itself lacks.
    pub(super) shallow: Vec<ObjectId>,
}

impl Offer {
    pub(in crate::git) fn read(packets: &mut Packets<impl Read>) -> Result<Self> {
        let mut offer = Self {
            version: Version::V0,
            algorithm: Algorithm::Sha1,
            capabilities: Vec::new(),
            refs: Vec::new(),
            shallow: Vec::new(),
        };
        // The offer may start with a section that only names the service.
        let mut in_preamble = false;
        loop {
            let line = match packets.line()? {
                Some(line) => line,
                None if in_preamble => {
                    in_preamble = false;
                    continue;
                }
                None => break,
            };
            if offer.capabilities.len() > MAX_CAPABILITIES {
                let why = "the server lists more than 1,000 capabilities";
                return Err(Error::corrupt(why));
            }
            match line {
                b"# service=git-upload-pack" => in_preamble = true,
                b"version 1" => {}
                b"version 2" => offer.version = Version::V2,
                line => offer.add_line(line)?,
            }
        }
        if let Some(name) = offer.capability("object-format") {
            let Some(algorithm) = Algorithm::named(name) else {
                let why = format!("gar does not know the server's hash {}", server_text(name));
                return Err(Error::unsupported(why));
            };
            offer.algorithm = algorithm;
        }
        Ok(offer)
    }

    fn add_line(&mut self, line: &[u8]) -> Result<()> {
        if let Some(hex) = line.strip_prefix(b"shallow ") {
            if let Some(id) = ObjectId::from_hex(hex) {
                self.shallow.push(id);
            }
            return Ok(());
        }
        if self.version == Version::V2 {
            self.capabilities.push(line.to_vec());
            return Ok(());
        }
        // In version 0, the capabilities follow the first ref, after a NUL.
        let (ref_line, capabilities) = split_once(line, 0).unwrap_or((line, b""));
        for capability in capabilities.split(|&byte| byte == b' ') {
            if !capability.is_empty() {
                self.capabilities.push(capability.to_vec());
            }
        }
        add_ref(&mut self.refs, ref_line)
    }

    /// The value of a capability, if the server has it. It is empty for one without `=`.
    fn capability(&self, wanted: &str) -> Option<&[u8]> {
        for capability in &self.capabilities {
            let (name, value) = split_once(capability, b'=').unwrap_or((capability, b""));
            if name == wanted.as_bytes() {
                return Some(value);
            }
        }
        None
    }

    pub(super) fn has(&self, capability: &str) -> bool {
        self.capability(capability).is_some()
    }

    /// Whether the server can leave out old commits. Version 2 says so as a feature of `fetch`.
    pub(super) fn can_limit_depth(&self) -> bool {
        let features = self.capability("fetch").unwrap_or_default();
        let mut features = features.split(|&byte| byte == b' ');
        self.has("shallow") || features.any(|feature| feature == b"shallow")
    }

    /// The best of the version 0 capabilities for sending messages beside the pack.
    pub(super) fn side_band(&self) -> Option<&'static str> {
        let best_first = ["side-band-64k", "side-band"];
        best_first.into_iter().find(|name| self.has(name))
    }
}
