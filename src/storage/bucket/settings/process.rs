//! Runs the `credential_process` of a profile, and reads its answer.
//!
//! Its arguments and both of its outputs can hold secrets, so no message shows them.

use std::io::{self, IsTerminal, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, TryRecvError};
use std::thread;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use object_store::aws::AwsCredential;
use serde_json::Value;

use super::variables::is_one_word;
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result, describe};
use crate::base::text::quote;

const MAX_OUTPUT_SIZE: u64 = 1 << 20;

/// There is no timeout, since the process may be waiting for a person.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub(super) struct CredentialProcess {
    program: String,
    arguments: Vec<String>,
    /// How messages refer to it.
    label: String,
}

/// The answer of a process.
pub(super) struct Issued {
    pub(super) keys: AwsCredential,
    pub(super) expires: Option<SystemTime>,
}

impl CredentialProcess {
    /// Splits `command` into words as a shell does. No shell runs it.
    pub(super) fn new(command: &str, profile_label: &str) -> Result<Self> {
        let label = format!("the credential_process of {profile_label}");
        let words = shlex::split(command).unwrap_or_default();
        let Some((program, arguments)) = words.split_first() else {
            let message = format!("{label} has no program, or a quote that is not closed");
            return Err(Error::invalid(message));
        };
        Ok(Self {
            program: program.clone(),
            arguments: arguments.to_vec(),
            label,
        })
    }

    pub(super) fn run(&self, cx: &Context) -> Result<Issued> {
        let mut child = self.spawn()?;
        let finished = self.wait_for(&mut child, cx);
        if finished.is_err() {
            let _ = child.kill();
            let _ = child.wait();
        }
        let (status, output) = finished?;
        if !status.success() {
            // Ctrl-C ends the process too.
            cx.check()?;
            return Err(self.error(&format!("failed ({status})")));
        }
        self.parse(&output)
    }

    pub(super) fn error(&self, problem: &str) -> Error {
        let hint = "run it yourself to see what it prints, which gar does not show";
        Error::refused(format!("{} {problem}", self.label)).with_hint(hint)
    }

    fn spawn(&self) -> Result<Child> {
        // It may ask a person for a code, but it must not consume data that is piped to gar.
        let stdin = if io::stdin().is_terminal() {
            Stdio::inherit()
        } else {
            Stdio::null()
        };
        let spawned = Command::new(&self.program)
            .args(&self.arguments)
            .stdin(stdin)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn();
        spawned.map_err(|cause| {
            // In `NAME=VALUE command`, the first word is no program, and may be a secret.
            let name = self.program.split_inclusive('=').next().unwrap_or_default();
            let name = quote(name.as_bytes());
            self.error(&format!("cannot run {name}: {}", describe(&cause)))
                .with_hint("no shell runs it, so give a full path, without ~ or variables")
        })
    }

    /// Collects the output on another thread, so that this one can notice a cancellation.
    fn wait_for(&self, child: &mut Child, cx: &Context) -> Result<(ExitStatus, Vec<u8>)> {
        let stdout = child.stdout.take().expect("stdout is piped");
        let (sender, receiver) = mpsc::channel();
        let reader = thread::Builder::new().spawn(move || {
            let mut output = Vec::new();
            let result = stdout.take(MAX_OUTPUT_SIZE + 1).read_to_end(&mut output);
            let _ = sender.send(result.map(|_| output));
        });
        reader.doing("read from", &self.program)?;

        let output = poll(cx, || match receiver.try_recv() {
            Ok(output) => output.map(Some).doing("read from", &self.program),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => Err(self.error("could not be read")),
        })?;
        if output.len() as u64 > MAX_OUTPUT_SIZE {
            return Err(self.error("printed more than 1 MiB"));
        }
        let status = poll(cx, || child.try_wait().doing("wait for", &self.program))?;
        Ok((status, output))
    }

