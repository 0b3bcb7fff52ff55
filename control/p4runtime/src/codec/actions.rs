//! An action with its arguments, and what it means in a rule.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::num::NonZeroU16;

use ringway_flow::{Actions, Edits, Fate, Mac, Outputs, Port, Rule, TableId, Version, VlanType};
use tonic::Code;

use super::Result;
use super::numbers::{gather, port};
use crate::UpdateError;
use crate::raw::to_bytes;
use crate::raw::v1::{self, TableAction, table_action};
use crate::schema::{Action, Table};

/// An action, and a value for each of its parameters.
pub(crate) struct Call {
    pub(crate) action: Action,
    pub(crate) args: Vec<u128>,
}

impl Call {
    pub(crate) fn new(action: Action, args: &[u32]) -> Self {
        Self { action, args: args.iter().map(|&arg| arg.into()).collect() }
    }

    pub(crate) fn encode(self) -> TableAction {
        let param = |(param_id, value)| v1::action::Param { param_id, value: to_bytes(value) };
        let params = (1..).zip(self.args).map(param).collect();
        let action = v1::Action { action_id: self.action.id(), params };
        TableAction { r#type: Some(table_action::Type::Action(action)) }
    }

    pub(crate) fn decode(table: Table, action: &TableAction) -> Result<Self> {
        let v1::Action { action_id, params } = direct(action)?;
        let action = match Action::by_id(*action_id) {
            Some(action) if table.actions().contains(&action) => action,
            Some(action) if action == table.default_action() => {
                let message = format!("{} is only the default of {}", action.name(), table.name());
                return Err(UpdateError::new(Code::PermissionDenied, message));
            }
            _ => {
                let message = format_args!("{} has no action with id {action_id}", table.name());
                return Err(UpdateError::invalid(message));
            }
        };
        let given = params.iter().map(|param| (param.param_id, &param.value[..]));
        // The specification gives every fault of a parameter this code, a bad bytestring included.
        let args = gather(action.name(), action.params(), given).map_err(UpdateError::invalid)?;
        Ok(Self { action, args })
    }

    /// A rule's actions and timeouts in terms of `action`, which must be able to say them.
    pub(crate) fn of_rule(rule: &Rule, action: Action) -> Self {
        let first_port = || outputs(rule.actions.fate).next().map_or(0, |port| port.get().into());
        let seconds = |timeout: Option<NonZeroU16>| timeout.map_or(0, |it| it.get().into());
        let timeouts = [seconds(rule.idle_timeout), seconds(rule.hard_timeout)];
        let args = match action {
            Action::Output => vec![first_port()],
            Action::OutputTimed => vec![first_port(), timeouts[0], timeouts[1]],
            Action::GotoTable => vec![next_table(rule.actions.fate)],
            Action::Apply | Action::ApplyVersion => {
                let Actions { edits, fate } = &rule.actions;
                let version = fate.stamp().map_or(0, |version| version.get().into());
                let args = edit_args(edits).chain(fate_args(*fate)).chain(timeouts);
                args.chain((action == Action::ApplyVersion).then_some(version)).collect()
            }
            _ => Vec::new(),
        };
        Self { action, args }
    }

    /// Gives `rule` the actions and timeouts of this call.
    pub(crate) fn fill(&self, rule: &mut Rule) -> Result<()> {
        let mut args = Args(self.args.iter());
        rule.actions = match self.action {
            Action::Output | Action::OutputTimed => Fate::output(port(args.take())?).into(),
            Action::Controller => Fate::CONTROLLER.into(),
            Action::GotoTable => goto(rule.key.table, args.take())?.into(),
            Action::Apply | Action::ApplyVersion => {
                Actions { edits: args.edits()?, fate: args.fate(rule.key.table)? }
            }
            _ => Actions::default(),
        };
        rule.idle_timeout = NonZeroU16::new(args.take() as u16);
        rule.hard_timeout = NonZeroU16::new(args.take() as u16);
        rule.actions.fate = rule.actions.fate.with_stamp(Version::new(args.take() as u8));
        if matches!(self.action, Action::Apply | Action::ApplyVersion) {
            self.check_all_used(rule)?;
        }
        Ok(())
    }

    /// An argument that would not read back is one that the client wrongly expects to take effect.
    fn check_all_used(&self, rule: &Rule) -> Result<()> {
        let used = Self::of_rule(rule, self.action).args;
        let mut args = self.action.params().iter().zip(self.args.iter().zip(used));
        match args.find(|&(_, (&given, used))| given != 0 && given != used) {
            None => Ok(()),
            Some((param, _)) if param.name == "version" => Err(UpdateError::invalid(
                "version would have no effect: it needs an output port or goto_table",
            )),
            Some((param, _)) => Err(UpdateError::invalid(format_args!(
                "{} would have no effect: a value needs its set_ flag, ports start at port1 \
                 without a gap, and goto_table, to_in_port and outputs exclude each other",
                param.name
            ))),
        }
    }
}

/// The action itself, since no table has an action profile.
pub(crate) fn direct(action: &TableAction) -> Result<&v1::Action> {
    match &action.r#type {
        Some(table_action::Type::Action(action)) => Ok(action),
        _ => Err(UpdateError::invalid("the table takes a plain action, not a profile's")),
    }
}

