//! Numbered packets from h1 to h3, each of which must arrive once and under one policy.
//! One flow is not the policy's, and has a path of the controller's instead.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ringway_netdev::{PacketSocket, Rig};
use ringway_testkit::{frames, marked};

use crate::eventually;

/// A packet that has not arrived by then never will.
const LOST: Duration = Duration::from_secs(20);
/// The EtherType for experiments, which neither policy matches.
const UNMATCHED: u16 = 0x88b5;
const GAP: Duration = Duration::from_millis(1);

/// It flows until it is ended or dropped.
pub(crate) struct Traffic {
    is_over: Arc<AtomicBool>,
    thread: Option<JoinHandle<[u64; 2]>>,
}

impl Traffic {
    pub(crate) fn start(rig: &Rig) -> Self {
        let [from, to] = [1, 3].map(|host| PacketSocket::open(rig.far_end(host)).unwrap());
        let reactive = reactive_frame();
        eventually("a path", || {
            from.send(&reactive).is_ok()
                && to.receive(100 * GAP).unwrap().as_ref() == Some(&reactive)
        });
        let is_over = Arc::new(AtomicBool::new(false));
        let own = is_over.clone();
        let thread = thread::spawn(move || {
            let mut met = [0; 2];
            for volley in (0..).take_while(|_| !own.load(SeqCst)) {
                exchange(&from, &to, &reactive, volley, &mut met);
                thread::sleep(GAP);
            }
            met
        });
        Self { is_over, thread: Some(thread) }
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.thread.as_ref().is_some_and(JoinHandle::is_finished)
    }

    /// The packets that met each policy.
    pub(crate) fn end(mut self) -> [u64; 2] {
        self.is_over.store(true, SeqCst);
        self.thread.take().unwrap().join().expect("a packet was lost, repeated or mixed")
    }
}

impl Drop for Traffic {
    fn drop(&mut self) {
        self.is_over.store(true, SeqCst);
    }
}

/// The start of each frame of the flow that the controller finds a path for.
fn reactive_frame() -> Vec<u8> {
    let [from, to] = [0, 2].map(|host| marked::topology().hosts()[host].mac);
    frames::ethernet(UNMATCHED).macs(from, to).pad_to(60).build()
}

/// One packet of each flow. The next wait for these, so none is lost to a host's own queue.
fn exchange(
    from: &PacketSocket,
    to: &PacketSocket,
    reactive: &[u8],
    volley: u64,
    met: &mut [u64; 2],
) {
    let label = |flow| format!("volley {volley:012}, flow {flow:02}");
    let mut awaited: Vec<_> = (0..=marked::FLOWS).map(label).collect();
    for (flow, label) in awaited.iter().enumerate() {
        let frame = match flow {
            marked::FLOWS => [reactive, label.as_bytes()].concat(),
            _ => marked::frame(flow, label.as_bytes()),
        };
        eventually("room for a frame", || from.send(&frame).is_ok());
    }
    while !awaited.is_empty() {
        let frame = to.receive(LOST).unwrap().unwrap_or_else(|| panic!("lost: {awaited:?}"));
        let policy = marked::policy_of(&frame);
        // One without a label was sent before the flow had its path.
        if policy.is_some() || (frame.starts_with(reactive) && frame != reactive) {
            let place = awaited.iter().position(|label| frame.ends_with(label.as_bytes()));
            awaited.swap_remove(place.unwrap_or_else(|| panic!("repeated: {frame:02x?}")));
            policy.into_iter().for_each(|which| met[which] += 1);
        }
    }
}
