//! The order in which settings count. The result is read from a presigned URL, which has the
//! endpoint, the key id and the region in it, and takes no request.

use std::fs;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use object_store::signer::Signer;
use reqwest::Method;
use tempfile::TempDir;

use super::*;
use crate::base::context::Progress;
use crate::base::error::ErrorKind;

const KEYS: &str = "AWS_ACCESS_KEY_ID=VARIABLE AWS_SECRET_ACCESS_KEY=x";

const CONFIG: &str = "\
[default]
region = default-region
endpoint_url = https://default.test
ca_bundle = ~/default.pem
[profile lab]
region = lab-region
endpoint_url = https://lab.test
";

const CREDENTIALS: &str = "\
[default]
aws_access_key_id = DEFAULT
aws_secret_access_key = x
[lab]
aws_access_key_id = LAB
aws_secret_access_key = x
";

#[derive(Default)]
struct Warnings(Mutex<String>);

impl Progress for Warnings {
    fn warn(&self, message: &str) {
        self.0.lock().unwrap().push_str(message);
    }
}

/// A user with a home directory, and a remote.
struct Setup {
    home: TempDir,
    url: &'static str,
    access: Access,
    warnings: Arc<Warnings>,
}

impl Setup {
    fn new() -> Self {
        Self::with_files(CONFIG, CREDENTIALS)
    }

    fn with_config(config: &str) -> Self {
        Self::with_files(config, CREDENTIALS)
    }

    fn with_files(config: &str, credentials: &str) -> Self {
        let home = TempDir::new().unwrap();
        let dir = home.path().join(".aws");
        fs::create_dir(&dir).unwrap();
        fs::write(dir.join("config"), config).unwrap();
        fs::write(dir.join("credentials"), credentials).unwrap();
        Self {
            home,
            url: "s3://data",
            access: Access::default(),
            warnings: Arc::default(),
        }
    }

    /// A remote that came with a clone.
    fn cloned(url: &'static str, profile: Option<&str>) -> Self {
        let mut setup = Self::new();
        setup.url = url;
        setup.access.profile = profile.map(str::to_owned);
        setup.access.untrusted_name = Some("origin".to_owned());
        setup
    }

    /// `variables` is a list of `NAME=VALUE`, with spaces between them.
    fn settings(&self, variables: &str) -> Result<Settings> {
        let mut values = Vec::new();
        for assignment in variables.split_whitespace() {
            let (name, value) = assignment.split_once('=').unwrap();
            values.push((name.to_owned(), value.into()));
        }
        let variables = Variables::new(values, Some(self.home.path().to_owned()));
        let url = BucketUrl::parse(self.url)?;
        let cx = Context::default().progress(self.warnings.clone());
        Settings::choose_from(&variables, &url, &self.access, &cx)
    }

    /// The address of the bucket, the key id and the region.
    #[track_caller]
    fn outcome(&self, variables: &str) -> [String; 3] {
        let store = self.settings(variables).unwrap().builder.build().unwrap();
        let key = Path::from("key");
        let signing = store.signed_url(Method::GET, &key, Duration::from_secs(1));
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        let url = runtime.unwrap().block_on(signing).unwrap();

        let (address, _) = url.as_str().split_once("/key?").unwrap();
        let mut query = url.query_pairs();
        let (_, scope) = query.find(|(name, _)| name == "X-Amz-Credential").unwrap();
        let scope: Vec<&str> = scope.split('/').collect();
        [address, scope[0], scope[2]].map(str::to_owned)
    }

    #[track_caller]
    fn address(&self, variables: &str) -> String {
        let [address, _, _] = self.outcome(variables);
        address
    }

    #[track_caller]
    fn key_id(&self, variables: &str) -> String {
        let [_, key_id, _] = self.outcome(variables);
        key_id
    }

