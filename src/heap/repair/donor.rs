//! Places that may still have what a heap has lost.

use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::heap::store::Integrity;
use crate::heap::store::content::{is_unreadable, stream_verified};
use crate::object::{Id, Mode};
use crate::sys::Dir;

/// Takes content piece by piece.
pub(crate) type Consumer<'a> = dyn FnMut(&[u8]) -> Result<()> + 'a;

/// A place outside the heap, such as a remote or a directory of the user's.
pub(crate) trait Donor: Sync {
    /// The index of the snapshot `id`, if the donor has a sound one.
    fn index(&self, id: Id) -> Result<Option<Index>>;

    /// Hands the content of `entry` to `consume`. Content that the donor lacks counts as corrupt,
    /// and the caller must then drop what it was given.
    fn content(&self, entry: Entry<'_>, consume: &mut Consumer<'_>) -> Result<Integrity>;
}

/// Hands the content of the file, or the target of the symlink, `name` in `dir` to `consume`, and
/// tells whether it was that of `wanted`. `mode` says which of the two it is.
///
/// A source that cannot be read counts as corrupt. An error from `consume` is passed on.
pub(crate) fn copy_if_sound(
    dir: &Dir,
    name: &[u8],
    mode: Mode,
    wanted: Entry<'_>,
    cx: &Context,
    consume: &mut Consumer<'_>,
) -> Result<Integrity> {
    let mut has_consumer_failed = false;
    let mut watched_consumer = |piece: &[u8]| {
        let result = consume(piece);
        has_consumer_failed |= result.is_err();
        result
    };
    let copied = if mode == Mode::Symlink {
        copy_link_target(dir, name, wanted, &mut watched_consumer)
    } else {
        copy_file(dir, name, wanted, cx, &mut watched_consumer)
    };
    match copied {
        Err(error) if is_unreadable(&error) && !has_consumer_failed => Ok(Integrity::Corrupt),
        result => result,
    }
}

fn copy_link_target(
    dir: &Dir,
    name: &[u8],
    wanted: Entry<'_>,
    consume: &mut Consumer<'_>,
) -> Result<Integrity> {
    let target = dir.read_link(name)?;
    if Id::of_blob(&target) != wanted.id() {
        return Ok(Integrity::Corrupt);
    }
    consume(&target)?;
    Ok(Integrity::Sound)
}

fn copy_file(
    dir: &Dir,
    name: &[u8],
    wanted: Entry<'_>,
    cx: &Context,
    consume: &mut Consumer<'_>,
) -> Result<Integrity> {
    let file = dir.open_file(name)?;
    stream_verified(&file, wanted.id(), wanted.size(), cx, consume)
}
