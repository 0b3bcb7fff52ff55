// What is done to each copy of a packet: the rest of `forward` and `miss`.

const bit<32> REPORT_BYTES = 128;

control ToAgent(inout headers_t hdr, in metadata_t meta) {
    apply {
        hdr.new_tag.setInvalid();
        hdr.packet_in = {meta.in_port, meta.reason, (bit<16>)meta.length};
        if (meta.reason == REASON_HELD) {
            truncate(PACKET_IN_BYTES + REPORT_BYTES);
        } else {
            events.count(PUNTED);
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

    action withhold(bit<32> why) {
        events.count(why);
        mark_to_drop(std);
        exit;
    }

    apply {
        if (meta.skips_in_port && (bit<16>)std.egress_port == meta.in_port) {
            mark_to_drop(std);
            exit;
        }
        if (ports.apply().miss) { withhold(DROPPED_NO_PORT); }
        if (meta.is_looping && !tags) { withhold(DROPPED_LOOP_BROKEN); }

        // A packet that is only passing on its loop still has the tag that it came with.
        bit<32> length = meta.length;
        if (hdr.new_tag.isValid() || tags && !meta.is_looping && hdr.ethernet.next == TYPE_MPLS) {
            hdr.new_bottom = {LABEL(LABEL_TYPE, hdr.ethernet.next)};
            hdr.ethernet.next = TYPE_MPLS;
            length = length + (hdr.new_tag.isValid() ? LOOP_TAG_BYTES : LABEL_BYTES);
        }
        if (length > room) {
            // An interface that is down has no room at all.
            if (room == 0) { withhold(DROPPED_TRANSMIT); }
            withhold(DROPPED_TOO_BIG);
        }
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
