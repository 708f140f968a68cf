//! One libFuzzer program for every parser. `GAR_FUZZ` names the target.

#![no_main]

use std::sync::LazyLock;

macro_rules! targets {
    ($($name:ident)*) => {
        static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| match &std::env::var("GAR_FUZZ").unwrap_or_default()[..] {
            $(stringify!($name) => gar::fuzzing::$name,)*
            _ => panic!("GAR_FUZZ must be one of {}", stringify!($($name)*)),
        });
    };
}

targets!(garidx names stat_cache sftp tar zip loose tree commit pack delta idx rev midx bitmap bundle reftable pkt_line verz_index git_index git_config git_attributes);

libfuzzer_sys::fuzz_target!(|data: &[u8]| TARGET(data));
