//! `gar pack cat`: prints an object from a pack.

use std::path::PathBuf;

use gar::git::PackFile;
use gar::{Error, ErrorKind, ObjectId, Result};

use super::bases::BasesFlag;
use crate::cli::app::App;
use crate::cli::show;

/// Print the body of an object in a pack
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar pack cat images.pack 4b5fa637")]
pub struct Cat {
    /// The pack
    pack: PathBuf,
    /// The object's id, or its first digits
    id: String,
    #[command(flatten)]
    bases: BasesFlag,
}

impl Cat {
    pub fn run(self, app: &App) -> Result<()> {
        app.refuse_json("pack cat")?;
        let pack = self.bases.open_pack(app, &self.pack)?;
        let id = find_object(&pack, &self.id)?;
        app.stream(|out| pack.copy_object(id, out))?;
        Ok(())
    }
}

/// The one object in `pack` whose id starts with `prefix`.
fn find_object(pack: &PackFile, prefix: &str) -> Result<ObjectId> {
    let mut ids = Vec::new();
    for (id, _offset) in pack.index().lookup_prefix(prefix) {
        ids.push(id);
    }
    // A pack may hold the same object twice.
    ids.dedup();
    let prefix = show::text(prefix);
    let error = match ids.as_slice() {
        [id] => return Ok(*id),
        [] => Error::new(
            ErrorKind::NotFound,
            format!("no object starts with {prefix}"),
        ),
        _ => Error::new(
            ErrorKind::InvalidInput,
            format!("more than one object starts with {prefix}"),
        ),
    };
    Err(error.in_file(pack.path()))
}
