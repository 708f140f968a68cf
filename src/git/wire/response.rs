//! Reads a server's answers: what it offers, its refs, and a pack. No I/O of its own.

use std::io::Read;

use foldhash::HashSet;

use super::packet::{Packets, server_error, server_text};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::split_once;
use crate::object::{Algorithm, ObjectId};

pub(in crate::git) type RefList = Vec<(Vec<u8>, ObjectId)>;

pub(in crate::git) struct Offer {
    pub(super) v2: bool,
    pub(in crate::git) algorithm: Algorithm,
    capabilities: Vec<Vec<u8>>,
    /// Version 2 lists them only on request.
    pub(super) refs: RefList,
    /// In version 0, the commits whose parents the server itself lacks.
    pub(super) shallow: Vec<ObjectId>,
}

fn unexpected(line: &[u8]) -> Error {
    Error::corrupt(format!(
        "the server sent a line that git's protocol does not have there: {}",
        server_text(&line[..line.len().min(100)])
    ))
}

fn push_ref(refs: &mut RefList, line: &[u8]) -> Result<()> {
    let mut fields = line.split(|&byte| byte == b' ');
    match (fields.next().and_then(ObjectId::from_hex), fields.next()) {
        (Some(_), Some(name)) if name.ends_with(b"^{}") => {}
        (Some(id), Some(name)) => refs.push((name.to_vec(), id)),
        _ => return Err(unexpected(line)),
    }
    Ok(())
}

impl Offer {
    pub(in crate::git) fn read(packets: &mut Packets<impl Read>) -> Result<Self> {
        let mut offer = Self {
            v2: false,
            algorithm: Algorithm::Sha1,
            capabilities: Vec::new(),
            refs: Vec::new(),
            shallow: Vec::new(),
        };
        let mut preamble = false;
        loop {
            match packets.line()? {
                None if std::mem::take(&mut preamble) => {}
                None => break,
                Some(_) if offer.capabilities.len() > 1000 => {
                    return Err(Error::corrupt(
                        "the server lists more than 1,000 capabilities",
                    ));
                }
                Some(b"# service=git-upload-pack") => preamble = true,
                Some(b"version 1") => {}
                Some(b"version 2") => offer.v2 = true,
                Some(line) if line.starts_with(b"shallow ") => {
                    offer.shallow.extend(ObjectId::from_hex(&line[8..]))
                }
                Some(line) if offer.v2 => offer.capabilities.push(line.to_vec()),
                Some(line) => {
                    let (line, capabilities) = split_once(line, 0).unwrap_or((line, b""));
                    offer.capabilities.extend(
                        capabilities
                            .split(|&byte| byte == b' ')
                            .filter(|word| !word.is_empty())
                            .map(<[u8]>::to_vec),
                    );
                    push_ref(&mut offer.refs, line)?;
                }
            }
        }
        if let Some(name) = offer.value("object-format") {
            let unknown = || {
                Error::unsupported(format!(
                    "gar does not know the server's hash {}",
                    server_text(name)
                ))
            };
            offer.algorithm = Algorithm::named(name).ok_or_else(unknown)?;
        }
        Ok(offer)
    }

    /// What follows a capability's `=`, if the server has it.
    pub(super) fn value(&self, name: &str) -> Option<&[u8]> {
        let pairs = self
            .capabilities
            .iter()
            .map(|capability| split_once(capability, b'=').unwrap_or((capability, b"")));
        pairs
            .into_iter()
            .find(|(own, _)| *own == name.as_bytes())
            .map(|(_, value)| value)
    }
}

pub(in crate::git) fn read_refs(packets: &mut Packets<impl Read>) -> Result<RefList> {
    let mut refs = Vec::new();
    while let Some(line) = packets.line()? {
        push_ref(&mut refs, line)?;
    }
    Ok(refs)
}

/// Hands `out` the pack, and gives the commits whose parents are not in it.
pub(in crate::git) fn read_pack(
    packets: &mut Packets<impl Read>,
    banded: bool,
    cx: &Context,
    out: &mut dyn std::io::Write,
) -> Result<HashSet<ObjectId>> {
    let mut shallow = HashSet::default();
    loop {
        match packets.line()? {
            Some(b"NAK" | b"packfile") => break,
            None | Some(b"shallow-info" | b"") => {}
            Some(line) => shallow.extend([line
                .strip_prefix(b"shallow ")
                .and_then(ObjectId::from_hex)
                .ok_or_else(|| unexpected(line))?]),
        }
    }
    cx.begin("fetching", 0, 0);
    if !banded {
        return std::io::copy(&mut packets.input, out)
            .doing("read", "the server's answer")
            .map(|_| shallow);
    }
    let (mut said, mut receiving) = (Vec::new(), false);
    while let Some(packet) = packets
        .next()
        .map_err(|error| error.within("the pack did not arrive whole"))?
    {
        match packet {
            [1, data @ ..] => {
                if !data.is_empty() && !std::mem::replace(&mut receiving, true) {
                    cx.begin("fetching", 0, 0);
                }
                out.write_all(data).doing("write", "the pack")?;
                cx.advance(0, data.len() as u64);
            }
            [2, text @ ..] => {
                for &byte in text {
                    match byte {
                        b'\n' if !said.trim_ascii().is_empty() => {
                            cx.note(format!("server: {}", server_text(&said)))
                        }
                        b'\r' if !receiving => {
                            cx.begin(&format!("server: {}", server_text(&said)), 0, 0)
                        }
                        b'\n' | b'\r' => {}
                        _ => {
                            said.extend((said.len() < 500).then_some(byte));
                            continue;
                        }
                    }
                    said.clear();
                }
            }
            [3, text @ ..] => return Err(server_error(text)),
            [] => {}
            other => return Err(unexpected(other)),
        }
    }
    Ok(shallow)
}
