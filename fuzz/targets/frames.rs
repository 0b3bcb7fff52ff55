//! Frames and their tags. Where a frame's start is said to be enough, it reads like the whole.

#![no_main]

#[allow(dead_code, reason = "only the reader is used")]
#[path = "../../control/target/src/tag.rs"]
mod tag;

use ringway_flow::{Header, Port};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&kept, frame)) = bytes.split_first() else { return };
    let port = Port::new(1).unwrap();
    let whole = Header::parse(frame, frame.len(), port);
    assert!(whole.transport_offset.is_none_or(|offset| offset <= frame.len()));

    let start = Header::parse(&frame[..frame.len().min(kept.into())], frame.len(), port);
    if start.complete {
        assert_eq!((start.header, start.malformed), (whole.header, whole.malformed));
    }
    let _ = tag::Tagged::read(frame);
});
