//! Splits the text of a revision into its parts. It does not look at a repository.

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, quote};
use crate::object::ObjectKind;

/// Git reads a number in `@{N}` as seconds since 1970 if it is at least this large.
const FIRST_TIMESTAMP: u64 = 100_000_000;

/// The parts of a revision.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Revision<'a> {
    /// A ref, an id, the first digits of an id, or what `git describe` prints.
    pub(super) name: &'a str,
    pub(super) lookups: Vec<Lookup>,
    pub(super) steps: Vec<Step>,
    /// What follows the colon, without any `.`, `..` or spare slash.
    pub(crate) path: Option<String>,
    /// For `:path` and `:N:path`, which name what is staged, the number of the stage. The name is
    /// then HEAD, which stands in where there is no staging area.
    pub(crate) stage: Option<u8>,
}

/// Leads from one name to another, by way of a reflog or the configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Lookup {
    /// The branch that HEAD points to, which is meant if there is no name before `@{…}`.
    CurrentBranch,
    /// `@{-N}`
    EarlierCheckout(usize),
    /// `@{N}`
    EarlierValue(usize),
    /// `@{upstream}`
    Upstream,
}

/// Leads from one object to another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    /// `~N` goes back N generations, by first parents.
    Ancestor(usize),
    /// `^N` goes to parent number N. Number 0 is the commit itself.
    Parent(usize),
    /// `^{kind}`
    Peel(ObjectKind),
    /// `^{}`
    PeelTags,
    /// `^{object}` only checks that the object exists.
    Exists,
}

/// Why a text is not a revision that gar can resolve.
enum Refusal {
    Malformed,
    AboveTop,
    Range,
    /// Git has this form, and gar does not.
    Unsupported(&'static str),
}

const MESSAGE_SEARCH: Refusal = Refusal::Unsupported("a search of commit messages");

impl<'a> Revision<'a> {
    /// Parses a revision. An empty name and `@` both mean HEAD.
    pub(crate) fn parse(text: &'a str) -> Result<Self> {
        Self::split(text).map_err(|refusal| refusal.into_error(text))
    }

    fn split(text: &'a str) -> Result<Self, Refusal> {
        if let Some(after_colon) = text.strip_prefix(':') {
            return Self::split_staged(after_colon);
        }
        let (name, mut rest) = split_name(text);
        if name.contains("..") {
            return Err(Refusal::Range);
        }
        let lookups = take_lookups(name, &mut rest)?;
        let mut steps = Vec::new();
        while rest.starts_with(['~', '^']) {
            steps.push(take_step(&mut rest)?);
        }
        let path = match rest.strip_prefix(':') {
            Some(path) => Some(normalize(path)?),
            None if rest.is_empty() => None,
            // These are the ends of `A..B`, `A^@`, `A^!` and `A^-N`, and the start of `^A`.
            None if rest.starts_with(['.', '@', '!', '-']) || text.starts_with('^') => {
                return Err(Refusal::Range);
            }
            None => return Err(Refusal::Malformed),
        };
        let name = match name {
            "" | "@" => "HEAD",
            name => name,
        };
        Ok(Self {
            name,
            lookups,
            steps,
            path,
            stage: None,
        })
    }

    /// Splits what follows the colon at the start of a revision.
    fn split_staged(text: &str) -> Result<Self, Refusal> {
        let (stage, path) = match text.as_bytes() {
            [b'/', _, ..] => return Err(MESSAGE_SEARCH),
            [digit @ b'0'..=b'3', b':', ..] => (digit - b'0', &text[2..]),
            _ => (0, text),
        };
        Ok(Self {
            name: "HEAD",
            lookups: Vec::new(),
            steps: Vec::new(),
            path: Some(normalize(path)?),
            stage: Some(stage),
        })
    }

    /// The name, for a source that has neither reflogs nor a configuration.
    pub(crate) fn plain_name(&self) -> Result<&'a str> {
        if !self.lookups.is_empty() {
            let message = "a revision with @{…} is not supported for a pack, a bundle or a URL";
            return Err(Error::unsupported(message).with_hint("give a branch, a tag or an id"));
        }
        Ok(self.name)
    }

    /// A number of commits, counted from the tip, that is enough to take the steps.
    #[cfg(feature = "http")]
    pub(crate) fn depth(&self) -> u64 {
        let mut depth: u64 = 1;
        for step in &self.steps {
            let generations = match *step {
                Step::Ancestor(generations) => generations as u64,
                Step::Parent(_) => 1,
                Step::Peel(_) | Step::PeelTags | Step::Exists => 0,
            };
            depth = depth.saturating_add(generations);
        }
        depth
    }
}

/// The name at the start of a revision, and the rest.
fn split_name(text: &str) -> (&str, &str) {
    let mut length = text.find(['~', '^', ':']).unwrap_or(text.len());
    if let Some(lookup_start) = text[..length].find("@{") {
        length = lookup_start;
    }
    text.split_at(length)
}

