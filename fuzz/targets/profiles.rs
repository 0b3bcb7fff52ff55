//! Model profiles and probe patterns. The costs of a profile that is read can be worked out.

#![no_main]

#[allow(dead_code, reason = "only the reader is used")]
#[path = "../../control/target/src/model"]
mod model {
    mod noise;
    pub(crate) mod profile;
    mod profile_file;

    pub(crate) fn exercise(profile: &profile::Profile) {
        profile.costs(profile.size());
    }
}

use ringway_input::Source;
use ringway_probe::Pattern;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::decode("file.toml", bytes);
    if let Ok(profile) = model::profile::Profile::parse(&source) {
        model::exercise(&profile);
    }
    let _ = Pattern::parse(&source);
});
