// classify: looks a packet up in one logical table, the shadow part and then the main part.
//
// A hit raises meta.floor, and an entry matches only while the floor is within its range. That one
// key makes both overlap modes. To arbitrate, the agent gives each entry the range up to its
// priority, so a later part wins only with a higher rule. To partition, a shadow hit raises the
// floor above every priority. The agent sets the tables' sizes.

// P4 has no way to share keys and actions between tables but a macro.
#define RULE_KEY                                            \
    meta.floor: range @name("floor");                       \
    meta.fields.tp_src: range @name("tp_src_range");        \
    meta.fields.tp_dst: range @name("tp_dst_range");        \
    meta.in_port: ternary @name("in_port");                 \
    meta.fields.eth_type: ternary @name("eth_type");        \
    meta.fields.nw_proto: ternary @name("nw_proto");        \
    meta.fields.tp_src: ternary @name("tp_src");            \
    meta.fields.tp_dst: ternary @name("tp_dst");            \
    meta.fields.nw_dst: ternary @name("nw_dst");            \
    meta.fields.nw_src: ternary @name("nw_src");            \
    hdr.ethernet.dst: ternary @name("eth_dst");             \
    hdr.ethernet.src: ternary @name("eth_src");             \
    meta.fields.vlan_vid: ternary @name("vlan_vid");        \
    meta.fields.ip_dscp: ternary @name("ip_dscp");          \
    meta.fields.tcp_flags: ternary @name("tcp_flags");      \
    meta.version: ternary @name("version");                 \
    meta.held_at: ternary @name("held_at");

#define RULE_ACTIONS                                                                            \
    action hit(bit<32> rule, bit<32> floor, bit<8> fate, bit<16> target, bit<8> copies,         \
               bit<8> stamp) {                                                                  \
        meta.rule = rule;                                                                       \
        meta.floor = floor;                                                                     \
        meta.fate = fate;                                                                       \
        meta.target = target;                                                                   \
        meta.copies = copies;                                                                   \
        meta.stamp = stamp;                                                                     \
        meta.edits.which = 0;                                                                   \
    }                                                                                           \
    action hit_and_edit(bit<32> rule, bit<32> floor, bit<8> fate, bit<16> target, bit<8> copies,\
                        bit<8> stamp, bit<16> which, bit<16> vlan_type, bit<12> vlan_vid,       \
                        bit<48> eth_src, bit<48> eth_dst, bit<32> ipv4_src, bit<32> ipv4_dst,   \
                        bit<128> ipv6_src, bit<128> ipv6_dst, bit<16> tp_src, bit<16> tp_dst) { \
        hit(rule, floor, fate, target, copies, stamp);                                          \
        meta.edits = {which, vlan_type, vlan_vid, eth_src, eth_dst, ipv4_src, ipv4_dst,         \
                      ipv6_src, ipv6_dst, tp_src, tp_dst};                                      \
    }

#define RULE_TABLE(name)                 \
    table name {                         \
        key = { RULE_KEY }               \
        actions = { hit; hit_and_edit; } \
    }

control Classify(in headers_t hdr, inout metadata_t meta) {
    RULE_ACTIONS
    RULE_TABLE(shadow)
    RULE_TABLE(main)

    apply {
        meta.floor = 0;
        meta.fate = NO_RULE;
        shadow.apply();
        main.apply();
    }
}

// BMv2 scans a wildcard table from end to end, so the controller's flows have a hash table.
// The agent makes every rule here but a release rule match a held_at of 0.
control ClassifyReactive(in headers_t hdr, inout metadata_t meta) {
    RULE_ACTIONS
    RULE_TABLE(shadow)
    RULE_TABLE(main)

    table flows {
        key = {
            hdr.ethernet.dst: exact @name("eth_dst");
            meta.fields.eth_type: exact @name("eth_type");
            meta.fields.nw_src: exact @name("nw_src");
            meta.fields.nw_dst: exact @name("nw_dst");
            meta.fields.nw_proto: exact @name("nw_proto");
            meta.fields.tp_src: exact @name("tp_src");
            meta.fields.tp_dst: exact @name("tp_dst");
        }
        actions = { hit; hit_and_edit; }
    }

    apply {
        if (meta.held_at == 0) { flows.apply(); }
        shadow.apply();
        main.apply();
    }
}
