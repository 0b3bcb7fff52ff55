//! Lets only one path of a flow be written at a time.

use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use tokio::sync::Notify;

use crate::flow::Flow;

/// The flows whose rules are being written.
#[derive(Default)]
pub(crate) struct Claims {
    state: Mutex<State>,
    freed: Notify,
}

#[derive(Default)]
struct State {
    claimed: FxHashSet<Flow>,
    /// While there is a [`Watch`], every flow that has been claimed at any time since it began.
    touched: Option<FxHashSet<Flow>>,
}

impl Claims {
    /// Waits until nobody else writes this flow's rules.
    pub(crate) async fn claim(&self, flow: &Flow) -> Claim<'_> {
        loop {
            let freed = self.freed.notified();
            if let Some(claim) = self.try_claim(&mut self.state.lock(), flow) {
                return claim;
            }
            freed.await;
        }
    }

    fn try_claim(&self, state: &mut State, flow: &Flow) -> Option<Claim<'_>> {
        state.touched.as_mut().map(|touched| touched.insert(*flow));
        state.claimed.insert(*flow).then(|| Claim(self, *flow))
    }

    /// Begins to note which flows change. There is one watch at a time.
    pub(crate) fn watch(&self) -> Watch<'_> {
        let mut state = self.state.lock();
        state.touched = Some(state.claimed.clone());
        Watch(self)
    }
}

/// The right to write one flow's rules.
pub(crate) struct Claim<'a>(&'a Claims, Flow);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.0.state.lock().claimed.remove(&self.1);
        self.0.freed.notify_waiters();
    }
}

/// Tells whether what was read from the switches about a flow still holds.
pub(crate) struct Watch<'a>(&'a Claims);

impl<'a> Watch<'a> {
    /// Claims a flow, unless its rules may have been written since the watch began.
    pub(crate) fn claim_unchanged(&self, flow: &Flow) -> Option<Claim<'a>> {
        let mut state = self.0.state.lock();
        let is_touched = state.touched.as_ref().is_some_and(|touched| touched.contains(flow));
        if is_touched { None } else { self.0.try_claim(&mut state, flow) }
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.0.state.lock().touched = None;
    }
}
