//! Safe forms of the kernel's helpers.

#![allow(unsafe_code)]

use core::arch::asm;
use core::ffi::c_void;
use core::ptr;

use aya_ebpf::helpers::generated as helpers;
use ringway_abi::{Counter, Egress};

use crate::frame::Frame;

pub const MILLISECOND: u64 = 1_000_000;

/// Nanoseconds since boot.
#[inline(always)]
pub fn now() -> u64 {
    // SAFETY: takes no arguments.
    unsafe { helpers::bpf_ktime_get_ns() }
}

#[inline(always)]
pub fn processor() -> u32 {
    // SAFETY: takes no arguments.
    unsafe { helpers::bpf_get_smp_processor_id() }
}

/// Stores a number for other processors to see, after all that was stored before.
#[inline(always)]
pub fn store(in_map: &mut u16, value: u16) {
    // SAFETY: a reference is valid, and the one instruction only stores to it.
    unsafe {
        let (at, value) = (ptr::from_mut(in_map), u64::from(value));
        asm!("*(u16 *)({} + 0) = {}", in(reg) at, in(reg) value, options(nostack));
    }
}

/// The XDP action that sends the frame out of an interface.
#[inline(always)]
pub fn redirect(ifindex: u32) -> u32 {
    // SAFETY: takes any index.
    unsafe { helpers::bpf_redirect(ifindex, 0) as u32 }
}

/// Checks that a port's MTU allows a frame of this length. `context` is the program's own.
#[inline(always)]
pub fn fit(context: *mut c_void, egress: &Egress, length: u32) -> Result<(), Counter> {
    if length <= egress.max_length.into() {
        return Ok(());
    }
    let mut payload = length - Egress::BEYOND_MTU;
    // SAFETY: the verifier checks the context, and `payload` outlives the call.
    match unsafe { helpers::bpf_check_mtu(context, egress.ifindex, &raw mut payload, 0, 0) } {
        0 => Ok(()),
        _ => Err(Counter::DroppedTooBig),
    }
}

/// Copies the frame's first `length` bytes, which must be at least one, and returns the copy's size.
#[inline(always)]
pub fn copy_out<const N: usize>(frame: Frame, to: &mut [u8; N], length: u32) -> Option<usize> {
    let mut length = u64::from(length);
    // SAFETY: the size is kept from 1 to `N`, by instructions that the verifier can follow.
    unsafe {
        asm!(
            "if {length} <= {N} goto 3f",
            "{length} = {N}",
            "3: if {length} >= 1 goto 2f",
            "{length} = 1",
            "2:",
            length = inout(reg) length,
            N = const N,
            options(nostack, nomem),
        );
        let load: unsafe extern "C" fn(*mut c_void, u64, *mut u8, u64) -> i64 =
            core::mem::transmute(aya_ebpf::bindings::bpf_func_id::BPF_FUNC_xdp_load_bytes as usize);
        (load(frame.context().cast(), 0, to.as_mut_ptr(), length) == 0).then_some(length as usize)
    }
}

/// Adds to a number that other processors add to as well.
#[inline(always)]
pub fn add(total: *mut u64, amount: u64) {
    // SAFETY: the verifier checks that the pointer is into a map.
    unsafe { asm!("lock *(u64 *)({} + 0) += {}", in(reg) total, in(reg) amount, options(nostack)) }
}

/// Adds one to a number that other processors add to as well, and returns what it was.
#[inline(always)]
pub fn increment(total: *mut u64) -> u64 {
    let mut value = 1;
    // SAFETY: the verifier checks that the pointer is into a map.
    unsafe {
        asm!(
            "{value} = atomic_fetch_add((u64 *)({total} + 0), {value})",
            total = in(reg) total,
            value = inout(reg) value,
            options(nostack),
        );
    }
    value
}

/// Stores a number and reads it back. The verifier does not follow values through a map, so paths
/// that differ only in this number become one.
#[inline(always)]
pub fn forget(in_map: &mut u32, value: u32) -> u32 {
    // SAFETY: a reference is valid.
    unsafe {
        ptr::write_volatile(in_map, value);
        ptr::read_volatile(in_map)
    }
}

/// A loop that is too long for the verifier to unroll.
pub trait Steps {
    /// Does one step, and says whether it was the last.
    fn step(&mut self) -> bool;
}

/// Runs `steps`, which must be in a map, to its end, or `limit` times.
#[inline(always)]
pub fn repeat<T: Steps>(steps: &mut T, limit: u32) {
    extern "C" fn callback<T: Steps>(_: u32, steps: &mut &mut T) -> i64 {
        steps.step().into()
    }
    let mut on_stack = steps;
    // SAFETY: the callback has the type that the helper expects, and gets the pointer as it is.
    unsafe { helpers::bpf_loop(limit, callback::<T> as _, (&raw mut on_stack).cast(), 0) };
}

/// A number's lowest bit. The optimiser, if it saw that, would turn arithmetic on the bit into
/// branches, each of which doubles the verifier's work.
#[inline(always)]
pub fn low_bit(value: u32) -> u32 {
    let mut value = u64::from(value);
    // SAFETY: only a register is touched.
    unsafe { asm!("{} &= 1", inout(reg) value, options(nostack, nomem, pure)) };
    value as u32
}
