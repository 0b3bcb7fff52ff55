//! The built P4 program, and its entities by name.
//!
//! The program is part of this crate, so a name that it lacks is a bug here, and panics.

use ringway_flow::Port;
use ringway_p4runtime::raw::config::{P4Info, Preamble};
use ringway_p4runtime::raw::v1::{self, entity, field_match};
use ringway_p4runtime::raw::{Message, to_bytes};
use serde_json::Value;

const JSON: &[u8] = include_bytes!("../../../../p4/built/ringway.json");
const P4INFO: &[u8] = include_bytes!("../../../../p4/built/ringway.p4info.bin");

/// The port that stands for every port that BMv2 cannot have.
pub(super) const NOWHERE: u16 = 0;
/// The agent's port: the highest that BMv2 can replicate to.
pub(super) const CPU_PORT: u16 = 255;

/// What an entry asks of one field of its table's key.
#[derive(Clone, Copy, Debug)]
pub(super) enum Key {
    Exact(u128),
    Masked(u128, u128),
    Range(u128, u128),
}

/// What is pushed to BMv2.
pub(super) struct Program {
    pub(super) info: P4Info,
    pub(super) json: Vec<u8>,
}

impl Program {
    /// The program, with each table and counter for which `size` gives one at that size. BMv2 takes
    /// the memory for a table all at once, so no one size would suit every switch.
    pub(super) fn sized(size: impl Fn(&str) -> Option<usize>) -> Self {
        let mut info = P4Info::decode(P4INFO).expect("p4c wrote a P4Info");
        let tables = info.tables.iter_mut().map(|table| (&table.preamble, &mut table.size));
        let counters = info.counters.iter_mut().map(|array| (&array.preamble, &mut array.size));
        for (preamble, stated) in tables.chain(counters) {
            let wanted = preamble.as_ref().and_then(|preamble| size(&preamble.name));
            *stated = wanted.map_or(*stated, |wanted| wanted as i64);
        }

        let mut json: Value = serde_json::from_slice(JSON).expect("p4c wrote JSON");
        for (list, key) in [("/pipelines/0/tables", "max_size"), ("/counter_arrays", "size")] {
            for object in json.pointer_mut(list).and_then(Value::as_array_mut).expect(list) {
                if let Some(wanted) = object["name"].as_str().and_then(&size) {
                    object[key] = wanted.into();
                }
            }
        }
        Self { info, json: json.to_string().into_bytes() }
    }

    /// An entry of `table` that has no action yet. Fields that match anything are left out.
    pub(super) fn key(&self, table: &str, key: &[(&str, Key)]) -> v1::TableEntry {
        let (table_id, table) = find(&self.info.tables, |table| &table.preamble, table);
        let field = |&(name, key): &(&str, Key)| {
            let field = table.match_fields.iter().find(|field| field.name == name).expect(name);
            let kind = constraint(key, u128::MAX >> (128 - field.bitwidth))?;
            Some(v1::FieldMatch { field_id: field.id, field_match_type: Some(kind) })
        };
        let fields = key.iter().filter_map(field).collect();
        v1::TableEntry { table_id, r#match: fields, ..Default::default() }
    }

    /// A call of an action, with its arguments in the order in which the P4 source has them.
    pub(super) fn call(&self, action: &str, arguments: &[u128]) -> Option<v1::TableAction> {
        let (action_id, about) = find(&self.info.actions, |action| &action.preamble, action);
        assert_eq!(about.params.len(), arguments.len(), "the arguments of {action}");
        let params = std::iter::zip(&about.params, arguments).map(|(param, &value)| {
            v1::action::Param { param_id: param.id, value: to_bytes(value) }
        });
        let action = v1::Action { action_id, params: params.collect() };
        Some(v1::TableAction { r#type: Some(v1::table_action::Type::Action(action)) })
    }

    /// An entry whose key is exact.
    pub(super) fn exact(
        &self,
        table: &str,
        key: &[(&str, u16)],
        action: &str,
        arguments: &[u128],
    ) -> v1::TableEntry {
        let exact = |&(name, value): &(_, u16)| (name, Key::Exact(value.into()));
        let key: Vec<_> = key.iter().map(exact).collect();
        v1::TableEntry { action: self.call(action, arguments), ..self.key(table, &key) }
    }

    /// What a table does on a miss.
    pub(super) fn default_entry(
        &self,
        table: &str,
        action: Option<v1::TableAction>,
    ) -> v1::TableEntry {
        v1::TableEntry { action, is_default_action: true, ..self.key(table, &[]) }
    }

    /// One cell of a counter, holding zero.
    pub(super) fn cell(&self, counter: &str, index: usize) -> entity::Entity {
        entity::Entity::CounterEntry(v1::CounterEntry {
            counter_id: find(&self.info.counters, |counter| &counter.preamble, counter).0,
            index: Some(v1::Index { index: index as i64 }),
            data: Some(v1::CounterData::default()),
        })
    }

    /// The setting of a meter that has one cell and one rate.
    pub(super) fn meter(&self, meter: &str, rate: u32, burst: u32) -> entity::Entity {
        let (rate, burst) = (rate.into(), burst.into());
        let config =
            v1::MeterConfig { cir: rate, cburst: burst, pir: rate, pburst: burst, eburst: 0 };
        entity::Entity::MeterEntry(v1::MeterEntry {
            meter_id: find(&self.info.meters, |meter| &meter.preamble, meter).0,
            index: Some(v1::Index { index: 0 }),
            config: Some(config),
            ..Default::default()
        })
    }
}

fn find<'a, T>(all: &'a [T], preamble: fn(&T) -> &Option<Preamble>, name: &str) -> (u32, &'a T) {
    let id = |item| preamble(item).as_ref().filter(|about| about.name == name).map(|it| it.id);
    all.iter().find_map(|item| Some((id(item)?, item))).expect(name)
}

fn constraint(key: Key, highest: u128) -> Option<field_match::FieldMatchType> {
    use field_match::{Exact, FieldMatchType, Range, Ternary};
    Some(match key {
        Key::Masked(_, 0) => return None,
        Key::Range(0, high) if high == highest => return None,
        Key::Exact(value) => FieldMatchType::Exact(Exact { value: to_bytes(value) }),
        Key::Masked(value, mask) => {
            FieldMatchType::Ternary(Ternary { value: to_bytes(value), mask: to_bytes(mask) })
        }
        Key::Range(low, high) => {
            FieldMatchType::Range(Range { low: to_bytes(low), high: to_bytes(high) })
        }
    })
}

/// A port's number in BMv2.
pub(super) fn port_number(port: Port) -> u16 {
    if port.get() < CPU_PORT { port.get() } else { NOWHERE }
}
