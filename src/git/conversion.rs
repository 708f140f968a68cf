//! Decides whether a file's attributes make git change its bytes, in a checkout or in the next
//! `git add`.
//!
//! It assumes git's defaults on Unix. Settings such as `core.autocrlf` belong to each clone.

use super::attributes::{Attributes, State};
use crate::base::error::Result;

/// A way in which git changes a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Conversion {
    /// A checkout turns LF into CRLF.
    ToCrlf,
    /// `git add` turns CRLF into LF, so a clone shows the file as modified.
    ToLf,
    /// A checkout writes the blob's id into `$Id$`.
    Ident,
    /// A checkout takes the blob for UTF-8, and converts it.
    Encoding,
    /// A program such as Git LFS gets the content.
    Filter,
}

impl Conversion {
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::ToCrlf => "LF becomes CRLF",
            Self::ToLf => "CRLF becomes LF",
            Self::Ident => "$Id$ is expanded",
            Self::Encoding => "the encoding changes",
            Self::Filter => "it goes through a filter",
        }
    }
}

/// When git takes a file for text.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Text {
    Never,
    Always,
    /// If it looks like text, and has no CR yet.
    Auto,
}

/// How git changes a file that is not empty. `scan` is called only if the content matters, and
/// must pass all of it to [`ContentStats::update`].
pub(crate) fn find_conversion(
    attributes: &Attributes<'_>,
    scan: impl FnOnce(&mut ContentStats) -> Result<()>,
) -> Result<Option<Conversion>> {
    if matches!(attributes.get("filter"), State::Value(_)) {
        return Ok(Some(Conversion::Filter));
    }
    if let State::Value(encoding) = attributes.get("working-tree-encoding")
        && !matches!(&encoding.to_ascii_lowercase()[..], b"" | b"utf-8" | b"utf8")
    {
        return Ok(Some(Conversion::Encoding));
    }

    let text = text_mode(attributes);
    let wants_crlf = text != Text::Never && has_value(attributes.get("eol"), "crlf");
    let expands_ident = *attributes.get("ident") == State::Set;
    if text != Text::Always && !wants_crlf && !expands_ident {
        return Ok(None);
    }
    let mut stats = ContentStats::default();
    scan(&mut stats)?;

    let is_text = text == Text::Always || stats.is_plain_text();
    let conversion = if expands_ident && stats.has_ident {
        Some(Conversion::Ident)
    } else if wants_crlf && is_text && stats.has_lone_lf {
        Some(Conversion::ToCrlf)
    } else if text == Text::Always && stats.has_crlf {
        Some(Conversion::ToLf)
    } else {
        None
    };
    Ok(conversion)
}

fn text_mode(attributes: &Attributes<'_>) -> Text {
    // `crlf` is the old name of `text`.
    for name in ["text", "crlf"] {
        match attributes.get(name) {
            State::Set => return Text::Always,
            State::Unset => return Text::Never,
            state if has_value(state, "input") => return Text::Always,
            state if has_value(state, "auto") => return Text::Auto,
            _ => {}
        }
    }
    let eol = attributes.get("eol");
    if has_value(eol, "lf") || has_value(eol, "crlf") {
        Text::Always
    } else {
        Text::Never
    }
}

fn has_value(state: &State, expected: &str) -> bool {
    matches!(state, State::Value(value) if value == expected.as_bytes())
}

/// What git's conversions look for in a file's content.
#[derive(Default)]
pub(crate) struct ContentStats {
    last_bytes: [u8; 3],
    has_lone_lf: bool,
    has_crlf: bool,
    has_cr_or_nul: bool,
    has_ident: bool,
    printable: u64,
    unprintable: u64,
}

impl ContentStats {
    pub(crate) fn update(&mut self, piece: &[u8]) {
        const BACKSPACE: u8 = 0x08;
        const FORM_FEED: u8 = 0x0c;
        const ESCAPE: u8 = 0x1b;

        for &byte in piece {
            let [_, second_last, last] = self.last_bytes;
            match byte {
                b'\n' if last == b'\r' => self.has_crlf = true,
                b'\n' => self.has_lone_lf = true,
                b'\r' | 0 => self.has_cr_or_nul = true,
                b'\t' | BACKSPACE | FORM_FEED | ESCAPE => self.printable += 1,
                _ if byte.is_ascii_control() => self.unprintable += 1,
                _ => self.printable += 1,
            }
            if self.last_bytes == *b"$Id" && matches!(byte, b'$' | b':') {
                self.has_ident = true;
            }
            self.last_bytes = [second_last, last, byte];
        }
    }

    /// Git's guess for `text=auto`, which allows one control character for 128 others.
    fn is_plain_text(&self) -> bool {
        !self.has_cr_or_nul && self.unprintable <= self.printable / 128
    }
}
