//! Tests of the stat cache. They use made-up `stat` results, so no clock or disk affects them.

use super::*;
use crate::garidx::Builder;
use crate::object::Mode;
use crate::scan::file_state::FileState;
use crate::sys::{Dir, Kind, Writers};

const CONTENT: &[u8] = b"content";

/// The position of the first file in an index, after the root.
const FIRST_FILE: usize = 1;

/// The `stat` of a file whose ctime counts as real even on an unknown file system.
fn plain_stat() -> Stat {
    Stat {
        kind: Kind::File,
        permissions: 0o644,
        size: CONTENT.len() as u64,
        device: 5,
        inode: 42,
        links: 1,
        modified: Time {
            seconds: 1_700_000_000,
            nanos: 111,
        },
        changed: Time {
            seconds: 1_700_000_100,
            nanos: 222,
        },
        ..Stat::default()
    }
}

fn linked_stat() -> Stat {
    Stat {
        permissions: 0o444,
        links: 2,
        ..plain_stat()
    }
}

fn header() -> CacheHeader {
    CacheHeader {
        blob_store: Fingerprint::from_bits(77),
        tree_complete_at: Time {
            seconds: 1_700_000_200,
            nanos: 333,
        },
    }
}

fn state_of(stat: &Stat) -> FileState {
    FileState {
        fingerprint: Fingerprint::of(stat),
        ..FileState::default()
    }
}

fn push_file(builder: &mut Builder, name: &str, content: &[u8]) {
    let size = content.len() as u64;
    let id = Id::of_blob(content);
    builder.push(name.as_bytes(), Mode::File, size, id).unwrap();
}

/// An index of files that each have their own name as content.
fn index_of(names: &[&str]) -> Index {
    let mut builder = Builder::new();
    for name in names {
        push_file(&mut builder, name, name.as_bytes());
    }
    builder.finish()
}

fn one_file_index() -> Index {
    let mut builder = Builder::new();
    push_file(&mut builder, "file", CONTENT);
    builder.finish()
}

/// The cache file for `index`, in which every entry has `state`.
fn serialize(index: &Index, state: FileState) -> Vec<u8> {
    let mut bytes = Vec::new();
    let append = |batch: &[u8]| {
        bytes.extend_from_slice(batch);
        Ok(())
    };
    StatCache::serialize(index, header(), |_| state.cacheable(), append).unwrap();
    bytes
}

fn valid_cache_file() -> Vec<u8> {
    serialize(&one_file_index(), state_of(&plain_stat()))
}

fn cache_of_index(index: &Index) -> StatCache {
    StatCache::parse(serialize(index, state_of(&plain_stat())))
}

fn cache_of_file(state: FileState) -> StatCache {
    StatCache::parse(serialize(&one_file_index(), state))
}

fn find(cache: &StatCache, index: &Index, pos: usize) -> Option<Record> {
    cache.get(path_keys(index)[pos], FileSystem::default(), pos)
}

/// What a cache of one file says when that file has `stat`.
fn validity(cache: &StatCache, stat: &Stat) -> Validity {
    let record = find(cache, &one_file_index(), FIRST_FILE).unwrap();
    cache.validate(&record, stat, Fingerprint::of(stat), FileSystem::default())
}

/// Caches an ordinary file, changes its `stat`, and asks the cache.
fn validity_after(change: impl FnOnce(&mut Stat)) -> Validity {
    let mut stat = plain_stat();
    let cache = cache_of_file(state_of(&stat));
    change(&mut stat);
    validity(&cache, &stat)
}

/// Caches a file that is hardlinked to a blob, changes its `stat`, and asks the cache.
fn validity_of_link_after(change: impl FnOnce(&mut Stat)) -> Validity {
    let mut stat = linked_stat();
    let mut state = state_of(&stat);
    state.mark_linked(Fingerprint::linked(&stat));
    let cache = cache_of_file(state);
    change(&mut stat);
    validity(&cache, &stat)
}

fn with_checksum(mut body: Vec<u8>) -> Vec<u8> {
    let checksum = xxh3_64(&body);
    body.extend_from_slice(&checksum.to_le_bytes());
    body
}

fn without_checksum(mut file: Vec<u8>) -> Vec<u8> {
    file.truncate(file.len() - CHECKSUM_LEN);
    file
}

#[track_caller]
fn assert_parses_as_empty(file: Vec<u8>) {
    let cache = StatCache::parse(file);
    assert_eq!(cache.len(), 0);
    assert_eq!(cache.store(), Fingerprint::NONE);
    assert_eq!(cache.snapshot(), None);
    assert!(find(&cache, &one_file_index(), FIRST_FILE).is_none());
}

mod lookup {
    use super::*;

    #[test]
    fn an_unchanged_file_is_a_hit() {
        assert_eq!(validity_after(|_| {}), Validity::Unchanged);
    }

