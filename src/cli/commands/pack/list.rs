//! `gar pack list`: lists the objects in a pack.

use std::io::{self, Write};
use std::path::PathBuf;

use gar::Result;
use gar::git::PackedObject;
use serde::Serialize;

use super::bases::BasesFlag;
use crate::cli::app::App;
use crate::cli::json::LazyList;

/// List a pack's objects: id, type, size, size in the pack, offset, and for a delta its depth and base
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar pack list images.pack")]
pub struct List {
    /// The pack
    pack: PathBuf,
    #[command(flatten)]
    bases: BasesFlag,
}

#[derive(Serialize)]
struct Report<Objects> {
    objects: Objects,
}

#[derive(Serialize)]
struct ObjectJson {
    id: String,
    kind: String,
    size: u64,
    packed_size: u64,
    offset: u64,
    depth: u32,
    base: Option<String>,
}

impl List {
    pub fn run(self, app: &App) -> Result<()> {
        let pack = self.bases.open_pack(app, &self.pack)?;
        let objects = pack.verify(&app.cx)?;
        if app.json {
            app.print_json(&Report {
                objects: LazyList(|| objects.iter().map(object_json)),
            })
        } else {
            app.print(|out| write_lines(out, &objects))
        }
    }
}

fn object_json(object: &PackedObject) -> ObjectJson {
    ObjectJson {
        id: object.id.to_string(),
        kind: object.kind.to_string(),
        size: object.size,
        packed_size: object.packed_size,
        offset: object.offset,
        depth: object.depth,
        base: object.base.map(|id| id.to_string()),
    }
}

/// The lines have the form of `git verify-pack -v`.
fn write_lines(out: &mut dyn Write, objects: &[PackedObject]) -> io::Result<()> {
    for object in objects {
        write!(
            out,
            "{} {:6} {} {} {}",
            object.id, object.kind, object.size, object.packed_size, object.offset
        )?;
        if let Some(base) = object.base {
            write!(out, " {} {base}", object.depth)?;
        }
        writeln!(out)?;
    }
    Ok(())
}
