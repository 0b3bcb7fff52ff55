//! What a switch is told, and tells, besides rules: port roles, waiting loops, packets, counters.

use std::time::Duration;

use crate::Port;

/// How much of a packet a [`Reason::Held`] report carries.
pub const REPORT_BYTES: usize = 128;

/// The length of a loop tag: the room that a fabric link needs beyond its hosts' MTU.
pub const LOOP_TAG_BYTES: u32 = 20;

/// A waiting loop's number within its fabric.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LoopId(pub u16);

/// A switch's number within one loop. A switch that a loop passes twice has one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Station(pub u16);

/// The value of [`Field::HeldAt`](crate::Field::HeldAt) for packets that entered this loop at this
/// station. It is never 0, which is the value for every other packet.
pub fn held_at(loop_id: LoopId, station: Station) -> u32 {
    u32::from(loop_id.0) << 16 | u32::from(station.0.saturating_add(1))
}

/// Marks a port as leading to another switch. Tags are sent and believed only on such ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FabricPort {
    /// The port.
    pub port: Port,
    /// The rate in kbit/s, above 0, at which looping packets leave it. Each counts as at least
    /// [`FabricPort::PACED_BYTES`], so that small ones wait as long as large ones.
    pub pace_kbps: u32,
}

impl FabricPort {
    /// The least size that the pace charges for a packet.
    pub const PACED_BYTES: u16 = 1500;
}

/// One pass of a loop through a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LoopHop {
    /// The loop. With `in_port`, it identifies the hop.
    pub loop_id: LoopId,
    /// Where its packets arrive.
    pub in_port: Port,
    /// Where they leave, unless they entered the loop here: those are looked up again.
    pub out_port: Port,
    /// This switch's number in the loop.
    pub station: Station,
}

/// How a switch puts packets on its loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entrance {
    /// The loop.
    pub loop_id: LoopId,
    /// This switch's number in it.
    pub station: Station,
    /// The first link.
    pub out_port: Port,
    /// The hops that a packet may make before it is back. Renewed on every lap.
    pub ttl: u8,
    /// How long a packet circles before it is dropped: whole milliseconds, up to
    /// [`Entrance::MAX_HOLD`].
    pub hold: Duration,
    /// The meter's sustained rate, in packets a second, above 0.
    pub rate: u32,
    /// The packets that the meter admits at once, above 0.
    pub burst: u32,
}

impl Entrance {
    /// The longest hold time. The tag's clock wraps at a little over twice this.
    pub const MAX_HOLD: Duration = Duration::from_secs(30);
}

/// What a switch does with a packet that no rule matches.
///
/// Unless that is to drop it, ARP requests and neighbour solicitations go to the controller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MissPolicy {
    /// Drops it, silently. This is what a switch does until it is told otherwise.
    #[default]
    Drop,
    /// Reports its flow, and drops it.
    Report,
    /// Sends it to the controller, whole.
    Controller,
    /// Reports its flow, and holds it in a waiting loop.
    Loop(Entrance),
}

/// Keeps the packets that a switch has reported and would otherwise drop: all of them under
/// [`MissPolicy::Report`], and under [`MissPolicy::Loop`] those that the loop cannot take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proxy {
    /// How long a packet waits for its rule: whole milliseconds, up to [`Entrance::MAX_HOLD`].
    /// Under [`MissPolicy::Loop`] the entrance's hold time counts instead.
    pub hold: Duration,
    /// The fabric port to the neighbour whose agent keeps them. Without one, or while its link is
    /// down, the switch's own agent does.
    pub neighbour: Option<Port>,
}

impl Proxy {
    /// A proxy in the switch's own agent, or in a neighbour's.
    pub fn new(hold: Duration, neighbour: Option<Port>) -> Self {
        Self { hold, neighbour }
    }
}

/// What a switch knows about the link of one of its fabric ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkReport {
    /// The port.
    pub port: Port,
    /// Whether the link carries frames.
    pub up: bool,
    /// Half of the shortest recent round trip to the neighbour's agent, once that has answered.
    pub delay: Option<Duration>,
    /// The interface's speed in kbit/s, if it tells one.
    pub speed_kbps: Option<u64>,
    /// What the port has sent since the last report, in kbit/s.
    pub sent_kbps: u64,
}

impl LinkReport {
    /// A report that has no measurements.
    pub fn new(port: Port, up: bool) -> Self {
        Self { port, up, delay: None, speed_kbps: None, sent_kbps: 0 }
    }
}

