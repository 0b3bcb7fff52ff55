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

control Miss(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    meter(1, MeterType.packets) entrance;

    bit<8> kind = POLICY_DROP;
    bit<16> hold = 0;
    bit<16> first_link = NOWHERE;
    bit<32> loop_label = 0;
    bit<32> station_label = 0;

    action without_loop(bit<8> policy, bit<16> hold_ms) {
        kind = policy;
        hold = hold_ms;
    }

    action with_loop(bit<16> hold_ms, bit<16> out_port, bit<16> loop_id, bit<16> station,
                     bit<8> ttl) {
        without_loop(POLICY_LOOP, hold_ms);
        first_link = out_port;
        loop_label = LABEL(LABEL_LOOP, loop_id) | (bit<32>)ttl;
        station_label = LABEL(LABEL_STATION, station);
    }

    table policy {
        actions = { without_loop; with_loop; }
        default_action = without_loop(POLICY_DROP, 0);
    }

    apply {
        policy.apply();
        bit<16> now_ms = ((bit<80>)meta.now * MILLISECONDS_PER_MICROSECOND)[47:32];
        bool is_back = meta.tag_bytes == LOOP_TAG_BYTES;
        if (is_back && now_ms - meta.entered_ms >= hold) { discard(DROPPED_HOLD_EXPIRED); }
        if (kind == POLICY_DROP) { discard(DROPPED_NO_RULE); }

        if (kind == POLICY_CONTROLLER
            || meta.fields.eth_type == TYPE_ARP && meta.fields.nw_proto == ARP_REQUEST
            || meta.fields.eth_type == TYPE_IPV6 && meta.fields.nw_proto == PROTO_ICMPV6
               && meta.fields.tp_src == NEIGHBOUR_SOLICITATION)
        {
            meta.reason = REASON_MISS;
            send(std.egress_spec, CPU_PORT);
        }

        bool is_first;
        FirstOfFlow.apply(hdr, meta, (bit<48>)hold * (1000 / 2), is_first);
        meta.reason = REASON_HELD;

        bit<32> colour = V1MODEL_METER_COLOR_GREEN;
        if (kind == POLICY_LOOP && !is_back) { entrance.execute_meter(0, colour); }
        if (kind == POLICY_REPORT || colour == V1MODEL_METER_COLOR_RED) {
            events.count(kind == POLICY_REPORT ? DROPPED_NO_RULE : DROPPED_LOOP_METER);
            if (is_first) { send(std.egress_spec, CPU_PORT); }
            exit;
        }

        if (!is_back) {
            events.count(LOOPED);
            meta.entered_ms = now_ms;
        }
        meta.is_looping = true;
        hdr.new_tag = {loop_label, station_label, LABEL(LABEL_IN_PORT, meta.in_port),
                       LABEL(LABEL_ENTERED, meta.entered_ms)};
        // The multicast group that has a port's number holds that port and the CPU port.
        if (is_first) { replicate(std.mcast_grp, first_link, 2); }
        send(std.egress_spec, first_link);
    }
}