    #[track_caller]
    fn fails(&self, variables: &str, words: &str) -> Error {
        let error = self.settings(variables).err().unwrap();
        assert!(error.to_string().contains(words), "{error}");
        error
    }
}

/// A line for a profile, with a process that gives the key id `PROCESS`.
const PROCESS: &str = r#"credential_process = echo '{"Version": 1, "AccessKeyId": "PROCESS", "SecretAccessKey": "x"}'"#;

#[test]
fn without_variables_the_default_profile_counts() {
    let expected = ["https://default.test/data", "DEFAULT", "default-region"];
    assert_eq!(Setup::new().outcome(""), expected);
}

#[test]
fn a_variable_selects_the_profile() {
    let expected = ["https://lab.test/data", "LAB", "lab-region"];
    for variables in [
        "AWS_PROFILE=lab AWS_DEFAULT_PROFILE=default",
        "AWS_PROFILE= AWS_DEFAULT_PROFILE=lab",
    ] {
        assert_eq!(Setup::new().outcome(variables), expected);
    }
}

#[test]
fn a_named_profile_inherits_nothing_from_the_default_one() {
    let setup = Setup::with_config("[default]\nregion = default-region");
    let expected = [
        "https://s3.us-east-1.amazonaws.com/data",
        "LAB",
        "us-east-1",
    ];
    assert_eq!(setup.outcome("AWS_PROFILE=lab"), expected);
}

#[test]
fn a_missing_profile_is_an_error() {
    Setup::new().fails("AWS_PROFILE=other", "no AWS profile other");
}

#[test]
fn the_name_of_a_profile_may_be_quoted() {
    let setup = Setup::with_config("[profile  'lab']\nendpoint_url = https://quoted.test");
    assert_eq!(setup.address("AWS_PROFILE=lab"), "https://quoted.test/data");
}

#[test]
fn variables_name_other_files() {
    let setup = Setup::new();
    let other = CREDENTIALS.replace("DEFAULT", "OTHER");
    fs::write(setup.home.path().join("other"), other).unwrap();
    let variables = "AWS_CONFIG_FILE=/dev/null AWS_SHARED_CREDENTIALS_FILE=~/other";
    let expected = [
        "https://s3.us-east-1.amazonaws.com/data",
        "OTHER",
        "us-east-1",
    ];
    assert_eq!(setup.outcome(variables), expected);
}

#[test]
fn an_endless_file_is_refused() {
    Setup::new().fails("AWS_CONFIG_FILE=/dev/zero", "past the limit");
}

#[test]
fn variables_override_the_endpoint_and_the_region_of_a_profile() {
    let variables = "AWS_ENDPOINT_URL=https://variable.test AWS_DEFAULT_REGION=mine";
    let expected = ["https://variable.test/data", "DEFAULT", "mine"];
    assert_eq!(Setup::new().outcome(variables), expected);
}

#[test]
fn keys_in_variables_are_used_without_the_files() {
    let expected = [
        "https://s3.us-east-1.amazonaws.com/data",
        "VARIABLE",
        "us-east-1",
    ];
    for setup in [Setup::new(), Setup::with_config("malformed")] {
        for profile in ["", "AWS_PROFILE=lab", "AWS_PROFILE=missing"] {
            assert_eq!(setup.outcome(&format!("{KEYS} {profile}")), expected);
        }
    }
}

#[test]
fn keys_in_variables_get_a_warning_about_the_endpoint_that_they_pass_over() {
    let setup = Setup::new();
    setup.settings(KEYS).unwrap();
    let warnings = setup.warnings.0.lock().unwrap();
    assert!(warnings.contains("AWS_ENDPOINT_URL=https://default.test"));
}

#[test]
fn other_ways_that_need_no_profile_leave_the_files_alone() {
    let mut setup = Setup::with_config("malformed");
    for variables in [
        "AWS_SKIP_SIGNATURE=true",
        "AWS_WEB_IDENTITY_TOKEN_FILE=token AWS_ROLE_ARN=role",
        "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI=/role",
    ] {
        assert!(setup.settings(variables).is_ok(), "{variables}");
    }
    setup.access.instance_credentials = true;
    assert!(setup.settings("").is_ok());
}

