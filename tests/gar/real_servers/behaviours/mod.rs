//! What every kind of remote must do, written once.
//!
//! Each behaviour is a function of a [`site::Site`]. The macros here make a test of it for each kind
//! of remote. Those for a directory need no server, and so are not ignored.

mod reading;
mod site;
mod writing;

macro_rules! tests_on {
    ($attributes:tt, $start:ident, $half:ident: $($behaviour:ident),+ $(,)?) => {
        $(test_on!($attributes, $start, $half, $behaviour);)+
    };
}

macro_rules! test_on {
    ([$(#[$attribute:meta])*], $start:ident, $half:ident, $behaviour:ident) => {
        #[test]
        $(#[$attribute])*
        fn $behaviour() {
            super::$half::$behaviour(&super::site::Site::$start());
        }
    };
}

macro_rules! reading_tests {
    ($attributes:tt, $start:ident) => {
        tests_on!($attributes, $start, reading:
            a_pull_gives_the_files_and_the_id_that_git_gives,
            a_pull_takes_an_earlier_value_a_part_or_an_index_file,
            a_pull_brings_a_history_line_for_line,
            a_name_with_awkward_characters_stays_text,
            commands_that_read_print_what_they_print_on_the_heap,
            reading_makes_no_heap,
            a_configured_remote_goes_before_a_slash,
            checkout_and_restore_write_the_files,
            a_name_that_has_moved_is_read_afresh,
            what_is_not_there_is_named,
            a_damaged_blob_is_never_served,
            a_missing_blob_stops_a_pull_and_sets_no_name,
            verify_names_the_paths_that_damage_hits,
            a_heap_is_repaired_from_it,
            a_later_format_is_refused,
        );
    };
}

macro_rules! writing_tests {
    ($attributes:tt, $start:ident) => {
        tests_on!($attributes, $start, writing:
            the_stored_files_are_those_of_the_format,
            a_push_sends_only_what_is_missing,
            a_push_never_rolls_a_name_back,
            ff_only_leaves_a_value_that_the_sender_never_had,
            pushes_at_the_same_time_lose_no_value,
            a_damaged_local_blob_is_not_pushed,
            all_names_travel_with_their_histories,
            list_du_and_prefixes_see_all_that_is_there,
            names_are_set_renamed_and_deleted,
            rm_and_gc_free_only_what_nothing_else_uses,
            prune_drops_old_values_and_keeps_the_current_one,
            a_dry_run_changes_nothing,
            gc_deletes_nothing_while_an_index_is_damaged,
            repair_sends_again_what_is_damaged_or_missing,
            repair_reports_what_nobody_has,
            a_later_format_is_not_written_to,
        );
    };
}

mod directory {
    reading_tests!([], directory);
    writing_tests!([], directory);
}

mod s3 {
    reading_tests!([#[ignore = "needs minio"]], minio);
    writing_tests!([#[ignore = "needs minio"]], minio);
}

mod sftp {
    reading_tests!([#[ignore = "needs sshd"]], sshd);
    writing_tests!([#[ignore = "needs sshd"]], sshd);
}

mod https {
    reading_tests!([#[ignore = "needs nginx"]], nginx);
}
