//! A `sh` on the server, in the top directory, for what SFTP cannot do.
//!
//! It gets one command at a time on its stdin, and prints a status line after each. Its locks end
//! when it does.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use super::client::Client;
use super::layout::Layout;
use super::transport::{Channel, Link, Service, WaitTimer, copy_of, is_timeout};
use crate::base::mutex::lock;
use crate::base::text::quote;
use crate::net::{Failure, FailureKind};

const STATUS_PREFIX: &[u8] = b"gar-status ";
/// Only the last so many bytes of a command's output are kept.
const MAX_KEPT_OUTPUT: usize = 1024;
/// No command prints this much, and neither does a login script that ever ends.
const MAX_OUTPUT: usize = 1 << 20;

/// `take_lock DESCRIPTOR FILE -s|-x` does not wait. If the lock is busy, its status is 1 and it
/// prints nothing. NFS needs a file that is open for writing, but a reader may not be allowed that.
const FUNCTIONS: &str = r#"take_lock() {
    { eval "command exec $1<>$2"; } 2>/dev/null || eval "command exec $1<$2" || return 2
    flock -n "$3" "$1"
}"#;
const NEEDED_PROGRAMS: [&str; 3] = ["flock", "sha256sum", "date"];

/// What came of the attempt to start a shell.
pub(super) enum Startup {
    Running(Shell),
    /// This server will never give us a useful one, for this reason.
    Unavailable(String),
}

pub(super) struct Shell {
    channel: Channel,
    /// The reader of its output, or why it has ended.
    output: Mutex<Result<BufReader<UnixStream>, Failure>>,
}

/// How a command has ended.
pub(super) struct Exit {
    pub(super) status: u8,
    /// Its stdout and stderr.
    pub(super) output: Vec<u8>,
}

impl Exit {
    pub(super) fn shown_output(&self) -> String {
        quote(self.output.trim_ascii()).into_owned()
    }
}

/// How long a command may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Runtime {
    Short,
    /// As long as the shell gives signs of life.
    Unlimited,
}

impl Shell {
    pub(super) fn start(client: &Client, layout: &Layout) -> Result<Startup, Failure> {
        let session = client.session()?;
        let top = layout.locate("");
        let earlier = session.stat(&top).wait()?.modified;
        let greeting = framed(&setup_script(client, &top));

        let shared = session.link().open(Service::Shell, &greeting);
        let mut started = shared.and_then(Self::read_setup);
        if matches!(&started, Err(failure) if failure.kind == FailureKind::Temporary) {
            // If the connection is sound, it has no session to spare, and the shell needs its own.
            session.stat(&top).wait()?;
            let own = Link::log_in(&client.server, Service::Shell, &greeting, true);
            started = own.and_then(Self::read_setup);
        }

        // The directory may change meanwhile, so its time is read before and after the shell's look.
        let later = session.stat(&top).wait()?.modified;
        client.server.cx.check()?;
        let (shell, exit) = match started {
            Ok(started) => started,
            Err(failure) if failure.kind == FailureKind::Permanent => {
                let location = format!("{}: ", client.server.address.shown);
                let cause = failure.error.to_string().replacen(&location, "", 1);
                let reason = format!("this account cannot run commands ({cause})");
                return Ok(Startup::Unavailable(reason));
            }
            Err(failure) => return Err(failure),
        };

        // A login script may have printed lines of its own before this one.
        let output = String::from_utf8_lossy(&exit.output);
        let last_line = output.trim().lines().last().unwrap_or_default();
        if let Some(program) = NEEDED_PROGRAMS.iter().find(|&&name| name == last_line) {
            return Ok(Startup::Unavailable(format!("the server has no {program}")));
        }
        let seen: Option<u32> = last_line.parse().ok();
        if seen.is_none() || !(earlier..=later).contains(&seen) {
            let reason = "that path is another directory for commands than for SFTP";
            return Ok(Startup::Unavailable(reason.into()));
        }
        Ok(Startup::Running(shell))
    }

    fn read_setup(opened: (Channel, BufReader<UnixStream>)) -> Result<(Self, Exit), Failure> {
        let (channel, mut output) = opened;
        let exit = match read_exit(&channel.link, &mut output, Runtime::Short)? {
            Answer::Exit(exit) => exit,
            Answer::Closed(printed) => return Err(channel.closed_at_start(&printed)),
        };
        let output = Mutex::new(Ok(output));
        Ok((Self { channel, output }, exit))
    }

    pub(super) fn link(&self) -> &Arc<Link> {
        &self.channel.link
    }

    /// Whether it is known to have ended.
    pub(super) fn has_failed(&self) -> bool {
        lock(&self.output).is_err() || self.link().has_failed()
    }

