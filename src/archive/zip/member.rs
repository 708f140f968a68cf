//! One entry of a zip's directory.

use std::borrow::Cow;

use zip::read::OwnedZipFileEntry;
use zip::{CompressionMethod, System};

use super::input::damaged;
use super::name::Name;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::object::Mode;

/// The bits of a member's DOS attributes.
const DOS_READ_ONLY: u32 = 0x01;
const DOS_VOLUME_LABEL: u32 = 0x08;
const DOS_DIRECTORY: u32 = 0x10;

/// The bits of a Unix mode. A zip has Linux's values, whichever system reads it.
const UNIX_FILE_TYPE: u32 = 0o170_000;
const UNIX_SYMLINK: u32 = 0o120_000;
const OWNER_PERMISSIONS: u32 = 0o700;
const OWNER_READ: u32 = 0o400;
const OWNER_WRITE: u32 = 0o200;
const OWNER_EXECUTE: u32 = 0o100;

/// The largest member in one of PKZIP 1's methods, whose decoders hold all of it in memory.
const MAX_LEGACY_SIZE: u64 = 64 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum MemberKind {
    /// A file or a symlink. The content of a symlink is its target.
    Leaf(Mode),
    Directory,
    /// The name of the disk that the zip was made from. It is not unpacked.
    VolumeLabel,
}

pub(crate) struct Member {
    pub(super) entry: OwnedZipFileEntry,
    /// The offset of the next member, or of the directory. This member's data must end by then.
    pub(super) limit: u64,
}

impl Member {
    /// Fails for a member that cannot be read.
    pub(super) fn new(entry: OwnedZipFileEntry) -> Result<Self> {
        let member = Self { entry, limit: 0 };
        match member.check_readable() {
            Ok(()) => Ok(member),
            Err(error) => Err(error.within(member.shown())),
        }
    }

    pub(crate) fn name(&self) -> Result<Name> {
        Name::of(&self.entry)
    }

    /// The stored name, for messages.
    pub(crate) fn shown(&self) -> Cow<'_, str> {
        quote(self.entry.name_raw())
    }

    /// The stated size of the content. Reading the member checks it.
    pub(crate) fn size(&self) -> u64 {
        self.entry.size()
    }

    /// Where its local header is in the file.
    pub(crate) fn offset(&self) -> u64 {
        self.entry.header_start()
    }

    /// What `unzip` makes of the member, whose name is `name`.
    ///
    /// Only the name marks a directory. A fifo or a device becomes a file, because that mode is what
    /// `zip` records for data that it has read from a pipe.
    pub(crate) fn kind(&self, name: &Name) -> MemberKind {
        if name.path.ends_with(b"/") {
            return MemberKind::Directory;
        }
        let is_empty = self.size() == 0;
        let has_label_attribute = self.entry.external_attributes() & DOS_VOLUME_LABEL != 0;
        if is_empty && has_label_attribute && self.entry.system() == System::Dos {
            return MemberKind::VolumeLabel;
        }
        let mode = self.unix_mode();
        if mode & UNIX_FILE_TYPE == UNIX_SYMLINK && !is_empty {
            return MemberKind::Leaf(Mode::Symlink);
        }
        MemberKind::Leaf(Mode::of_file(mode))
    }

    /// Fails if data that starts at this offset would run into what follows the member.
    pub(super) fn check_data_fits(&self, data_start: u64) -> Result<()> {
        if data_start.saturating_add(self.entry.compressed_size()) > self.limit {
            return Err(damaged("this member overlaps another, or the directory"));
        }
        Ok(())
    }

    /// The upper half of the attributes is a Unix mode, but `unzip` trusts it only from some systems.
    fn unix_mode(&self) -> u32 {
        let attributes = self.entry.external_attributes();
        let stated_mode = attributes >> 16;
        let dos_permissions = owner_permissions_in_dos(attributes);
        match self.entry.system() {
            System::Unix | System::OpenVMS | System::AtariSt | System::BeOS => stated_mode,
            System::AcornRisc | System::Tandem => stated_mode & !UNIX_FILE_TYPE,
            // Some programs for Unix claim to be DOS, and then the two halves agree.
            System::Dos if stated_mode & OWNER_PERMISSIONS == dos_permissions => stated_mode,
            _ => dos_permissions,
        }
    }

    fn check_readable(&self) -> Result<()> {
        if self.entry.encrypted() {
            let error = Error::unsupported("this member is encrypted, and gar does not decrypt");
            let hint = "unpack the zip with its password, and `gar add` the directory";
            return Err(error.with_hint(hint));
        }
        let hint = "unpack the zip with `7z x`, and `gar add` the directory";
        match self.entry.compression() {
            CompressionMethod::Stored
            | CompressionMethod::Deflated
            | CompressionMethod::Deflate64
            | CompressionMethod::Bzip2 => Ok(()),
            CompressionMethod::Shrink | CompressionMethod::Implode => {
                if self.size().max(self.entry.compressed_size()) <= MAX_LEGACY_SIZE {
                    return Ok(());
                }
                let message = "this member is past the limit of 64 MiB for shrink and implode";
                Err(Error::new(ErrorKind::LimitExceeded, message).with_hint(hint))
            }
            method => {
                let message =
                    format!("this member has a compression that gar does not read: {method}");
                Err(Error::unsupported(message).with_hint(hint))
            }
        }
    }
}

/// The owner's permissions that these DOS attributes stand for.
fn owner_permissions_in_dos(attributes: u32) -> u32 {
    let mut permissions = OWNER_READ;
    if attributes & DOS_READ_ONLY == 0 {
        permissions |= OWNER_WRITE;
    }
    if attributes & DOS_DIRECTORY != 0 {
        permissions |= OWNER_EXECUTE;
    }
    permissions
}
