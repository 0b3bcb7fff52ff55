//! Taking packets for the controller out of the program's ring.

use std::io::{self, PipeWriter};
use std::os::fd::AsFd;
use std::thread::{self, JoinHandle};

use aya::maps::{MapData, RingBuf};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use ringway_abi::Report;
use ringway_flow::Port;
use ringway_flow::fabric::{PacketIn, Reason};

use crate::PacketSink;

/// A thread that reads the ring until this is dropped.
pub(super) struct Reports {
    running: Option<(PipeWriter, JoinHandle<()>)>,
}

impl Reports {
    pub(super) fn start(mut ring: RingBuf<MapData>, sink: PacketSink) -> io::Result<Self> {
        let (stopped, stop) = io::pipe()?;
        let thread = thread::Builder::new().name("reports".into()).spawn(move || {
            loop {
                let mut ready =
                    [ring.as_fd(), stopped.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
                if poll(&mut ready, PollTimeout::NONE).is_ok() && ready[1].any() == Some(true) {
                    return;
                }
                // Bounded, so that a flood cannot keep the thread from stopping.
                for _ in 0..1024 {
                    let Some(record) = ring.next() else { break };
                    decode(&record).into_iter().for_each(&*sink);
                }
            }
        })?;
        Ok(Self { running: Some((stop, thread)) })
    }
}

impl Drop for Reports {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn decode(record: &[u8]) -> Option<PacketIn> {
    let (&[p0, p1, l0, l1, reason, ..], payload) =
        record.split_first_chunk::<{ size_of::<Report>() }>()?;
    Some(PacketIn {
        in_port: Port::new(u16::from_le_bytes([p0, p1]).into()).ok()?,
        reason: Reason::new(reason)?,
        length: u16::from_le_bytes([l0, l1]),
        payload: payload.to_vec(),
    })
}
