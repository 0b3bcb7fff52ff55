// The way into ingress, and the ways from there to egress.
//
// Between the two, BMv2 has a queue of 64 packets a port, which overflows unseen whenever the
// ingress thread gets more of the processor than the egress threads. So the packets in all those
// queues are counted, and ingress waits for room. A register is locked for a whole action.

// Leaves room for the most copies that one packet has.
const bit<32> MAX_BACKLOG = 64 - 9;

// Copies for a multicast group that is gone never reach egress. Lest they stop the switch, the count
// starts over after a second or so of waiting, and again if that takes it below zero.
const bit<32> MAX_WAITS = 20000;
const bit<32> NEGATIVE = 1 << 31;

register<bit<32>>(1) backlog;

// Packets from the agent that only mark a place in the stream. Ingress is one thread, so once a
// barrier is counted, no packet is still between two lookups that began before it was sent.
counter(1, CounterType.packets) barriers;

// To take one off, add the two's complement.
action add_to_backlog(in bit<32> copies) {
    bit<32> packets;
    backlog.read(packets, 0);
    backlog.write(0, packets + copies);
}

action send(out bit<9> egress_spec, in bit<16> port) {
    egress_spec = (bit<9>)port;
    add_to_backlog(1);
    exit;
}

action replicate(out bit<16> mcast_grp, in bit<16> group, in bit<8> copies) {
    mcast_grp = group;
    add_to_backlog((bit<32>)copies);
    exit;
}

// A resubmitted packet goes ahead of all others, so order is kept.
action start_again() {
    resubmit_preserving_field_list(KEPT);
    exit;
}

control Admit(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        bit<32> packets;
        mark_to_drop(std);
        backlog.read(packets, 0);
        if (packets > MAX_BACKLOG) {
            meta.waits = meta.waits + 1;
            if (meta.waits < MAX_WAITS && packets < NEGATIVE) { start_again(); }
            backlog.write(0, 0);
        }

        if (hdr.packet_out.isValid()) {
            if (hdr.packet_out.order == BARRIER) {
                barriers.count(0);
                exit;
            }
            if (hdr.packet_out.order <= SEND_TAGGED) {
                if (meta.is_malformed) { discard(DROPPED_MALFORMED); }
                meta.is_tagged = hdr.packet_out.order == SEND_TAGGED;
                meta.is_message = meta.is_tagged && !hdr.tag.isValid();
                send(std.egress_spec, hdr.packet_out.port);
            }
        }
    }
}
