// untag: passes a looping packet on, hands the agent what is for it, or takes the tags off a packet
// that is to be looked up here.
//
// The parser cannot know a port's role, so it never reads behind labels. To take them off, this
// stage sends the packet back to the parser with the number of bytes to skip.

action take_off(inout metadata_t meta, in bit<32> bytes) {
    meta.tag_bytes = bytes;
    start_again();
}

// An echo is only the news of another packet, and is never counted.
action end_echo() { exit; }

#define LOOP_IS_BROKEN(meta) if (IS_ECHO(meta)) { end_echo(); } discard(DROPPED_LOOP_BROKEN)

// Sends a packet whose tag is in hdr.new_tag on round its loop, or back. It always exits.
control PassOn(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {
        if (HOPS_LEFT(hdr.new_tag) <= 1 || meta.is_next_down && meta.flags & TURNED != 0) {
            LOOP_IS_BROKEN(meta);
        }
        meta.is_tagged = true;
        if (meta.is_next_down) {
            if (!IS_ECHO(meta)) { events.count(TURNED_BACK); }
            meta.flags = meta.flags | TURNED;
            HOPS_LEFT(hdr.new_tag) = 255;
            send(std.egress_spec, meta.arrival);
        }
        hdr.new_tag.way = hdr.new_tag.way - 1;
        send(std.egress_spec, meta.next_port);
    }
}

// Deals with a packet that is on a loop. It always exits.
control FollowLoop(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    bit<16> own_station = 0;

    action hop(bit<16> station, bit<16> out_port, bit<1> is_down) {
        own_station = station;
        meta.next_port = out_port;
        meta.is_next_down = (bool)is_down;
    }

    // Each hop has an entry for either direction.
    table hops {
        key = {
            VALUE(hdr.tag.way): exact @name("loop_id");
            meta.arrival: exact @name("in_port");
            meta.flags[0:0]: exact @name("turned");
        }
        actions = { hop; }
        size = 8192;
    }

    // Trying the release rules costs a second pass, so the agent says whether there are any.
    action has_release_rules(bit<1> any) {
        meta.held_at = (bit<32>)any * (VALUE(hdr.tag.way) ++ (VALUE(hdr.tag.station) |+| 1));
    }

    table early_release {
        actions = { has_release_rules; }
        default_action = has_release_rules(0);
    }

    apply {
        if (hops.apply().miss) { LOOP_IS_BROKEN(meta); }
        if (VALUE(hdr.tag.station) == own_station) {
            if (IS_ECHO(meta)) { end_echo(); }
            events.count(LAPS);
            take_off(meta, HELD_TAG_BYTES);
        }
        // BMv2 sends no echo, so it cannot release a packet whose entrance keeps order.
        if (meta.flags & (IN_TURN | ORDERED | ECHO) == IN_TURN) {
            early_release.apply();
            if (meta.held_at != 0) { take_off(meta, HELD_TAG_BYTES); }
        }
        hdr.new_tag = hdr.tag;
        hdr.tag.setInvalid();
        hdr.bottom.setInvalid();
        hdr.ethernet.next = meta.own_type;
        meta.length = meta.length - HELD_TAG_BYTES;
        PassOn.apply(hdr, meta, std);
    }
}

// Deals with an MPLS frame from a fabric port. It always exits.
control ReadTags(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    FollowLoop() loop;

    // As an action this would exit before egress_spec is copied out.
    #define TO_AGENT meta.reason = REASON_TAGGED; send(std.egress_spec, CPU_PORT)

    apply {
        if (!hdr.bottom.isValid() || hdr.bottom.label & BOTTOM_OF_STACK == 0) {
            discard(DROPPED_BAD_TAG);
        }
        bool is_alone = !hdr.tag.isValid() && !hdr.version.isValid();
        if (is_alone && KIND(hdr.bottom.label) == MESSAGE) { TO_AGENT; }
        if (KIND(hdr.bottom.label) != OWN_TYPE) { discard(DROPPED_BAD_TAG); }
        meta.own_type = VALUE(hdr.bottom.label);

        if (is_alone) {
            if (meta.own_type != TYPE_MPLS) { discard(DROPPED_BAD_TAG); }
            take_off(meta, LABEL_BYTES);
        }
        if (hdr.version.isValid()) {
            if (VALUE(hdr.version.label) - 1 >= 255) { discard(DROPPED_BAD_TAG); }
            meta.version = (bit<8>)VALUE(hdr.version.label);
            take_off(meta, VERSION_TAG_BYTES);
        }

        if (KIND(hdr.tag.station) != STATION || KIND(hdr.tag.in_port) != FIRST_PORT
            || KIND(hdr.tag.entered) != ENTERED)
        {
            discard(DROPPED_BAD_TAG);
        }
        if (KIND(hdr.tag.way) == TO_PROXY) { TO_AGENT; }
        meta.version = NUMBER(hdr.tag.station);
        meta.flags = NUMBER(hdr.bottom.label);
        if (KIND(hdr.tag.way) == FROM_PROXY) { take_off(meta, HELD_TAG_BYTES); }
        loop.apply(hdr, meta, std);
    }
}

control Untag(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    ReadTags() tags;

    action fabric_port() { meta.is_from_fabric = true; }

    table fabric_ports {
        key = { meta.in_port: exact @name("port"); }
        actions = { fabric_port; }
        size = 256;
    }

    apply {
        fabric_ports.apply();
        if (hdr.packet_out.isValid() && meta.tag_bytes == 0) {
            meta.is_from_fabric = hdr.packet_out.order == TAKE_TAGGED;
        }
        if (meta.is_from_fabric && hdr.ethernet.next == TYPE_MPLS && meta.tag_bytes == 0) {
            tags.apply(hdr, meta, std);
        }
    }
}

// Ends the wait of a held packet that has found a rule.
control Release(inout headers_t hdr, inout metadata_t meta) {
    apply {
        if (meta.held_at != 0) {
            events.count(RELEASED_EARLY);
            // The port in its tag is another switch's.
            meta.in_port = meta.arrival;
            meta.is_from_fabric = true;
        } else if (KIND(hdr.new_tag.way) == LOOP) {
            events.count(RELEASED);
        }
        hdr.new_tag.setInvalid();
        meta.flags = 0;
    }
}
