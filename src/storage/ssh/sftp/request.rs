//! Builds the packets that a client sends.

use super::reply::{HAS_OWNER, HAS_PERMISSIONS, Owner};

/// The only version that OpenSSH speaks, and the one that all other servers speak too.
pub(super) const PROTOCOL_VERSION: u32 = 3;

/// A packet starts with its length, its kind and its id.
const LENGTH_SIZE: usize = 4;
const HEADER_SIZE: usize = 9;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Init = 1,
    Open = 3,
    Close = 4,
    Read = 5,
    Write = 6,
    Lstat = 7,
    Fstat = 8,
    SetStat = 9,
    FsetStat = 10,
    OpenDir = 11,
    ReadDir = 12,
    Remove = 13,
    MakeDir = 14,
    RealPath = 16,
    Stat = 17,
    Rename = 18,
    Extended = 200,
}

pub(super) const FSYNC: &[u8] = b"fsync@openssh.com";
pub(super) const LIMITS: &[u8] = b"limits@openssh.com";
pub(super) const POSIX_RENAME: &[u8] = b"posix-rename@openssh.com";
pub(super) const STATVFS: &[u8] = b"statvfs@openssh.com";

/// The packet that starts a session. It has the version where others have their id.
pub(crate) fn greeting() -> Vec<u8> {
    Request::new(Kind::Init).into_packet(PROTOCOL_VERSION)
}

/// A packet that still lacks its id.
pub(super) struct Request(Vec<u8>);

impl Request {
    pub(super) fn new(kind: Kind) -> Self {
        let mut packet = vec![0; HEADER_SIZE];
        packet[LENGTH_SIZE] = kind as u8;
        Self(packet)
    }

    pub(super) fn extended(name: &[u8]) -> Self {
        Self::new(Kind::Extended).string(name)
    }

    pub(super) fn u32(mut self, number: u32) -> Self {
        self.0.extend(number.to_be_bytes());
        self
    }

    pub(super) fn u64(mut self, number: u64) -> Self {
        self.0.extend(number.to_be_bytes());
        self
    }

    pub(super) fn string(self, bytes: &[u8]) -> Self {
        let mut request = self.u32(bytes.len() as u32);
        request.0.extend_from_slice(bytes);
        request
    }

    pub(super) fn no_attributes(self) -> Self {
        self.u32(0)
    }

    pub(super) fn permissions(self, permissions: u32) -> Self {
        self.u32(HAS_PERMISSIONS).u32(permissions)
    }

    pub(super) fn owner(self, owner: Owner) -> Self {
        self.u32(HAS_OWNER).u32(owner.user).u32(owner.group)
    }

    pub(super) fn into_packet(self, id: u32) -> Vec<u8> {
        let mut packet = self.0;
        let length = (packet.len() - LENGTH_SIZE) as u32;
        packet[..LENGTH_SIZE].copy_from_slice(&length.to_be_bytes());
        packet[LENGTH_SIZE + 1..HEADER_SIZE].copy_from_slice(&id.to_be_bytes());
        packet
    }
}
