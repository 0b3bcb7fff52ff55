//! An agent's Write call, from the request's bytes to a device. Whatever reaches the device is
//! stored as bytes that read back the same.

#![no_main]

#[allow(dead_code, reason = "the server's tests use more of it")]
#[path = "../../control/p4runtime/tests/server/memory.rs"]
mod memory;

use std::sync::{Arc, LazyLock};

use ringway_p4runtime::{Device, Entry, Server, Update};

use self::memory::Memory;

/// It is small, so that batches fill it.
static DEVICE: LazyLock<Arc<Memory>> = LazyLock::new(|| Arc::new(Memory::new(4, true)));
static SERVER: LazyLock<Server> = LazyLock::new(|| Server::new(DEVICE.clone()));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((extensions, request)) = bytes.split_first() else { return };
    let _ = SERVER.write_as_primary(request, extensions & 1 != 0, extensions & 2 != 0);
    for update in DEVICE.writes.send_replace(Vec::new()).into_iter().flat_map(|write| write.0) {
        if let Update::Insert(entry) | Update::Modify(entry) | Update::Put(entry) = update {
            assert_eq!(Entry::from_bytes(&entry.to_bytes()), Ok(entry));
        }
    }
    DEVICE.clear().unwrap();
    DEVICE.set_proxy(None).unwrap();
});
