// edit: counts the packet for the rule that it matched, and makes the rule's changes.
//
// Changes behind the Ethernet header are only noted, for later tables to see. `forward` writes them
// to the packet, so that each checksum is updated once.

#define WANTS(edit) (meta.edits.which & (edit) != 0)

control EditEthernet(inout headers_t hdr, inout metadata_t meta) {
    action push_vlan(in bit<16> vlan_type) {
        hdr.vlan.push_front(1);
        hdr.vlan[0].setValid();
        hdr.vlan[0] = {0, hdr.ethernet.next};
        hdr.ethernet.next = vlan_type;
        meta.fields.vlan_vid = VLAN_PRESENT;
        meta.length = meta.length + VLAN_BYTES;
    }

    apply {
        if (WANTS(POP_VLAN) && meta.fields.vlan_vid != 0) {
            hdr.ethernet.next = hdr.vlan[0].next;
            hdr.vlan.pop_front(1);
            meta.fields.vlan_vid = 0;
            meta.length = meta.length - VLAN_BYTES;
        }
        if (WANTS(PUSH_VLAN)) { push_vlan(meta.edits.vlan_type); }
        if (WANTS(SET_VLAN_VID)) {
            if (meta.fields.vlan_vid == 0) { push_vlan(TYPE_VLAN); }
            hdr.vlan[0].tci[11:0] = meta.edits.vlan_vid;
            meta.fields.vlan_vid[11:0] = meta.edits.vlan_vid;
        }
        if (WANTS(SET_ETH_SRC)) { hdr.ethernet.src = meta.edits.eth_src; }
        if (WANTS(SET_ETH_DST)) { hdr.ethernet.dst = meta.edits.eth_dst; }
    }
}

control EditIp(in headers_t hdr, inout metadata_t meta) {
    apply {
        bit<8> ttl;
        meta.must_rewrite = true;
        if (hdr.ipv4.isValid()) {
            if (WANTS(SET_IPV4_SRC)) { meta.fields.nw_src = (bit<128>)meta.edits.ipv4_src; }
            if (WANTS(SET_IPV4_DST)) { meta.fields.nw_dst = (bit<128>)meta.edits.ipv4_dst; }
            ttl = hdr.ipv4.ttl;
        } else {
            if (WANTS(SET_IPV6_SRC)) { meta.fields.nw_src = meta.edits.ipv6_src; }
            if (WANTS(SET_IPV6_DST)) { meta.fields.nw_dst = meta.edits.ipv6_dst; }
            ttl = hdr.ipv6.hop_limit;
        }
        if (hdr.ports.isValid()) {
            if (WANTS(SET_TP_SRC)) { meta.ports[31:16] = meta.edits.tp_src; }
            if (WANTS(SET_TP_DST)) { meta.ports[15:0] = meta.edits.tp_dst; }
            if (!meta.is_fragment) {
                meta.fields.tp_src = meta.ports[31:16];
                meta.fields.tp_dst = meta.ports[15:0];
            }
        }
        if (WANTS(DEC_TTL)) {
            if (ttl - meta.hops_spent <= 1) { discard(DROPPED_TTL); }
            meta.hops_spent = meta.hops_spent + 1;
        }
    }
}

control Edit(inout headers_t hdr, inout metadata_t meta, in standard_metadata_t std) {
    apply {
        if (meta.fate == NO_RULE) { discard(DROPPED_NO_RULE); }
        CountUsage.apply(meta, std);
        if (meta.stamp != 0 && !meta.is_from_fabric) { meta.version = meta.stamp; }
        if (meta.edits.which != 0) {
            EditEthernet.apply(hdr, meta);
            if (meta.has_ip && meta.edits.which >= SET_IPV4_SRC) { EditIp.apply(hdr, meta); }
        }
    }
}
