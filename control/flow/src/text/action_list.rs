//! Brings a list of actions to the normal form of [`Actions`].

use std::net::{Ipv4Addr, Ipv6Addr};

use super::error::{Result, SyntaxError, fault};
use crate::{
    Actions, Edits, Fate, Field, Mac, Outputs, Port, TableId, ValueError, Version, VlanType,
};

#[derive(Clone, Copy)]
pub(super) enum Step {
    Drop,
    Send(Destination),
    Goto(TableId),
    Edit(Edit),
    Stamp(Version),
}

#[derive(Clone, Copy)]
pub(super) enum Destination {
    Port(Port),
    InPort,
    Controller,
}

#[derive(Clone, Copy)]
pub(super) enum Edit {
    PopVlan,
    PushVlan(VlanType),
    DecTtl,
    Set(Field, u128),
}

/// The actions read so far.
#[derive(Default)]
pub(super) struct List<'a> {
    edits: Edits,
    stamp: Option<Version>,
    ports: Vec<Port>,
    controller: bool,
    /// A fate that goes with no other, and its name.
    sole: Option<(Fate, &'a str)>,
    previous: Option<&'a str>,
    /// The first edit that followed an output. It shows only if more outputs follow.
    late_edit: Option<&'a str>,
}

impl<'a> List<'a> {
    pub(super) fn add(&mut self, step: Step, name: &'a str) -> Result<()> {
        let sent = self.controller || !self.ports.is_empty() || self.sole.is_some();
        match (self.sole, step, self.previous.replace(name)) {
            (Some((Fate::Drop, _)), ..) | (_, Step::Drop, Some(_)) => {
                Err(fault!("drop must be the only action"))
            }
            (Some((Fate::Goto(_), _)), ..) => {
                Err(fault!("goto_table must be the last action, but {name} follows it"))
            }
            (_, Step::Edit(_) | Step::Stamp(_), _) if sent => {
                self.late_edit.get_or_insert(name);
                Ok(())
            }
            (_, Step::Edit(edit), _) => edit.add_to(&mut self.edits, name),
            (_, Step::Stamp(version), _) => {
                self.stamp = Some(version);
                Ok(())
            }
            (Some((_, other)), ..) => Err(alone(other)),
            (_, Step::Drop, _) => self.end_with(Fate::Drop, "drop", sent),
            (_, Step::Goto(table), _) => self.end_with(Fate::Goto(table), "goto_table", sent),
            (_, Step::Send(destination), _) => self.send(destination, sent),
        }
    }

    fn end_with(&mut self, fate: Fate, name: &'static str, sent: bool) -> Result<()> {
        self.sole = Some((fate, name));
        if sent { Err(alone(name)) } else { Ok(()) }
    }

    fn send(&mut self, destination: Destination, sent: bool) -> Result<()> {
        if let Some(edit) = self.late_edit {
            return Err(fault!(
                "{edit} between two outputs is not supported; every copy gets the same edits"
            ));
        }
        match destination {
            Destination::InPort => return self.end_with(Fate::InPort, "in_port", sent),
            Destination::Controller if self.controller => {
                return Err(fault!("a rule can output to the controller only once"));
            }
            Destination::Controller => self.controller = true,
            Destination::Port(_) if self.ports.len() == Outputs::MAX_PORTS => {
                return Err(ValueError::TooManyOutputs.into());
            }
            Destination::Port(port) => self.ports.push(port),
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Actions> {
        let fate = match self.sole {
            Some((fate, _)) => fate,
            None => Fate::outputs(&self.ports, self.controller)?,
        };
        Ok(Actions { edits: self.edits, fate: fate.with_stamp(self.stamp) })
    }
}

fn alone(name: &str) -> SyntaxError {
    fault!("{name} together with another output is not supported; see docs/flows.md")
}

impl Edit {
    /// Edits of different headers commute, and a later value replaces an earlier one. That leaves
    /// the order of the VLAN edits, and repeats, to check.
    fn add_to(self, edits: &mut Edits, name: &str) -> Result<()> {
        let tagged = edits.push_vlan.is_some() || edits.vlan_vid.is_some();
        match self {
            Self::PopVlan if !tagged && !edits.pop_vlan => edits.pop_vlan = true,
            Self::PushVlan(kind) if !tagged => edits.push_vlan = Some(kind),
            Self::PopVlan | Self::PushVlan(_) => {
                return Err(fault!(
                    "{name} is not supported at this place; a rule can pop one VLAN tag, then \
                     push one, then set its id"
                ));
            }
            Self::DecTtl if edits.dec_ttl => {
                return Err(fault!("{name} twice in one rule is not supported"));
            }
            Self::DecTtl => edits.dec_ttl = true,
            Self::Set(field, value) => set(edits, field, value),
        }
        Ok(())
    }
}

fn set(edits: &mut Edits, field: Field, value: u128) {
    match field {
        Field::VlanVid => edits.vlan_vid = Some(value as u16),
        Field::EthSrc => edits.eth_src = Some(Mac::from_bits(value as u64)),
        Field::EthDst => edits.eth_dst = Some(Mac::from_bits(value as u64)),
        Field::Ipv4Src => edits.ipv4_src = Some(Ipv4Addr::from_bits(value as u32)),
        Field::Ipv4Dst => edits.ipv4_dst = Some(Ipv4Addr::from_bits(value as u32)),
        Field::Ipv6Src => edits.ipv6_src = Some(Ipv6Addr::from_bits(value)),
        Field::Ipv6Dst => edits.ipv6_dst = Some(Ipv6Addr::from_bits(value)),
        Field::TpSrc => edits.tp_src = Some(value as u16),
        Field::TpDst => edits.tp_dst = Some(value as u16),
        _ => unreachable!("{field:?} is not among the setters"),
    }
}
