//! Settings and credentials from the AWS CLI's files, and an endpoint in the URL.
//!
//! The order in which settings count has unit tests. Every push here names its endpoint in the URL
//! or a variable, so none can end up at AWS.

use crate::servers::s3::S3;
use crate::support::{Sandbox, as_people_save, assert_lacks};

const KEYS: &str = "aws_access_key_id = KEYID\naws_secret_access_key = SECRETKEY\n";

const ANSWER: &str = r#"{"Version": 1, "AccessKeyId": "KEYID", "SecretAccessKey": "SECRETKEY"}"#;

/// The sample as the snapshot `v`, an empty bucket, and the command that pushes to it by its URL.
fn with_a_bucket() -> (Sandbox, S3, String) {
    let sandbox = Sandbox::new().with_snapshot();
    let s3 = S3::start(&sandbox);
    let push = format!("gar push v s3+http://{}/bucket/r", s3.address);
    (sandbox, s3, push)
}

fn write_aws_file(sandbox: &Sandbox, name: &str, content: impl AsRef<[u8]>) {
    sandbox.write(format!("../home/.aws/{name}"), content);
}

/// Makes `script` the process of the default profile.
fn set_process(sandbox: &Sandbox, script: &str) {
    sandbox.write("my keys.sh", script);
    let config = "[default]\ncredential_process = sh 'my keys.sh' HIDDEN";
    write_aws_file(sandbox, "config", config);
}

#[test]
fn a_url_with_an_endpoint_is_the_same_remote_as_one_without() {
    let (sandbox, s3, push) = with_a_bucket();
    write_aws_file(&sandbox, "credentials", format!("[default]\n{KEYS}"));
    sandbox.ok(&push);
    sandbox.ok(&s3.script("gar --heap x pull v s3://bucket/r"));
    sandbox.prints("gar --heap x cat v:a", "one");
}

#[test]
fn a_login_in_the_url_is_refused_and_not_shown() {
    let (sandbox, s3, _) = with_a_bucket();
    let url = format!("s3+http://KEYID:HIDDEN/KEY@{}/bucket/r", s3.address);
    for command in ["push v", "pull v", "ls v --remote", "remote add origin"] {
        let run = sandbox.fails(&format!("gar {command} {url}"), &["without a login"]);
        assert_lacks(&run.err, "HIDDEN");
    }
    assert_eq!(s3.requests(), Vec::<String>::new());
}

#[test]
fn a_profile_gives_the_endpoint_and_the_keys_however_it_was_saved() {
    let (sandbox, s3, _) = with_a_bucket();
    let address = &s3.address;
    let config = format!("[profile lab]\n{KEYS}s3 =\n  endpoint_url = http://{address}\n");
    // An untrusted endpoint is refused unless the profile names the same one.
    let remote = format!("remote.origin.url = 's3+http://{address}/bucket/r'");
    sandbox.write(".gar/config.toml", remote);
    for (form, text) in as_people_save(&config) {
        write_aws_file(&sandbox, "config", text);
        let run = sandbox.run("AWS_PROFILE=lab gar push v");
        assert_eq!(run.status, 0, "{form}: {}", run.err);
    }
}

#[test]
fn keys_in_variables_work_beside_a_malformed_file() {
    let (sandbox, s3, _) = with_a_bucket();
    write_aws_file(&sandbox, "config", "malformed");
    sandbox.quiet(&s3.script("gar push v s3://bucket/r"));
}

#[test]
fn a_malformed_file_is_named_with_the_line_but_not_its_text() {
    let (sandbox, _s3, push) = with_a_bucket();
    write_aws_file(&sandbox, "credentials", "[default]\nHIDDEN\n");
    let run = sandbox.fails(&push, &[".aws/credentials: line 2"]);
    assert_lacks(&run.err, "HIDDEN");
}

#[test]
fn a_credential_process_runs_once_for_a_push() {
    let (sandbox, _s3, push) = with_a_bucket();
    set_process(&sandbox, &format!("echo run >> runs; echo '{ANSWER}'"));
    sandbox.ok(&push);
    sandbox.prints("cat runs", "run");
}

#[test]
fn a_credential_process_does_not_get_what_is_piped_to_gar() {
    let (sandbox, _s3, push) = with_a_bucket();
    set_process(&sandbox, &format!("cat > input; echo '{ANSWER}'"));
    sandbox.prints(&format!("{push} <<< data >/dev/null; cat input"), "");
}

#[test]
fn a_failed_credential_process_is_reported_without_its_output_or_arguments() {
    let (sandbox, s3, push) = with_a_bucket();
    let expired = ANSWER.replace('}', r#", "Expiration": "2001-01-01T00:00:00Z"}"#);
    for (script, words) in [
        ("echo HIDDEN; echo HIDDEN >&2; exit 3", "exit status: 3"),
        ("echo HIDDEN", "did not print JSON"),
        (&format!("echo '{expired}'"), "have expired"),
    ] {
        set_process(&sandbox, script);
        let run = sandbox.fails(&push, &["credential_process", "profile default", words]);
        assert_lacks(&run.err, "HIDDEN");
    }
    assert_eq!(s3.requests(), Vec::<String>::new());
}

#[test]
fn a_credential_process_that_cannot_start_is_named() {
    let (sandbox, _s3, push) = with_a_bucket();
    write_aws_file(&sandbox, "config", "[default]\ncredential_process = ~/keys");
    sandbox.fails(&push, &["cannot run ~/keys", "full path"]);
}
