//! An endpoint or a profile in `config.toml` gets credentials only once the user has accepted it.

use crate::servers::s3::S3;
use crate::support::{Sandbox, assert_has};

/// The snapshot `v`, a bucket, and two profiles whose process leaves the file `ran`.
struct Cloned {
    sandbox: Sandbox,
    s3: S3,
    url: String,
}

impl Cloned {
    /// `config.toml` has the bucket as `origin`.
    fn new() -> Self {
        let sandbox = Sandbox::new().with_snapshot();
        let s3 = S3::start(&sandbox);
        let answer = r#"{"Version": 1, "AccessKeyId": "KEYID", "SecretAccessKey": "SECRETKEY"}"#;
        sandbox.write("keys.sh", format!("touch ran; echo '{answer}'"));
        let process = "credential_process = sh keys.sh";
        let profiles = format!("[default]\n{process}\n[profile lab]\n{process}\n");
        sandbox.write("../home/.aws/config", profiles);
        let url = format!("s3+http://{}/bucket/r", s3.address);
        let clone = Self { sandbox, s3, url };
        clone.configure(&clone.url, "");
        clone
    }

    fn trusted() -> Self {
        let clone = Self::new();
        clone.sandbox.ok("gar remote trust origin");
        clone
    }

    /// Changes `config.toml`, as a `git pull` would.
    fn configure(&self, url: &str, settings: &str) {
        let config = format!("[remote.origin]\nurl = '{url}'\n{settings}");
        self.sandbox.write(".gar/config.toml", config);
    }

    /// `script` must fail before it runs the process or sends a request.
    #[track_caller]
    fn assert_refused(&self, script: &str) {
        let script = format!(
            "export AWS_METADATA_ENDPOINT=http://{}\n{script}",
            self.s3.address
        );
        self.sandbox
            .fails(&script, &["not accepted", "gar remote trust origin"]);
        self.sandbox.ok("test ! -e ran");
        assert_eq!(self.s3.requests(), Vec::<String>::new());
    }
}

#[test]
fn no_command_uses_credentials_at_an_endpoint_that_came_with_a_clone() {
    let clone = Cloned::new();
    for command in [
        "push v",
        "pull v",
        "cat origin/v:a",
        "ls v --remote origin",
        "verify --remote origin",
        "gc --force --remote origin",
        "repair --from origin",
    ] {
        clone.assert_refused(&format!("gar {command}"));
    }
}

#[test]
fn trusting_a_remote_says_what_is_accepted_and_makes_it_work() {
    let clone = Cloned::new();
    clone.configure(&clone.url, "profile = 'lab'");
    let trust = "gar remote trust origin";
    clone.sandbox.says(trust, &[&clone.url, "profile lab"]);
    clone.sandbox.ok("gar push v");
}

#[test]
fn adding_a_remote_trusts_its_endpoint_for_other_heaps_and_prefixes_too() {
    let clone = Cloned::new();
    let add = format!("gar --heap other remote add mine {}/other", clone.url);
    clone.sandbox.ok(&add);
    clone.sandbox.ok("gar push v");
}

#[test]
fn the_same_endpoint_in_the_variable_needs_no_record() {
    let clone = Cloned::new();
    clone.sandbox.ok(&clone.s3.script("gar push v"));
}

#[test]
fn a_request_without_a_signature_needs_no_trust() {
    let clone = Cloned::new();
    // The server refuses such requests, but they reach it.
    clone.sandbox.run("AWS_SKIP_SIGNATURE=true gar pull v");
    assert_has(&clone.s3.requests().join("\n"), &["GET /bucket/r/"]);
    clone.sandbox.ok("test ! -e ran");
}

#[test]
fn trust_does_not_cover_another_scheme_host_or_port() {
    let clone = Cloned::trusted();
    let other_server = S3::start(&clone.sandbox);
    for url in [
        clone.url.replace("s3+http", "s3+https"),
        clone.url.replace("127.0.0.1", "localhost"),
        clone.url.replace(&clone.s3.address, &other_server.address),
    ] {
        clone.configure(&url, "");
        clone.assert_refused("gar push v");
    }
}

#[test]
fn trust_does_not_cover_other_credentials() {
    let clone = Cloned::trusted();
    for setting in ["profile = 'lab'", "instance-credentials = true"] {
        clone.configure(&clone.url, setting);
        clone.assert_refused("gar push v");
    }
}

#[test]
fn a_profile_needs_trust_even_at_the_users_own_endpoint() {
    let clone = Cloned::new();
    clone.configure("s3://bucket/r", "profile = 'lab'");
    clone.assert_refused(&clone.s3.script("gar push v"));
}

#[test]
fn trust_can_be_revoked() {
    let clone = Cloned::trusted();
    clone.sandbox.ok("gar remote trust origin --revoke");
    clone.assert_refused("gar push v");
}

#[test]
fn trust_is_recorded_for_the_user_and_not_in_the_heap() {
    let clone = Cloned::trusted();
    let expected = format!("endpoint http://{}", clone.s3.address);
    clone
        .sandbox
        .prints("cat ~/.local/state/gar/trusted/*", &expected);
    clone.assert_refused("XDG_STATE_HOME=~/other gar push v");
}

#[test]
fn a_record_in_the_current_directory_does_not_count() {
    let clone = Cloned::trusted();
    clone.assert_refused("mv ~/.local/state .; XDG_STATE_HOME=state gar push v");
}

#[test]
fn a_remote_is_added_even_if_its_trust_cannot_be_recorded() {
    let clone = Cloned::new();
    let add = format!("touch ~/.local; gar remote add mine {}", clone.url);
    clone
        .sandbox
        .says(&add, &["not trusted yet", "added the remote"]);
}

#[test]
fn the_list_marks_a_remote_until_it_is_trusted() {
    let clone = Cloned::new();
    clone.sandbox.shows("gar remote list", &["not trusted"]);
    let expected = format!("origin  {}", clone.url);
    clone
        .sandbox
        .prints("gar remote trust origin; gar remote list", &expected);
}

#[test]
fn a_region_from_a_clone_cannot_name_a_host() {
    let clone = Cloned::new();
    clone.configure("s3://bucket/r", "region = 'a.invalid/'");
    let push = clone.s3.script("gar push v");
    clone.sandbox.fails(&push, &["cannot be a region"]);
}

#[test]
fn a_hint_names_a_remote_whose_url_alone_would_lose_its_profile() {
    let clone = Cloned::new();
    clone.configure(&clone.url, "profile = 'lab'");
    clone.sandbox.ok(&format!(
        "gar remote trust origin
         mkdir theirs; touch theirs/file
         gar --heap x add theirs --name v
         gar --heap x push v {}",
        clone.url
    ));
    clone.sandbox.says("gar push v", &["gar push v origin"]);
}
