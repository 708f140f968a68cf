//! What `git fsck --strict` would reject in a snapshot's trees. Hosts run those checks on a push.

use crate::base::error::{Error, Result};
use crate::garidx::{Entry, Index};
use crate::gitconfig;
use crate::object::Mode;

const MAX_NAME: usize = 4096;
const MAX_ATTRIBUTES: u64 = 100 << 20;
const MAX_ATTRIBUTE_LINE: usize = 2048;
/// Git's `core.bigFileThreshold`, past which it will not parse a blob.
const MAX_MODULES: u64 = 512 << 20;

/// Fails with the first path that git would not take. `content` reads a file.
pub(crate) fn check(index: &Index, content: impl Fn(Entry<'_>) -> Result<Vec<u8>>) -> Result<()> {
    for entry in index.entries().filter(|entry| might_matter(entry.name())) {
        if let Some(why) = objection(entry, &content)? {
            let hint = "add the data again without that path (--git leaves out .git, --exclude anything), or export a part: SNAP:sub/path";
            return Err(
                Error::refused(format!("git would reject {}: {why}", entry.shown()))
                    .with_hint(hint),
            );
        }
    }
    Ok(())
}

fn might_matter(name: &[u8]) -> bool {
    name.first()
        .is_some_and(|&first| first == b'.' || !first.is_ascii())
        || memchr::memchr2(b'~', b'\\', name).is_some()
        || name.len() > MAX_NAME
}

fn objection(
    entry: Entry<'_>,
    content: &impl Fn(Entry<'_>) -> Result<Vec<u8>>,
) -> Result<Option<&'static str>> {
    let (name, mode) = (entry.name(), entry.mode());
    // Windows takes a backslash for a separator.
    let tails =
        || std::iter::once(name).chain(memchr::memchr_iter(b'\\', name).map(|at| &name[at + 1..]));
    if name.len() > MAX_NAME {
        return Ok(Some("its name is longer than 4,096 bytes"));
    }
    if is_on_hfs(name, ".git") || tails().any(is_dot_git_on_ntfs) {
        return Ok(Some("its name is .git, or would be on some file system"));
    }
    if is_on_hfs(name, ".gitmodules")
        || tails().any(|tail| is_on_ntfs(tail, ".gitmodules", b"gi7eba"))
    {
        let why = match mode {
            Mode::Symlink | Mode::Directory => Some(".gitmodules must be a file"),
            _ if entry.size() > MAX_MODULES => Some("it is too large for a .gitmodules"),
            _ => bad_submodule(&content(entry)?),
        };
        if why.is_some() {
            return Ok(why);
        }
    }
    let has_long_line = |text: Vec<u8>| {
        until_nul(&text)
            .split(|&byte| byte == b'\n')
            .any(|line| line.len() >= MAX_ATTRIBUTE_LINE)
    };
    Ok(match mode {
        _ if !is_on_hfs(name, ".gitattributes")
            && !is_on_ntfs(name, ".gitattributes", b"gi7d29") =>
        {
            None
        }
        Mode::Directory => Some(".gitattributes must be a file"),
        Mode::Symlink => None,
        _ if entry.size() > MAX_ATTRIBUTES => Some("a .gitattributes may have at most 100 MiB"),
        _ => has_long_line(content(entry)?)
            .then_some("a line of a .gitattributes must be shorter than 2,048 bytes"),
    })
}

fn until_nul(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(0, text).unwrap_or(text.len())]
}

/// HFS+ folds case and skips some invisible characters. Git reads a name only as far as it is UTF-8.
fn is_on_hfs(name: &[u8], special: &str) -> bool {
    let invisible = |c: &char| matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}');
    let valid = name.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let chars = valid
        .chars()
        .take_while(|c| !matches!(c, '\u{fffe}' | '\u{ffff}'));
    chars
        .filter(|c| !invisible(c))
        .map(|c| c.to_ascii_lowercase())
        .eq(special.chars())
}

fn after<'a>(name: &'a [u8], start: &[u8]) -> Option<&'a [u8]> {
    name.split_at_checked(start.len())
        .filter(|(head, _)| head.eq_ignore_ascii_case(start))
        .map(|(_, rest)| rest)
}

/// NTFS drops dots and spaces at the end, and a colon starts a stream's name.
fn is_nothing_on_ntfs(rest: &[u8], ends: &[u8]) -> bool {
    rest.iter()
        .take_while(|byte| !ends.contains(byte))
        .all(|byte| b". ".contains(byte))
}

fn is_dot_git_on_ntfs(name: &[u8]) -> bool {
    after(name, b".git")
        .or_else(|| after(name, b"git~1"))
        .is_some_and(|rest| is_nothing_on_ntfs(rest, b":\\"))
}

