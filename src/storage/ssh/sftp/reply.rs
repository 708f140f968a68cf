//! Parses the packets that a server sends. No length in them is trusted.

/// OpenSSH's own limit, for requests and replies alike.
pub(super) const MAX_PACKET_SIZE: usize = 256 << 10;
/// The protocol's limit.
const MAX_HANDLE_SIZE: usize = 256;
/// The rest of a status message is dropped.
const MAX_MESSAGE_SIZE: usize = 256;

const VERSION: u8 = 2;
const STATUS: u8 = 101;
const HANDLE: u8 = 102;
const DATA: u8 = 103;
const NAME: u8 = 104;
const ATTRS: u8 = 105;
const EXTENDED_REPLY: u8 = 201;

const HAS_SIZE: u32 = 1;
pub(super) const HAS_OWNER: u32 = 2;
pub(super) const HAS_PERMISSIONS: u32 = 4;
const HAS_TIMES: u32 = 8;
const HAS_EXTENSIONS: u32 = 1 << 31;

const TYPE_BITS: u32 = 0o170_000;
const REGULAR_FILE: u32 = 0o100_000;
const DIRECTORY: u32 = 0o040_000;

/// The answer to one request.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    Status(Status, Vec<u8>),
    Handle(Vec<u8>),
    Data(Vec<u8>),
    Names(Vec<DirEntry>),
    Attributes(Attributes),
    Extended(Vec<u8>),
}

/// How a request has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    Ok,
    EndOfFile,
    NoSuchFile,
    PermissionDenied,
    /// OpenSSH sends this for `EINVAL` and `ENAMETOOLONG`.
    BadMessage,
    Unsupported,
    /// Everything else, such as a full disk or a name that is taken.
    Failure,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct DirEntry {
    pub(crate) name: Vec<u8>,
    pub(crate) attributes: Attributes,
}

/// What a server says about a file. It may leave out any part.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    pub(crate) size: Option<u64>,
    pub(crate) owner: Option<Owner>,
    /// The type and the permissions, as in `st_mode`.
    pub(crate) mode: Option<u32>,
    /// In seconds since 1970.
    pub(crate) modified: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Owner {
    pub(crate) user: u32,
    pub(crate) group: u32,
}

impl Attributes {
    pub(crate) fn is_dir(&self) -> bool {
        self.mode.is_some_and(|mode| mode & TYPE_BITS == DIRECTORY)
    }

    /// The size, unless this is known to be no regular file.
    pub(crate) fn file_size(&self) -> Option<u64> {
        match self.mode.unwrap_or_default() & TYPE_BITS {
            0 | REGULAR_FILE => self.size,
            _ => None,
        }
    }

    /// Whether both could describe one file that has not been written in between.
    pub(crate) fn has_same_content(&self, other: &Self) -> bool {
        self.size == other.size && self.modified == other.modified
    }
}

/// The server's first packet.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Version {
    pub(super) number: u32,
    pub(super) extensions: Vec<Vec<u8>>,
}

/// The answer to `limits@openssh.com`. Zero stands for a limit that is not known.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Limits {
    pub(super) read_size: u64,
    pub(super) write_size: u64,
    pub(super) handles: u64,
}

impl Limits {
    pub(crate) fn parse(data: &[u8]) -> Option<Self> {
        let mut fields = Fields(data);
        let _packet_size = fields.u64()?;
        Some(Self {
            read_size: fields.u64()?,
            write_size: fields.u64()?,
            handles: fields.u64()?,
        })
    }
}

/// The bytes that an ordinary user may still write, from the answer to `statvfs@openssh.com`.
pub(super) fn parse_free_space(data: &[u8]) -> Option<u64> {
    let mut fields = Fields(data);
    let _preferred_size = fields.u64()?;
    let block_size = fields.u64()?;
    let _blocks = fields.u64()?;
    let _free_for_root = fields.u64()?;
    Some(fields.u64()?.saturating_mul(block_size))
}

/// `packet` is without its length, here and in [`parse_reply`].
pub(crate) fn parse_version(packet: &[u8]) -> Option<Version> {
    let mut fields = Fields(packet);
    if fields.u8()? != VERSION {
        return None;
    }
    let number = fields.u32()?;
    let mut extensions = Vec::new();
    while !fields.0.is_empty() {
        extensions.push(fields.string()?.to_vec());
        let _extension_version = fields.string()?;
    }
    Some(Version { number, extensions })
}