/// The action with the fewest parameters that says all of a rule.
pub(crate) fn simplest(rule: &Rule) -> Action {
    let timed = rule.idle_timeout.or(rule.hard_timeout).is_some();
    let one_port = |fate| outputs(fate).next().is_some_and(|port| fate == Fate::output(port));
    match (rule.actions.fate, timed) {
        (fate, _) if fate.stamp().is_some() => Action::ApplyVersion,
        _ if !rule.actions.edits.is_empty() => Action::Apply,
        (fate, false) if one_port(fate) => Action::Output,
        (fate, true) if one_port(fate) => Action::OutputTimed,
        (Fate::Drop, false) => Action::Drop,
        (Fate::CONTROLLER, false) => Action::Controller,
        (Fate::Goto(_), false) => Action::GotoTable,
        _ => Action::Apply,
    }
}

fn outputs(fate: Fate) -> impl Iterator<Item = Port> {
    let ports = if let Fate::Output(outputs) = fate { Some(outputs.ports()) } else { None };
    ports.into_iter().flatten()
}

fn next_table(fate: Fate) -> u128 {
    fate.next_table().map_or(0, |table| table.index() as u128)
}

fn goto(from: TableId, number: u128) -> Result<Fate> {
    match TableId::policy(number as u64).map_err(UpdateError::invalid)? {
        table if table > from => Ok(Fate::Goto(table)),
        _ => Err(UpdateError::invalid(format_args!(
            "goto_table must lead to a later table, and {number} is not after {}",
            Table::Rules(from).name()
        ))),
    }
}

fn edit_args(edits: &Edits) -> impl Iterator<Item = u128> {
    let assigned = edits.assignments().map(|(_, value)| value);
    let values = [edits.vlan_vid.map(u128::from)].into_iter().chain(assigned);
    [edits.pop_vlan.into(), edits.push_vlan.map_or(0, |kind| kind as u128)]
        .into_iter()
        .chain(values.flat_map(|value| [value.is_some().into(), value.unwrap_or(0)]))
        .chain([edits.dec_ttl.into()])
}

fn fate_args(fate: Fate) -> impl Iterator<Item = u128> {
    let ports = outputs(fate).map(|port| port.get().into()).chain(std::iter::repeat(0));
    let controller = matches!(fate, Fate::Output(outputs) if outputs.controller());
    let rest = [controller.into(), (fate == Fate::InPort).into(), next_table(fate)];
    ports.take(Outputs::MAX_PORTS).chain(rest)
}

/// Takes arguments in the order of their parameters. Each is known to fit its width.
struct Args<'a>(std::slice::Iter<'a, u128>);

impl Args<'_> {
    fn take(&mut self) -> u128 {
        self.0.next().copied().unwrap_or(0)
    }

    fn flag(&mut self) -> bool {
        self.take() != 0
    }

    fn optional(&mut self) -> Option<u128> {
        let (set, value) = (self.flag(), self.take());
        set.then_some(value)
    }

    fn edits(&mut self) -> Result<Edits> {
        let mac = |bits| Mac::from_bits(bits as u64);
        let ipv4 = |bits| Ipv4Addr::from_bits(bits as u32);
        let bad_tag = || UpdateError::invalid("push_vlan is 0x8100, 0x88a8, or 0 for no tag");
        Ok(Edits {
            pop_vlan: self.flag(),
            push_vlan: match self.take() {
                0 => None,
                eth_type => Some(VlanType::new(eth_type as u16).ok_or_else(bad_tag)?),
            },
            vlan_vid: self.optional().map(|id| id as u16),
            eth_src: self.optional().map(mac),
            eth_dst: self.optional().map(mac),
            ipv4_src: self.optional().map(ipv4),
            ipv4_dst: self.optional().map(ipv4),
            ipv6_src: self.optional().map(Ipv6Addr::from_bits),
            ipv6_dst: self.optional().map(Ipv6Addr::from_bits),
            tp_src: self.optional().map(|port| port as u16),
            tp_dst: self.optional().map(|port| port as u16),
            dec_ttl: self.flag(),
        })
    }

    fn fate(&mut self, table: TableId) -> Result<Fate> {
        let numbers: [u128; Outputs::MAX_PORTS] = std::array::from_fn(|_| self.take());
        let ports = numbers.into_iter().take_while(|&number| number != 0).map(port);
        let ports = ports.collect::<Result<Vec<_>>>()?;
        match (self.flag(), self.flag(), self.take()) {
            (controller, false, 0) => {
                Fate::outputs(&ports, controller).map_err(UpdateError::invalid)
            }
            (_, true, 0) => Ok(Fate::InPort),
            (_, _, next) => goto(table, next),
        }
    }
}