    /// Runs a command and waits for it. After a failure, the shell is of no more use.
    pub(super) fn run(&self, command: &str, runtime: Runtime) -> Result<Exit, Failure> {
        let mut state = lock(&self.output);
        let output = state.as_mut().map_err(|failure| copy_of(failure))?;
        // If the shell has ended, the read finds that out.
        let _ = self.channel.input().write_all(&framed(command.as_bytes()));
        let failure = match read_exit(self.link(), output, runtime) {
            Ok(Answer::Exit(exit)) => return Ok(exit),
            Ok(Answer::Closed(_)) => self.channel.closed(),
            Err(stall) if stall.kind == FailureKind::Stalled => self.link().fail(|| stall),
            Err(failure) => failure,
        };
        // The end of its input ends the shell, and frees its locks.
        let _ = self.channel.input().shutdown(std::net::Shutdown::Both);
        *state = Err(copy_of(&failure));
        Err(failure)
    }
}

/// Prints the name of a program that is missing, or else the mtime of the top directory.
///
/// The background loop prints an empty line now and then. A server finds out that its client is gone
/// only when it sends something, and until then the locks would stay.
fn setup_script(client: &Client, top: &str) -> Vec<u8> {
    let interval = client.server.keepalive_interval().as_secs_f64();
    let programs = NEEDED_PROGRAMS.join(" ");
    let before_path = format!(
        "{FUNCTIONS}
        (while sleep {interval:.1} >/dev/null && kill -0 $$ && echo; do :; done) 2>/dev/null &
        trap \"kill $!\" EXIT
        set_up() {{
            for program in {programs}; do
                command -v $program >/dev/null || {{ echo $program; return; }}
            done
            cd -P \"$1\" 2>/dev/null && date -r . +%s
        }}
        echo
        set_up "
    );
    let mut script = before_path.into_bytes();
    script.extend(single_quoted(&client.server.address.path_of(top)));
    script
}

/// Any bytes as one word for a POSIX shell.
fn single_quoted(bytes: &[u8]) -> Vec<u8> {
    let parts: Vec<&[u8]> = bytes.split(|&byte| byte == b'\'').collect();
    [b"'", &parts.join(br"'\''".as_slice())[..], b"'"].concat()
}

/// Keeps `command` from reading the commands after it, and adds the status line.
fn framed(command: &[u8]) -> Vec<u8> {
    let end = b"\n} </dev/null 2>&1; printf '\\n%s%d\\n' '";
    [b"{ ", command, end, STATUS_PREFIX, b"' $?\n"].concat()
}

enum Answer {
    Exit(Exit),
    /// The shell has ended after printing this.
    Closed(Vec<u8>),
}

fn read_exit(link: &Link, reader: &mut impl BufRead, runtime: Runtime) -> Result<Answer, Failure> {
    let mut output = Vec::new();
    let mut length = 0;
    let mut timer = WaitTimer::start();
    loop {
        let piece = match reader.fill_buf() {
            Err(error) if is_timeout(&error) => {
                link.check_wait(&mut timer)?;
                continue;
            }
            Ok([]) | Err(_) => return Ok(Answer::Closed(output)),
            Ok(piece) => piece,
        };
        let line = piece
            .split_inclusive(|&byte| byte == b'\n')
            .next()
            .unwrap_or(piece);
        output.extend_from_slice(line);
        let line_length = line.len();
        reader.consume(line_length);

        if let Some(exit) = parse_exit(&output) {
            return Ok(Answer::Exit(exit));
        }
        length += line_length;
        if length > MAX_OUTPUT {
            return Err(link
                .error("the shell on the server prints without end")
                .into());
        }
        output.drain(..output.len().saturating_sub(MAX_KEPT_OUTPUT));
        if runtime == Runtime::Unlimited {
            timer = WaitTimer::start();
        }
    }
}

/// Returns `None` unless `output` ends in a status line.
fn parse_exit(output: &[u8]) -> Option<Exit> {
    let lines = output.strip_suffix(b"\n")?;
    let last_break = lines.iter().rposition(|&byte| byte == b'\n')?;
    let digits = lines[last_break + 1..].strip_prefix(STATUS_PREFIX)?;
    Some(Exit {
        status: str::from_utf8(digits).ok()?.parse().ok()?,
        output: lines[..last_break].trim_ascii().to_vec(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quote_in_a_path_does_not_end_the_word() {
        assert_eq!(single_quoted(b"a'$(b)\n"), b"'a'\\''$(b)\n'");
    }

    #[test]
    fn signs_of_life_are_no_part_of_the_output() {
        let exit = parse_exit(b"\n\nno such file\n\ngar-status 2\n").unwrap();
        assert_eq!(exit.status, 2);
        assert_eq!(exit.output, b"no such file");
    }

    #[test]
    fn a_status_line_counts_only_when_it_is_whole() {
        assert!(parse_exit(b"\ngar-status 1").is_none());
    }
}
