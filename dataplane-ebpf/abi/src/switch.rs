//! A switch's ports, loops, counters and reports.

use crate::tag::HeldTag;

/// The number of logical tables.
pub const TABLES: usize = 5;
/// The table that a miss in table 0 goes on to.
pub const REACTIVE: usize = 4;
/// The longest frame that can be handed to the agent.
pub const MAX_FRAME: usize = 16_376;
/// The frames that can wait for the agent to read them, and how many of them one port may cause.
pub const AGENT_QUEUE: (u32, u32) = (32_768, 12_288);
/// The `skb->priority` that selects a port's paced queue.
pub const PACED_PRIORITY: u32 = 0x5257_0001;

/// Which rules are in force: an epoch, and for each table which of its roots to start at.
///
/// A packet reads it once, and one store of it publishes any number of changes to any tables.
#[derive(Clone, Copy, Debug, Default)]
#[repr(transparent)]
pub struct Snapshot(u64);

impl Snapshot {
    /// The number of roots of each table.
    pub const BANKS: usize = 4;

    /// Packs an epoch and each table's bank.
    pub fn new(epoch: u32, banks: [usize; TABLES]) -> Self {
        let banks = banks.iter().rev().fold(0, |bits, &bank| bits << 2 | bank as u64);
        Self(banks << 32 | u64::from(epoch))
    }

    /// The epoch.
    #[inline(always)]
    pub fn epoch(self) -> u32 {
        self.0 as u32
    }

    /// The index of a table's root in [`State::roots`].
    #[inline(always)]
    pub fn root(self, table: usize) -> usize {
        Self::root_of(table, (self.0 >> (32 + 2 * (table % 8))) as usize)
    }

    /// The index of the root of a table's bank in [`State::roots`].
    #[inline(always)]
    pub fn root_of(table: usize, bank: usize) -> usize {
        table % 8 * Self::BANKS + bank % Self::BANKS
    }
}

/// What every packet reads. User space writes all but [`State::busy_until`].
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct State {
    /// The rules in force.
    pub snapshot: Snapshot,
    /// The interface index that the array of [`Ingress`] starts at.
    pub first_ifindex: u32,
    /// How long a packet may circle, in milliseconds.
    pub hold_ms: u32,
    /// The time until which some flow may have packets held, or 0.
    pub busy_until: u64,
    /// The interface that leads to the agent, or 0.
    pub agent_ifindex: u32,
    /// Not 0 if there is a proxy.
    pub has_proxy: u16,
    /// The port to the neighbour whose proxy that is, or 0.
    pub neighbour: u16,
    /// The first cell of each bank of each table.
    pub roots: [u32; 8 * Snapshot::BANKS],
    /// What to do on a miss.
    pub miss: Miss,
    /// The nanoseconds that one packet costs at the entrance's meter.
    pub meter_cost: u64,
    /// How far ahead of the clock those costs may run.
    pub meter_credit: u64,
    /// How often the agent has read all that it was handed.
    pub drains: u64,
}

/// The kinds of miss policy.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
#[allow(missing_docs, reason = "each is the `ringway_flow::fabric::MissPolicy` with its name")]
pub enum MissMode {
    Drop,
    Report,
    Controller,
    Loop,
}

/// The miss policy, in one word so that it changes in one store.
#[derive(Clone, Copy, Debug, Default)]
#[repr(transparent)]
pub struct Miss(u64);

impl Miss {
    /// Packs a policy. All but the mode matter only for a loop.
    pub fn new(mode: MissMode, loop_id: u16, first: Hop, ttl: u8) -> Self {
        let fields = [u16::from(ttl) << 8 | mode as u16, loop_id, first.station, first.out_port];
        Self(fields.iter().rev().fold(0, |bits, &field| bits << 16 | u64::from(field)))
    }

    /// The kind of policy.
    #[inline(always)]
    pub fn mode(self) -> MissMode {
        match self.0 & 3 {
            0 => MissMode::Drop,
            1 => MissMode::Report,
            2 => MissMode::Controller,
            _ => MissMode::Loop,
        }
    }