    #[test]
    fn a_record_has_the_size_and_id_of_its_file() {
        let index = one_file_index();
        let record = find(&cache_of_index(&index), &index, FIRST_FILE).unwrap();
        assert_eq!(record.size, CONTENT.len() as u64);
        assert_eq!(record.id, Id::of_blob(CONTENT));
    }

    #[test]
    fn the_header_and_the_snapshot_id_are_read_back() {
        let index = one_file_index();
        let cache = cache_of_index(&index);
        let expected = CachedSnapshot {
            id: index.id(),
            complete_at: header().tree_complete_at,
        };
        assert_eq!(cache.store(), header().blob_store);
        assert_eq!(cache.snapshot(), Some(expected));
    }

    #[test]
    fn a_hit_at_the_expected_position_builds_no_table() {
        let index = one_file_index();
        let cache = cache_of_index(&index);
        assert!(find(&cache, &index, FIRST_FILE).is_some());
        assert!(cache.positions.get().is_none());
    }

    #[test]
    fn a_file_is_found_after_others_were_added_before_it() {
        let cache = cache_of_index(&index_of(&["b", "c"]));
        let grown = index_of(&["a", "b", "c"]);
        assert_eq!(find(&cache, &grown, 2).unwrap().id, Id::of_blob(b"b"));
        assert_eq!(find(&cache, &grown, 3).unwrap().id, Id::of_blob(b"c"));
    }

    #[test]
    fn a_renamed_file_is_a_miss() {
        let cache = cache_of_index(&index_of(&["old"]));
        assert!(find(&cache, &index_of(&["new"]), FIRST_FILE).is_none());
    }

    #[test]
    fn the_same_name_in_another_directory_is_a_miss() {
        let cache = cache_of_index(&one_file_index());
        let mut builder = Builder::new();
        builder.push_dir(b"dir").unwrap();
        push_file(&mut builder, "file", CONTENT);
        builder.close();
        assert!(find(&cache, &builder.finish(), 2).is_none());
    }

    #[test]
    fn a_record_counts_only_on_its_own_file_system() {
        let index = one_file_index();
        let other = FileSystem::of(&Dir::open(&std::env::temp_dir()).unwrap());
        let record = cache_of_index(&index).get(path_keys(&index)[FIRST_FILE], other, FIRST_FILE);
        // One real file system in 65,536 has the same tag as the made-up one.
        let has_same_tag = other.tag() == FileSystem::default().tag();
        assert_eq!(record.is_some(), has_same_tag);
    }

    #[test]
    fn a_cache_that_is_written_in_several_batches_is_read_back() {
        let count = 3 * WRITE_BATCH_LEN / RECORD_LEN;
        let names: Vec<String> = (0..count).map(|number| format!("{number:05}")).collect();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let index = index_of(&names);

        let cache = cache_of_index(&index);
        assert_eq!(cache.len(), index.len());
        assert_eq!(
            find(&cache, &index, count).unwrap().id,
            index.at(count).id()
        );
    }
}

mod invalidation {
    use super::*;

    #[test]
    fn another_inode_invalidates() {
        assert_eq!(validity_after(|stat| stat.inode += 1), Validity::Stale);
    }

    #[test]
    fn another_size_invalidates() {
        assert_eq!(validity_after(|stat| stat.size += 1), Validity::Stale);
    }

    #[test]
    fn another_mtime_second_invalidates() {
        let validity = validity_after(|stat| stat.modified.seconds += 1);
        assert_eq!(validity, Validity::Stale);
    }

    #[test]
    fn another_mtime_nanosecond_invalidates() {
        let validity = validity_after(|stat| stat.modified.nanos += 1);
        assert_eq!(validity, Validity::Stale);
    }

    #[test]
    fn another_ctime_second_invalidates() {
        let validity = validity_after(|stat| stat.changed.seconds += 1);
        assert_eq!(validity, Validity::Stale);
    }

    #[test]
    fn another_ctime_nanosecond_invalidates() {
        let validity = validity_after(|stat| stat.changed.nanos += 1);
        assert_eq!(validity, Validity::Stale);
    }

    #[test]
    fn another_device_number_does_not_invalidate() {
        assert_eq!(validity_after(|stat| stat.device += 1), Validity::Unchanged);
    }
}

mod linked_files {
    use super::*;

    #[test]
    fn a_further_link_to_the_blob_does_not_invalidate() {
        let validity = validity_of_link_after(|stat| {
            stat.links += 1;
            stat.changed.seconds += 1;
        });
        assert_eq!(validity, Validity::UnchangedLink);
    }

    #[test]
    fn another_inode_invalidates() {
        let validity = validity_of_link_after(|stat| stat.inode += 1);
        assert_eq!(validity, Validity::StaleLink);
    }

    #[test]
    fn another_size_invalidates() {
        let validity = validity_of_link_after(|stat| stat.size += 1);
        assert_eq!(validity, Validity::StaleLink);
    }

