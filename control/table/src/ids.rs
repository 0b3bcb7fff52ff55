//! Hands out small, dense numbers.

/// A stack of unused numbers, so that undoing calls in reverse order restores it exactly.
#[derive(Debug, Default)]
pub(crate) struct Ids {
    free: Vec<u32>,
    next: u32,
}

impl Ids {
    pub(crate) fn take(&mut self) -> u32 {
        self.free.pop().unwrap_or_else(|| {
            self.next += 1;
            self.next - 1
        })
    }

    pub(crate) fn give(&mut self, id: u32) {
        self.free.push(id);
    }

    pub(crate) fn in_use(&self) -> usize {
        self.next as usize - self.free.len()
    }
}
