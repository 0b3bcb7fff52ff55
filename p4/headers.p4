// What is on the wire. BMv2 pays for every field of every packet, so fields that no stage tells
// apart are kept as one.

const bit<16> TYPE_NONE = 0x05ff;
const bit<16> TYPE_IPV4 = 0x0800;
const bit<16> TYPE_ARP = 0x0806;
const bit<16> TYPE_RARP = 0x8035;
const bit<16> TYPE_VLAN = 0x8100;
const bit<16> TYPE_IPV6 = 0x86dd;
const bit<16> TYPE_MPLS = 0x8847;
const bit<16> TYPE_SERVICE_VLAN = 0x88a8;

const bit<8> PROTO_HOP_BY_HOP = 0;
const bit<8> PROTO_ICMP = 1;
const bit<8> PROTO_TCP = 6;
const bit<8> PROTO_UDP = 17;
const bit<8> PROTO_ROUTING = 43;
const bit<8> PROTO_FRAGMENT = 44;
const bit<8> PROTO_AUTHENTICATION = 51;
const bit<8> PROTO_ICMPV6 = 58;
const bit<8> PROTO_DESTINATION = 60;
const bit<8> PROTO_SCTP = 132;

const bit<32> ETHERNET_BYTES = 14;
const bit<32> VLAN_BYTES = 4;
const bit<32> LABEL_BYTES = 4;
const bit<32> VERSION_TAG_BYTES = 8;
const bit<32> HELD_TAG_BYTES = 20;
const bit<32> PACKET_IN_BYTES = 5;
const bit<32> PACKET_OUT_BYTES = 4;

// The kinds of label.
const bit<4> LOOP = 1;
const bit<4> STATION = 2;
const bit<4> FIRST_PORT = 3;
const bit<4> ENTERED = 4;
const bit<4> OWN_TYPE = 5;
const bit<4> VERSION = 6;
const bit<4> TO_PROXY = 7;
const bit<4> FROM_PROXY = 8;
const bit<4> MESSAGE = 9;

// A label has a kind, a value, and a number that is taken from its TTL of 255.
#define LABEL(kind, value, number) ((kind) ++ (bit<16>)(value) ++ 4w0 ++ ~(bit<8>)(number))
#define KIND(label) ((label)[31:28])
#define VALUE(label) ((label)[27:12])
#define NUMBER(label) (~(label)[7:0])
#define HOPS_LEFT(tag) tag.way[7:0]
const bit<32> BOTTOM_OF_STACK = 0x100;

// The flags of a held tag.
const bit<8> TURNED = 1;
const bit<8> IN_TURN = 2;
const bit<8> ORDERED = 8;
const bit<8> ECHO = 16;

#define IS_ECHO(meta) (meta.flags & ECHO != 0)

#define MAX_EXTENSIONS 8

@controller_header("packet_in")
header packet_in_t {
    bit<16> in_port;
    bit<8> reason;
    bit<16> length;
}

@controller_header("packet_out")
header packet_out_t {
    bit<16> port;
    bit<16> order;
}

header ethernet_t {
    bit<48> dst;
    bit<48> src;
    bit<16> next;
}

// The first four labels of a held tag.
header held_tag_t {
    bit<32> way;
    bit<32> station;
    bit<32> in_port;
    bit<32> entered;
}

header label_t {
    bit<32> label;
}

header vlan_t {
    bit<16> tci;
    bit<16> next;
}

header snap_t {
    bit<48> llc_and_oui;
    bit<16> next;
}

header arp_t {
    bit<48> kinds_and_lengths;
    bit<16> op;
    bit<80> sender;
    bit<80> target;
}

header ipv4_t {
    bit<16> ihl_and_tos;
    bit<16> length;
    bit<32> fragment;
    bit<8> ttl;
    bit<8> proto;
    bit<16> checksum;
    bit<32> src;
    bit<32> dst;
}

header ipv4_options_t {
    varbit<320> bytes;
}

header ipv6_t {
    bit<32> class_and_flow;
    bit<16> length;
    bit<8> next;
    bit<8> hop_limit;
    bit<128> src;
    bit<128> dst;
}

header ipv6_extension_t {
    varbit<16384> bytes;
}

header ports_t {
    bit<32> both;
}

// What lies between a transport header's start, or its ports, and its checksum.
header tcp_t { bit<64> numbers; bit<16> offset_and_flags; bit<16> window; }
header udp_t { bit<16> length; }
header icmp_t { bit<16> type_and_code; }

header checksum_t {
    bit<16> sum;
}

header sctp_t {
    bit<32> tag;
    bit<32> crc;
}

// In the order in which they are sent.
struct headers_t {
    packet_out_t packet_out;
    packet_in_t packet_in;
    ethernet_t ethernet;
    // Tags that this switch adds, or has read and will pass on.
    held_tag_t new_tag;
    label_t new_version;
    label_t new_bottom;
    // The frame's own VLAN tag, and one from each of four rules.
    vlan_t[5] vlan;
    // What looks like a tag. From an edge port it is payload, so it follows any pushed VLAN tag.
    held_tag_t tag;
    label_t version;
    label_t bottom;
    snap_t snap;
    arp_t arp;
    ipv4_t ipv4;
    ipv4_options_t ipv4_options;
    ipv6_t ipv6;
    ipv6_extension_t[MAX_EXTENSIONS] ipv6_extensions;
    ports_t ports;
    tcp_t tcp;
    udp_t udp;
    icmp_t icmp;
    checksum_t transport;
    sctp_t sctp;
}
