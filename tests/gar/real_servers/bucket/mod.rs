//! What takes MinIO to judge: checksums, uploads in parts, rights, and writers who race.

mod configured;
mod integrity;
mod parts;
mod rights;
