//! Arrays that the kernel reads while user space writes them.
#![expect(unsafe_code, reason = "no reference may point at memory that the program changes")]

use std::io;
use std::marker::PhantomData;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::atomic::{Ordering, fence};
use std::time::Duration;

use memmap2::{MmapOptions, MmapRaw};
use ringway_abi::{
    Bucket, Cell, Egress, Entry, Ingress, Kind, PortState, Recipe, Report, State, Traffic, Verdict,
    Wide,
};

/// A type that is made of integers alone.
///
/// # Safety
/// Any bytes must be a valid value.
pub(super) unsafe trait Plain: Copy {
    /// The value that `bytes` start with, and the rest of them.
    fn read_from(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (value, rest) = bytes.split_at_checked(size_of::<Self>())?;
        // SAFETY: the bytes are as many as a value has, and any are valid.
        Some((unsafe { value.as_ptr().cast::<Self>().read_unaligned() }, rest))
    }
}

macro_rules! plain {
    ($($name:ty),*) => {$(
        // SAFETY: it is `repr(C)` or transparent, and all its fields are integers.
        unsafe impl Plain for $name {}
    )*};
}
plain!(Bucket, Cell, Egress, Ingress, PortState, Recipe, Report, State, Traffic, Wide);

/// A mapped BPF array. Every access copies, since the program may be reading or counting.
pub(super) struct Shared<T> {
    memory: MmapRaw,
    length: usize,
    element: PhantomData<T>,
}

impl<T: Plain> Shared<T> {
    /// Maps `length` elements of a mappable array.
    pub(super) fn map(array: BorrowedFd<'_>, length: usize) -> io::Result<Self> {
        let memory = MmapOptions::new().len(length * size_of::<T>()).map_raw(array.as_raw_fd())?;
        Ok(Self { memory, length, element: PhantomData })
    }

    /// Zeroed memory that no program reads.
    #[cfg(test)]
    pub(super) fn anonymous(length: usize) -> Self {
        let memory = MmapOptions::new().len(length * size_of::<T>()).map_anon().unwrap().into();
        Self { memory, length, element: PhantomData }
    }

    pub(super) fn length(&self) -> usize {
        self.length
    }

    fn at(&self, index: u32) -> *mut T {
        assert!((index as usize) < self.length, "index {index} is past a map of {}", self.length);
        self.memory.as_mut_ptr().cast::<T>().wrapping_add(index as usize)
    }

    pub(super) fn get(&self, index: u32) -> T {
        // SAFETY: it is in bounds and aligned, and a torn value is still a valid one.
        unsafe { self.at(index).read_volatile() }
    }

    /// Writes an element that no packet can reach yet, or one that fits a machine word.
    pub(super) fn set(&self, index: u32, value: T) {
        // SAFETY: it is in bounds and aligned, and no reference to it exists.
        unsafe { self.at(index).write_volatile(value) }
    }

    /// Stores one word, `offset` bytes into an element, after all that was written before.
    pub(super) fn publish<W: Copy>(&self, index: u32, offset: usize, word: W) {
        const { assert!(size_of::<W>() <= 8) };
        assert!(offset + size_of::<W>() <= size_of::<T>() && offset.is_multiple_of(size_of::<W>()));
        fence(Ordering::Release);
        // SAFETY: it is in bounds and aligned, and any bytes leave a `T` valid.
        unsafe { self.at(index).byte_add(offset).cast::<W>().write_volatile(word) }
    }

    /// An element, for a search that runs in the thread that writes.
    #[cfg(test)]
    pub(super) fn peek(&self, index: u32) -> &T {
        // SAFETY: a background build writes only cells that no search reaches.
        unsafe { &*self.at(index) }
    }
}

impl Shared<Cell> {
    /// The cell, which must be an entry.
    pub(super) fn entry(&self, index: u32) -> Entry {
        match self.get(index).kind() {
            Kind::Entry(entry) => *entry,
            Kind::Node(_) => unreachable!("cell {index} was recorded as an entry"),
        }
    }

    pub(super) fn set_lifetime(&self, entry: u32, lifetime: u32) {
        self.publish(entry, std::mem::offset_of!(Entry, lifetime), lifetime);
    }

    pub(super) fn set_bound(&self, node: u32, bound: Verdict) {
        self.publish(node, std::mem::offset_of!(ringway_abi::Head, verdict), bound);
    }
}

/// Waits until every packet that is now in the program has left it: an RCU grace period.
pub(super) fn wait_for_packets() {
    /// For kernels that refuse the call, as those with `nohz_full` do. A packet takes microseconds.
    const AMPLE: Duration = Duration::from_millis(250);
    const MEMBARRIER_CMD_GLOBAL: libc::c_int = 1;
    // SAFETY: the call takes no pointers.
    if unsafe { libc::syscall(libc::SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0) } != 0 {
        std::thread::sleep(AMPLE);
    }
}
