//! Packets to and from the controller.

use ringway_flow::fabric::{PacketIn, PacketOut, Reason};

use super::Result;
use super::numbers::{gather, port};
use crate::UpdateError;
use crate::extension::TABLE_PORT;
use crate::raw::{to_bytes, v1};
use crate::schema::{PACKET_IN, PACKET_OUT, Slot};

pub(crate) fn encode_in(packet: PacketIn) -> v1::PacketIn {
    let metadata = encode_metadata(&[packet.in_port.get(), packet.reason as u16, packet.length]);
    v1::PacketIn { payload: packet.payload, metadata }
}

pub(crate) fn decode_in(packet: v1::PacketIn) -> Result<PacketIn> {
    let values = decode_metadata("packet_in", PACKET_IN, &packet.metadata)?;
    let unknown = || UpdateError::invalid(format_args!("{} is no reason for a packet", values[1]));
    Ok(PacketIn {
        in_port: port(values[0])?,
        reason: Reason::new(values[1] as u8).ok_or_else(unknown)?,
        length: values[2] as u16,
        payload: packet.payload,
    })
}

pub(crate) fn encode_out(packet: PacketOut) -> v1::PacketOut {
    v1::PacketOut { payload: packet.payload, metadata: encode_metadata(&[packet.out_port.get()]) }
}

pub(crate) fn decode_out(packet: &v1::PacketOut) -> Result<PacketOut> {
    let values = decode_metadata("packet_out", PACKET_OUT, &packet.metadata)?;
    Ok(PacketOut { out_port: port(values[0])?, payload: packet.payload.clone() })
}

pub(crate) fn encode_submitted(payload: Vec<u8>) -> v1::PacketOut {
    v1::PacketOut { payload, metadata: encode_metadata(&[TABLE_PORT]) }
}

pub(crate) fn is_submitted(packet: &v1::PacketOut) -> bool {
    decode_metadata("packet_out", PACKET_OUT, &packet.metadata)
        .is_ok_and(|values| values == [TABLE_PORT.into()])
}

fn encode_metadata(values: &[u16]) -> Vec<v1::PacketMetadata> {
    let field = |(metadata_id, &value)| v1::PacketMetadata { metadata_id, value: to_bytes(value) };
    (1..).zip(values).map(field).collect()
}

fn decode_metadata(name: &str, slots: &[Slot], given: &[v1::PacketMetadata]) -> Result<Vec<u128>> {
    let given = given.iter().map(|field| (field.metadata_id, &field.value[..]));
    gather(name, slots, given).map_err(UpdateError::invalid)
}
