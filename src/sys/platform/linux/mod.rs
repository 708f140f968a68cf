//! The calls that only Linux has.
//!
//! A call goes through nix if nix has it, else through rustix, and through libc only if both lack
//! it. Each file says which of its calls are not nix's, and why.

mod attributes;
mod blocks;
mod directories;
mod file_system_types;
mod kernel;
mod lease;
mod page_cache;
mod statx;

pub(in crate::sys) use attributes::{attributes, remove_attribute, set_attribute};
pub(in crate::sys) use blocks::{dedupe_range, extents, next_data, reflink};
pub(in crate::sys) use directories::{open_without_symlinks, read_dir, rename};
pub(in crate::sys) use file_system_types::file_system_family;
pub(in crate::sys) use kernel::syncfs_errors;
pub(crate) use kernel::{boot_id, coarse_now};
pub(in crate::sys) use lease::try_read_lease;
pub(in crate::sys) use page_cache::{
    drop_clean_pages, start_write_back, start_write_back_of_all, sync_file_system, write_back,
};
pub(in crate::sys) use statx::{refresh_stat_cache, unique_mount_id, why_immovable};
