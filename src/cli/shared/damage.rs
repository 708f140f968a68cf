//! Damage in a heap, as `verify` and `repair` print it.

use gar::{Damage, DamageKind, ErrorKind, Id, Misnamed, Result, quote};
use serde::Serialize;

use super::labels::Labels;
use crate::cli::app::App;
use crate::cli::{json, show};

/// One fault, in JSON.
#[derive(Serialize)]
pub struct DamageJson<'a> {
    kind: &'static str,
    message: &'a str,
    blob: Option<String>,
    places: Vec<PlaceJson>,
}

#[derive(Serialize)]
struct PlaceJson {
    snapshot: String,
    #[serde(flatten)]
    path: json::Path,
}

impl<'a> DamageJson<'a> {
    pub fn new(damage: &'a Damage) -> Self {
        let mut places = Vec::new();
        for place in &damage.places {
            places.push(PlaceJson {
                snapshot: place.snapshot.to_string(),
                path: json::Path::new(&place.path),
            });
        }
        Self {
            kind: kind_name(damage.kind),
            message: &damage.message,
            blob: damage.blob.as_ref().map(Id::to_string),
            places,
        }
    }
}

/// A sound snapshot that is stored under an id that is not git's, in JSON.
#[derive(Serialize)]
pub struct MisnamedJson {
    id: String,
    right_id: String,
}

impl MisnamedJson {
    pub fn new(misnamed: &Misnamed) -> Self {
        Self {
            id: misnamed.id.to_string(),
            right_id: misnamed.right_id.to_string(),
        }
    }
}

/// A line for each fault, and below it a line for each place that it affects.
///
/// # Errors
///
/// Fails if there is damage and the heap's names cannot be listed.
pub fn render(app: &App, faults: &[Damage]) -> Result<String> {
    let mut text = String::new();
    if faults.is_empty() {
        return Ok(text);
    }
    let labels = match Labels::read(app, app.store()?) {
        // A web server cannot list its names.
        Err(error) if error.kind() == ErrorKind::Unsupported => Labels::default(),
        result => result?,
    };
    for damage in faults {
        text += &format!("{}: {}\n", kind_name(damage.kind), damage.message);
        for place in &damage.places {
            let snapshot = show::short_id(place.snapshot);
            text += &format!("  {snapshot}:{}", quote(&place.path));
            let names = labels.joined(place.snapshot);
            if !names.is_empty() {
                text += &format!(" ({names})");
            }
            text.push('\n');
        }
    }
    Ok(text)
}

fn kind_name(kind: DamageKind) -> &'static str {
    match kind {
        DamageKind::Blob => "blob",
        DamageKind::Tree => "tree",
        DamageKind::Index => "index",
        DamageKind::Name => "name",
        _ => "other",
    }
}
