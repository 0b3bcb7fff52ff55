//! Slots, and the traffic of the rules that own them.
//!
//! An entry keeps one slot while it is unchanged. After that, packets in flight may still count
//! there, so the slot stays with its rule until it is released.

use ringway_abi::Traffic;
use ringway_flow::Usage;
use ringway_table::{Layer, RuleId};

use super::space::Arrays;

/// Ends a rule's list of slots.
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub(super) table: u8,
    pub(super) layer: Layer,
    rule: u32,
    /// The next slot of the same rule.
    next: u32,
}

impl Slot {
    pub(super) fn rule(self) -> RuleId {
        RuleId(self.rule)
    }
}

#[derive(Clone, Copy)]
struct Account {
    /// The traffic of the slots that the rule no longer has.
    past: Usage,
    first: u32,
}

impl Account {
    const NEW: Self = Self { past: Usage { packets: 0, bytes: 0 }, first: NONE };
}

pub(super) struct Slots {
    slots: Vec<Slot>,
    free: Vec<u32>,
    limit: usize,
    accounts: Vec<Account>,
}

impl Slots {
    pub(super) fn new(limit: usize) -> Self {
        Self { slots: Vec::new(), free: Vec::new(), limit, accounts: Vec::new() }
    }

    pub(super) fn spare(&self) -> usize {
        self.limit - self.slots.len() + self.free.len()
    }

    pub(super) fn get(&self, slot: u32) -> Slot {
        self.slots[slot as usize]
    }

    pub(super) fn promote(&mut self, slot: u32) {
        self.slots[slot as usize].layer = Layer::Main;
    }

    pub(super) fn take(&mut self, table: u8, layer: Layer, RuleId(rule): RuleId) -> u32 {
        if self.accounts.len() <= rule as usize {
            self.accounts.resize(rule as usize + 1, Account::NEW);
        }
        let index = self.free.pop().unwrap_or(self.slots.len() as u32);
        let next = std::mem::replace(&mut self.accounts[rule as usize].first, index);
        let slot = Slot { table, layer, rule, next };
        match self.slots.get_mut(index as usize) {
            Some(used) => *used = slot,
            None => self.slots.push(slot),
        }
        index
    }

    /// Frees a slot that no packet can reach.
    pub(super) fn release(&mut self, index: u32, arrays: &Arrays) {
        let Slot { rule, next, .. } = self.get(index);
        if rule != NONE {
            let before = self.of(RuleId(rule)).find(|&slot| self.get(slot).next == index);
            let account = &mut self.accounts[rule as usize];
            account.past = add(account.past, arrays.traffic.get(index));
            match before {
                Some(before) => self.slots[before as usize].next = next,
                None => account.first = next,
            }
        }
        arrays.traffic.set(index, Traffic::default());
        self.free.push(index);
    }

    pub(super) fn retire(&mut self, RuleId(rule): RuleId) {
        let Some(account) = self.accounts.get_mut(rule as usize) else { return };
        let mut index = std::mem::replace(account, Account::NEW).first;
        while let Some(slot) = self.slots.get_mut(index as usize) {
            (slot.rule, index) = (NONE, slot.next);
        }
    }

    pub(super) fn usage(&self, rule: RuleId, arrays: &Arrays) -> Usage {
        self.of(rule).map(|slot| arrays.traffic.get(slot)).fold(self.account(rule).past, add)
    }

    fn account(&self, RuleId(rule): RuleId) -> Account {
        self.accounts.get(rule as usize).copied().unwrap_or(Account::NEW)
    }

    fn of(&self, rule: RuleId) -> impl Iterator<Item = u32> {
        let some = |slot: u32| (slot != NONE).then_some(slot);
        std::iter::successors(some(self.account(rule).first), move |&at| some(self.get(at).next))
    }
}

fn add(usage: Usage, traffic: Traffic) -> Usage {
    Usage { packets: usage.packets + traffic.packets, bytes: usage.bytes + traffic.bytes }
}
