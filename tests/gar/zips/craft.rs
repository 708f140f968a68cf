//! Writes zips field by field, with names, attributes and lies that no program here would write.

use std::io::Write;

use flate2::write::DeflateEncoder;

use crate::support::Sandbox;

/// The systems that can have made a member.
pub const DOS: u8 = 0;
const UNIX: u8 = 3;

/// The compression methods.
const STORED: u16 = 0;
const DEFLATED: u16 = 8;

const FORMAT_VERSION: u8 = 20;

/// A time of 0:00 and a date of 1980-01-01.
const TIMESTAMP: [u8; 4] = [0, 0, 0x21, 0];

#[derive(Clone)]
pub struct Member {
    pub name: Vec<u8>,
    pub system: u8,
    pub attributes: u32,
    pub flags: u16,
    pub method: u16,
    pub crc: u32,
    pub size: u32,
    /// The content as it is in the zip.
    pub data: Vec<u8>,
    pub extra_fields: Vec<u8>,
    /// The offset that the directory states, if it is not the true one.
    pub false_offset: Option<u32>,
}

/// An uncompressed file from Unix.
pub fn file(name: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> Member {
    let content = content.as_ref();
    Member {
        name: name.as_ref().to_vec(),
        system: UNIX,
        attributes: 0o100_644 << 16,
        flags: 0,
        method: STORED,
        crc: crc32fast::hash(content),
        size: content.len() as u32,
        data: content.to_vec(),
        extra_fields: Vec::new(),
        false_offset: None,
    }
}

pub fn directory(name: &str) -> Member {
    file(name, "").with_mode(0o040_755)
}

pub fn symlink(name: &str, target: &str) -> Member {
    file(name, target).with_mode(0o120_777)
}

/// An uncompressed file from Windows.
pub fn dos_file(name: impl AsRef<[u8]>, content: &str) -> Member {
    Member {
        system: DOS,
        attributes: 0,
        ..file(name, content)
    }
}

impl Member {
    pub fn with_mode(mut self, mode: u32) -> Self {
        self.attributes = mode << 16;
        self
    }

    pub fn deflated(mut self) -> Self {
        let mut encoder = DeflateEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(&self.data).unwrap();
        self.data = encoder.finish().unwrap();
        self.method = DEFLATED;
        self
    }

    /// Adds Info-ZIP's Unicode path field, which counts only while the member keeps its name.
    pub fn with_unicode_path(mut self, path: &str) -> Self {
        let mut field = vec![1];
        field.extend(crc32fast::hash(&self.name).to_le_bytes());
        field.extend(path.as_bytes());
        self.extra_fields.extend(b"up");
        self.extra_fields.extend((field.len() as u16).to_le_bytes());
        self.extra_fields.extend(field);
        self
    }

    /// The fields that the local header and the directory have in common.
    fn write_common_fields(&self, out: &mut Vec<u8>) {
        out.extend([FORMAT_VERSION, 0]);
        out.extend(self.flags.to_le_bytes());
        out.extend(self.method.to_le_bytes());
        out.extend(TIMESTAMP);
        out.extend(self.crc.to_le_bytes());
        out.extend((self.data.len() as u32).to_le_bytes());
        out.extend(self.size.to_le_bytes());
        out.extend((self.name.len() as u16).to_le_bytes());
        out.extend((self.extra_fields.len() as u16).to_le_bytes());
    }

    fn write_header_and_data(&self, out: &mut Vec<u8>) {
        out.extend(b"PK\x03\x04");
        self.write_common_fields(out);
        out.extend(&self.name);
        out.extend(&self.extra_fields);
        out.extend(&self.data);
    }

    fn write_entry(&self, offset: u32, out: &mut Vec<u8>) {
        out.extend(b"PK\x01\x02");
        out.extend([FORMAT_VERSION, self.system]);
        self.write_common_fields(out);
        // The comment's size, the disk and the internal attributes.
        out.extend([0; 6]);
        out.extend(self.attributes.to_le_bytes());
        out.extend(self.false_offset.unwrap_or(offset).to_le_bytes());
        out.extend(&self.name);
        out.extend(&self.extra_fields);
    }
}

/// A zip without zip64. As in those of macOS, its count of members overflows at 65,536.
pub fn zip_of(members: &[Member]) -> Vec<u8> {
    let mut zip = Vec::new();
    let mut directory = Vec::new();
    for member in members {
        member.write_entry(zip.len() as u32, &mut directory);
        member.write_header_and_data(&mut zip);
    }
    let directory_offset = zip.len() as u32;
    let count = (members.len() as u16).to_le_bytes();
    zip.extend(&directory);
    zip.extend(b"PK\x05\x06\0\0\0\0");
    zip.extend(count);
    zip.extend(count);
    zip.extend((directory.len() as u32).to_le_bytes());
    zip.extend(directory_offset.to_le_bytes());
    zip.extend([0, 0]);
    zip
}

/// A sandbox with `a.zip`, which has `members` in this order.
pub fn with_zip_of(members: &[Member]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.zip", zip_of(members));
    sandbox
}