/// Takes each `@{…}` off the start of `rest`, which follows `name`.
fn take_lookups(name: &str, rest: &mut &str) -> Result<Vec<Lookup>, Refusal> {
    let mut lookups = Vec::new();
    while let Some(after_brace) = rest.strip_prefix("@{") {
        let (argument, after) = after_brace.split_once('}').ok_or(Refusal::Malformed)?;
        let lookup = parse_lookup(argument)?;
        let is_at_start = name.is_empty() && lookups.is_empty();
        match lookup {
            Lookup::EarlierCheckout(_) if is_at_start => {}
            Lookup::EarlierCheckout(_) => return Err(Refusal::Malformed),
            _ if is_at_start => lookups.push(Lookup::CurrentBranch),
            _ => {}
        }
        lookups.push(lookup);
        *rest = after;
    }
    Ok(lookups)
}

/// Parses what is between `@{` and `}`.
fn parse_lookup(argument: &str) -> Result<Lookup, Refusal> {
    if let Some(digits) = argument.strip_prefix('-') {
        return match digits.parse() {
            Ok(0) | Err(_) => Err(Refusal::Malformed),
            Ok(count) => Ok(Lookup::EarlierCheckout(count)),
        };
    }
    if let Some(count) = decimal(argument.as_bytes())
        && count < FIRST_TIMESTAMP
    {
        return Ok(Lookup::EarlierValue(count as usize));
    }
    match argument.to_ascii_lowercase().as_str() {
        "" => Err(Refusal::Malformed),
        "u" | "upstream" => Ok(Lookup::Upstream),
        "push" => Err(Refusal::Unsupported("@{push}")),
        _ => Err(Refusal::Unsupported("a date in @{…}")),
    }
}

/// Takes one step off the start of `rest`, which is a `~` or a `^`.
fn take_step(rest: &mut &str) -> Result<Step, Refusal> {
    if rest.starts_with("^{/") {
        return Err(MESSAGE_SEARCH);
    }
    if let Some(after_brace) = rest.strip_prefix("^{") {
        let (argument, after) = after_brace.split_once('}').ok_or(Refusal::Malformed)?;
        *rest = after;
        return parse_peel(argument);
    }
    let (sign, after_sign) = rest.split_at(1);
    let digit_count = after_sign.bytes().take_while(u8::is_ascii_digit).count();
    let (digits, after) = after_sign.split_at(digit_count);
    let number = match digits {
        "" => 1,
        digits => digits.parse().map_err(|_| Refusal::Malformed)?,
    };
    *rest = after;
    match sign {
        "~" => Ok(Step::Ancestor(number)),
        _ => Ok(Step::Parent(number)),
    }
}

/// Parses what is between `^{` and `}`.
fn parse_peel(argument: &str) -> Result<Step, Refusal> {
    match argument {
        "" => Ok(Step::PeelTags),
        "object" => Ok(Step::Exists),
        _ => {
            let mut kinds = ObjectKind::ALL.into_iter();
            let kind = kinds.find(|kind| kind.name() == argument);
            kind.map(Step::Peel).ok_or(Refusal::Malformed)
        }
    }
}

/// Resolves the `.` and `..` in a path, which starts at the top of the tree.
fn normalize(path: &str) -> Result<String, Refusal> {
    let mut names = Vec::new();
    for name in path.split('/') {
        match name {
            "" | "." => {}
            ".." => {
                names.pop().ok_or(Refusal::AboveTop)?;
            }
            name => names.push(name),
        }
    }
    Ok(names.join("/"))
}

impl Refusal {
    fn into_error(self, text: &str) -> Error {
        let text = quote(text.as_bytes());
        match self {
            Self::Malformed => Error::invalid(format!("{text} is not a revision"))
                .with_hint("after a name come @{N}, then ~N, ^N and ^{kind}, and last :sub/path"),
            Self::AboveTop => Error::invalid(format!("the path in {text} leaves the repository"))
                .with_hint("give the path from the top of the repository"),
            Self::Range => Error::unsupported(format!("{text}: a range is not supported"))
                .with_hint("give a revision that names one commit"),
            Self::Unsupported(form) => {
                Error::unsupported(format!("{text}: {form} is not supported"))
                    .with_hint("give the id that `git rev-parse` prints for it")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    #[test]
    fn only_the_first_colon_starts_the_path() {
        let expected = Revision {
            name: "main",
            lookups: vec![Lookup::EarlierValue(1)],
            steps: vec![Step::Ancestor(2), Step::Peel(ObjectKind::Tree)],
            path: Some("a:b~1@{2}".to_owned()),
            stage: None,
        };
        let parsed = Revision::parse("main@{1}~2^{tree}:a:b~1@{2}");
        assert_eq!(parsed.unwrap(), expected);
    }

    #[test]
    fn a_missing_name_is_head() {
        for text in ["", "~1", "@"] {
            assert_eq!(Revision::parse(text).unwrap().name, "HEAD");
        }
    }

    #[test]
    fn a_step_without_a_number_has_the_number_1() {
        let steps = Revision::parse("a~^2^").unwrap().steps;
        assert_eq!(steps, [Step::Ancestor(1), Step::Parent(2), Step::Parent(1)]);
    }

    #[test]
    fn what_git_does_not_take_either_is_invalid() {
        let huge = "a~99999999999999999999";
        for text in ["a^{branch}", huge, "a@{", "a@{}", "a@{-1}", "a~é", "a:../b"] {
            let error = Revision::parse(text).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::InvalidInput, "{text}");
        }
    }
}
