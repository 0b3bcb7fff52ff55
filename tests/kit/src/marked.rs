//! Two policies that sign their packets at every hop, so that a mix of them shows.

use ringway_flow::{Field, Header, Mac, Rule};
use ringway_topology::Topology;

use crate::{frames, port, rules};

/// The flows, which all go from h1 to h3.
pub const FLOWS: usize = 12;

/// The signatures are these plus the policy's number.
const MAC: u128 = 0x0200_0000_0a00;
const SOURCE_PORT: u128 = 1000;
const DESTINATION_PORT: u128 = 2000;

/// Four switches in a ring. Port 1 has the host, port 2 leads on, and port 3 back.
pub fn topology() -> Topology {
    let json = r#"{
      "hosts": {"h1": {}, "h2": {}, "h3": {}, "h4": {}},
      "switches": {"s1": {}, "s2": {}, "s3": {}, "s4": {}},
      "links": [["h1", "s1-p1"], ["h2", "s2-p1"], ["h3", "s3-p1"], ["h4", "s4-p1"],
        ["s1-p2", "s2-p3"], ["s2-p2", "s3-p3"], ["s3-p2", "s4-p3"], ["s4-p2", "s1-p3"]]
    }"#;
    Topology::parse(&ringway_input::Source::decode("ring", json.as_bytes())).unwrap()
}

/// The rules of each switch in policy 0 or 1.
///
/// A third of the flows change their path, and a third their tunnel. The rest keep path and
/// matches, so that only a version can tell their packets apart. Other IPv4 packets are dropped,
/// and no path of the controller's can hide a missing rule.
pub fn policy(which: usize) -> Vec<Vec<Rule>> {
    let mut texts = [(); 4].map(|()| "priority=0,ip actions=drop\n".to_owned());
    let first = format!("mod_dl_src:{}", Mac::from_bits(MAC as u64 + which as u64));
    let second = format!("mod_tp_src:{}", SOURCE_PORT + which as u128);
    let third = format!("mod_tp_dst:{}", DESTINATION_PORT + which as u128);
    for flow in 0..FLOWS {
        let mut add = |switch: usize, matches: &str, actions: String| {
            texts[switch] += &format!("udp,nw_dst=10.9.0.{flow},{matches} actions={actions}\n");
        };
        let (out, middle, back) = if flow % 3 == 0 && which == 1 { (3, 3, 2) } else { (2, 1, 3) };
        let (tag, tagged, untag) = match 10 + which {
            id if flow % 3 == 1 => {
                (format!("mod_vlan_vid:{id},"), format!("dl_vlan={id}"), "pop_vlan,")
            }
            _ => Default::default(),
        };
        add(0, "in_port=1,vlan_vid=0", format!("{tag}{first},output:{out}"));
        add(middle, &format!("in_port={back},{tagged}"), format!("{second},output:{out}"));
        add(2, &format!("in_port={back},{tagged}"), format!("{untag}{third},output:1"));
    }
    texts.iter().map(|text| rules(text)).collect()
}

/// A packet for h1 to send. No host takes it for its own, and so none answers.
pub fn frame(flow: usize, payload: &[u8]) -> Vec<u8> {
    let frame = frames::udp("10.8.0.1:7", &format!("10.9.0.{flow}:7"));
    frame.macs(frames::SOURCE, Mac([2, 0, 0, 0, 9, 9])).payload(payload).build()
}

/// The policy that a delivered frame has met at every hop, or `None` for a frame of no flow.
///
/// # Panics
/// If it has met both.
pub fn policy_of(frame: &[u8]) -> Option<usize> {
    let header = Header::parse(frame, frame.len(), port(1)).header;
    (header.has(Field::TpDst) && header.get(Field::Ipv4Dst) >> 8 == 0x0a_0900).then_some(())?;
    let signs =
        [(Field::EthSrc, MAC), (Field::TpSrc, SOURCE_PORT), (Field::TpDst, DESTINATION_PORT)];
    let signs = signs.map(|(field, base)| header.get(field).wrapping_sub(base));
    assert!(matches!(signs, [0, 0, 0] | [1, 1, 1]), "a mix of policies, {signs:?}: {frame:02x?}");
    assert_eq!(header.get(Field::VlanVid), 0, "a tunnel's tag is left on");
    Some(signs[0] as usize)
}
