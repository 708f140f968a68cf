//! Numbers, times and paths for people.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::SystemTime;

use gar::{Totals, quote};
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// `1,234,567`.
pub fn number(n: u64) -> String {
    indicatif::HumanCount(n).to_string()
}

/// `1 file`, `2 files`.
pub fn count(n: u64, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if n == 1 => format!("1 {noun}"),
        Some(stem) => format!("{} {stem}ies", number(n)),
        None => format!(
            "{} {noun}{}",
            number(n),
            if noun.ends_with('x') { "es" } else { "s" }
        ),
    }
}

/// `999 B`, `1.3 GB`, `130 GB`.
pub fn bytes(n: u64) -> String {
    let mut value = n as f64;
    for unit in ["B", "kB", "MB", "GB", "TB", "PB"] {
        if value < 999.5 {
            return format!(
                "{value:.*} {unit}",
                usize::from(unit != "B" && value < 99.95)
            );
        }
        value /= 1000.0;
    }
    format!("{value:.1} EB")
}

/// `+1.3 GB`, `-20 B`.
pub fn growth(n: i128) -> String {
    format!(
        "{}{}",
        if n < 0 { '-' } else { '+' },
        bytes(n.unsigned_abs().try_into().unwrap_or(u64::MAX))
    )
}

/// `3 files, 1.3 GB`.
pub fn totals(totals: Totals) -> String {
    format!("{}, {}", count(totals.files, "file"), bytes(totals.bytes))
}

pub fn path(path: &Path) -> String {
    quote(path.as_os_str().as_bytes()).into_owned()
}

pub fn text(text: &str) -> String {
    quote(text.as_bytes()).into_owned()
}

/// Local time, to the minute.
pub fn time(time: SystemTime) -> String {
    Timestamp::try_from(time)
        .unwrap_or_default()
        .to_zoned_datetime(TimeZone::system())
        .strftime("%Y-%m-%d %H:%M")
        .to_string()
}

/// Lines of columns, padded to one width. Those in `right` are aligned to the right.
pub fn table<const N: usize>(rows: &[[String; N]], right: &[usize]) -> String {
    let widths: [usize; N] = std::array::from_fn(|at| {
        rows.iter()
            .map(|row| row[at].chars().count())
            .max()
            .unwrap_or(0)
    });
    let cell = |(at, cell): (usize, &String)| match widths[at] {
        width if right.contains(&at) => format!("{cell:>width$}"),
        _ if at + 1 == N => cell.clone(),
        width => format!("{cell:width$}"),
    };
    rows.iter()
        .map(|row| {
            row.iter()
                .enumerate()
                .map(cell)
                .collect::<Vec<_>>()
                .join("  ")
                .trim_end()
                .to_owned()
                + "\n"
        })
        .collect()
}

/// A message, in which quotes and backslashes are no reason for escapes.
pub fn prose(message: &str) -> String {
    let plain = message.replace(['"', '\\'], "");
    if quote(plain.as_bytes()) == plain {
        message.into()
    } else {
        text(message)
    }
}
