// Writes the edited addresses, ports and TTL to the headers, and updates each checksum by the
// difference, so that a wrong one stays wrong.

// RFC 1624's equation 3.
#define ADJUST(checksum, old, new) \
    hash(checksum, HashAlgorithm.csum16, 16w0, {~(checksum), ~(old), (new)}, 32w0x10000)

#define SWAP_BYTES(word) (word[7:0] ++ word[15:8] ++ word[23:16] ++ word[31:24])

// CRC-32C's polynomial. As in the CRC itself, the lowest bit is the highest power.
const bit<32> CASTAGNOLI = 0x82f63b78;

// Multiplies `value` by one of 256 powers of x, modulo the polynomial. The agent fills the table.
control MultiplyByPower(inout bit<32> value, in bit<8> digit) {
    bit<32> factor = 0;
    bit<32> product = 0;

    action power(bit<32> remainder) { factor = remainder; }

    table powers {
        key = { digit: exact @name("digit"); }
        actions = { power; }
        size = 256;
    }

    action step() {
        product = product >> 1 ^ (product & 1) * CASTAGNOLI ^ (value & 1) * factor;
        value = value >> 1;
    }

    #define EIGHT_STEPS step(); step(); step(); step(); step(); step(); step(); step();

    apply {
        powers.apply();
        EIGHT_STEPS EIGHT_STEPS EIGHT_STEPS EIGHT_STEPS
        value = product;
    }
}

// A CRC is linear: changing the first four of n bytes changes it by the difference times x^(8n).
// So the payload, which BMv2 could not sum with this polynomial, need not be read.
control AdjustSctp(inout headers_t hdr, in metadata_t meta) {
    MultiplyByPower() low;
    MultiplyByPower() high;

    apply {
        bit<32> change = hdr.ports.both ^ meta.ports;
        change = SWAP_BYTES(change);
        low.apply(change, meta.left[7:0]);
        high.apply(change, meta.left[15:8]);
        hdr.sctp.crc = hdr.sctp.crc ^ SWAP_BYTES(change);
    }
}

control Rewrite(inout headers_t hdr, in metadata_t meta) {
    AdjustSctp() sctp;

    apply {
        // What the transport checksum covers: the two addresses, and the ports.
        bit<288> old;
        bit<288> new;
        if (hdr.ipv4.isValid()) {
            bit<80> before = hdr.ipv4.ttl ++ hdr.ipv4.proto ++ hdr.ipv4.src ++ hdr.ipv4.dst;
            hdr.ipv4.src = meta.fields.nw_src[31:0];
            hdr.ipv4.dst = meta.fields.nw_dst[31:0];
            hdr.ipv4.ttl = hdr.ipv4.ttl - meta.hops_spent;
            bit<80> after = hdr.ipv4.ttl ++ hdr.ipv4.proto ++ hdr.ipv4.src ++ hdr.ipv4.dst;
            if (before != after) { ADJUST(hdr.ipv4.checksum, before, after); }
            old = (bit<288>)before[63:0];
            new = (bit<288>)after[63:0];
            if (hdr.icmp.isValid()) { return; }
        } else {
            if (meta.has_segments_left) { hdr.ipv6.dst = meta.fields.nw_dst; }
            old = (bit<288>)(hdr.ipv6.src ++ hdr.ipv6.dst);
            hdr.ipv6.src = meta.fields.nw_src;
            hdr.ipv6.dst = meta.fields.nw_dst;
            hdr.ipv6.hop_limit = hdr.ipv6.hop_limit - meta.hops_spent;
            new = (bit<288>)(hdr.ipv6.src ++ hdr.ipv6.dst);
        }

        if (hdr.ports.isValid() && hdr.ports.both != meta.ports) {
            if (hdr.sctp.isValid()) { sctp.apply(hdr, meta); }
            old[287:256] = hdr.ports.both;
            new[287:256] = meta.ports;
            hdr.ports.both = meta.ports;
        }

        // To UDP, 0 means that there is no checksum.
        if (!hdr.transport.isValid() || old == new || hdr.udp.isValid() && hdr.transport.sum == 0) {
            return;
        }
        ADJUST(hdr.transport.sum, old, new);
        if (hdr.udp.isValid() && hdr.transport.sum == 0) { hdr.transport.sum = 0xffff; }
    }
}
