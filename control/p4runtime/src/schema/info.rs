//! The P4Info of a device, and the device that a P4Info tells of.

use ringway_flow::fabric::Counter;
use ringway_flow::{Field, Format, Match, Port, Prerequisite, TableId};

use super::{
    Action, PACKET_IN, PACKET_OUT, RANGE_IDS, Slot, Table, counter_id, field_id, has_field,
};
use crate::raw::config::action_ref::Scope;
use crate::raw::config::counter_spec::Unit;
use crate::raw::config::match_field::{self, MatchType};
use crate::raw::config::table::IdleTimeoutBehavior;
use crate::raw::config::{self, P4Info};
use crate::{DeviceInfo, ErrorKind};

const NAME: &str = "ringway";
/// Rises only with a change that an older client would misread. Additions leave it alone.
const VERSION: &str = "1";
const ATOMIC: &str = "@dataplane_atomic";
const TARGET: (&str, &str) = ("@target(\"", "\")");

/// The least number of hops that every target has room for.
const LOOP_HOPS: usize = 1024;

/// The P4Info of a switch. Switches differ only in table sizes and the package's annotations.
pub fn p4info(device: &DeviceInfo) -> P4Info {
    let mut annotations = vec![format!("{}{}{}", TARGET.0, device.target, TARGET.1)];
    annotations.extend(device.dataplane_atomic.then(|| ATOMIC.into()));
    P4Info {
        pkg_info: Some(config::PkgInfo {
            name: NAME.into(),
            version: VERSION.into(),
            doc: doc("The logical tables of a Ringway switch."),
            annotations,
            arch: NAME.into(),
        }),
        tables: Table::all().map(|each| table(each, device.capacity)).collect(),
        actions: Action::ALL.iter().copied().map(action).collect(),
        counters: Counter::ALL.iter().copied().map(counter).collect(),
        direct_counters: TableId::ALL.map(direct_counter).into(),
        controller_packet_metadata: vec![
            packet_header(0x0400_0001, "packet_in", PACKET_IN),
            packet_header(0x0400_0002, "packet_out", PACKET_OUT),
        ],
        ..P4Info::default()
    }
}

/// The inverse of [`p4info`].
pub(crate) fn device_info(info: &P4Info) -> Result<DeviceInfo, ErrorKind> {
    let foreign = || ErrorKind::NotRingway("it speaks P4Runtime, for another pipeline".into());
    let package = info.pkg_info.as_ref().filter(|it| it.arch == NAME).ok_or_else(foreign)?;
    if package.version != VERSION {
        return Err(ErrorKind::Version(package.version.clone()));
    }
    let mut annotations = package.annotations.iter();
    let target = annotations.find_map(|text| text.strip_prefix(TARGET.0)?.strip_suffix(TARGET.1));
    let capacity = info.tables.first().and_then(|table| table.size.try_into().ok());
    Ok(DeviceInfo {
        target: target.ok_or_else(foreign)?.into(),
        capacity: capacity.ok_or_else(foreign)?,
        dataplane_atomic: package.annotations.iter().any(|text| text == ATOMIC),
    })
}

/// What an agent has that the first release lacked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Abilities {
    /// Its rules can match the fabric's tags, and stamp versions.
    pub(crate) tags: bool,
    pub(crate) proxy: bool,
}

impl Abilities {
    pub(crate) fn of(info: &P4Info) -> Self {
        let is = |preamble: &Option<config::Preamble>, id| {
            preamble.as_ref().is_some_and(|it| it.id == id)
        };
        Self {
            tags: info.actions.iter().any(|it| is(&it.preamble, Action::ApplyVersion.id())),
            proxy: info.tables.iter().any(|it| is(&it.preamble, Table::Proxy.id())),
        }
    }
}

fn table(table: Table, capacity: usize) -> config::Table {
    let (size, meaning) = match table {
        Table::Rules(TableId::FIRST) => (capacity, "Meets every packet. A miss goes to reactive."),
        Table::Rules(TableId::REACTIVE) => {
            (capacity, "The controller's paths. A miss goes to miss.")
        }
        Table::Rules(_) => (capacity, "Meets the packets that goto_table sends here."),
        Table::FabricPort => (Port::MAX.into(), "The ports on which tags are sent and believed."),
        Table::LoopHop => (LOOP_HOPS, "The passes of waiting loops through this switch."),
        Table::Miss => (1, "Its default action meets the packets that no rule matches."),
        Table::Proxy => {
            (1, "Its default action meets the packets that miss reports and cannot hold.")
        }
    };
    let default = table.default_action().id();
    let mut info = config::Table {
        preamble: preamble(table.id(), table.name(), meaning),
        match_fields: numbered(table.exact_keys()).map(exact_field).collect(),
        action_refs: action_refs(table),
        const_default_action_id: if table.is_keyless() { 0 } else { default },
        initial_default_action: Some(config::TableActionCall {
            action_id: default,
            arguments: Vec::new(),
        }),
        size: size.try_into().unwrap_or(i64::MAX),
        ..config::Table::default()
    };
    if let Table::Rules(rules) = table {
        info.match_fields = rule_fields(rules);
        info.direct_resource_ids = vec![direct_counter_id(rules)];
        info.set_idle_timeout_behavior(IdleTimeoutBehavior::NotifyControl);
    }
    info
}

fn action_refs(table: Table) -> Vec<config::ActionRef> {
    let plain = |action: &Action| config::ActionRef { id: action.id(), ..Default::default() };
    let mut refs: Vec<_> = table.actions().iter().map(plain).collect();
    if !table.actions().contains(&table.default_action()) {
        refs.push(config::ActionRef {
            id: table.default_action().id(),
            annotations: vec!["@defaultonly".into()],
            scope: Scope::DefaultOnly.into(),
        });
    }
    refs
}

