// untag: passes a looping packet on, or takes the tags off a packet that is to be looked up here.
//
// The parser cannot know a port's role, so it never reads behind labels. To take them off, this
// stage sends the packet back to the parser with the number of bytes to skip.

// Deals with an MPLS frame from a fabric port. It always exits.
control ReadTags(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    bit<16> own_station = 0;
    bit<16> next_port = NOWHERE;

    action hop(bit<16> station, bit<16> out_port) {
        own_station = station;
        next_port = out_port;
    }

    table hops {
        key = {
            VALUE(hdr.tag.loop): exact @name("loop_id");
            meta.in_port: exact @name("in_port");
        }
        actions = { hop; }
        size = 4096;
    }

    action take_off(bit<32> bytes) {
        meta.tag_bytes = bytes;
        meta.own_type = VALUE(hdr.bottom.label);
        start_again();
    }

    apply {
        if (!hdr.bottom.isValid()) { discard(DROPPED_BAD_TAG); }
        if (!hdr.tag.isValid()) {
            if (hdr.bottom.label >> 8 == LABEL(LABEL_TYPE, TYPE_MPLS) >> 8) {
                take_off(LABEL_BYTES);
            }
            discard(DROPPED_BAD_TAG);
        }
        if (!IS_KIND(hdr.tag.station, LABEL_STATION) || !IS_KIND(hdr.tag.in_port, LABEL_IN_PORT)
            || !IS_KIND(hdr.tag.entered, LABEL_ENTERED) || !IS_KIND(hdr.bottom.label, LABEL_TYPE))
        {
            discard(DROPPED_BAD_TAG);
        }

        if (hops.apply().miss) { discard(DROPPED_LOOP_BROKEN); }
        if (VALUE(hdr.tag.station) == own_station) {
            events.count(LAPS);
            meta.in_port = VALUE(hdr.tag.in_port);
            meta.entered_ms = VALUE(hdr.tag.entered);
            take_off(LOOP_TAG_BYTES);
        }
        if (HOPS_LEFT(hdr.tag) <= 1) { discard(DROPPED_LOOP_BROKEN); }
        hdr.tag.loop = hdr.tag.loop - 1;
        meta.is_looping = true;
        send(std.egress_spec, next_port);
    }
}

control Untag(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    ReadTags() tags;

    action fabric_port() {}

    table fabric_ports {
        key = { meta.in_port: exact @name("port"); }
        actions = { fabric_port; }
        size = 256;
    }

    apply {
        if (hdr.ethernet.next == TYPE_MPLS && meta.tag_bytes == 0) {
            if (fabric_ports.apply().hit) { tags.apply(hdr, meta, std); }
        }
    }
}
