//! Numbers on the wire, alone and in named lists.

use std::time::Duration;

use ringway_flow::Port;
use ringway_flow::fabric::Entrance;
use tonic::Code;

use super::Result;
use crate::UpdateError;
use crate::raw::from_bytes;
use crate::schema::Slot;

/// Reads a bytestring of at most `width` bits.
pub(super) fn number(bytes: &[u8], width: u32, name: &str) -> Result<u128> {
    from_bytes(bytes).filter(|value| value.leading_zeros() >= 128 - width).ok_or_else(|| {
        let message = match bytes {
            [] => format!("{name} is an empty string; zero is one zero byte"),
            _ => format!("{name} holds at most {width} bits"),
        };
        UpdateError::new(Code::OutOfRange, message)
    })
}

/// Puts values in the order of `slots`, each of which must be given once.
pub(super) fn gather<'a>(
    owner: &str,
    slots: &[Slot],
    given: impl IntoIterator<Item = (u32, &'a [u8])>,
) -> Result<Vec<u128>> {
    let invalid = |fault: String| UpdateError::invalid(format_args!("{owner} {fault}"));
    let mut values = vec![0; slots.len()];
    let mut seen = 0_u64;
    for (id, bytes) in given {
        let index = (id as usize).wrapping_sub(1);
        let slot = slots.get(index).ok_or_else(|| invalid(format!("has nothing with id {id}")))?;
        if seen & 1 << index != 0 {
            return Err(invalid(format!("is given {} twice", slot.name)));
        }
        seen |= 1 << index;
        values[index] = number(bytes, slot.width, slot.name)?;
    }
    match slots.get(seen.trailing_ones() as usize) {
        Some(slot) => Err(invalid(format!("needs a value for {}", slot.name))),
        None => Ok(values),
    }
}

pub(super) fn port(number: u128) -> Result<Port> {
    Port::new(number as u64).map_err(UpdateError::invalid)
}

pub(super) fn hold_ms(hold: Duration) -> u32 {
    hold.as_millis().try_into().unwrap_or(u32::MAX)
}

pub(super) fn hold(milliseconds: u128) -> Result<Duration> {
    let most = Entrance::MAX_HOLD.as_millis();
    if milliseconds > most {
        return Err(UpdateError::invalid(format_args!("hold_ms is at most {most}")));
    }
    Ok(Duration::from_millis(milliseconds as u64))
}