/// Also by its short names: six letters and `~1` to `~4`, or a start of `hashed`, a tilde and a number.
fn is_on_ntfs(name: &[u8], special: &str, hashed: &[u8]) -> bool {
    let is_short = |short: &[u8]| {
        let Some(tilde) = short.iter().position(|&byte| byte == b'~') else {
            return false;
        };
        let (stem, number) = (&short[..tilde], &short[tilde + 1..]);
        let numbered =
            matches!(number.first(), Some(b'1'..=b'9')) && number.iter().all(u8::is_ascii_digit);
        numbered
            && (after(hashed, stem).is_some()
                || (stem.eq_ignore_ascii_case(&special.as_bytes()[1..7]) && number[0] <= b'4'))
    };
    let by_short = || {
        name.split_at_checked(8)
            .filter(|(short, _)| is_short(short))
            .map(|(_, rest)| rest)
    };
    after(name, special.as_bytes())
        .or_else(by_short)
        .is_some_and(|rest| is_nothing_on_ntfs(rest, b":"))
}

fn bad_submodule(text: &[u8]) -> Option<&'static str> {
    gitconfig::parse(text)
        .config
        .settings()
        .iter()
        .cloned()
        .filter(|setting| setting.section == "submodule")
        .find_map(|setting| {
            let (name, value) = (setting.subsection?, setting.value.unwrap_or_default());
            match setting.key.as_str() {
                _ if name.is_empty()
                    || name
                        .split(|byte| b"/\\".contains(byte))
                        .any(|part| part == b"..") =>
                {
                    Some("a submodule's name is forbidden")
                }
                "url" if is_bad_url(&value) => Some("a submodule's url is forbidden"),
                "path" if value.starts_with(b"-") => Some("a submodule's path is forbidden"),
                "update" if value.starts_with(b"!") => Some("a submodule's update is a command"),
                _ => None,
            }
        })
}

fn is_bad_url(url: &[u8]) -> bool {
    let has_line_feed = url.contains(&b'\n')
        || url
            .windows(3)
            .any(|three| three.eq_ignore_ascii_case(b"%0a"));
    let (mut rest, mut climbs) = (url, false);
    while let [b'.', b'/' | b'\\', tail @ ..] | [b'.', b'.', b'/' | b'\\', tail @ ..] = rest {
        (climbs, rest) = (climbs || rest[1] == b'.', tail);
    }
    if rest.len() < url.len() || url.starts_with(b"git://") {
        return has_line_feed || (climbs && matches!(rest.first(), Some(b':' | b'/')));
    }
    let for_curl = ["http", "https", "ftp", "ftps"]
        .into_iter()
        .find_map(|scheme| {
            let rest = url.strip_prefix(scheme.as_bytes())?;
            rest.strip_prefix(b"::")
                .or_else(|| rest.starts_with(b"://").then_some(url))
        });
    url.starts_with(b"-")
        || for_curl
            .is_some_and(|url| has_line_feed || !is_well_formed(&String::from_utf8_lossy(url)))
}

/// Whether git can normalise the URL: a scheme, a plain host, a port in range, whole escapes, and no `..` above the top.
fn is_well_formed(url: &str) -> bool {
    let Some((scheme, rest)) = url.split_once("://") else {
        return false;
    };
    let (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let place = authority
        .split_once('@')
        .map_or(authority, |(_, place)| place);
    let (host, port) = place
        .rsplit_once(':')
        .filter(|(_, port)| !port.contains(']'))
        .unwrap_or((place, ""));
    let made_of = |text: &str, more: &str| {
        text.chars()
            .all(|c| c.is_ascii_alphanumeric() || more.contains(c))
    };
    let escapes_whole = url
        .split('%')
        .skip(1)
        .all(|rest| rest.len() >= 2 && rest.bytes().take(2).all(|byte| byte.is_ascii_hexdigit()));
    let mut segments = path
        .split(['?', '#'])
        .next()
        .unwrap_or("")
        .split('/')
        .skip(1);
    let depth = segments.try_fold(0usize, |depth, segment| {
        match segment.to_ascii_lowercase().replace("%2e", ".").as_str() {
            ".." => depth.checked_sub(1),
            segment => Some(depth + usize::from(segment != ".")),
        }
    });
    scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && made_of(scheme, "+.-")
        && (!host.is_empty() || scheme.eq_ignore_ascii_case("file"))
        && made_of(host, ".-_[:]")
        && (port.is_empty()
            || (made_of(port, "") && port.parse::<u16>().is_ok_and(|port| port > 0)))
        && escapes_whole
        && depth.is_some()
}
