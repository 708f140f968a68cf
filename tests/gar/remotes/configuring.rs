//! `gar remote` keeps the list of remotes in `.gar/config.toml`.
//!
//! It contacts no server. Each URL here still leads to the test's own, so that a request made by
//! mistake would go nowhere else.

use crate::servers::Web;
use crate::support::{Sandbox, array_len, as_people_save, assert_has, assert_lacks};

const CONFIG: &str = "# mine\n[remote.a]\nurl = \"../there\"\n";

#[test]
fn a_url_with_a_password_is_refused() {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    let add = format!(
        "gar remote add origin https://me:s3cret@{}/x",
        web.address()
    );
    sandbox.fails(&add, &["no secrets"]);
}

#[test]
fn an_unknown_scheme_is_refused() {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    let add = format!("gar remote add origin ftp://{}/x", web.address());
    sandbox.fails(&add, &["cannot use"]);
}

#[test]
fn a_name_that_is_taken_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write(".gar/config.toml", CONFIG);
    sandbox.fails("gar remote add a ./other", &["another remote"]);
}

/// The snapshot `v`, in a heap with this `config.toml`.
fn configured(config: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.write(".gar/config.toml", config);
    sandbox
}

#[test]
fn a_tilde_in_the_config_is_the_home_directory() {
    let sandbox = configured("[remote.origin]\nurl = '~/store'\n");
    sandbox.prints("gar push v >/dev/null; gar --heap ~/store cat v:a", "one");
}

#[test]
fn a_tilde_that_the_shell_has_left_is_the_home_directory() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar push v '~/store'; test -f ~/store/names/v");
}

#[test]
fn an_added_remote_keeps_its_tilde() {
    let sandbox = Sandbox::new();
    sandbox.shows(
        "gar remote add origin '~/store'; cat .gar/config.toml",
        &["\"~/store\""],
    );
}

#[test]
fn a_directory_that_is_called_tilde_is_still_found() {
    let sandbox = configured("[remote.origin]\nurl = '~/store'\n");
    sandbox.ok("mkdir ./~; gar push v ./~/store; gar name w v; gar push w");
    sandbox.prints("ls ./~/store/names | xargs", "v w");
}

#[test]
fn the_home_of_an_unknown_user_stops_only_its_own_remote() {
    let sandbox = configured("remote.a.url = '~no-such-user/store'\nremote.b.url = 'r'\n");
    sandbox.fails("gar push v a", &["~no-such-user", "no home directory"]);
    sandbox.ok("gar push v b");
}

#[test]
fn an_scp_address_in_the_config_does_not_become_a_directory() {
    let sandbox = configured("[remote.origin]\nurl = 'nas:store'\n");
    sandbox.fails("gar push v", &["the remote origin", "SSH"]);
    sandbox.ok("test ! -e nas:store");
}

#[test]
fn an_scp_address_is_not_added() {
    Sandbox::new().fails(
        "gar remote add origin nas:store",
        &["SSH", "ssh://nas/~/store"],
    );
}

#[test]
fn an_ssh_url_is_stored_and_listed_with_its_user() {
    let script = "gar remote add origin ssh://me@nas.invalid/x; gar remote list";
    Sandbox::new().prints(script, "origin  ssh://me@nas.invalid/x");
}

#[test]
fn an_ssh_url_with_a_password_is_refused() {
    let add = "gar remote add origin ssh://me:s3cret@nas.invalid/x";
    let run = Sandbox::new().fails(add, &["cannot have a password"]);
    assert_lacks(&run.err, "s3cret");
}

#[test]
fn an_ssh_url_that_could_not_be_used_is_not_added() {
    Sandbox::new().fails("gar remote add origin ssh://nas.invalid", &["no path"]);
}

