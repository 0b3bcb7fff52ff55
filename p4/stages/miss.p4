// miss: deals with a packet that matched nothing in table 0 or the reactive table.

const bit<8> POLICY_DROP = 0;
const bit<8> POLICY_REPORT = 1;
const bit<8> POLICY_CONTROLLER = 2;
const bit<8> POLICY_LOOP = 3;

const bit<8> ARP_REQUEST = 1;
const bit<16> NEIGHBOUR_SOLICITATION = 135;

// 2^32 / 1000, since P4 cannot divide.
const bit<80> MILLISECONDS_PER_MICROSECOND = 4294967;

#define FLOW {meta.in_port, hdr.ethernet.src, hdr.ethernet.dst, meta.fields.eth_type,            \
              (bit<16>)meta.fields.vlan_vid, meta.fields.nw_src, meta.fields.nw_dst,             \
              meta.fields.nw_proto, meta.fields.tp_src, meta.fields.tp_dst}

// Says whether the packet's flow is due a report, and if so notes that it has had one.
//
// A flow may be noted in either of two cells, each a fingerprint and the time until which it holds.
// When other flows hold both, one is forgotten, which costs a second report and loses none.
control FirstOfFlow(in headers_t hdr, in metadata_t meta, in bit<48> quiet_us, out bool is_first) {
    register<bit<96>>(65536) reported;

    apply {
        bit<32> places;
        bit<16> check;
        bit<96> first;
        bit<96> second;
        hash(places, HashAlgorithm.crc32, 32w0, FLOW, 64w1 << 32);
        hash(check, HashAlgorithm.crc16, 16w0, FLOW, 32w1 << 16);
        reported.read(first, places >> 16);
        reported.read(second, places & 0xffff);

        is_first = !(first[95:48] == places ++ check && first[47:0] > meta.now
                     || second[95:48] == places ++ check && second[47:0] > meta.now);
        if (is_first) {
            bit<32> place = first[47:0] <= second[47:0] ? places >> 16 : places & 0xffff;
            reported.write(place, places ++ check ++ (meta.now + quiet_us));
            events.count(REPORTED);
        }
    }
}

// Where a packet can wait, as the agent has set it.
struct waiting_t {
    bit<8> policy;
    bit<16> hold_ms;
    // CPU_PORT, a neighbour's port, or NOWHERE.
    bit<16> proxy;
    // NOWHERE while the link is down.
    bit<16> first_link;
    bit<32> loop_label;
    bit<16> station;
}

// Tags a packet, and sends it to the loop or the proxy, with any report. It always exits.
control Hold(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std,
             in waiting_t waiting, in bit<16> entered_ms, in bool is_first) {
    meter(1, MeterType.packets) entrance;

    apply {
        bool is_back = hdr.new_tag.isValid();
        bool was_proxied = is_back && KIND(hdr.new_tag.way) == FROM_PROXY;

        // Why the loop cannot take it, or else LOOPED.
        bit<32> outcome = LOOPED;
        if (waiting.policy == POLICY_REPORT) {
            outcome = DROPPED_NO_RULE;
        } else if (waiting.first_link == NOWHERE
                   || waiting.proxy != NOWHERE && (was_proxied || meta.flags & TURNED != 0)) {
            outcome = DROPPED_LOOP_BROKEN;
        } else if (!is_back) {
            bit<32> colour;
            entrance.execute_meter(0, colour);
            if (colour == V1MODEL_METER_COLOR_RED) { outcome = DROPPED_LOOP_METER; }
        }

        meta.reason = REASON_HELD;
        if (outcome != LOOPED && waiting.proxy == NOWHERE) {
            events.count(outcome);
            if (is_first) { send(std.egress_spec, CPU_PORT); }
            exit;
        }

        hdr.new_tag = {waiting.loop_label, LABEL(STATION, waiting.station, meta.version),
                       LABEL(FIRST_PORT, meta.in_port, 0), LABEL(ENTERED, entered_ms, 0)};
        meta.flags = IN_TURN;
        meta.is_tagged = true;
        bit<16> port = waiting.first_link;
        if (outcome == LOOPED) {
            if (!is_back) { events.count(LOOPED); }
        } else {
            if (!was_proxied) { events.count(PROXIED); }
            hdr.new_tag.way = LABEL(TO_PROXY, 0, 0);
            hdr.new_tag.station = LABEL(STATION, 0, meta.version);
            port = waiting.proxy;
        }

        if (port == CPU_PORT) {
            // One message does for both, and the agent cuts the report from it.
            meta.reason = is_first ? REASON_PROXY_AND_HELD : REASON_PROXY;
        } else if (is_first) {
            // The multicast group that has a port's number holds that port and the CPU port.
            replicate(std.mcast_grp, port, 2);
        }
        send(std.egress_spec, port);
    }
}

control Miss(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    Hold() hold;
    waiting_t waiting;

    action wait(bit<8> policy, bit<16> hold_ms, bit<16> proxy, bit<16> first_link, bit<16> loop_id,
                bit<16> station, bit<8> ttl) {
        waiting = {policy, hold_ms, proxy, first_link, LABEL(LOOP, loop_id, ~ttl), station};
    }

    table policy {
        actions = { wait; }
        default_action = wait(POLICY_DROP, 0, NOWHERE, NOWHERE, 0, 0, 0);
    }

    apply {
        if (meta.held_at != 0) { PassOn.apply(hdr, meta, std); }

        policy.apply();
        bit<16> now_ms = ((bit<80>)meta.now * MILLISECONDS_PER_MICROSECOND)[47:32];
        bit<16> entered_ms = now_ms;
        if (hdr.new_tag.isValid()) {
            entered_ms = VALUE(hdr.new_tag.entered);
            if (now_ms - entered_ms >= waiting.hold_ms) { discard(DROPPED_HOLD_EXPIRED); }
        }
        if (waiting.policy == POLICY_DROP) { discard(DROPPED_NO_RULE); }

        if (waiting.policy == POLICY_CONTROLLER
            || meta.fields.eth_type == TYPE_ARP && meta.fields.nw_proto == ARP_REQUEST
            || meta.fields.eth_type == TYPE_IPV6 && meta.fields.nw_proto == PROTO_ICMPV6
               && meta.fields.tp_src == NEIGHBOUR_SOLICITATION)
        {
            meta.reason = REASON_MISS;
            send(std.egress_spec, CPU_PORT);
        }

        bool is_first;
        FirstOfFlow.apply(hdr, meta, (bit<48>)waiting.hold_ms * (1000 / 2), is_first);
        hold.apply(hdr, meta, std, waiting, entered_ms, is_first);
    }
}