    /// A new tag's TTL.
    #[inline(always)]
    pub fn ttl(self) -> u8 {
        (self.0 >> 8) as u8
    }

    /// The loop to enter.
    #[inline(always)]
    pub fn loop_id(self) -> u16 {
        (self.0 >> 16) as u16
    }

    /// This switch's station, and the loop's first link.
    #[inline(always)]
    pub fn first(self) -> Hop {
        Hop { station: (self.0 >> 32) as u16, out_port: (self.0 >> 48) as u16 }
    }
}

/// One pass of a loop through this switch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Hop {
    /// This switch's number in the loop.
    pub station: u16,
    /// Where the loop goes on.
    pub out_port: u16,
}

impl Hop {
    /// The key of a hop in the map of hops, which holds each of them both ways.
    #[inline(always)]
    pub fn key(loop_id: u16, in_port: u16, is_backwards: bool) -> u64 {
        u64::from(is_backwards) << 32 | u64::from(loop_id) << 16 | u64::from(in_port)
    }
}

/// What the program keeps about a port, by its number.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct PortState {
    /// The time up to which its new flows have been paid for.
    pub flows_paid: u64,
    /// Its link was found dead, and counts as down until this time. By then the agent knows.
    pub dead_until: u64,
    /// The packets that its paced queue has taken.
    pub queued: u64,
    /// The frames that it has handed the agent since [`State::drains`] had the value beside it.
    pub handed: u32,
    /// See [`PortState::handed`].
    pub drains: u32,
}

/// A port, found by its interface index.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))]
pub struct Ingress {
    /// Its number.
    pub port: u32,
    /// Not 0 for a fabric port.
    pub fabric: u32,
}

/// A port, found by its number.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))]
pub struct Egress {
    /// Its interface, or 0 if there is no such port.
    pub ifindex: u32,
    /// The longest frame that fitted when it was opened. For a longer one, the kernel is asked.
    pub max_length: u16,
    /// Not 0 for a fabric port.
    pub fabric: u8,
    /// Not 0 while its link is down.
    pub down: u8,
}

impl Egress {
    /// An Ethernet header and a VLAN tag, which the kernel allows on top of the MTU.
    pub const BEYOND_MTU: u32 = 18;
}

/// Why a packet is shown to the agent.
#[derive(Clone, Copy, Debug)]
#[repr(u32)]
#[allow(missing_docs, reason = "the first are those of `ringway_flow::fabric::Reason`")]
pub enum Reason {
    Held = 1,
    Miss,
    Action,
    /// It was released early, and the agent is to send this copy on to its entrance.
    Echo,
}

/// What precedes a packet in the ring that carries it to the agent.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Report {
    /// Where it came in. For an echo, where its loop goes on.
    pub in_port: u16,
    /// The whole frame's length.
    pub length: u16,
    /// A [`Reason`].
    pub reason: u32,
    /// For an echo, its tag.
    pub tag: HeldTag,
}

/// What the program counts: an index into an array of [`Counter::COUNT`].
#[derive(Clone, Copy, Debug)]
#[repr(u32)]
#[allow(missing_docs, reason = "each is the `ringway_flow::fabric::Counter` with its name")]
pub enum Counter {
    Looped,
    Laps,
    Released,
    Reported,
    Punted,
    DroppedByRule,
    DroppedNoRule,
    DroppedHoldExpired,
    DroppedLoopMeter,
    DroppedLoopBroken,
    DroppedLoopQueue,
    DroppedBadTag,
    DroppedMalformed,
    DroppedTtl,
    DroppedInPort,
    DroppedNoPort,
    DroppedTooBig,
    DroppedTransmit,
    DroppedNoController,
    DroppedInternal,
    Proxied,
    ReleasedEarly,
    HeldForOrder,
    TurnedBack,
    DroppedProxyFull,
    DroppedLinkCut,
    DroppedFlowRate,
}

impl Counter {
    /// The number of counters.
    pub const COUNT: u32 = Self::DroppedFlowRate as u32 + 1;
    /// The size of their array, which has room for those of later programs.
    pub const ROOM: u32 = 64;
}
