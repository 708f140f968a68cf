use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use super::*;
use crate::object::Id;
use crate::sys::Time;

const BLOCK: u64 = 4096;

struct Fixture {
    cache: Cache,
    dir: PathBuf,
    _home: tempfile::TempDir,
}

impl Fixture {
    fn with_room_for(blocks: u64) -> Self {
        let home = tempfile::tempdir().unwrap();
        let dir = home.path().join("gar/fetched");
        let settings = Settings {
            dir: Some(dir.clone()),
            limit: blocks * BLOCK,
        };
        Self {
            cache: Cache::new(settings, &Context::default()),
            dir,
            _home: home,
        }
    }

    fn claim(&self, number: u8) -> NewFile {
        match self.cache.claim(&key(number), BLOCK).unwrap() {
            Claim::Granted(file) => file,
            Claim::Taken => panic!("{number} is there already"),
        }
    }

    /// Stores one block, which was last used at the second `number`.
    fn store(&self, number: u8) -> File {
        let mut new_file = self.claim(number);
        new_file.append(&[number; BLOCK as usize]).unwrap();
        let file = new_file.finish().unwrap();
        let time = Time {
            seconds: number.into(),
            nanos: 0,
        };
        file.set_modified(time).unwrap();
        file
    }

    fn stored(&self) -> Vec<u8> {
        let is_stored = |number: &u8| {
            let name = String::from_utf8(key(*number).name().to_vec()).unwrap();
            self.dir.join(name).exists()
        };
        (0..=u8::MAX).filter(is_stored).collect()
    }
}

fn key(number: u8) -> CacheKey {
    CacheKey::blob(Id::of_blob(&[number]))
}

#[test]
fn the_files_that_were_used_longest_ago_are_evicted() {
    let fixture = Fixture::with_room_for(4);
    for number in 1..=4 {
        fixture.store(number);
    }
    fixture.cache.open(&key(1)).unwrap().unwrap();
    fixture.store(5);
    assert_eq!(fixture.stored(), [1, 4, 5]);
}

#[test]
fn an_open_file_outlives_its_eviction() {
    let fixture = Fixture::with_room_for(1);
    let first = fixture.store(1);
    fixture.store(2);
    assert_eq!(fixture.stored(), [2]);
    assert_eq!(first.read_all().unwrap(), [1; BLOCK as usize]);
}

#[test]
fn a_total_that_is_damaged_or_from_another_boot_is_counted_again() {
    for text in ["", "nonsense", "0 another-boot"] {
        let fixture = Fixture::with_room_for(2);
        fixture.store(1);
        fixture.store(2);
        fs::write(fixture.dir.join("usage"), text).unwrap();
        fixture.store(3);
        assert_eq!(fixture.stored(), [3], "{text}");
    }
}

#[test]
fn an_unfinished_file_is_removed_and_its_room_comes_back() {
    let fixture = Fixture::with_room_for(10);
    fixture.store(1);
    for _ in 0..20 {
        drop(fixture.claim(2));
    }
    assert_eq!(fixture.stored(), [1]);
}

#[test]
fn a_file_that_is_being_written_cannot_be_claimed_again() {
    let fixture = Fixture::with_room_for(10);
    let _first = fixture.claim(1);
    let second = fixture.cache.claim(&key(1), BLOCK).unwrap();
    assert!(matches!(second, Claim::Taken));
}

#[test]
fn an_empty_file_that_a_kill_has_left_counts_as_missing() {
    let fixture = Fixture::with_room_for(10);
    fixture.store(1).set_len(0).unwrap();
    assert!(fixture.cache.open(&key(1)).unwrap().is_none());
    assert_eq!(fixture.store(1).stat().unwrap().size, BLOCK);
}

#[test]
fn a_cache_that_is_deleted_during_a_write_gives_the_file_and_starts_again() {
    let fixture = Fixture::with_room_for(10);
    let mut new_file = fixture.claim(1);
    fs::remove_dir_all(&fixture.dir).unwrap();
    new_file.append(&[1; BLOCK as usize]).unwrap();
    let file = new_file.finish().unwrap();
    assert_eq!(file.read_all().unwrap(), [1; BLOCK as usize]);

    fixture.store(2);
    assert_eq!(fixture.stored(), [2]);
}

#[test]
fn a_restart_leaves_nothing_of_the_first_try() {
    let fixture = Fixture::with_room_for(10);
    let mut new_file = fixture.claim(1);
    new_file.append(&[7; BLOCK as usize + 1]).unwrap();
    new_file.restart().unwrap();
    new_file.append(&[0; BLOCK as usize]).unwrap();
    let file = new_file.finish().unwrap();
    assert_eq!(file.read_all().unwrap(), [0; BLOCK as usize]);
}

#[test]
fn files_of_other_names_are_never_evicted() {
    let fixture = Fixture::with_room_for(1);
    fixture.store(1);
    fs::write(fixture.dir.join("notes.txt"), "mine").unwrap();
    fixture.store(2);
    assert!(fixture.dir.join("notes.txt").exists());
}

#[test]
fn a_directory_that_was_opened_to_others_is_closed_again() {
    let fixture = Fixture::with_room_for(10);
    fixture.store(1);
    fs::set_permissions(&fixture.dir, fs::Permissions::from_mode(0o755)).unwrap();
    fixture.store(2);
    let mode = fixture.dir.metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o700);
}