#[test]
fn a_region_and_a_profile_are_stored() {
    let sandbox = Sandbox::new();
    sandbox.ok("gar remote add origin s3://bucket/x --region eu-west-1 --profile lab");
    let remote = &sandbox.json("gar remote list")["remotes"][0];
    assert_eq!(remote["region"], "eu-west-1");
    assert_eq!(remote["profile"], "lab");
}

#[test]
fn adding_a_remote_again_warns_of_a_setting_that_it_drops() {
    let sandbox = Sandbox::new();
    sandbox.ok("gar remote add origin s3://bucket/x --region eu-west-1");
    sandbox.says(
        "gar remote add origin s3://bucket/x",
        &["no longer has a region"],
    );
}

#[test]
fn only_a_bucket_has_a_region() {
    Sandbox::new().fails(
        "gar remote add usb ./usb --region eu-west-1",
        &["no bucket"],
    );
}

#[test]
fn a_name_that_cannot_stand_before_a_snapshot_is_not_added() {
    for name in ["a/b", "a:b", "a~1", ".."] {
        Sandbox::new().fails(
            &format!("gar remote add {name} ./usb"),
            &["cannot be a name"],
        );
    }
}

#[test]
fn such_a_name_in_the_config_gets_a_warning_and_still_works() {
    configured("[remote.'a/b']\nurl = 'r'\n").says("gar push v", &["R/SNAP"]);
}

#[test]
fn a_key_that_looks_like_a_secret_is_called_one_without_its_value() {
    for config in [
        "[remote.origin]\nurl = 'r'\naws_secret_access_key = 's3cret'",
        "Password = 's3cret'",
    ] {
        let run = configured(config).exits(0, "gar remote list");
        assert_has(&run.err, &["looks like a secret"]);
        assert_lacks(&run.err, "s3cret");
    }
}

#[test]
fn every_command_that_reads_the_config_names_an_unknown_table_once() {
    let sandbox = configured("[remote.origin]\nurl = 'r'\n[remotes.other]\nurl = 'x'\n");
    for command in [
        "add d",
        "push v",
        "pull v",
        "repair --from origin",
        "remote list",
        "remote add usb ./usb",
        "remote rm usb",
    ] {
        let run = sandbox.exits(0, &format!("gar -q {command}"));
        assert_eq!(run.err.matches("[remotes]").count(), 1, "{command}");
    }
}

#[test]
fn a_misspelt_table_is_named_beside_the_error_that_it_causes() {
    let sandbox = configured("[remotes.origin]\nurl = 'r'\n");
    sandbox.fails("gar push v", &["[remotes]", "has no remote"]);
}

#[test]
fn an_unknown_key_of_a_remote_is_named_without_its_value() {
    let sandbox = configured("[remote.origin]\nurl = 'r'\ntoken = 's3cret'\n");
    let run = sandbox.exits(0, "gar push v");
    assert_has(&run.err, &["token", "[remote.origin]"]);
    assert_lacks(&run.err, "s3cret");
}

#[test]
fn a_setting_outside_its_table_is_named() {
    for (config, word) in [("mode = 'link'", "key mode"), ("add = 'link'", "key add")] {
        configured(config).says("gar add d", &[word, "no effect"]);
    }
}

#[test]
fn adding_and_removing_keep_the_rest_of_the_file_however_it_was_saved() {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    let env = format!(
        "export AWS_ENDPOINT_URL={0} AWS_METADATA_ENDPOINT={0}",
        web.url
    );
    for (form, text) in as_people_save(CONFIG) {
        sandbox.write(".gar/config.toml", text);
        let listed = sandbox.ok(&format!(
            "{env}
             gar remote add b s3://bucket/x
             gar remote list
             gar remote rm b"
        ));
        assert_has(&listed, &["work/../there", "s3://bucket/x"]);
        sandbox.shows("cat .gar/config.toml", &["# mine"]);
        let left = sandbox.json("gar remote list");
        assert_eq!(array_len(&left["remotes"]), 1, "{form}");
    }
}
