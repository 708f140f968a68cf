//! The calls that differ between operating systems.
//!
//! `linux/` has the real calls and their documentation. `portable.rs` has the same functions for
//! other systems, where each takes a slower way or reports that the system cannot do it.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod portable;
mod types;

#[cfg(target_os = "linux")]
pub(crate) use linux::*;
#[cfg(not(target_os = "linux"))]
pub(crate) use portable::*;
pub(crate) use types::Rename;
pub(super) use types::SyncfsErrors;
