//! Lists the members of a zip.
//!
//! The `zip` crate reads as many entries as the end record states, so it would silently drop members
//! where that count has overflowed. It also falls back on earlier end records, which may be those of
//! zips inside the zip. So the crate is shown the file with an end that [`End`] has checked and
//! encoded anew, and the list is read until the directory's bytes are used up.

use zip::read::{ArchiveOffset, Config};
use zip::unstable::read::ZipIterable;

use super::end::{End, foreign_end};
use super::input::{Input, Source, damaged, explain_zip_error};
use super::member::Member;
use super::signature::{HEADER_CHECK_SIZE, SPLIT_MARKER, contains_local_header};
use crate::archive::recognise::unknown_format;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::limits::{self, MAX_ENTRIES};

/// The size of an entry in the directory, without its name, extra fields and comment.
const MIN_ENTRY_SIZE: u64 = 46;

/// The size of a local header, without its name and extra fields.
const MIN_LOCAL_HEADER_SIZE: u64 = 30;

/// What comes before a zip is searched this many bytes at a time.
const SEARCH_SIZE: u64 = 1 << 20;

/// What a zip holds. No member is encrypted, or compressed in a way that cannot be read.
pub(crate) struct Directory {
    /// In the order of the directory. Several may have the same name.
    pub(crate) members: Vec<Member>,
    /// The number of bytes before the first member, such as the program of a self-extracting zip.
    pub(crate) leading_bytes: u64,
    /// Something other than zeros follows the zip.
    pub(crate) has_trailing_data: bool,
}

impl Directory {
    pub(crate) fn read(source: &dyn Source, cx: &Context) -> Result<Self> {
        let end = End::read(source)?;
        let mut members = list_members(source, &end, cx)?;
        if !end.allows_member_count(members.len() as u64) {
            return Err(damaged("its directory lacks the stated number of members"));
        }
        let first_offset = assign_limits(&mut members, end.directory.start)?;
        let has_only_marker = end.prefix_size == 0 && first_offset == SPLIT_MARKER.len() as u64;
        let leading_bytes = if has_only_marker { 0 } else { first_offset };
        if has_member_before(source, leading_bytes, cx)? {
            return Err(foreign_end());
        }
        // An end record is a few bytes and zeros, which any program that writes zips contains.
        if members.is_empty() && leading_bytes > 0 {
            return Err(unknown_format());
        }
        Ok(Self {
            members,
            leading_bytes,
            has_trailing_data: end.has_trailing_data,
        })
    }
}

/// Whether a member starts before the offset `end`.
///
/// There is none in the program of a self-extracting zip. There is one if such a zip is cut off
/// after a zip inside it, or if a program has appended to a zip whose directory was missing.
fn has_member_before(source: &dyn Source, end: u64, cx: &Context) -> Result<bool> {
    let mut input = Input::new(source);
    for start in (0..end).step_by(SEARCH_SIZE as usize) {
        cx.check()?;
        // The pieces overlap, so that each header is whole in one of them.
        let length = (end - start).min(SEARCH_SIZE + HEADER_CHECK_SIZE as u64);
        let mut piece = vec![0; length as usize];
        input.read_exact_at(&mut piece, start)?;
        if contains_local_header(&piece) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn list_members(source: &dyn Source, end: &End, cx: &Context) -> Result<Vec<Member>> {
    let most_members = (end.directory.end - end.directory.start) / MIN_ENTRY_SIZE;
    let with_new_end = WithNewEnd {
        source,
        cut: end.directory.end,
        new_end: end.encode(most_members),
    };
    let config = Config {
        archive_offset: ArchiveOffset::Known(end.prefix_size),
    };
    let archive = ZipIterable::try_new(Input::new(&with_new_end), config);
    let mut archive = archive.map_err(explain_zip_error)?;
    let entries = archive.files().map_err(explain_zip_error)?;

    let mut members = Vec::new();
    let mut position = end.directory.start;
    while position < end.directory.end {
        cx.check()?;
        let Some(entry) = entries.next() else {
            break;
        };
        let entry = entry.map_err(|cause| explain_zip_error(cause).at_offset(position))?;
        push_member(&mut members, Member::new(entry.into())?)?;
        position = entries.reader_mut().position();
    }
    if position != end.directory.end {
        return Err(damaged("its directory lacks the stated size"));
    }
    Ok(members)
}

fn push_member(members: &mut Vec<Member>, member: Member) -> Result<()> {
    if members.len() == MAX_ENTRIES {
        return Err(limits::too_many());
    }
    let reserved = members.try_reserve(1);
    reserved.map_err(|_| limits::out_of_memory(members.len()))?;
    members.push(member);
    Ok(())
}

/// Tells each member where the next one starts, and returns the offset of the first.
///
/// Members that share their data are how a small zip unpacks to petabytes, so they are refused before
/// any is read. The exact end of a member is in its local header, and the reader checks that later.
fn assign_limits(members: &mut [Member], directory_start: u64) -> Result<u64> {
    let mut by_offset: Vec<&mut Member> = members.iter_mut().collect();
    by_offset.sort_by_key(|member| member.offset());

    let mut limit = directory_start;
    for member in by_offset.into_iter().rev() {
        member.limit = limit;
        let earliest_data_start = member.offset().saturating_add(MIN_LOCAL_HEADER_SIZE);
        let in_member = |error: Error| error.within(member.shown());
        member
            .check_data_fits(earliest_data_start)
            .map_err(in_member)?;
        limit = member.offset();
    }
    Ok(limit)
}

/// The bytes of `source` up to the offset `cut`, followed by `new_end`.
struct WithNewEnd<'a> {
    source: &'a dyn Source,
    cut: u64,
    new_end: Vec<u8>,
}

impl Source for WithNewEnd<'_> {
    fn size(&self) -> Result<u64> {
        Ok(self.cut + self.new_end.size()?)
    }

    fn read_some(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        if offset >= self.cut {
            return self.new_end.read_some(buffer, offset - self.cut);
        }
        let length = (self.cut - offset).min(buffer.len() as u64);
        self.source
            .read_some(&mut buffer[..length as usize], offset)
    }
}
