//! The result of `push --all` and `pull --all`.

use gar::{ErrorKind, Id, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::show;

/// The names that have been transferred, each with the report of a single transfer.
#[derive(Serialize)]
pub struct AllNames<Report> {
    names: Vec<Report>,
    #[serde(skip)]
    text: String,
}

impl<Report> Default for AllNames<Report> {
    fn default() -> Self {
        Self {
            names: Vec::new(),
            text: String::new(),
        }
    }
}

impl<Report: Serialize> AllNames<Report> {
    pub fn add(&mut self, name: &str, id: Id, report: Report) {
        self.names.push(report);
        self.text += &format!("{id}  {}\n", show::text(name));
    }

    /// Prints the names, if the transfer has come to its end, and passes on its `outcome`.
    pub fn print(self, app: &App, outcome: Result<()>) -> Result<()> {
        match &outcome {
            Ok(()) if self.names.is_empty() => app.warn("there are no names to transfer"),
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::Diverged => {}
            Err(_) => return outcome,
        }
        app.print_result(&self, &self.text)?;
        outcome
    }
}
