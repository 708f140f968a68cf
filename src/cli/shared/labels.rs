//! Finds the names under which each snapshot can be reached.

use std::collections::HashMap;

use gar::{Id, Result};

use crate::cli::app::App;
use crate::cli::show;
use crate::cli::store::Store;

/// The labels of each snapshot: `name` for a name's current value, and `name~N` for earlier ones.
#[derive(Default)]
pub struct Labels(HashMap<Id, Vec<String>>);

impl Labels {
    /// Reads the history of every name. One that cannot be read is skipped with a warning, so
    /// that it does not hide the others.
    ///
    /// # Errors
    ///
    /// Fails if the names cannot be listed.
    pub fn read(app: &App, store: Store<'_>) -> Result<Self> {
        let mut labels: HashMap<Id, Vec<String>> = HashMap::new();
        for name in store.names()? {
            let versions = match store.log(&name) {
                Ok(versions) => versions,
                Err(error) => {
                    app.warn(error.to_string());
                    continue;
                }
            };
            for (age, version) in versions.iter().rev().enumerate() {
                let label = if age == 0 {
                    name.clone()
                } else {
                    format!("{name}~{age}")
                };
                labels.entry(version.id).or_default().push(label);
            }
        }
        Ok(Self(labels))
    }

    /// The labels of the snapshot `id`.
    pub fn of(&self, id: Id) -> &[String] {
        match self.0.get(&id) {
            Some(labels) => labels,
            None => &[],
        }
    }

    /// The labels of the snapshot `id`, as one text for people.
    pub fn joined(&self, id: Id) -> String {
        let shown: Vec<String> = self.of(id).iter().map(|label| show::text(label)).collect();
        shown.join(", ")
    }
}