    #[test]
    fn another_mtime_invalidates() {
        let validity = validity_of_link_after(|stat| stat.modified.nanos += 1);
        assert_eq!(validity, Validity::StaleLink);
    }

    #[test]
    fn another_executable_bit_invalidates() {
        let validity = validity_of_link_after(|stat| stat.permissions |= 0o100);
        assert_eq!(validity, Validity::StaleLink);
    }

    #[test]
    fn losing_the_link_to_the_blob_invalidates() {
        let validity = validity_of_link_after(|stat| stat.links = 1);
        assert_eq!(validity, Validity::StaleLink);
    }
}

mod unreliable_ctimes {
    use super::*;

    fn stat_with_ctime_equal_to_mtime() -> Stat {
        let mut stat = plain_stat();
        stat.changed = stat.modified;
        stat
    }

    #[test]
    fn a_ctime_that_repeats_the_mtime_proves_nothing() {
        let stat = stat_with_ctime_equal_to_mtime();
        let cache = cache_of_file(state_of(&stat));
        assert_eq!(validity(&cache, &stat), Validity::Unproven);
    }

    #[test]
    fn a_ctime_that_repeats_the_mtime_counts_on_the_trusted_device() {
        let stat = stat_with_ctime_equal_to_mtime();
        let mut cache = cache_of_file(state_of(&stat));
        cache.trust_device(stat.device);
        assert_eq!(validity(&cache, &stat), Validity::Unchanged);
    }

    #[test]
    fn trust_in_one_device_does_not_extend_to_another() {
        let stat = stat_with_ctime_equal_to_mtime();
        let mut cache = cache_of_file(state_of(&stat));
        cache.trust_device(stat.device + 1);
        assert_eq!(validity(&cache, &stat), Validity::Unproven);
    }

    #[test]
    fn a_ctime_in_whole_seconds_proves_nothing_even_on_the_trusted_device() {
        let mut stat = plain_stat();
        stat.changed.nanos = 0;
        let mut cache = cache_of_file(state_of(&stat));
        cache.trust_device(stat.device);
        assert_eq!(validity(&cache, &stat), Validity::Unproven);
    }
}

mod racy_entries {
    use super::*;

    fn validity_with_writers(writers: Writers) -> Validity {
        let stat = plain_stat();
        let mut state = state_of(&stat);
        state.writers = writers;
        validity(&cache_of_file(state), &stat)
    }

    #[test]
    fn a_racy_file_is_stale_although_it_looks_the_same() {
        let stat = plain_stat();
        let mut state = state_of(&stat);
        state.mark_racy();
        assert_eq!(validity(&cache_of_file(state), &stat), Validity::Stale);
    }

    #[test]
    fn a_racy_file_is_a_hit_once_it_is_linked_to_a_blob() {
        let stat = linked_stat();
        let mut state = state_of(&stat);
        state.mark_racy();
        state.mark_linked(Fingerprint::linked(&stat));
        let cache = cache_of_file(state);
        assert_eq!(validity(&cache, &stat), Validity::UnchangedLink);
    }

    #[test]
    fn a_file_that_was_open_for_writing_is_stale() {
        assert_eq!(validity_with_writers(Writers::Certain), Validity::Stale);
    }

    #[test]
    fn a_file_that_may_have_been_open_for_writing_is_stale() {
        assert_eq!(validity_with_writers(Writers::Possible), Validity::Stale);
    }
}

mod damaged_files {
    use super::*;

    #[test]
    fn a_file_that_is_truncated_anywhere_is_an_empty_cache() {
        let file = valid_cache_file();
        for length in 0..file.len() {
            assert_parses_as_empty(file[..length].to_vec());
        }
    }

    #[test]
    fn a_file_with_any_bit_flipped_is_an_empty_cache() {
        let file = valid_cache_file();
        for bit in 0..file.len() * 8 {
            let mut damaged = file.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_parses_as_empty(damaged);
        }
    }

    #[test]
    fn a_file_with_bytes_appended_is_an_empty_cache() {
        let mut file = valid_cache_file();
        file.push(0);
        assert_parses_as_empty(file);
    }

    #[test]
    fn a_file_of_another_version_is_an_empty_cache() {
        let mut body = without_checksum(valid_cache_file());
        body[..MAGIC.len()].copy_from_slice(b"garstat2");
        assert_parses_as_empty(with_checksum(body));
    }

    #[test]
    fn a_short_header_with_a_valid_checksum_is_an_empty_cache() {
        let mut body = valid_cache_file();
        body.truncate(HEADER_LEN - 1);
        assert_parses_as_empty(with_checksum(body));
    }

    #[test]
    fn an_incomplete_record_with_a_valid_checksum_is_ignored() {
        let mut body = without_checksum(valid_cache_file());
        body.pop();
        let cache = StatCache::parse(with_checksum(body));
        assert_eq!(cache.len(), 1);
        assert!(find(&cache, &one_file_index(), FIRST_FILE).is_none());
    }
}
