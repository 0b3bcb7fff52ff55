//! What the controller has measured and chosen, for the status service and the web page.

use ringway_topology::LinkId;

use super::{Link, Loop, Report};
use crate::gauges::Discard;
use crate::keeper::View;
use crate::keeper::layout::Ring;
use crate::links::link_ids;
use crate::{Shared, millis};

pub(crate) fn report(shared: &Shared) -> Report {
    let view = shared.view();
    let count = |(reason, _): &(Discard, &str)| shared.gauges.discarded(*reason);
    Report {
        settled: view.is_settled,
        answer_ms: view.tuning.typical().map(millis),
        hold_ms: view.tuning.hold().as_millis() as u32,
        max_loop_length: view.tuning.max_len() as u32,
        loops: view.layout.rings.iter().map(|it| ring(shared, &view, it)).collect(),
        links: link_ids(&shared.topology).map(|id| link(shared, &view, id)).collect(),
        discarded: Discard::ALL.iter().map(|it| (it.1.into(), count(it))).collect(),
        dropped: Discard::ALL.iter().filter(|it| it.0.is_loss()).map(count).sum(),
        late_writes: shared.writes.late(),
        last_reroute: *shared.last_reroute.lock(),
        page: shared.page.lock().clone(),
    }
}

fn ring(shared: &Shared, view: &View, ring: &Ring) -> Loop {
    let delay = ring.links.iter().map(|&link| view.links.get(link).delay()).sum::<Option<_>>();
    Loop {
        id: ring.id.0.into(),
        path: ring.hops.iter().map(|hop| shared.switch_name(hop.switch)).collect(),
        r#virtual: ring.is_virtual,
        pace_mbps: view.loop_kbps.get(&ring.id).copied().map_or(0.0, mbps),
        delay_ms: delay.map(millis),
    }
}

fn link(shared: &Shared, view: &View, id: LinkId) -> Link {
    let (ends, known) = (shared.topology.link(id), view.links.get(id));
    Link {
        a: shared.name(ends.a),
        b: shared.name(ends.b),
        state: view.forbidden.state(id).into(),
        delay_ms: known.delay().map(millis),
        speed_mbps: known.speed_kbps().map(mbps),
        load: known.load(),
        sent_mbps: known.busier_kbps().map(mbps),
        forbidden: view.links.is_barred(id),
    }
}

fn mbps(kbps: u64) -> f64 {
    kbps as f64 / 1e3
}
