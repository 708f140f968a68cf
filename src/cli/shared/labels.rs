//! Finds the names under which each snapshot can be reached.

use std::collections::HashMap;

use gar::{ErrorKind, Id, Result, Version};
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use crate::cli::app::App;
use crate::cli::show;
use crate::cli::store::Store;

/// How many names a remote is asked for at one time.
const CONCURRENT_REQUESTS: usize = 16;

/// The labels of each snapshot: `name` for a name's current value, and `name~N` for earlier ones.
#[derive(Default)]
pub struct Labels(HashMap<Id, Vec<String>>);

impl Labels {
    /// Reads the history of every name. One that cannot be read is skipped with a warning, so
    /// that it does not hide the others.
    ///
    /// # Errors
    ///
    /// Fails if the names cannot be listed, or if a server fails.
    pub fn read(app: &App, store: Store<'_>) -> Result<Self> {
        let mut labels: HashMap<Id, Vec<String>> = HashMap::new();
        let names = store.names()?;
        let logs = read_logs(app, store, &names)?;
        for (name, versions) in names.iter().zip(logs) {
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

/// The history of each of `names`. A remote is asked for several at a time.
fn read_logs(app: &App, store: Store<'_>, names: &[String]) -> Result<Vec<Vec<Version>>> {
    let read = |name: &String| match store.log(name) {
        Err(error) if !concerns_all_names(error.kind()) => {
            app.warn(error.to_string());
            Ok(Vec::new())
        }
        log => log,
    };
    let threads = names.len().min(CONCURRENT_REQUESTS);
    if matches!(store, Store::Remote(_))
        && threads > 1
        && let Ok(pool) = ThreadPoolBuilder::new().num_threads(threads).build()
    {
        return pool.install(|| names.par_iter().map(read).collect());
    }
    names.iter().map(read).collect()
}

fn concerns_all_names(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::Network | ErrorKind::Cancelled)
}
