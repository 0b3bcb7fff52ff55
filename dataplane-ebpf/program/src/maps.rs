//! The maps. The loader sets the size of each that has one entry here and is not a singleton.

#![allow(unsafe_code)]

use aya_ebpf::bindings::{BPF_F_MMAPABLE, BPF_F_NO_PREALLOC, BPF_NOEXIST};
use aya_ebpf::macros::map;
use aya_ebpf::maps::{Array, HashMap, LruHashMap, PerCpuArray, RingBuf};
use ringway_abi::{
    Bucket, Cell, Counter, Egress, Hop, Ingress, MAX_FRAME, Memory, PortState, Recipe, Report,
    State, Traffic, Wide,
};

use crate::kernel;
use crate::note::Note;
use crate::order::Line;
use crate::packet::Packet;

const fn shared<T>() -> Array<T> {
    Array::with_max_entries(1, BPF_F_MMAPABLE)
}

// User space writes these through memory mappings.
#[map]
static STATE: Array<State> = shared();
#[map]
static INGRESS: Array<Ingress> = shared();
#[map]
static EGRESS: Array<Egress> = shared();
#[map]
static CELLS: Array<Cell> = shared();
/// In pairs, since the kernel pads an element to 8 bytes.
#[map]
static BUCKETS: Array<[Bucket; 2]> = shared();
#[map]
static WIDE: Array<Wide> = shared();
#[map]
static RECIPES: Array<Recipe> = shared();
#[map]
static TRAFFIC: Array<Traffic> = shared();

#[map]
static HOPS: HashMap<u64, Hop> = HashMap::with_max_entries(1, BPF_F_NO_PREALLOC);
#[map]
static PORTS: Array<PortState> = shared();
#[map]
static COUNTERS: PerCpuArray<u64> = PerCpuArray::with_max_entries(Counter::ROOM, 0);
#[map]
static REPORTS: RingBuf = RingBuf::with_byte_size(4096, 0);

// These are the program's own.
#[map]
static PACKET: PerCpuArray<Packet> = PerCpuArray::with_max_entries(1, 0);
#[map]
static DRAFT: PerCpuArray<Draft> = PerCpuArray::with_max_entries(1, 0);
/// The flows that have missed, by their hash.
#[map]
static LINES: LruHashMap<u64, Line> = LruHashMap::with_max_entries(1, 0);
/// What XDP has asked of tc, by ticket, and the next ticket.
#[map]
static NOTES: Array<Note> = Array::with_max_entries(Note::TICKETS, 0);
#[map]
static TICKET: Array<u64> = Array::with_max_entries(1, 0);
/// The time up to which the entrance's meter has been paid.
#[map]
static METER: Array<u64> = Array::with_max_entries(1, 0);

/// A record for the ring, being put together.
#[repr(C)]
pub struct Draft {
    pub report: Report,
    pub frame: [u8; MAX_FRAME],
}

/// The tables, as a search reads them.
pub struct Tables;

impl Memory for Tables {
    #[inline(always)]
    fn cell(&self, index: u32) -> Option<&Cell> {
        // `get` would test the alignment, which the verifier does not allow.
        // SAFETY: a mappable array starts on a page, and user space changes a cell that can be
        // reached only by single stores that leave it valid.
        CELLS.get_ptr(index).map(|cell| unsafe { &*cell })
    }

    #[inline(always)]
    fn bucket(&self, index: u32) -> Option<&Bucket> {
        BUCKETS.get(index / 2).map(|pair| &pair[index as usize % 2])
    }

    #[inline(always)]
    fn wide(&self, slot: u32) -> Option<&Wide> {
        WIDE.get(slot)
    }

    /// Starts the counters on their way from memory while the search goes on.
    #[inline(always)]
    fn expect(&self, slot: u32) {
        if let Some(traffic) = TRAFFIC.get_ptr(slot) {
            // SAFETY: an aligned word of a map, whose value is not used.
            unsafe { traffic.cast::<u64>().read_volatile() };
        }
    }
}

/// This processor's copy of a singleton.
#[inline(always)]
fn local<T>(map: &PerCpuArray<T>, index: u32) -> Result<&'static mut T, Counter> {
    // SAFETY: XDP handles one packet at a time on a processor, and takes each value once for it.
    map.get_ptr_mut(index).map(|value| unsafe { &mut *value }).ok_or(Counter::DroppedInternal)
}

#[inline(always)]
pub fn packet() -> Result<&'static mut Packet, Counter> {
    local(&PACKET, 0)
}

#[inline(always)]
pub fn draft() -> Result<&'static mut Draft, Counter> {
    local(&DRAFT, 0)
}

