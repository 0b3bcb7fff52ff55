//! The bytes of the packet in hand.

#![allow(unsafe_code)]

use core::arch::asm;

use aya_ebpf::bindings::xdp_md;
use aya_ebpf::helpers::bpf_xdp_adjust_head;
use aya_ebpf::programs::XdpContext;

/// The frame that the XDP program was called for.
///
/// A view of its bytes ends when the frame is resized, which the verifier enforces.
#[derive(Clone, Copy)]
pub struct Frame(*mut xdp_md);

impl Frame {
    #[inline(always)]
    pub fn new(context: &XdpContext) -> Self {
        Self(context.ctx)
    }

    #[inline(always)]
    pub fn context(self) -> *mut xdp_md {
        self.0
    }

    #[inline(always)]
    pub fn ifindex(self) -> u32 {
        XdpContext::new(self.0).ingress_ifindex() as u32
    }

    #[inline(always)]
    pub fn length(self) -> u32 {
        let length: u64;
        // SAFETY: reads the two pointers that start the context. In Rust, the compiler would
        // subtract them as the 32-bit numbers that they are declared to be.
        unsafe {
            asm!(
                "{length} = *(u32 *)({context} + 4)",
                "{start} = *(u32 *)({context} + 0)",
                "{length} -= {start}",
                context = in(reg) self.0,
                start = out(reg) _,
                length = out(reg) length,
                options(nostack, readonly),
            );
        }
        length as u32
    }

    /// The `N` bytes at `offset`, if the frame has them.
    #[inline(always)]
    pub fn bytes<'a, const N: usize>(self, offset: u32) -> Option<&'a [u8; N]> {
        // SAFETY: the pointer is null or in bounds.
        unsafe { self.bounded::<N>(offset).as_ref() }
    }

    /// Changes the `N` bytes at `offset`, if the frame has them.
    #[inline(always)]
    pub fn change<const N: usize, T>(
        self,
        offset: u32,
        change: impl FnOnce(&mut [u8; N]) -> T,
    ) -> Option<T> {
        // SAFETY: the pointer is null or in bounds, and no caller keeps another view meanwhile.
        unsafe { self.bounded::<N>(offset).as_mut() }.map(change)
    }

    /// Makes `bytes` of room after the Ethernet addresses or, if negative, removes as many there.
    #[inline(always)]
    pub fn splice(self, bytes: i32) -> Option<()> {
        let addresses = *self.bytes::<12>(0)?;
        // SAFETY: the helper checks that there is room.
        if unsafe { bpf_xdp_adjust_head(self.0, -bytes) } != 0 {
            return None;
        }
        self.change(0, |start| *start = addresses)
    }

    /// A pointer to the `N` bytes at `offset`, or null.
    ///
    /// The verifier knows only a few shapes of bounds check, and the optimiser would find others.
    #[inline(always)]
    fn bounded<const N: usize>(self, offset: u32) -> *mut [u8; N] {
        let start: *mut [u8; N];
        // SAFETY: only reads the two pointers that start the context.
        unsafe {
            asm!(
                "{start} = *(u32 *)({context} + 0)",
                "{end} = *(u32 *)({context} + 4)",
                "if {last} > 0x3fff goto 3f",
                "{start} += {last}",
                "{last} = {start}",
                "{last} += {N}",
                "if {last} <= {end} goto 2f",
                "3: {start} = 0",
                "2:",
                context = in(reg) self.0,
                last = inout(reg) u64::from(offset) => _,
                start = out(reg) start,
                end = out(reg) _,
                N = const N,
                options(nostack, readonly),
            );
        }
        start
    }
}

/// Big-endian numbers at constant places in a header.
pub trait Octets {
    fn array<const M: usize>(&self, at: usize) -> [u8; M];
    fn put<const M: usize>(&mut self, at: usize, bytes: [u8; M]);

    #[inline(always)]
    fn be16(&self, at: usize) -> u16 {
        u16::from_be_bytes(self.array(at))
    }

    #[inline(always)]
    fn be32(&self, at: usize) -> u32 {
        u32::from_be_bytes(self.array(at))
    }

    #[inline(always)]
    fn be48(&self, at: usize) -> u64 {
        u64::from(self.be16(at)) << 32 | u64::from(self.be32(at + 2))
    }

    #[inline(always)]
    fn be64(&self, at: usize) -> u64 {
        u64::from_be_bytes(self.array(at))
    }
}

impl<const N: usize> Octets for [u8; N] {
    #[inline(always)]
    fn array<const M: usize>(&self, at: usize) -> [u8; M] {
        let mut bytes = [0; M];
        bytes.copy_from_slice(&self[at..at + M]);
        bytes
    }

    #[inline(always)]
    fn put<const M: usize>(&mut self, at: usize, bytes: [u8; M]) {
        self[at..at + M].copy_from_slice(&bytes);
    }
}