#[test]
fn half_a_pair_of_keys_does_not_fall_back_to_a_profile() {
    Setup::new().fails("AWS_ACCESS_KEY_ID=VARIABLE", "needs AWS_SECRET_ACCESS_KEY");
}

#[test]
fn a_key_id_is_not_paired_with_the_secret_of_the_other_file() {
    let config = "[default]\naws_secret_access_key = x";
    let setup = Setup::with_files(config, "[default]\naws_access_key_id = ID");
    setup.fails("", "needs aws_secret_access_key");
}

#[test]
fn the_credentials_file_comes_before_a_process_and_that_before_the_config_file() {
    let keys = "[default]\naws_access_key_id = CONFIG\naws_secret_access_key = x";
    let both = format!("{keys}\n{PROCESS}");
    assert_eq!(Setup::with_config(&both).key_id(""), "DEFAULT");
    assert_eq!(Setup::with_files(&both, "").key_id(""), "PROCESS");
    assert_eq!(Setup::with_files(keys, "").key_id(""), "CONFIG");
}

#[test]
fn a_profile_that_needs_the_aws_cli_gets_the_line_that_runs_it() {
    for line in [
        "role_arn = role",
        "sso_role_name = role",
        "login_session = me",
    ] {
        let setup = Setup::with_config(&format!("[profile lab]\n{line}"));
        let error = setup.fails("AWS_PROFILE=lab", "leaves to the AWS CLI");
        let line = "credential_process = aws configure export-credentials --profile lab";
        assert!(error.hint().unwrap().contains(line));
    }
}

#[test]
fn an_sso_profile_with_a_process_uses_that() {
    let setup = Setup::with_config(&format!("[default]\nsso_role_name = role\n{PROCESS}"));
    assert_eq!(setup.key_id(""), "PROCESS");
}

#[test]
fn the_most_specific_endpoint_of_a_profile_counts() {
    let nested =
        "[default]\nendpoint_url = https://all.test\ns3 =\n endpoint_url = https://s3.test";
    assert_eq!(
        Setup::with_config(nested).address(""),
        "https://s3.test/data"
    );

    let services = "services = mine\n[services mine]\ns3 =\n endpoint_url = https://mine.test";
    let setup = Setup::with_config(&format!("{nested}\n{services}"));
    assert_eq!(setup.address(""), "https://mine.test/data");
}

#[test]
fn the_endpoint_of_a_profile_can_be_switched_off() {
    let address = Setup::new().address("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=true");
    assert_eq!(address, "https://s3.default-region.amazonaws.com/data");
}

#[test]
fn an_unusable_setting_of_a_profile_is_named() {
    for (line, words) in [
        ("region = eu-west-1 # Ireland", "region must be one word"),
        ("endpoint_url = store.test", "endpoint_url must be a URL"),
        ("services = missing", "no section [services missing]"),
        ("s3 =\n addressing_style = dns", "addressing_style must be"),
    ] {
        Setup::with_config(&format!("[default]\n{line}")).fails("", words);
    }
}

#[test]
fn virtual_addressing_puts_the_bucket_in_the_host_where_it_can() {
    let mut setup = Setup::with_config("[default]\ns3 =\n addressing_style = virtual");
    for (url, expected) in [
        ("s3://data", "https://data.s3.us-east-1.amazonaws.com"),
        ("s3://a.b", "https://s3.us-east-1.amazonaws.com/a.b"),
        ("s3+https://store.test:9/data", "https://data.store.test:9"),
        ("s3+https://store.test/a.b", "https://store.test/a.b"),
        ("s3+http://127.0.0.1:9/data", "http://127.0.0.1:9/data"),
    ] {
        setup.url = url;
        assert_eq!(setup.address(""), expected);
    }
}

