//! A bucket whose server fails, refuses, stalls or lacks features.

mod conditions;
mod deleting;
mod denials;
mod downloads;
mod errors;
mod removals;
mod retries;
mod settings;
