//! Keeps a flow's packets in order while some of them are held.
//!
//! Each held packet takes the next turn in its flow's [`Line`], and leaves only when that turn has
//! come. While the line is not empty, a new packet that has a rule joins it too. One processor at a
//! time brings a flow's new packets, and only the packet whose turn it is moves the line on, so
//! no lock is needed.

use ringway_abi::tag::HeldTag;
use ringway_abi::{Counter, State};

use crate::hold::can_wait;
use crate::kernel::{self, MILLISECOND};
use crate::maps;
use crate::packet::Packet;

/// A redirected frame reaches its port a little after the program ends. For this many nanoseconds,
/// the next of its flow could overtake it on another processor.
const SETTLING: u64 = 20_000;
/// Turns wrap, so no line may be longer than half of them.
const LONGEST: u16 = 0x7fff;

/// What a switch knows of a flow that has missed. Times are in nanoseconds.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Line {
    /// When it was last reported.
    pub reported: u64,
    /// When one of its packets was last held, or came back.
    touched: u64,
    /// Since when it has had a rule, or 0.
    ready: u64,
    /// When a packet last left it, and on which processor.
    moved: u64,
    processor: u32,
    /// The turn that the next packet gets.
    next: u16,
    /// The turn that may leave.
    turn: u16,
    /// The earliest turn that has come back too soon.
    earliest: u16,
    /// Not 0 once a packet of this line has gone to the proxy.
    pub has_spilled: u16,
    _padding: u32,
}

impl Line {
    pub const EMPTY: Self = Self {
        reported: 0,
        touched: 0,
        ready: 0,
        moved: 0,
        processor: 0,
        next: 0,
        turn: 0,
        earliest: u16::MAX,
        has_spilled: 0,
        _padding: 0,
    };

    /// How many turns come before this one.
    #[inline(always)]
    fn place(&self, turn: u16) -> u16 {
        turn.wrapping_sub(self.turn)
    }

    #[inline(always)]
    fn length(&self) -> u16 {
        self.place(self.next)
    }

    #[inline(always)]
    fn is_settled(&self, now: u64) -> bool {
        now > self.moved + SETTLING || self.processor == kernel::processor()
    }

    /// Whether its packets are all lost, as none has been seen for so long.
    #[inline(always)]
    fn is_forgotten(&self, now: u64, hold: u64) -> bool {
        now > self.touched + 2 * hold
    }

    /// How long it has had a rule, which it now has.
    #[inline(always)]
    fn time_ready(&mut self, now: u64) -> u64 {
        if self.ready == 0 {
            self.ready = now;
        }
        now.saturating_sub(self.ready)
    }

    /// Whether a new packet may go past it. A flow that is too fast for its line ever to empty
    /// does so in the end.
    #[inline(always)]
    fn lets_by(&mut self, now: u64, hold: u64) -> bool {
        self.length() == 0 && self.is_settled(now)
            || self.is_forgotten(now, hold)
            || self.time_ready(now) > 2 * hold
    }

    /// Whether a packet of the line may leave. The first survivor of a loss does so after the hold
    /// time, once it has been seen to be the first, and any other after twice that.
    #[inline(always)]
    fn lets_out(&mut self, tag: &HeldTag, now: u64, hold: u64) -> bool {
        let place = self.place(tag.turn);
        let waited = self.time_ready(now).min(age(tag, now));
        if place == 0 {
            return self.is_settled(now);
        }
        let is_earliest = self.earliest == tag.turn;
        if place < self.place(self.earliest) {
            self.earliest = tag.turn;
        }
        waited >= 2 * hold || waited >= hold && is_earliest
    }

    #[inline(always)]
    fn move_past(&mut self, turn: u16, now: u64) {
        (self.moved, self.processor) = (now, kernel::processor());
        kernel::store(&mut self.turn, turn.wrapping_add(1));
    }

    #[inline(always)]
    fn holds(&self, tag: &HeldTag) -> bool {
        tag.has(HeldTag::ORDERED) && self.place(tag.turn) < self.length()
    }

    /// Starts afresh if nothing is left in it.
    #[inline(always)]
    pub fn tidy(&mut self, now: u64, hold: u64) {
        if self.is_forgotten(now, hold) {
            self.turn = self.next;
        }
        if self.length() == 0 {
            self.has_spilled = 0;
        }
    }

    /// Notes that a packet is held, gives a new one its turn, and returns the tag's flags.
    #[inline(always)]
    pub fn hold(&mut self, packet: &mut Packet, now: u64) -> Result<u32, Counter> {
        let tag = &mut packet.tag;
        if !tag.has(HeldTag::ORDERED) {
            if self.length() >= LONGEST {
                return Err(Counter::DroppedProxyFull);
            }
            (tag.turn, self.next) = (self.next, self.next.wrapping_add(1));
        }
        self.touched = now;
        if !tag.has(HeldTag::READY) {
            self.ready = 0;
        }
        let in_turn = if tag.turn == self.turn { HeldTag::IN_TURN } else { 0 };
        Ok(tag.flags & HeldTag::READY | HeldTag::ORDERED | in_turn)
    }
}

/// The nanoseconds since a packet was first held.
#[inline(always)]
pub fn age(tag: &HeldTag, now: u64) -> u64 {
    u64::from(((now / MILLISECOND) as u16).wrapping_sub(tag.entered)) * MILLISECOND
}

#[inline(always)]
pub fn hold_time(state: &State) -> u64 {
    u64::from(state.hold_ms) * MILLISECOND
}

/// Whether a packet that has a rule may leave. If not, it is marked as ready. This costs one load
/// while the switch holds nothing.
#[inline(always)]
pub fn is_in_turn(packet: &mut Packet) -> bool {
    packet.is_new() && maps::busy_until() == 0 || take_turn(packet)
}

#[inline(never)]
fn take_turn(packet: &mut Packet) -> bool {
    let (Ok(state), now) = (maps::state(), kernel::now()) else { return true };
    if packet.is_new() && now > maps::busy_until() {
        maps::set_busy_until(0);
        return true;
    }
    let line = if packet.meets_policy() { maps::line(packet.flow()) } else { None };
    let Some(line) = line.filter(|line| packet.is_new() || line.holds(&packet.tag)) else {
        return true;
    };
    let may_leave = match packet.is_new() {
        true => line.lets_by(now, hold_time(state)),
        false => line.lets_out(&packet.tag, now, hold_time(state)),
    };
    // Better out of turn than dropped.
    if !may_leave && can_wait(state, packet, now) {
        packet.tag.flags |= HeldTag::READY;
        return false;
    }
    if !packet.is_new() {
        line.touched = now;
        line.move_past(packet.tag.turn, now);
    }
    true
}

/// Moves the line past a held packet that will not be released here, and so past all before it.
#[inline(never)]
pub fn give_up_turn(packet: &Packet) {
    if let Some(line) = maps::line(packet.flow()).filter(|line| line.holds(&packet.tag)) {
        line.move_past(packet.tag.turn, kernel::now());
    }
}

/// Makes new packets look for their line for as long as one could matter.
#[inline(always)]
pub fn stay_busy(now: u64, hold: u64) {
    // Every packet reads this word, so it is written seldom.
    if maps::busy_until() < now + 2 * hold {
        maps::set_busy_until(now + 3 * hold);
    }
}