#[test]
fn the_variable_for_virtual_addressing_expects_the_bucket_in_its_endpoint() {
    let endpoint = "AWS_ENDPOINT_URL=https://data.store.test";
    for word in ["true", "Yes"] {
        let variables = format!("{KEYS} {endpoint} AWS_VIRTUAL_HOSTED_STYLE_REQUEST={word}");
        assert_eq!(Setup::new().address(&variables), "https://data.store.test");
    }
}

#[test]
fn the_ca_bundle_comes_from_the_variable_or_else_the_profile() {
    let setup = Setup::new();
    let bundle = |variables| setup.settings(variables).unwrap().ca_bundle.unwrap();
    assert_eq!(
        bundle("AWS_CA_BUNDLE=/mine.pem"),
        PathBuf::from("/mine.pem")
    );
    assert_eq!(bundle(""), setup.home.path().join("default.pem"));
}

#[test]
fn what_the_remote_says_comes_before_the_variables() {
    let mut setup = Setup::new();
    setup.url = "s3+https://url.test/data";
    setup.access.region = Some("remote-region".to_owned());
    setup.access.profile = Some("lab".to_owned());
    let variables = format!("{KEYS} AWS_ENDPOINT_URL_S3=https://variable.test AWS_REGION=mine");
    let expected = ["https://url.test/data", "LAB", "remote-region"];
    assert_eq!(setup.outcome(&variables), expected);
}

#[test]
fn only_variables_stand_in_for_a_profile_of_the_remote_that_is_missing() {
    let setup = Setup::cloned("s3://data", Some("theirs"));
    assert_eq!(setup.key_id(KEYS), "VARIABLE");
    assert_eq!(setup.key_id("AWS_PROFILE=lab"), "LAB");
    setup.fails("", "no AWS profile theirs");
}

#[test]
fn a_cloned_endpoint_gets_no_kind_of_secret() {
    let mut setup = Setup::cloned("s3+https://url.test/data", None);
    for variables in [
        "",
        KEYS,
        "AWS_WEB_IDENTITY_TOKEN_FILE=token AWS_ROLE_ARN=role",
        "AWS_SKIP_SIGNATURE=true AWS_SSE_CUSTOMER_KEY_BASE64=a2V5",
    ] {
        let error = setup.fails(variables, "at https://url.test");
        assert_eq!(error.kind(), ErrorKind::Refused);
    }
    setup.access.instance_credentials = true;
    setup.fails("", "not accepted");
}

#[test]
fn a_cloned_endpoint_is_accepted_if_the_variable_names_the_same_server() {
    let setup = Setup::cloned("s3+https://url.test/data", None);
    let address = setup.address("AWS_ENDPOINT_URL=https://URL.test:443/");
    assert_eq!(address, "https://url.test/data");
    for other in [
        "http://url.test",
        "https://url.test:444",
        "https://a.url.test",
    ] {
        setup.fails(&format!("AWS_ENDPOINT_URL={other}"), "not accepted");
    }
}

#[test]
fn a_cloned_endpoint_gets_the_keys_of_the_profile_that_names_it_and_no_others() {
    let setup = Setup::cloned("s3+https://default.test/data", None);
    assert_eq!(setup.key_id(""), "DEFAULT");
    setup.fails("AWS_PROFILE=lab", "not accepted");
    setup.fails(KEYS, "not accepted");
}

#[test]
fn a_cloned_profile_is_used_only_if_the_user_has_selected_it_too() {
    let setup = Setup::cloned("s3://data", Some("lab"));
    setup.fails("", "use the AWS profile lab");
    assert_eq!(setup.key_id("AWS_PROFILE=lab"), "LAB");

    let setup = Setup::cloned("s3://data", Some("default"));
    setup.fails(KEYS, "use the AWS profile default");
}
