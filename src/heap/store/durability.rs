//! Whether a command waits for the disk, and which stamps it may then give and trust.

use super::stamp::Stamp;

/// Whether what is written must survive a power cut.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Durability {
    #[default]
    Synced,
    /// Skip the syncs that protect only what this command writes, as `--no-sync` asks.
    Unsynced,
}

impl Durability {
    /// The stamp for a file that is written with this durability.
    pub(crate) fn stamp(self) -> Stamp {
        match self {
            Self::Synced => Stamp::Durable,
            Self::Unsynced => Stamp::Provisional,
        }
    }

    /// Whether a stored file with this stamp may be reused without being read.
    pub(crate) fn accepts(self, stamp: Option<Stamp>) -> bool {
        match stamp {
            Some(Stamp::Durable) => true,
            Some(Stamp::Provisional) => self == Self::Unsynced,
            None => false,
        }
    }

    /// The stamp for a reused file that was found sound and had the stamp `old`.
    pub(crate) fn restamp(self, old: Option<Stamp>) -> Stamp {
        match old {
            // Other snapshots rely on a durable stamp, so it never becomes a provisional one.
            Some(Stamp::Durable) => Stamp::Durable,
            _ => self.stamp(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Durability::{Synced, Unsynced};
    use super::Stamp::{Durable, Provisional};

    #[test]
    fn only_a_synced_write_gets_a_durable_stamp() {
        assert_eq!(Synced.stamp(), Durable);
        assert_eq!(Unsynced.stamp(), Provisional);
    }

    #[test]
    fn a_synced_command_does_not_trust_what_was_never_synced() {
        assert!(Synced.accepts(Some(Durable)));
        assert!(!Synced.accepts(Some(Provisional)));
    }

    #[test]
    fn an_unsynced_command_trusts_both_stamps() {
        assert!(Unsynced.accepts(Some(Durable)));
        assert!(Unsynced.accepts(Some(Provisional)));
    }

    #[test]
    fn no_command_trusts_a_file_without_a_stamp() {
        assert!(!Synced.accepts(None));
        assert!(!Unsynced.accepts(None));
    }

    #[test]
    fn an_unsynced_command_never_takes_a_durable_stamp_away() {
        assert_eq!(Unsynced.restamp(Some(Durable)), Durable);
    }

    #[test]
    fn only_a_synced_command_makes_a_stamp_durable() {
        for old in [None, Some(Provisional)] {
            assert_eq!(Synced.restamp(old), Durable);
            assert_eq!(Unsynced.restamp(old), Provisional);
        }
    }
}
