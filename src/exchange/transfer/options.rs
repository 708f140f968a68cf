//! What the caller of a push or a pull can choose, and what follows from that.

use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::garidx::Index;
use crate::heap::state::names::PastValue;
use crate::heap::{Version, check_name};
use crate::object::Id;
use crate::remote::offer::Offer;

/// What a push or a pull does beside moving content.
#[derive(Debug, Clone, Default)]
pub struct TransferOptions {
    name: Option<String>,
    path: Vec<u8>,
    ff_only: bool,
    history: bool,
}

/// The name that a snapshot was given by, with its history on the sending side.
pub(super) struct SourceName<'a> {
    pub(super) name: &'a str,
    pub(super) history: Vec<Version>,
}

/// What is to arrive at the receiver.
pub(super) struct Selection {
    pub(super) index: Index,
    pub(super) name: Option<String>,
}

impl TransferOptions {
    /// The name to set where the snapshot arrives. By default, a snapshot that is given by its name
    /// keeps that name.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Takes only this part, as a snapshot of its own.
    #[must_use]
    pub fn path(mut self, path: impl Into<Vec<u8>>) -> Self {
        self.path = path.into();
        self
    }

    /// Fails with [`ErrorKind::Diverged`](crate::ErrorKind::Diverged), and leaves the name as it is,
    /// if the name has a value that the sender never had. By default that value is displaced, with
    /// a warning.
    #[must_use]
    pub fn ff_only(mut self, yes: bool) -> Self {
        self.ff_only = yes;
        self
    }

    /// Also transfers the earlier values of the name, and adds them to its history at the receiver.
    /// The snapshot must be given by its name, and be taken whole.
    #[must_use]
    pub fn history(mut self, yes: bool) -> Self {
        self.history = yes;
        self
    }

    /// The options for one name of a transfer of all names.
    pub(super) fn for_each_name(&self) -> Result<Self> {
        if self.name.is_some() || !self.path.is_empty() {
            let message = "a transfer of all names takes no other name and no path";
            return Err(Error::invalid(message));
        }
        Ok(self.clone().history(true))
    }

    /// Selects the part of `whole` to take, and its name. A part does not keep the whole's name.
    pub(super) fn select(
        &self,
        whole: Index,
        source: Option<&SourceName<'_>>,
    ) -> Result<Selection> {
        if let Some(name) = &self.name {
            check_name(name)?;
        }
        let Some(entry) = whole.get(&self.path) else {
            let message = format!("the snapshot has no {}", quote(&self.path));
            return Err(Error::not_found(message));
        };
        let is_part = entry.parent().is_some();
        if self.history && (is_part || source.is_none()) {
            return Err(Error::invalid("only a name has a history")
                .with_hint("give the name alone, without a path or `~`"));
        }
        if is_part {
            return Ok(Selection {
                index: entry.to_index(),
                name: self.name.clone(),
            });
        }
        let source_name = source.map(|source| source.name.to_owned());
        Ok(Selection {
            index: whole,
            name: self.name.clone().or(source_name),
        })
    }

    /// The offer of the snapshot `id`. The value keeps the time from the sender's history, unless
    /// the user chose the name.
    pub(super) fn offer(&self, id: Id, source: Option<&SourceName<'_>>) -> Offer {
        let history: &[Version] = match source {
            Some(source) => &source.history,
            None => &[],
        };
        let is_explicit = self.name.is_some();
        let current_line = history.last().filter(|line| line.id == id);
        let version = match current_line {
            Some(line) if is_explicit => Version::now(id, line.message.as_deref()),
            Some(line) => line.clone(),
            None => Version::now(id, None),
        };
        Offer {
            version,
            is_explicit,
            ff_only: self.ff_only,
            sender_past: history.iter().map(PastValue::from).collect(),
            sender_had: Vec::new(),
            last_shared: None,
            history: if self.history {
                history.to_vec()
            } else {
                Vec::new()
            },
        }
    }
}
