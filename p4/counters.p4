// What the switch counts. The order is that of ringway_flow::fabric::Counter, which a test checks.

const bit<32> LOOPED = 0;
const bit<32> LAPS = 1;
const bit<32> RELEASED = 2;
const bit<32> REPORTED = 3;
const bit<32> PUNTED = 4;
const bit<32> DROPPED_BY_RULE = 5;
const bit<32> DROPPED_NO_RULE = 6;
const bit<32> DROPPED_HOLD_EXPIRED = 7;
const bit<32> DROPPED_LOOP_METER = 8;
const bit<32> DROPPED_LOOP_BROKEN = 9;
const bit<32> DROPPED_LOOP_QUEUE = 10;
const bit<32> DROPPED_BAD_TAG = 11;
const bit<32> DROPPED_MALFORMED = 12;
const bit<32> DROPPED_TTL = 13;
const bit<32> DROPPED_IN_PORT = 14;
const bit<32> DROPPED_NO_PORT = 15;
const bit<32> DROPPED_TOO_BIG = 16;
const bit<32> DROPPED_TRANSMIT = 17;
const bit<32> DROPPED_NO_CONTROLLER = 18;
const bit<32> DROPPED_INTERNAL = 19;
const bit<32> PROXIED = 20;
const bit<32> RELEASED_EARLY = 21;
const bit<32> HELD_FOR_ORDER = 22;
const bit<32> TURNED_BACK = 23;
const bit<32> DROPPED_PROXY_FULL = 24;
const bit<32> DROPPED_LINK_CUT = 25;
const bit<32> DROPPED_FLOW_RATE = 26;

counter(27, CounterType.packets) events;

// The frames that each port has been given to send.
counter(256, CounterType.packets) sent;

// Ends ingress. `admit` has marked the packet to be dropped.
action discard(bit<32> why) {
    events.count(why);
    exit;
}

// Four cells a rule. BMv2 counts the bytes that came in, tags and all, so the other three count
// packets, from which the agent corrects that. The agent sets the size.
counter(4, CounterType.packets_and_bytes) usage;

const bit<32> AS_RECEIVED = 0;
const bit<32> LESS_A_LOOP_TAG = 1;
const bit<32> LESS_FOUR_BYTES = 2;
const bit<32> PLUS_FOUR_BYTES = 3;

control CountUsage(in metadata_t meta, in standard_metadata_t std) {
    apply {
        bit<32> cells = meta.rule << 2;
        usage.count(cells + AS_RECEIVED);
        if (meta.length != std.packet_length) {
            bit<32> counted = std.packet_length;
            if (meta.tag_bytes == HELD_TAG_BYTES) {
                usage.count(cells + LESS_A_LOOP_TAG);
                counted = counted - HELD_TAG_BYTES;
            }
            // What else can have gone is the agent's header, a version tag and a VLAN tag.
            if (meta.length + 4 <= counted) { usage.count(cells + LESS_FOUR_BYTES); }
            if (meta.length + 8 <= counted) { usage.count(cells + LESS_FOUR_BYTES); }
            if (meta.length + 12 <= counted) { usage.count(cells + LESS_FOUR_BYTES); }
            if (meta.length + 16 <= counted) { usage.count(cells + LESS_FOUR_BYTES); }
            // Three VLAN tags can have come.
            if (meta.length >= counted + 4) { usage.count(cells + PLUS_FOUR_BYTES); }
            if (meta.length >= counted + 8) { usage.count(cells + PLUS_FOUR_BYTES); }
            if (meta.length >= counted + 12) { usage.count(cells + PLUS_FOUR_BYTES); }
        }
    }
}