/// Why a packet is shown to the controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Reason {
    /// It is the first miss of its flow. The payload is cut to [`REPORT_BYTES`], and the packet
    /// itself is dealt with by the switch.
    Held = 1,
    /// It missed, and the payload is the only copy.
    Miss = 2,
    /// A rule's action sent it.
    Action = 3,
}

impl Reason {
    /// The reason with this number.
    pub fn new(number: u8) -> Option<Self> {
        [Self::Held, Self::Miss, Self::Action].into_iter().find(|&reason| reason as u8 == number)
    }
}

/// A packet from a switch to its controller, without fabric tags.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PacketIn {
    /// Where it came in.
    pub in_port: Port,
    /// Why it is sent.
    pub reason: Reason,
    /// The whole frame's length.
    pub length: u16,
    /// The frame, or its start.
    pub payload: Vec<u8>,
}

/// A frame for a switch to send as it is, without looking it up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PacketOut {
    /// Where it leaves.
    pub out_port: Port,
    /// The frame.
    pub payload: Vec<u8>,
}

macro_rules! counters {
    ($($counter:ident $name:literal $meaning:literal;)*) => {
        /// Something that a switch counts, in packets.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Counter { $(#[doc = $meaning] $counter),* }

        impl Counter {
            /// Every counter. The order is fixed, since the P4Info numbers counters by it.
            pub const ALL: &[Counter] = &[$(Counter::$counter),*];

            /// Its name in the P4Info. Those of drops are `dropped_` and the reason.
            pub fn name(self) -> &'static str {
                match self { $(Counter::$counter => $name),* }
            }

            /// What it counts, as a sentence.
            pub fn meaning(self) -> &'static str {
                match self { $(Counter::$counter => $meaning),* }
            }
        }
    };
}

counters! {
    Looped "looped" "Missed, and entered a waiting loop here.";
    Laps "laps" "Came back to its entrance.";
    Released "released" "Left its loop, because a rule now matches it.";
    Reported "reported" "Was reported to the controller as the first miss of its flow.";
    Punted "punted" "Was handed to the agent whole, for the controller.";
    DroppedByRule "dropped_by_rule" "Matched a rule that drops.";
    DroppedNoRule "dropped_no_rule" "Matched no rule, and was not to be held.";
    DroppedHoldExpired "dropped_hold_expired" "Still had no rule when its hold time was over.";
    DroppedLoopMeter "dropped_loop_meter" "Missed while the loop's meter was red.";
    DroppedLoopBroken "dropped_loop_broken" "Was on a loop that has no next hop, or used up its tag's TTL.";
    DroppedLoopQueue "dropped_loop_queue" "Found the paced queue of a loop's link full.";
    DroppedBadTag "dropped_bad_tag" "Came from a fabric port with MPLS labels that are not Ringway's.";
    DroppedMalformed "dropped_malformed" "Had more IPv6 extension headers than are parsed, or was no Ethernet frame.";
    DroppedTtl "dropped_ttl" "Had a TTL of 0 or 1 at `dec_ttl`.";
    DroppedInPort "dropped_in_port" "Had no output but the port that it came in on.";
    DroppedNoPort "dropped_no_port" "Was sent to a port that does not exist.";
    DroppedTooBig "dropped_too_big" "Was longer than its output port's MTU allows.";
    DroppedTransmit "dropped_transmit" "Was refused by its output interface: the link was down, or its queue full.";
    DroppedNoController "dropped_no_controller" "Was for the controller, which was absent or could not keep up.";
    DroppedInternal "dropped_internal" "Could not be handled: the driver gave no room for a tag, or a helper failed.";
    Proxied "proxied" "Missed, and was given to a proxy.";
    ReleasedEarly "released_early" "Was released here, from the loop of another switch.";
    HeldForOrder "held_for_order" "Had a rule, and waited behind earlier packets of its flow.";
    TurnedBack "turned_back" "Met a broken loop here, and was sent back to its entrance.";
    DroppedProxyFull "dropped_proxy_full" "Found no room in a proxy, or gave way to another host's.";
    DroppedLinkCut "dropped_link_cut" "Was in the paced queue of a link when that went down.";
    DroppedFlowRate "dropped_flow_rate" "Began a new flow on a port that was starting more than its share.";
}

impl Counter {
    /// Why the packets were dropped, if this counts drops.
    pub fn drop_reason(self) -> Option<&'static str> {
        self.name().strip_prefix("dropped_")
    }
}
