//! Extended attributes, which include ACLs. nix has no calls for them, so these are rustix's.

use std::os::fd::BorrowedFd;

use rustix::fs::{self, XattrFlags};

use crate::sys::errno::from_rustix;
use crate::sys::platform::types::Attribute;

/// All extended attributes of `file`, sorted by name. A file system without them has none.
pub(in crate::sys) fn attributes(file: BorrowedFd<'_>) -> nix::Result<Vec<Attribute>> {
    let names = read_names(file).map_err(from_rustix)?;
    let mut attributes = Vec::new();
    for name in names.split(|&byte| byte == 0) {
        if name.is_empty() {
            continue;
        }
        attributes.push(Attribute {
            name: name.to_vec(),
            value: read_value(file, name).map_err(from_rustix)?,
        });
    }
    attributes.sort();
    Ok(attributes)
}

pub(in crate::sys) fn set_attribute(
    file: BorrowedFd<'_>,
    attribute: &Attribute,
) -> nix::Result<()> {
    let name = attribute.name.as_slice();
    fs::fsetxattr(file, name, &attribute.value, XattrFlags::empty()).map_err(from_rustix)
}

pub(in crate::sys) fn remove_attribute(file: BorrowedFd<'_>, name: &[u8]) -> nix::Result<()> {
    fs::fremovexattr(file, name).map_err(from_rustix)
}

/// The names of the attributes, each followed by a NUL byte.
fn read_names(file: BorrowedFd<'_>) -> rustix::io::Result<Vec<u8>> {
    let mut names = match fs::flistxattr_query(file) {
        Ok(0) | Err(rustix::io::Errno::OPNOTSUPP) => return Ok(Vec::new()),
        Ok(length) => vec![0; length],
        Err(errno) => return Err(errno),
    };
    let length = fs::flistxattr(file, &mut names[..])?;
    names.truncate(length);
    Ok(names)
}

fn read_value(file: BorrowedFd<'_>, name: &[u8]) -> rustix::io::Result<Vec<u8>> {
    let mut value = vec![0; fs::fgetxattr_query(file, name)?];
    let length = fs::fgetxattr(file, name, &mut value[..])?;
    value.truncate(length);
    Ok(value)
}
