//! Reads a server's answers to requests: a list of refs, or a pack.

use std::io::{Read, Write};

use foldhash::HashSet;

use super::packet::{Packets, server_error, server_text, unexpected_line};
use crate::base::context::Context;
use crate::base::error::{Doing, Result};
use crate::object::ObjectId;

// With side bands, the first byte of each packet says what the rest is.
const DATA_BAND: u8 = 1;
const PROGRESS_BAND: u8 = 2;
const ERROR_BAND: u8 = 3;

/// The rest of a longer progress message is dropped.
const MAX_MESSAGE_LENGTH: usize = 500;

/// The full name and the id of each ref.
pub(in crate::git) type RefList = Vec<(Vec<u8>, ObjectId)>;

/// How a server sends a pack.
#[derive(Debug, Clone, Copy)]
pub(in crate::git) enum Framing {
    /// As it is, up to the end of the answer.
    Raw,
    /// In packets, mixed with progress messages.
    SideBands,
}

/// Adds the ref of a line `ID NAME`.
pub(super) fn add_ref(refs: &mut RefList, line: &[u8]) -> Result<()> {
    let mut fields = line.split(|&byte| byte == b' ');
    let Some(id) = fields.next().and_then(ObjectId::from_hex) else {
        return Err(unexpected_line(line));
    };
    let Some(name) = fields.next() else {
        return Err(unexpected_line(line));
    };
    // `NAME^{}` is no ref. It says what the tag `NAME` points to.
    if !name.ends_with(b"^{}") {
        refs.push((name.to_vec(), id));
    }
    Ok(())
}

/// Reads the answer to `ls-refs`.
pub(in crate::git) fn read_refs(packets: &mut Packets<impl Read>) -> Result<RefList> {
    let mut refs = Vec::new();
    while let Some(line) = packets.line()? {
        add_ref(&mut refs, line)?;
    }
    Ok(refs)
}

/// Writes the pack of an answer to `out`, and returns the commits whose parents are not in it.
pub(in crate::git) fn read_pack(
    packets: &mut Packets<impl Read>,
    framing: Framing,
    cx: &Context,
    out: &mut dyn Write,
) -> Result<HashSet<ObjectId>> {
    let shallow = read_shallow_commits(packets)?;
    cx.begin("fetching", 0, 0);
    match framing {
        Framing::Raw => {
            std::io::copy(&mut packets.input, out).doing("read", "the server's answer")?;
        }
        Framing::SideBands => read_side_bands(packets, cx, out)?,
    }
    Ok(shallow)
}

/// Reads the lines in front of the pack.
fn read_shallow_commits(packets: &mut Packets<impl Read>) -> Result<HashSet<ObjectId>> {
    let mut shallow = HashSet::default();
    loop {
        match packets.line()? {
            // The pack follows `NAK` in version 0, and `packfile` in version 2.
            Some(b"NAK" | b"packfile") => return Ok(shallow),
            None | Some(b"shallow-info" | b"") => {}
            Some(line) => {
                let id = line.strip_prefix(b"shallow ").and_then(ObjectId::from_hex);
                shallow.insert(id.ok_or_else(|| unexpected_line(line))?);
            }
        }
    }
}

fn read_side_bands(
    packets: &mut Packets<impl Read>,
    cx: &Context,
    out: &mut dyn Write,
) -> Result<()> {
    let mut progress = Progress {
        cx,
        message: Vec::new(),
        has_pack_started: false,
    };
    loop {
        let packet = packets.next();
        match packet.map_err(|error| error.within("the pack did not arrive whole"))? {
            None => return Ok(()),
            Some([]) => {}
            Some([DATA_BAND, data @ ..]) => {
                // An empty packet only keeps the connection alive.
                if !data.is_empty() {
                    progress.start_pack();
                }
                out.write_all(data).doing("write", "the pack")?;
                cx.advance(0, data.len() as u64);
            }
            Some([PROGRESS_BAND, text @ ..]) => progress.add_text(text),
            Some([ERROR_BAND, text @ ..]) => return Err(server_error(text)),
            Some(other) => return Err(unexpected_line(other)),
        }
    }
}

/// Shows the server's progress until the pack starts, and its other messages at any time.
struct Progress<'a> {
    cx: &'a Context,
    /// The message so far, since one can span several packets.
    message: Vec<u8>,
    has_pack_started: bool,
}

impl Progress<'_> {
    /// Goes back from showing the server's progress to showing that of the download.
    fn start_pack(&mut self) {
        if !self.has_pack_started {
            self.has_pack_started = true;
            self.cx.begin("fetching", 0, 0);
        }
    }

    fn add_text(&mut self, text: &[u8]) {
        for &byte in text {
            match byte {
                b'\n' => {
                    if !self.message.trim_ascii().is_empty() {
                        self.cx.note(self.shown_message());
                    }
                    self.message.clear();
                }
                // A carriage return ends a line that the next one is meant to replace.
                b'\r' => {
                    if !self.has_pack_started {
                        self.cx.begin(&self.shown_message(), 0, 0);
                    }
                    self.message.clear();
                }
                _ if self.message.len() < MAX_MESSAGE_LENGTH => self.message.push(byte),
                _ => {}
            }
        }
    }

    fn shown_message(&self) -> String {
        format!("server: {}", server_text(&self.message))
    }
}
