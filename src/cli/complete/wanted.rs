//! What an argument takes, as its value name tells.
//!
//! | in the value name | completed with |
//! | --- | --- |
//! | `NAME`, `OLD` | the names of snapshots, but those of remotes in `gar remote` |
//! | `SNAP` | those names, and garidx files |
//! | `A`, `B`, `BASE`, `OURS`, `THEIRS` | those names, and any file |
//! | `REMOTE` | the names of remotes |
//!
//! A value name can list alternatives, as in `SNAP|DIR`, and can go on, as in `SNAP:PATH`.

use gar::Heap;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Names {
    Snapshots,
    Remotes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Files {
    None,
    Indexes,
    All,
}

/// The values that an argument takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Wanted {
    names: Names,
    files: Files,
}

impl Wanted {
    /// `command` is the word after `gar`. The result is `None` if the argument takes no name.
    pub(super) fn of(command: &str, value_name: &str) -> Option<Self> {
        let mut wanted = value_name
            .split('|')
            .find_map(|alternative| Self::of_alternative(command, alternative))?;
        if value_name.contains('|') {
            wanted.files = Files::All;
        }
        Some(wanted)
    }

    fn of_alternative(command: &str, alternative: &str) -> Option<Self> {
        let first_word = alternative.split([':', '[']).next()?;
        let (names, files) = match first_word {
            "NAME" if command == "remote" => (Names::Remotes, Files::None),
            "NAME" | "OLD" => (Names::Snapshots, Files::None),
            "SNAP" => (Names::Snapshots, Files::Indexes),
            "A" | "B" | "BASE" | "OURS" | "THEIRS" => (Names::Snapshots, Files::All),
            "REMOTE" => (Names::Remotes, Files::None),
            _ => return None,
        };
        Some(Self { names, files })
    }

    /// The names that `heap` has for the argument. It lists one directory, or reads one file.
    pub(super) fn names(self, heap: &Heap) -> Vec<String> {
        match self.names {
            Names::Snapshots => heap.names().unwrap_or_default(),
            Names::Remotes => {
                let remotes = heap.remotes().unwrap_or_default();
                remotes.into_iter().map(|(name, _)| name).collect()
            }
        }
    }

    /// The files in the current directory that the argument takes, but for hidden ones.
    pub(super) fn files(self) -> Vec<String> {
        let suffix = match self.files {
            Files::None => return Vec::new(),
            Files::Indexes => ".garidx",
            Files::All => "",
        };
        let Ok(entries) = std::fs::read_dir(".") else {
            return Vec::new();
        };
        let mut files = Vec::new();
        for entry in entries.flatten() {
            if let Ok(name) = entry.file_name().into_string()
                && name.ends_with(suffix)
                && !name.starts_with('.')
            {
                files.push(name);
            }
        }
        files
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_inside_a_snapshot_changes_nothing() {
        assert_eq!(Wanted::of("cat", "SNAP:PATH"), Wanted::of("ls", "SNAP"));
        assert_eq!(Wanted::of("log", "NAME[:PATH]"), Wanted::of("add", "NAME"));
    }

    #[test]
    fn an_alternative_adds_files() {
        let expected = Wanted {
            names: Names::Remotes,
            files: Files::All,
        };
        assert_eq!(Wanted::of("repair", "DIR|REMOTE"), Some(expected));
    }

    #[test]
    fn other_values_take_no_names() {
        for value_name in ["DIR", "PATH", "MSG", "N", "1|2", "BRANCH"] {
            assert_eq!(Wanted::of("add", value_name), None);
        }
    }
}
