//! Rules in the program's layout.

use ringway_abi::{Edit, Entry, Recipe, Verdict, Wide};
use ringway_flow::{Actions, Edits, Fate, Field, PortRange, RuleKey, TableId, Version};

/// A match's part of an entry, and the rest if there is any.
pub(super) fn matches(key: &RuleKey) -> (Entry, Option<Wide>) {
    let mut matches = key.matches;
    if key.table == TableId::REACTIVE {
        // Only a release rule, which has a value of its own here, may match a passing packet.
        let _ = matches.set(Field::HeldAt, 0);
    }
    let ([value_0, value_1, value @ ..], [mask_0, mask_1, mask @ ..]) =
        (*matches.value().words(), *matches.mask().words());
    let ranges = [Field::TpDst, Field::TpSrc].map(|port| matches.range(port).unwrap_or_default());
    let entry = Entry {
        value: [value_0, value_1],
        mask: [mask_0, mask_1],
        low: ranges.map(|range| range.low),
        width: ranges.map(|PortRange { low, high }| high - low),
        ..Entry::default()
    };
    (entry, mask.iter().any(|&bits| bits != 0).then_some(Wide { value, mask }))
}

/// Adds actions to the verdict of a rule that drops, with a recipe if they do not fit in it.
pub(super) fn actions(verdict: Verdict, actions: &Actions) -> (Verdict, Option<Recipe>) {
    let mut recipe = edits(&actions.edits);
    recipe.stamp = actions.fate.stamp().map_or(0, Version::get);
    match actions.fate {
        Fate::Drop => {}
        Fate::InPort => recipe.then = Recipe::IN_PORT,
        Fate::Goto(table) => recipe.then = table.index() as u8,
        Fate::Output(outputs) => {
            recipe.outputs.iter_mut().zip(outputs.ports()).for_each(|(to, port)| *to = port.get());
            recipe.then = if outputs.controller() { Recipe::CONTROLLER } else { 0 };
        }
    }
    match recipe {
        Recipe { edits: 0, then: 0, stamp: 0, outputs: [only, 0, ..], .. } => {
            (verdict.with_port(only), None)
        }
        _ => (verdict.with_recipe(), Some(recipe)),
    }
}

fn edits(edits: &Edits) -> Recipe {
    let mut made = Made(0);
    made.note(Edit::PopVlan, edits.pop_vlan.then_some(()));
    made.note(Edit::DecTtl, edits.dec_ttl.then_some(()));
    Recipe {
        vlan_type: made.note(Edit::PushVlan, edits.push_vlan.map(|kind| kind as u16)),
        vlan_vid: made.note(Edit::VlanVid, edits.vlan_vid),
        macs: [(Edit::EthSrc, edits.eth_src), (Edit::EthDst, edits.eth_dst)]
            .map(|(edit, mac)| made.note(edit, mac.map(|mac| mac.0))),
        ipv4: [(Edit::Ipv4Src, edits.ipv4_src), (Edit::Ipv4Dst, edits.ipv4_dst)]
            .map(|(edit, ip)| made.note(edit, ip.map(|ip| ip.octets()))),
        ipv6: [(Edit::Ipv6Src, edits.ipv6_src), (Edit::Ipv6Dst, edits.ipv6_dst)]
            .map(|(edit, ip)| made.note(edit, ip.map(|ip| ip.octets()))),
        ports: [made.note(Edit::TpSrc, edits.tp_src), made.note(Edit::TpDst, edits.tp_dst)],
        edits: made.0,
        ..Recipe::default()
    }
}

/// A bit for each edit that has a value.
struct Made(u16);

impl Made {
    fn note<T: Default>(&mut self, edit: Edit, value: Option<T>) -> T {
        self.0 |= u16::from(value.is_some()) << edit as u16;
        value.unwrap_or_default()
    }
}
