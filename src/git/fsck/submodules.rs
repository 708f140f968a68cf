//! Finds the settings of a `.gitmodules` that git forbids, because they could make a clone run a
//! command, write outside of its directory, or send a password to the wrong host.

use super::url;
use crate::gitconfig::{self, Setting};

/// Why git forbids the first harmful setting in `text`, if there is one.
pub(super) fn why_forbidden(text: &[u8]) -> Option<&'static str> {
    // A syntax error is no reason for git to reject the file. It checks the settings before it.
    let config = gitconfig::parse(text).config;
    config.settings().iter().find_map(check_setting)
}

fn check_setting(setting: &Setting) -> Option<&'static str> {
    if setting.section != "submodule" {
        return None;
    }
    let name = setting.subsection.as_deref()?;
    if is_forbidden_name(name) {
        return Some("a submodule's name is forbidden");
    }
    let value = setting.value.as_deref().unwrap_or_default();
    match setting.key.as_str() {
        "url" if url::is_forbidden(value) => Some("a submodule's url is forbidden"),
        "path" if value.starts_with(b"-") => Some("a submodule's path is forbidden"),
        "update" if value.starts_with(b"!") => Some("a submodule's update is a command"),
        _ => None,
    }
}

/// The name becomes a path below `.git/modules`, and must not lead out of that.
fn is_forbidden_name(name: &[u8]) -> bool {
    let mut parts = name.split(|byte| matches!(byte, b'/' | b'\\'));
    name.is_empty() || parts.any(|part| part == b"..")
}
