//! The actions of the P4Info, and their parameters.

use ringway_flow::Format;

use super::{LOOP_ID, Slot, slot};

const PORT: Slot = slot("port", 16, "The port that packets leave by.");
const STATION: Slot = slot("station", 16, "This switch's number in the loop.");
const IDLE_TIMEOUT: Slot =
    slot("idle_timeout", 16, "Removes the entry after so many seconds unused. 0: never.");
const HARD_TIMEOUT: Slot =
    slot("hard_timeout", 16, "Removes the entry so many seconds after it is written. 0: never.");

const HOLD_MS: Slot =
    slot("hold_ms", 16, "How long a packet waits before it is dropped, up to 30,000.");

const fn output(name: &'static str) -> Slot {
    slot(name, 16, "An output port, or 0 for no more.")
}

const fn switch(name: &'static str) -> Slot {
    slot(name, 1, "Whether the field is set to the next parameter, which is otherwise 0.")
}

const fn value(name: &'static str, width: u32, format: Format) -> Slot {
    Slot { name, width, format, meaning: "The field's new value." }
}

/// The parameters of `apply_version`. Those of `apply` are all but the last.
#[rustfmt::skip]
const APPLY: &[Slot] = &[
    slot("pop_vlan", 1, "Removes the outer VLAN tag."),
    slot("push_vlan", 16, "Adds a tag with this EtherType, 0x8100 or 0x88a8. 0: none."),
    switch("set_vlan_vid"), value("vlan_vid", 12, Format::Decimal),
    switch("set_eth_src"), value("eth_src", 48, Format::Mac),
    switch("set_eth_dst"), value("eth_dst", 48, Format::Mac),
    switch("set_ipv4_src"), value("ipv4_src", 32, Format::Ipv4),
    switch("set_ipv4_dst"), value("ipv4_dst", 32, Format::Ipv4),
    switch("set_ipv6_src"), value("ipv6_src", 128, Format::Ipv6),
    switch("set_ipv6_dst"), value("ipv6_dst", 128, Format::Ipv6),
    switch("set_tp_src"), value("tp_src", 16, Format::Decimal),
    switch("set_tp_dst"), value("tp_dst", 16, Format::Decimal),
    slot("dec_ttl", 1, "Decrements the TTL or hop limit."),
    output("port1"), output("port2"), output("port3"), output("port4"),
    output("port5"), output("port6"), output("port7"), output("port8"),
    slot("to_controller", 1, "Sends a copy to the controller."),
    slot("to_in_port", 1, "Instead of any output, sends it back where it came in."),
    slot("goto_table", 8, "Instead of any output, looks it up in this later table. 0: none."),
    IDLE_TIMEOUT, HARD_TIMEOUT,
    slot("version", 8, "The version for a packet from an edge port. 0: none."),
];

macro_rules! actions {
    ($($action:ident $name:literal $meaning:literal $params:expr;)*) => {
        /// An action of the P4Info.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Action { $($action),* }

        impl Action {
            pub(crate) const ALL: &[Action] = &[$(Action::$action),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Action::$action => $name),* }
            }

            pub(super) fn meaning(self) -> &'static str {
                match self { $(Action::$action => $meaning),* }
            }

            pub(crate) fn params(self) -> &'static [Slot] {
                match self { $(Action::$action => const { $params }),* }
            }
        }
    };
}

actions! {
    Drop "drop" "Drops the packet." &[];
    Output "output" "Sends the packet out of a port, unless it came in there." &[PORT];
    Controller "controller" "Sends the packet to the controller." &[];
    GotoTable "goto_table" "Looks the packet up in a later table." &[
        slot("table", 8, "The table's number, up to 3."),
    ];
    OutputTimed "output_timed" "As output, in an entry that the switch removes by itself." &[
        PORT, IDLE_TIMEOUT, HARD_TIMEOUT,
    ];
    Apply "apply" "Edits the packet, then sends it on. With every parameter 0, drops it." APPLY.split_at(APPLY.len() - 1).0;
    Pace "pace" "Makes the port a fabric port." &[
        slot("kbps", 32, "The rate at which looping packets leave it, above 0."),
    ];
    NextHop "next_hop" "Passes a looping packet on, unless it entered the loop here." &[
        PORT, STATION,
    ];
    Report "report" "Reports the packet's flow to the controller, and drops the packet." &[];
    Hold "hold" "Reports the packet's flow, and holds the packet in a waiting loop." &[
        LOOP_ID, STATION, PORT,
        slot("ttl", 8, "The hops that a packet may make in one lap."),
        HOLD_MS,
        slot("rate", 32, "The packets a second that may enter, above 0."),
        slot("burst", 32, "The packets that may enter at once, above 0."),
    ];
    Nothing "NoAction" "Goes on to the next stage." &[];
    ApplyVersion "apply_version" "As apply, and stamps a version on the packet." APPLY;
    Keep "keep" "Keeps the packet in this switch's agent." &[HOLD_MS];
    KeepAtNeighbour "keep_at_neighbour" "Keeps the packet in a neighbour's agent." &[HOLD_MS, PORT];
}

impl Action {
    pub(crate) fn id(self) -> u32 {
        0x0100_0001 + self as u32
    }

    pub(crate) fn by_id(id: u32) -> Option<Self> {
        Self::ALL.iter().copied().find(|action| action.id() == id)
    }
}
