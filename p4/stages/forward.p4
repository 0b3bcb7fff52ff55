// forward: sends the packet to the rule's ports and to the controller.

control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    Rewrite() rewrite;

    apply {
        if (meta.must_rewrite) { rewrite.apply(hdr, meta); }
        meta.reason = REASON_ACTION;
        // A packet that is released early may have to go back the way that its loop came.
        meta.skips_in_port = meta.held_at == 0 && meta.fate != IN_PORT;
        if (meta.fate == OUTPUT) {
            if (meta.skips_in_port && meta.target == meta.in_port) { discard(DROPPED_IN_PORT); }
            send(std.egress_spec, meta.target);
        }
        if (meta.fate == REPLICATE) { replicate(std.mcast_grp, meta.target, meta.copies); }
        if (meta.fate == IN_PORT) {
            // The port may be one that a tag named.
            if (meta.in_port >= CPU_PORT) { discard(DROPPED_NO_PORT); }
            send(std.egress_spec, meta.in_port);
        }
        discard(DROPPED_BY_RULE);
    }
}