#[inline(always)]
pub fn state() -> Result<&'static State, Counter> {
    STATE.get(0).ok_or(Counter::DroppedInternal)
}

#[inline(always)]
pub fn ingress(index: u32) -> Result<Ingress, Counter> {
    INGRESS.get(index).copied().ok_or(Counter::DroppedNoPort)
}

#[inline(always)]
pub fn egress(port: u16) -> Result<&'static Egress, Counter> {
    EGRESS.get(port.into()).filter(|egress| egress.ifindex != 0).ok_or(Counter::DroppedNoPort)
}

#[inline(always)]
pub fn recipe(slot: u32) -> Result<&'static Recipe, Counter> {
    RECIPES.get(slot).ok_or(Counter::DroppedInternal)
}

#[inline(always)]
pub fn hop(loop_id: u16, in_port: u16, is_backwards: bool) -> Option<Hop> {
    // SAFETY: the value is copied at once, and a replaced one lives until the program returns.
    unsafe { HOPS.get(Hop::key(loop_id, in_port, is_backwards)) }.copied()
}

#[inline(always)]
pub fn count(counter: Counter) {
    if let Ok(count) = local(&COUNTERS, counter as u32) {
        *count += 1;
    }
}

/// Counts a packet for a rule.
#[inline(always)]
pub fn charge(slot: u32, length: u32) {
    if let Some(traffic) = TRAFFIC.get_ptr_mut(slot) {
        // SAFETY: only the addresses of two fields are taken.
        let (packets, bytes) = unsafe { (&raw mut (*traffic).packets, &raw mut (*traffic).bytes) };
        kernel::add(packets, 1);
        kernel::add(bytes, length.into());
    }
}

#[inline(always)]
pub fn line(flow: u64) -> Option<&'static mut Line> {
    // SAFETY: the memory stays the map's, and any bytes are a line. If it is evicted meanwhile, a
    // flow is reported early or leaves out of order.
    LINES.get_ptr_mut(flow).map(|line| unsafe { &mut *line })
}

#[inline(always)]
pub fn add_line(flow: u64) -> Option<&'static mut Line> {
    let empty = Line::EMPTY;
    // This fails if another processor has just added it.
    let _ = LINES.insert(flow, empty, BPF_NOEXIST.into());
    line(flow)
}

#[inline(always)]
pub fn port_state(port: u16) -> Option<&'static mut PortState> {
    // SAFETY: aligned words of a map. Two processors may both spend the same credit, which only
    // admits a packet more.
    PORTS.get_ptr_mut(port.into()).map(|state| unsafe { &mut *state })
}

#[inline(always)]
pub fn busy_until() -> u64 {
    // SAFETY: an aligned word of a map, read whole.
    STATE.get_ptr(0).map_or(0, |state| unsafe { (&raw const (*state).busy_until).read_volatile() })
}

#[inline(always)]
pub fn set_busy_until(until: u64) {
    if let Some(state) = STATE.get_ptr_mut(0) {
        // SAFETY: an aligned word of a map, which only `busy_until` reads.
        unsafe { (&raw mut (*state).busy_until).write_volatile(until) };
    }
}

#[inline(always)]
pub fn meter() -> u64 {
    // SAFETY: an aligned word of a map, read whole.
    METER.get_ptr(0).map_or(0, |paid| unsafe { paid.read_volatile() })
}

/// Two processors may both spend the same credit, which only admits a packet more.
#[inline(always)]
pub fn set_meter(until: u64) {
    if let Some(paid) = METER.get_ptr_mut(0) {
        // SAFETY: an aligned word of a map, written whole.
        unsafe { paid.write_volatile(until) };
    }
}

/// A number that no other packet in the switch has.
#[inline(always)]
pub fn next_ticket() -> Option<u64> {
    TICKET.get_ptr_mut(0).map(kernel::increment)
}

/// Puts a note under a ticket, and returns the one that was there.
#[inline(always)]
pub fn swap_note(ticket: u16, note: Note) -> Option<Note> {
    // SAFETY: only the holder of a ticket touches its note.
    NOTES.get_ptr_mut(ticket.into()).map(|kept| unsafe { kept.replace(note) })
}

/// Hands the agent a draft with `length` bytes of its frame, which `kernel::copy_out` returned.
#[inline(always)]
pub fn publish(draft: &Draft, length: usize) -> Option<()> {
    let start = core::ptr::from_ref(draft).cast::<u8>();
    // SAFETY: `length` is at most `MAX_FRAME`, which the verifier checks.
    let record = unsafe { core::slice::from_raw_parts(start, size_of::<Report>() + length) };
    REPORTS.output::<[u8]>(record, 0).ok()
}
