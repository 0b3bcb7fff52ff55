// What is done to each copy of a packet: the rest of `forward` and `miss`.

const bit<32> REPORT_BYTES = 128;

// Ends a tag with the label that keeps the frame's own type.
action close_tag(inout headers_t hdr, in metadata_t meta) {
    hdr.new_bottom = {LABEL(OWN_TYPE, hdr.ethernet.next, meta.flags) | BOTTOM_OF_STACK};
    hdr.ethernet.next = TYPE_MPLS;
}

control ToAgent(inout headers_t hdr, in metadata_t meta) {
    apply {
        hdr.packet_in = {meta.in_port, meta.reason, (bit<16>)meta.length};
        if (meta.reason >= REASON_PROXY) {
            close_tag(hdr, meta);
        } else {
            hdr.new_tag.setInvalid();
            if (meta.reason == REASON_HELD) {
                truncate(PACKET_IN_BYTES + REPORT_BYTES);
            } else if (meta.reason != REASON_TAGGED) {
                events.count(PUNTED);
            }
        }
    }
}

control ToLink(inout headers_t hdr, in metadata_t meta, inout standard_metadata_t std) {
    bool tags = false;
    bit<32> room = 0;

    action link(bit<1> is_fabric, bit<32> longest_frame) {
        tags = (bool)is_fabric;
        room = longest_frame;
    }

    table ports {
        key = { std.egress_port: exact @name("port"); }
        actions = { link; }
        size = 256;
    }

    action withhold() {
        mark_to_drop(std);
        exit;
    }

    #define WITHHOLD(why) if (!meta.is_message && !IS_ECHO(meta)) { events.count(why); } withhold()

    apply {
        if (meta.skips_in_port && (bit<16>)std.egress_port == meta.in_port) { withhold(); }
        if (ports.apply().miss) { WITHHOLD(DROPPED_NO_PORT); }
        if (meta.is_tagged && !tags) { WITHHOLD(DROPPED_LOOP_BROKEN); }

        bit<32> length = meta.length;
        if (hdr.new_tag.isValid()) {
            length = length + HELD_TAG_BYTES;
            close_tag(hdr, meta);
        } else if (tags && meta.version != 0) {
            length = length + VERSION_TAG_BYTES;
            hdr.new_version = {LABEL(VERSION, meta.version, 0)};
            close_tag(hdr, meta);
        } else if (tags && !meta.is_tagged && hdr.ethernet.next == TYPE_MPLS) {
            length = length + LABEL_BYTES;
            close_tag(hdr, meta);
        }
        if (length > room) {
            // A link that is down has no room at all.
            if (room == 0) { WITHHOLD(DROPPED_TRANSMIT); }
            WITHHOLD(DROPPED_TOO_BIG);
        }
        sent.count((bit<32>)std.egress_port);
    }
}

control egress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    ToAgent() to_agent;
    ToLink() to_link;

    apply {
        add_to_backlog(~32w0);
        hdr.packet_out.setInvalid();
        if ((bit<16>)std.egress_port == CPU_PORT) {
            to_agent.apply(hdr, meta);
        } else {
            to_link.apply(hdr, meta, std);
        }
    }
}

control Deparse(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}