    fn parse(&self, output: &[u8]) -> Result<Issued> {
        let Ok(answer) = serde_json::from_slice::<Value>(output) else {
            return Err(self.error("did not print JSON"));
        };
        if answer["Version"] != 1 {
            return Err(self.error(r#"did not print "Version": 1"#));
        }
        let required = |key: &str| {
            self.text_of(&answer, key)?
                .ok_or_else(|| self.error(&format!("printed no {key}")))
        };
        let keys = AwsCredential {
            key_id: required("AccessKeyId")?,
            secret_key: required("SecretAccessKey")?,
            token: self.text_of(&answer, "SessionToken")?,
        };
        if !is_one_word(&keys.key_id) || !keys.token.as_deref().is_none_or(is_one_word) {
            return Err(self.error("printed an AccessKeyId or a SessionToken of several words"));
        }
        let expires = match self.text_of(&answer, "Expiration")? {
            Some(text) => Some(self.parse_time(&text)?),
            None => None,
        };
        Ok(Issued { keys, expires })
    }

    fn text_of(&self, answer: &Value, key: &str) -> Result<Option<String>> {
        match &answer[key] {
            Value::Null => Ok(None),
            Value::String(text) if text.is_empty() => Ok(None),
            Value::String(text) => Ok(Some(text.clone())),
            _ => Err(self.error(&format!("printed something other than a string for {key}"))),
        }
    }

    fn parse_time(&self, text: &str) -> Result<SystemTime> {
        let timestamp = text.parse::<Timestamp>().ok();
        timestamp
            .and_then(|timestamp| SystemTime::try_from(timestamp).ok())
            .ok_or_else(|| self.error("printed an Expiration that is not an RFC 3339 time"))
    }
}

/// Calls `attempt` until it gives a value, or the work is cancelled.
fn poll<T>(cx: &Context, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    loop {
        if let Some(value) = attempt()? {
            return Ok(value);
        }
        cx.check()?;
        thread::sleep(POLL_INTERVAL);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    fn process(command: &str) -> CredentialProcess {
        CredentialProcess::new(command, "the profile").unwrap()
    }

    fn parse(fields: &str) -> Result<Issued> {
        let keys = r#""Version": 1, "AccessKeyId": "ID", "SecretAccessKey": "SECRET""#;
        process("true").parse(format!("{{{keys}, {fields}}}").as_bytes())
    }

    #[test]
    fn an_expiration_may_have_any_offset() {
        for time in ["1970-01-01T00:01:00Z", "1970-01-01T02:01:00.000+02:00"] {
            let issued = parse(&format!(r#""Expiration": "{time}""#)).unwrap();
            let expected = SystemTime::UNIX_EPOCH + Duration::from_secs(60);
            assert_eq!(issued.expires, Some(expected));
        }
    }

    #[test]
    fn null_and_empty_fields_are_missing() {
        let issued = parse(r#""SessionToken": "", "Expiration": null"#).unwrap();
        assert_eq!(issued.keys.token, None);
        assert_eq!(issued.expires, None);
    }

    #[test]
    fn an_unusable_field_is_named_without_its_value() {
        for (key, value) in [
            ("Version", r#""SECRET""#),
            ("AccessKeyId", "null"),
            ("SessionToken", r#""SECRET\n""#),
            ("SessionToken", r#"["SECRET"]"#),
            ("Expiration", r#""SECRET""#),
        ] {
            let error = parse(&format!(r#""{key}": {value}"#)).err().unwrap();
            assert!(error.to_string().contains(key), "{error}");
            assert!(!error.to_string().contains("SECRET"), "{error}");
        }
    }

    #[test]
    fn endless_output_is_cut_off() {
        let error = process("yes").run(&Context::default()).err().unwrap();
        assert!(error.to_string().contains("more than 1 MiB"), "{error}");
    }

    #[test]
    fn a_cancellation_ends_the_wait() {
        let cx = Context::default();
        cx.cancel();
        let error = process("sleep 1000").run(&cx).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
    }
}
