//! What a server asks of the switch behind it.

use ringway_flow::fabric::{PacketOut, Proxy};

use crate::{
    Atomicity, Counters, FabricState, Failure, RuleFilter, RuleState, Update, UpdateError,
};

/// What never changes about a switch. Its P4Info says all of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeviceInfo {
    /// The name of its target, such as `xdp`.
    pub target: String,
    /// The most rules that it holds, over all tables.
    pub capacity: usize,
    /// Whether it can do [`Atomicity::DataplaneAtomic`].
    pub dataplane_atomic: bool,
}

/// The switch behind a [`Server`](crate::Server).
///
/// Every call but [`Device::info`] is made on a thread that may block. Calls to [`Device::write`],
/// [`Device::set_proxy`] and [`Device::clear`] never overlap each other; any other call may overlap
/// them.
pub trait Device: Send + Sync + 'static {
    /// Describes it. This is asked once.
    fn info(&self) -> DeviceInfo;

    /// Applies updates in order, and returns once packets see them, with those that failed.
    ///
    /// Unless `atomicity` is [`Atomicity::ContinueOnError`], a failure leaves everything as it
    /// was, and naming the first is enough. Each value is within the bounds that its type
    /// documents, and a `goto_table` leads to a later table.
    fn write(&self, updates: &[Update], atomicity: Atomicity) -> Vec<Failure>;

    /// The rules that `filter` admits, in any order, as they are between two writes.
    fn rules(&self, filter: &RuleFilter) -> Result<Vec<RuleState>, UpdateError>;

    /// Its fabric ports, hops and miss policy.
    fn fabric(&self) -> FabricState;

    /// Its packet counts.
    fn counters(&self) -> Result<Counters, UpdateError>;

    /// Sends a frame, without waiting for a write to end.
    fn packet_out(&self, packet: PacketOut) -> Result<(), UpdateError>;

    /// Removes every entry of every table, and resets the miss policy.
    fn clear(&self) -> Result<(), UpdateError>;

    /// Looks a frame up in its tables, as if it had come in by its lowest port with no version. Like
    /// [`Device::packet_out`], it does not wait for a write to end.
    fn submit(&self, _frame: Vec<u8>) -> Result<(), UpdateError> {
        Err(UpdateError::unimplemented("looking a client's frame up on this device"))
    }

    /// Says where packets wait that the miss policy reports and cannot hold. The neighbour's port
    /// may be made a fabric port only afterwards. A server that clears the device also sets none.
    fn set_proxy(&self, proxy: Option<Proxy>) -> Result<(), UpdateError> {
        proxy.map_or(Ok(()), |_| Err(UpdateError::unimplemented("a proxy on this device")))
    }

    /// What [`Device::set_proxy`] last set.
    fn proxy(&self) -> Option<Proxy> {
        None
    }
}