/// The id of the request that `packet` answers, and the answer.
pub(crate) fn parse_reply(packet: &[u8]) -> Option<(u32, Reply)> {
    let mut fields = Fields(packet);
    let kind = fields.u8()?;
    let id = fields.u32()?;
    let reply = match kind {
        STATUS => {
            let status = fields.status()?;
            // Some servers leave the message out.
            let message = fields.string().unwrap_or_default();
            let length = message.len().min(MAX_MESSAGE_SIZE);
            Reply::Status(status, message[..length].to_vec())
        }
        HANDLE => {
            let handle = fields.string()?;
            if handle.len() > MAX_HANDLE_SIZE {
                return None;
            }
            Reply::Handle(handle.to_vec())
        }
        DATA => Reply::Data(fields.string()?.to_vec()),
        NAME => Reply::Names(fields.entries()?),
        ATTRS => Reply::Attributes(fields.attributes()?),
        EXTENDED_REPLY => Reply::Extended(fields.0.to_vec()),
        _ => return None,
    };
    Some((id, reply))
}

/// The part of a packet that is still to be read.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (array, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*array)
    }

    fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_be_bytes)
    }

    fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_be_bytes)
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let length = self.u32()? as usize;
        let (string, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        Some(string)
    }

    fn status(&mut self) -> Option<Status> {
        Some(match self.u32()? {
            0 => Status::Ok,
            1 => Status::EndOfFile,
            2 => Status::NoSuchFile,
            3 => Status::PermissionDenied,
            5 => Status::BadMessage,
            8 => Status::Unsupported,
            _ => Status::Failure,
        })
    }

    fn entries(&mut self) -> Option<Vec<DirEntry>> {
        let mut entries = Vec::new();
        for _ in 0..self.u32()? {
            let name = self.string()?.to_vec();
            let _line_of_ls = self.string()?;
            let attributes = self.attributes()?;
            entries.push(DirEntry { name, attributes });
        }
        Some(entries)
    }

    fn attributes(&mut self) -> Option<Attributes> {
        let flags = self.u32()?;
        let mut attributes = Attributes::default();
        if flags & HAS_SIZE != 0 {
            attributes.size = Some(self.u64()?);
        }
        if flags & HAS_OWNER != 0 {
            let user = self.u32()?;
            let group = self.u32()?;
            attributes.owner = Some(Owner { user, group });
        }
        if flags & HAS_PERMISSIONS != 0 {
            attributes.mode = Some(self.u32()?);
        }
        if flags & HAS_TIMES != 0 {
            let _accessed = self.u32()?;
            attributes.modified = Some(self.u32()?);
        }
        if flags & HAS_EXTENSIONS != 0 {
            for _ in 0..self.u32()? {
                let _name = self.string()?;
                let _value = self.string()?;
            }
        }
        Some(attributes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A listing with the one file `a`, of 5 bytes and mode 0444.
    const LISTING: &[u8] = b"\x68\0\0\0\x07\0\0\0\x01\0\0\0\x01a\0\0\0\0\
        \0\0\0\x05\0\0\0\0\0\0\0\x05\0\0\x81\x24";

    #[test]
    fn a_listing_gives_names_and_sizes() {
        let Some((7, Reply::Names(entries))) = parse_reply(LISTING) else {
            panic!("this is a listing");
        };
        assert_eq!(entries[0].name, b"a");
        assert_eq!(entries[0].attributes.file_size(), Some(5));
    }

    #[test]
    fn a_packet_that_is_cut_off_anywhere_is_malformed() {
        for length in 0..LISTING.len() {
            assert_eq!(parse_reply(&LISTING[..length]), None, "{length}");
        }
    }

    #[test]
    fn a_count_or_length_past_the_packet_is_malformed() {
        for kind in [HANDLE, DATA, NAME] {
            assert_eq!(parse_reply(&[kind, 0, 0, 0, 1, 255, 255, 255, 255]), None);
        }
    }

    #[test]
    fn a_status_needs_no_message() {
        let expected = Reply::Status(Status::NoSuchFile, Vec::new());
        assert_eq!(
            parse_reply(b"\x65\0\0\0\x01\0\0\0\x02"),
            Some((1, expected))
        );
    }
}
