// parse: reads the fields as Open vSwitch does. A header that is cut short, or whose lengths are
// wrong, gives no fields and is not edited, but the frame goes on.

const bit<48> SNAP_WITH_ETHER_TYPE = 0xaaaa03000000;
const bit<48> ARP_ETHERNET_IPV4 = 0x000108000604;

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t std) {
    bit<8> proto;
    bit<32> bytes;
    bit<32> extension;
    bit<8> extensions;

    state start {
        meta.length = std.packet_length - meta.tag_bytes;
        transition select(std.instance_type) {
            INSTANCE_RESUBMITTED: source;
            default: arrival;
        }
    }

    state arrival {
        // The agent may open an interface again, at multiples of 256 higher, to capture from it.
        meta.arrival = (bit<16>)std.ingress_port[7:0];
        meta.now = std.ingress_global_timestamp;
        transition source;
    }

    state source {
        meta.in_port = meta.arrival;
        transition select(meta.arrival) { CPU_PORT: from_agent; default: frame; }
    }

    state from_agent {
        packet.extract(hdr.packet_out);
        meta.length = meta.length - PACKET_OUT_BYTES;
        meta.in_port = hdr.packet_out.port;
        transition select(meta.length < ETHERNET_BYTES, hdr.packet_out.order) {
            (true, _): malformed;
            (false, SEND): unread;
            default: frame;
        }
    }

    state unread {
        packet.extract(hdr.ethernet);
        transition accept;
    }

    state malformed {
        meta.is_malformed = true;
        transition accept;
    }

    // Ethernet

    state frame {
        transition select(meta.tag_bytes) {
            0: ethernet;
            HELD_TAG_BYTES: behind_held_tag;
            default: behind_tag;
        }
    }

    state behind_held_tag {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.new_tag);
        packet.advance(LABEL_BYTES << 3);
        hdr.ethernet.next = meta.own_type;
        meta.in_port = VALUE(hdr.new_tag.in_port);
        transition outer_type;
    }

    state behind_tag {
        packet.extract(hdr.ethernet);
        packet.advance(meta.tag_bytes << 3);
        hdr.ethernet.next = meta.own_type;
        transition outer_type;
    }

    state ethernet {
        transition select(meta.length < ETHERNET_BYTES) { true: malformed; false: addresses; }
    }

    state addresses {
        packet.extract(hdr.ethernet);
        transition outer_type;
    }

    state outer_type {
        meta.left = meta.length - ETHERNET_BYTES;
        meta.fields.eth_type = hdr.ethernet.next;
        transition select(meta.fields.eth_type, meta.left >= 4) {
            (TYPE_MPLS, true): labels;
            (TYPE_VLAN, true): vlan;
            (TYPE_SERVICE_VLAN, true): vlan;
            default: inner_type;
        }
    }

    state labels {
        transition select(packet.lookahead<bit<4>>(), meta.left >= HELD_TAG_BYTES,
                          meta.left >= VERSION_TAG_BYTES) {
            (LOOP, true, _): held_tag;
            (TO_PROXY, true, _): held_tag;
            (FROM_PROXY, true, _): held_tag;
            (VERSION, _, true): version;
            default: bottom;
        }
    }

    state held_tag {
        packet.extract(hdr.tag);
        transition bottom;
    }

    state version {
        packet.extract(hdr.version);
        transition bottom;
    }

    state bottom {
        packet.extract(hdr.bottom);
        transition accept;
    }

    state vlan {
        packet.extract(hdr.vlan[0]);
        meta.left = meta.left - VLAN_BYTES;
        meta.fields.vlan_vid = VLAN_PRESENT | hdr.vlan[0].tci[12:0];
        meta.fields.eth_type = hdr.vlan[0].next;
        transition inner_type;
    }

    state inner_type {
        transition select(meta.fields.eth_type < 0x600, meta.left >= 8) {
            (false, _): network;
            (true, true): llc;
            default: no_type;
        }
    }

    state llc {
        transition select(packet.lookahead<bit<48>>()) {
            SNAP_WITH_ETHER_TYPE: snap;
            default: no_type;
        }
    }

    state snap {
        packet.extract(hdr.snap);
        meta.left = meta.left - 8;
        meta.fields.eth_type = hdr.snap.next;
        transition select(hdr.snap.next < 0x600) { true: no_type; false: network; }
    }

    state no_type {
        meta.fields.eth_type = TYPE_NONE;
        transition accept;
    }

    // A frame that ends within one of the next three headers ends parsing, with no fields set.
    state network {
        transition select(meta.fields.eth_type) {
            TYPE_IPV4: ipv4;
            TYPE_IPV6: ipv6;
            TYPE_ARP: arp;
            TYPE_RARP: arp;
            default: accept;
        }
    }

    // ARP

    state arp {
        packet.extract(hdr.arp);
        transition select(hdr.arp.kinds_and_lengths) {
            ARP_ETHERNET_IPV4: arp_addresses;
            default: accept;
        }
    }

    state arp_addresses {
        meta.fields.nw_src = (bit<128>)hdr.arp.sender;
        meta.fields.nw_dst = (bit<128>)hdr.arp.target;
        transition select(hdr.arp.op) { 0 &&& 0xff00: arp_op; default: accept; }
    }

    state arp_op {
        meta.fields.nw_proto = hdr.arp.op[7:0];
        transition accept;
    }

    // IPv4

    state ipv4 {
        packet.extract(hdr.ipv4);
        bytes = (bit<32>)hdr.ipv4.ihl_and_tos[11:8] << 2;
        transition select(bytes >= 20 && bytes <= (bit<32>)hdr.ipv4.length
                          && (bit<32>)hdr.ipv4.length <= meta.left) {
            true: ipv4_fields;
            false: accept;
        }
    }

    state ipv4_fields {
        meta.has_ip = true;
        meta.fields.nw_src = (bit<128>)hdr.ipv4.src;
        meta.fields.nw_dst = (bit<128>)hdr.ipv4.dst;
        meta.fields.nw_proto = hdr.ipv4.proto;
        meta.fields.ip_dscp = hdr.ipv4.ihl_and_tos[7:2];
        meta.is_fragment = hdr.ipv4.fragment & 0x3fff != 0;
        meta.left = (bit<32>)hdr.ipv4.length - bytes;
        transition select(hdr.ipv4.fragment, bytes) {
            (0 &&& 0x1fff, 20): transport;
            (0 &&& 0x1fff, _): ipv4_options;
            default: accept;
        }
    }

    state ipv4_options {
        packet.extract(hdr.ipv4_options, (bytes - 20) << 3);
        transition transport;
    }

    // IPv6

    state ipv6 {
        packet.extract(hdr.ipv6);
        transition select(40 + (bit<32>)hdr.ipv6.length <= meta.left) {
            true: ipv6_addresses;
            false: accept;
        }
    }

    state ipv6_addresses {
        meta.has_ip = true;
        meta.fields.nw_src = hdr.ipv6.src;
        meta.fields.nw_dst = hdr.ipv6.dst;
        meta.left = (bit<32>)hdr.ipv6.length;
        proto = hdr.ipv6.next;
        extensions = 0;
        transition ipv6_next;
    }

    state ipv6_next {
        transition select(proto) {
            PROTO_HOP_BY_HOP: ipv6_extension;
            PROTO_ROUTING: ipv6_extension;
            PROTO_FRAGMENT: ipv6_extension;
            PROTO_AUTHENTICATION: ipv6_extension;
            PROTO_DESTINATION: ipv6_extension;
            default: ipv6_payload;
        }
    }

    state ipv6_extension {
        transition select(extensions, meta.left >= 8) {
            (MAX_EXTENSIONS, _): malformed;
            (_, true): ipv6_extension_kind;
            default: accept;
        }
    }

    // An extension starts with the next header, a length, and two bytes of its own.
    state ipv6_extension_kind {
        extension = packet.lookahead<bit<32>>();
        bytes = ((bit<32>)extension[23:16] + 1) << 3;
        transition select(proto, extension[7:0] != 0) {
            (PROTO_FRAGMENT, _): ipv6_fragment;
            (PROTO_AUTHENTICATION, _): ipv6_authentication;
            (PROTO_ROUTING, true): ipv6_segments_left;
            default: ipv6_extension_fits;
        }
    }

    state ipv6_fragment {
        bytes = 8;
        meta.is_fragment = meta.is_fragment || extension[15:0] != 0;
        transition select(extension) {
            0 &&& 0xfff8: ipv6_extension_fits;
            default: ipv6_payload; // A later fragment keeps protocol 44.
        }
    }

    state ipv6_authentication {
        bytes = ((bit<32>)extension[23:16] + 2) << 2;
        transition ipv6_extension_fits;
    }

    state ipv6_segments_left {
        meta.has_segments_left = true;
        transition ipv6_extension_fits;
    }

    state ipv6_extension_fits {
        transition select(bytes <= meta.left) { true: ipv6_skip; false: accept; }
    }

    state ipv6_skip {
        packet.extract(hdr.ipv6_extensions.next, bytes << 3);
        meta.left = meta.left - bytes;
        proto = extension[31:24];
        extensions = extensions + 1;
        transition ipv6_next;
    }

    state ipv6_payload {
        meta.fields.nw_proto = proto;
        meta.fields.ip_dscp = hdr.ipv6.class_and_flow[27:22];
        transition transport;
    }

    // Transport. A first fragment's header is extracted, to be edited, but gives no ports.

    state transport {
        transition select(meta.left >= 8, meta.fields.nw_proto, meta.fields.eth_type) {
            (true, PROTO_UDP, _): udp;
            (true, PROTO_TCP, _): tcp_room;
            (true, PROTO_SCTP, _): sctp_room;
            (true, PROTO_ICMP, TYPE_IPV4): icmp;
            (true, PROTO_ICMPV6, TYPE_IPV6): icmp;
            default: accept;
        }
    }

    state udp {
        packet.extract(hdr.ports);
        packet.extract(hdr.udp);
        packet.extract(hdr.transport);
        transition ports;
    }

    state tcp_room {
        transition select(meta.left >= 20) { true: tcp_offset; false: accept; }
    }

    state tcp_offset {
        bytes = (bit<32>)packet.lookahead<bit<104>>()[7:4] << 2;
        transition select(bytes >= 20 && bytes <= meta.left) { true: tcp; false: accept; }
    }

    state tcp {
        packet.extract(hdr.ports);
        packet.extract(hdr.tcp);
        packet.extract(hdr.transport);
        meta.fields.tcp_flags = hdr.tcp.offset_and_flags[11:0];
        transition ports;
    }

    state sctp_room {
        transition select(meta.left >= 12) { true: sctp; false: accept; }
    }

    state sctp {
        packet.extract(hdr.ports);
        packet.extract(hdr.sctp);
        transition ports;
    }

    state ports {
        meta.ports = hdr.ports.both;
        transition select(meta.is_fragment) { true: accept; false: port_fields; }
    }

    state port_fields {
        meta.fields.tp_src = meta.ports[31:16];
        meta.fields.tp_dst = meta.ports[15:0];
        transition accept;
    }

    state icmp {
        packet.extract(hdr.icmp);
        packet.extract(hdr.transport);
        transition select(meta.is_fragment) { true: accept; false: icmp_fields; }
    }

    state icmp_fields {
        meta.fields.tp_src = (bit<16>)hdr.icmp.type_and_code[15:8];
        meta.fields.tp_dst = (bit<16>)hdr.icmp.type_and_code[7:0];
        transition accept;
    }
}
