//! Builds the bodies of requests. Each asks only for what the server has offered.

use super::offer::{Offer, Version};
use super::packet::{DELIMITER, FLUSH, push_line};
use crate::object::ObjectId;

/// Git reads a depth as a signed number of 32 bits.
const MAX_DEPTH: u64 = i32::MAX as u64;

/// Asks a server of version 2 for the refs that start with one of `prefixes`.
pub(super) fn list_refs(offer: &Offer, prefixes: &[String]) -> Vec<u8> {
    let mut request = start_command(offer, "ls-refs");
    for prefix in prefixes {
        push_line(&mut request, &format!("ref-prefix {prefix}"));
    }
    request.extend(FLUSH);
    request
}

/// Asks for a pack of `want` with `depth` commits of its history, or with all of it.
pub(super) fn fetch(offer: &Offer, want: ObjectId, depth: Option<u64>) -> Vec<u8> {
    let mut request = Vec::new();
    match offer.version {
        Version::V0 => {
            // The client's capabilities follow the first want.
            let mut words = vec![format!("want {want}")];
            words.extend(chosen_v0_capabilities(offer));
            push_line(&mut request, &words.join(" "));
            push_depth(&mut request, offer, depth);
            request.extend(FLUSH);
            push_line(&mut request, "done");
        }
        Version::V2 => {
            request = start_command(offer, "fetch");
            push_line(&mut request, "ofs-delta");
            push_line(&mut request, &format!("want {want}"));
            push_depth(&mut request, offer, depth);
            push_line(&mut request, "done");
            request.extend(FLUSH);
        }
    }
    request
}

/// A command of version 2, up to where its arguments start.
fn start_command(offer: &Offer, command: &str) -> Vec<u8> {
    let mut request = Vec::new();
    push_line(&mut request, &format!("command={command}"));
    if let Some(object_format) = object_format(offer) {
        push_line(&mut request, &object_format);
    }
    request.extend(DELIMITER);
    request
}

fn chosen_v0_capabilities(offer: &Offer) -> Vec<String> {
    let mut chosen = Vec::new();
    if let Some(side_band) = offer.side_band() {
        chosen.push(side_band.to_owned());
    }
    for name in ["ofs-delta", "shallow"] {
        if offer.has(name) {
            chosen.push(name.to_owned());
        }
    }
    if let Some(object_format) = object_format(offer) {
        chosen.push(object_format);
    }
    chosen
}

/// The capability that confirms the server's hash, if the server has named it.
fn object_format(offer: &Offer) -> Option<String> {
    if !offer.has("object-format") {
        return None;
    }
    Some(format!("object-format={}", offer.algorithm))
}

/// A server that cannot limit the depth sends the whole history, which serves as well.
fn push_depth(request: &mut Vec<u8>, offer: &Offer, depth: Option<u64>) {
    if let Some(depth) = depth
        && offer.can_limit_depth()
    {
        push_line(request, &format!("deepen {}", depth.min(MAX_DEPTH)));
    }
}
