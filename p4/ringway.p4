// Ringway's pipeline for BMv2's simple_switch_grpc. docs/data-plane.md says what each stage does,
// and docs/bmv2.md how the agent drives this program.

#include <core.p4>
#include <v1model.p4>

#include "headers.p4"
#include "metadata.p4"
#include "counters.p4"
#include "queues.p4"
#include "checksums.p4"
#include "stages/untag.p4"
#include "stages/parse.p4"
#include "stages/classify.p4"
#include "stages/edit.p4"
#include "stages/forward.p4"
#include "stages/miss.p4"
#include "egress.p4"

// A stage that settles a packet's fate exits. BMv2 cannot go back, so each table has its own step.
control ingress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    Admit() admit;
    Untag() untag;
    Classify() table0;
    Classify() table1;
    Classify() table2;
    Classify() table3;
    ClassifyReactive() reactive;
    Edit() edit;
    Forward() forward;
    Miss() miss;

    apply {
        admit.apply(hdr, meta, std);
        untag.apply(hdr, meta, std);
        if (meta.is_malformed) { discard(DROPPED_MALFORMED); }

        // A packet that passes by on its loop meets only the release rules.
        if (meta.held_at == 0) { table0.apply(hdr, meta); }
        if (meta.fate == NO_RULE) { reactive.apply(hdr, meta); }
        if (meta.fate == NO_RULE) { miss.apply(hdr, meta, std); }
        if (hdr.new_tag.isValid()) { Release.apply(hdr, meta); }
        edit.apply(hdr, meta, std);

        if (meta.fate == GOTO) {
            if (meta.target == 1) { table1.apply(hdr, meta); edit.apply(hdr, meta, std); }
            if (GOES_TO(meta, 2)) { table2.apply(hdr, meta); edit.apply(hdr, meta, std); }
            if (GOES_TO(meta, 3)) { table3.apply(hdr, meta); edit.apply(hdr, meta, std); }
        }
        forward.apply(hdr, meta, std);
    }
}

// Checksums are never checked, and are updated by the difference: see checksums.p4.
control NoChecksums(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

V1Switch(Parse(), NoChecksums(), ingress(), egress(), NoChecksums(), Deparse()) main;
