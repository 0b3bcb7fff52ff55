// What the stages tell each other. All of it starts as zero, as BMv2's metadata does.
// control/target/src/bmv2/ uses the same numbers.

// Stands for every port that the switch cannot have.
const bit<16> NOWHERE = 0;
// The highest port that BMv2 can replicate to.
const bit<16> CPU_PORT = 255;

// The field list that survives a resubmit.
const bit<8> KEPT = 1;
const bit<32> INSTANCE_RESUBMITTED = 6;

// A rule's fate, and what its target is.
const bit<8> NO_RULE = 0;
const bit<8> DROP = 1;
const bit<8> OUTPUT = 2;    // a port, which may be CPU_PORT
const bit<8> REPLICATE = 3; // a multicast group
const bit<8> IN_PORT = 4;
const bit<8> GOTO = 5;      // a table

#define GOES_TO(meta, table_id) ((meta).fate == GOTO && (meta).target == table_id)

// Bits of edits_t.which.
const bit<16> POP_VLAN = 1 << 0;
const bit<16> PUSH_VLAN = 1 << 1;
const bit<16> SET_VLAN_VID = 1 << 2;
const bit<16> SET_ETH_SRC = 1 << 3;
const bit<16> SET_ETH_DST = 1 << 4;
const bit<16> SET_IPV4_SRC = 1 << 5;
const bit<16> SET_IPV4_DST = 1 << 6;
const bit<16> SET_IPV6_SRC = 1 << 7;
const bit<16> SET_IPV6_DST = 1 << 8;
const bit<16> SET_TP_SRC = 1 << 9;
const bit<16> SET_TP_DST = 1 << 10;
const bit<16> DEC_TTL = 1 << 11;

const bit<8> REASON_HELD = 1;
const bit<8> REASON_MISS = 2;
const bit<8> REASON_ACTION = 3;
// These are for the agent itself, and keep their tags.
const bit<8> REASON_TAGGED = 4;         // from a neighbour
const bit<8> REASON_PROXY = 5;          // from this switch
const bit<8> REASON_PROXY_AND_HELD = 6; // the same, and its flow is due a report

// What the agent wants done with a packet.
const bit<16> SEND = 0;
const bit<16> SEND_TAGGED = 1;
const bit<16> TAKE_TAGGED = 2; // as if from a neighbour
const bit<16> LOOK_UP = 3;     // as if from an edge port
const bit<16> BARRIER = 4;

const bit<13> VLAN_PRESENT = 0x1000;

// The fields that rules match, besides in_port and the Ethernet addresses. Those that no packet
// has together share a place.
struct fields_t {
    bit<16> eth_type;
    bit<13> vlan_vid;
    bit<128> nw_src; // an IP address, or ARP's Ethernet address followed by its IP address
    bit<128> nw_dst;
    bit<8> nw_proto; // or the ARP operation
    bit<6> ip_dscp;
    bit<16> tp_src;  // or the ICMP type
    bit<16> tp_dst;  // or the ICMP code
    bit<12> tcp_flags;
}

struct edits_t {
    bit<16> which;
    bit<16> vlan_type;
    bit<12> vlan_vid;
    bit<48> eth_src;
    bit<48> eth_dst;
    bit<32> ipv4_src;
    bit<32> ipv4_dst;
    bit<128> ipv6_src;
    bit<128> ipv6_dst;
    bit<16> tp_src;
    bit<16> tp_dst;
}

struct metadata_t {
    // Where the packet came in just now.
    @field_list(KEPT) bit<16> arrival;
    // When it came in, in microseconds.
    @field_list(KEPT) bit<48> now;
    // How often `admit` has found no room for it.
    @field_list(KEPT) bit<32> waits;
    // What `untag` has taken off, and what that held.
    @field_list(KEPT) bit<32> tag_bytes;
    @field_list(KEPT) bit<16> own_type;
    @field_list(KEPT) bit<8> version;
    @field_list(KEPT) bit<8> flags;
    // For a packet that passes by on its loop: its entrance, if it may be released, and its way on.
    @field_list(KEPT) bit<32> held_at;
    @field_list(KEPT) bit<16> next_port;
    @field_list(KEPT) bool is_next_down;

    // The port that rules see. For a packet that has been held, the one that it first came in on.
    bit<16> in_port;
    // Whether that is a fabric port, so that its tags are believed and stamps are ignored.
    bool is_from_fabric;

    // The frame's length as edited so far, without tags.
    bit<32> length;
    // The bytes from the parser's place to the end of the frame, and later of the IP packet.
    bit<32> left;
    fields_t fields;
    bool is_malformed;
    bool has_ip;
    bool is_fragment;
    bool has_segments_left;

    // The best rule so far. Only an entry whose priority reaches `floor` can displace it.
    bit<32> floor;
    bit<32> rule;
    bit<8> fate;
    bit<16> target;
    bit<8> copies;
    bit<8> stamp;
    edits_t edits;

    // Edits that are not yet in the headers. The addresses are in `fields`.
    bool must_rewrite;
    bit<32> ports;
    bit<8> hops_spent;

    // For egress.
    bit<8> reason;
    bool skips_in_port;
    // It has its tags already, and may leave only by a fabric port.
    bool is_tagged;
    // It is from this agent to its neighbour, and is never counted.
    bool is_message;
}