fn rule_fields(table: TableId) -> Vec<config::MatchField> {
    let plain = |&field: &Field| {
        let kind = if field.is_maskable() { MatchType::Ternary } else { MatchType::Optional };
        rule_field(field_id(field), field.name().into(), field, kind)
    };
    let ranges = RANGE_IDS.into_iter().zip(Match::RANGE_FIELDS).map(|(id, field)| {
        rule_field(id, format!("{}_range", field.name()), field, MatchType::Range)
    });
    // Later fields come last, for the clients that take a field by its place in the list.
    let fields = Field::ALL.iter().filter(|&&field| has_field(table, field));
    let (tags, headers): (Vec<_>, Vec<_>) = fields.partition(|field| field.is_tag());
    headers.iter().map(plain).chain(ranges).chain(tags.iter().map(plain)).collect()
}

fn rule_field(id: u32, name: String, field: Field, kind: MatchType) -> config::MatchField {
    let doc = match (field, field.prerequisite()) {
        (Field::VlanVid, _) => doc("The VLAN id plus 0x1000, or 0 for an untagged frame."),
        (Field::Version, _) => doc("The version that the packet got at the edge, or 0 for none."),
        (Field::HeldAt, _) => doc("Releases passing packets: loop_id * 65536 + station + 1."),
        (_, Prerequisite::None) => None,
        (_, needs) => doc(&format!("Only in an entry that matches {}.", needs.shorthands())),
    };
    config::MatchField {
        id,
        name,
        annotations: format_annotation(field.format()),
        bitwidth: field.width() as i32,
        r#match: Some(match_field::Match::MatchType(kind.into())),
        doc,
        type_name: None,
    }
}

fn exact_field((id, slot): (u32, &Slot)) -> config::MatchField {
    config::MatchField {
        id,
        name: slot.name.into(),
        bitwidth: slot.width as i32,
        r#match: Some(match_field::Match::MatchType(MatchType::Exact.into())),
        doc: doc(slot.meaning),
        ..Default::default()
    }
}

fn action(action: Action) -> config::Action {
    let params = numbered(action.params()).map(|(id, slot)| config::action::Param {
        id,
        name: slot.name.into(),
        annotations: format_annotation(slot.format),
        bitwidth: slot.width as i32,
        doc: doc(slot.meaning),
        type_name: None,
    });
    let preamble = preamble(action.id(), action.name(), action.meaning());
    config::Action { preamble, params: params.collect() }
}

fn counter(counter: Counter) -> config::Counter {
    config::Counter {
        preamble: preamble(counter_id(counter), counter.name(), counter.meaning()),
        spec: Some(config::CounterSpec { unit: Unit::Packets.into() }),
        size: 1,
        index_type_name: None,
    }
}

fn direct_counter_id(table: TableId) -> u32 {
    0x1300_0001 + table.index() as u32
}

fn direct_counter(table: TableId) -> config::DirectCounter {
    let name = format!("{}_counter", Table::Rules(table).name());
    config::DirectCounter {
        preamble: preamble(direct_counter_id(table), &name, "What each entry has matched."),
        spec: Some(config::CounterSpec { unit: Unit::Both.into() }),
        direct_table_id: Table::Rules(table).id(),
    }
}

fn packet_header(id: u32, name: &str, slots: &[Slot]) -> config::ControllerPacketMetadata {
    let metadata = numbered(slots).map(|(id, slot)| config::controller_packet_metadata::Metadata {
        id,
        name: slot.name.into(),
        annotations: vec![format!("@brief({:?})", slot.meaning)],
        bitwidth: slot.width as i32,
        type_name: None,
    });
    let annotations = vec![format!("@controller_header({name:?})")];
    let preamble = preamble(id, name, "What travels beside a frame.")
        .map(|preamble| config::Preamble { annotations, ..preamble });
    config::ControllerPacketMetadata { preamble, metadata: metadata.collect() }
}

fn numbered(slots: &[Slot]) -> impl Iterator<Item = (u32, &Slot)> {
    (1..).zip(slots)
}

fn preamble(id: u32, name: &str, meaning: &str) -> Option<config::Preamble> {
    let (name, alias) = (name.into(), name.into());
    Some(config::Preamble { id, name, alias, annotations: Vec::new(), doc: doc(meaning) })
}

fn doc(brief: &str) -> Option<config::Documentation> {
    Some(config::Documentation { brief: brief.into(), description: String::new() })
}

/// The annotation by which tools know to print an address as one.
fn format_annotation(format: Format) -> Vec<String> {
    match format {
        Format::Mac => vec!["@format(MAC_ADDRESS)".into()],
        Format::Ipv4 => vec!["@format(IPV4_ADDRESS)".into()],
        Format::Ipv6 => vec!["@format(IPV6_ADDRESS)".into()],
        Format::Decimal | Format::Hex => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_version_of_this_pipeline_is_taken_for_an_agent() {
        let device = DeviceInfo { target: "xdp".into(), capacity: 5, dataplane_atomic: false };
        let mut info = p4info(&device);
        assert_eq!(device_info(&info).unwrap(), device);
        info.pkg_info.as_mut().unwrap().version = "2".into();
        assert!(matches!(device_info(&info), Err(ErrorKind::Version(version)) if version == "2"));
        info.pkg_info.as_mut().unwrap().arch = "v1model".into();
        assert!(matches!(device_info(&info), Err(ErrorKind::NotRingway(_))));
    }
}
