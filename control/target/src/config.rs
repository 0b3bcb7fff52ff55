//! What a target is opened with, and told besides rules.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use ringway_flow::Port;
use ringway_flow::fabric::{FabricPort, LoopHop, MissPolicy, PacketIn, Proxy};
use ringway_table::Overlap;

/// Takes the packets that are for the controller, on a thread of the target's. It must not block.
pub type PacketSink = Arc<dyn Fn(PacketIn) + Send + Sync>;

/// Takes the [tagged frames](crate::tag) that are for the agent itself, on a thread of the
/// target's, each with the fabric port by which it came from a neighbour. It must not block.
pub type TaggedSink = Arc<dyn Fn(Option<Port>, Vec<u8>) + Send + Sync>;

/// What every target needs to know.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// Each port's interface, in the caller's network namespace.
    pub ports: BTreeMap<Port, String>,
    /// The most main-table entries, over all tables.
    pub capacity: usize,
    /// Whether a shadow hit is final.
    pub overlap: Overlap,
    /// Where packets for the controller go.
    pub sink: PacketSink,
    /// Where frames for the agent go. By default, nowhere.
    pub tagged_sink: TaggedSink,
}

impl Config {
    /// A configuration with the default overlap mode.
    pub fn new(ports: BTreeMap<Port, String>, capacity: usize, sink: PacketSink) -> Self {
        Self {
            ports,
            capacity,
            overlap: Overlap::default(),
            sink,
            tagged_sink: Arc::new(|_, _| {}),
        }
    }
}

/// A switch's part in its fabric. The default is a switch on its own, which drops its misses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fabric {
    /// The ports that lead to other switches.
    pub ports: Vec<FabricPort>,
    /// The passes of loops through this switch, at most [`Fabric::MAX_HOPS`].
    pub hops: Vec<LoopHop>,
    /// What to do with a packet that no rule matches.
    pub miss: MissPolicy,
    /// Where packets wait that the miss policy reports and cannot hold.
    pub proxy: Option<Proxy>,
    /// The fabric ports whose links are down.
    pub down: Vec<Port>,
}

impl Fabric {
    /// The most passes of loops through one switch.
    pub const MAX_HOPS: usize = 4096;

    /// How long a packet may wait. Half of it passes between two reports of a flow, so there is
    /// one even where no packet can wait.
    pub(crate) fn hold(&self) -> Duration {
        match (self.miss, self.proxy) {
            (MissPolicy::Loop(entrance), _) => entrance.hold,
            (_, Some(proxy)) => proxy.hold,
            (_, None) => Duration::from_millis(500),
        }
    }

    /// Each hop forwards, and then reversed for the packets that have been turned back.
    pub(crate) fn hops_both_ways(&self) -> impl Iterator<Item = (LoopHop, bool)> {
        self.hops.iter().flat_map(|&hop| {
            let back = LoopHop { in_port: hop.out_port, out_port: hop.in_port, ..hop };
            [(hop, false), (back, true)]
        })
    }

    pub(crate) fn has_port(&self, port: Port) -> bool {
        self.ports.iter().any(|it| it.port == port)
    }
}
