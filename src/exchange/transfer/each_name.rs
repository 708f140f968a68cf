//! The loop of a push or a pull of all names.

use foldhash::HashSet;

use super::options::SourceName;
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::heap::Version;
use crate::object::Id;

/// Calls `transfer` with each of the sender's `names` and its current value. `snapshots` are all
/// that the sender has, and `read_history` fails for a name without values.
///
/// A name that has diverged does not hold up the others. The first such error is returned at the
/// end, and any further ones are warnings.
pub(super) fn for_each_name(
    cx: &Context,
    names: &[String],
    snapshots: Vec<Id>,
    read_history: impl Fn(&str) -> Result<Vec<Version>>,
    mut transfer: impl FnMut(&SourceName<'_>, Id) -> Result<()>,
) -> Result<()> {
    let mut unnamed: HashSet<Id> = snapshots.into_iter().collect();
    let mut first_divergence: Option<Error> = None;
    for name in names {
        let history = read_history(name)?;
        let Some(current) = history.last().map(|version| version.id) else {
            continue;
        };
        for version in &history {
            unnamed.remove(&version.id);
        }

        match transfer(&SourceName { name, history }, current) {
            Ok(()) => {}
            Err(error) if error.kind() != ErrorKind::Diverged => {
                return Err(error.within(quote(name.as_bytes())));
            }
            Err(error) if first_divergence.is_some() => cx.warn(error.to_string()),
            Err(error) => first_divergence = Some(error),
        }
    }

    warn_of_unnamed(cx, unnamed.len());
    match first_divergence {
        Some(error) => Err(error),
        None => Ok(()),
    }
}

fn warn_of_unnamed(cx: &Context, count: usize) {
    let subject = match count {
        0 => return,
        1 => "1 snapshot has no name, and was".to_owned(),
        _ => format!("{count} snapshots have no name, and were"),
    };
    cx.warn(format!(
        "{subject} not transferred; `gar list` shows the ids to transfer one by one"
    ));
}
