//! The usual codec, except that it measures a batch before it decodes it.
//!
//! An empty item takes two bytes on the wire and up to hundreds in memory, so a batch that is counted
//! only after decoding could use up all memory before it is refused.

use std::any::TypeId;
use std::marker::PhantomData;

use prost::Message;
use prost::bytes::Buf;
use prost::encoding::{DecodeContext, decode_key, skip_field};
use tonic::Status;
use tonic::codec::{self, DecodeBuf};
use tonic_prost::ProstEncoder;

use super::v1::{ReadRequest, WriteRequest};
use crate::UpdateError;

/// The most bytes in one update or query, which is over two hundred times the longest sound one.
const MAX_ITEM_BYTES: usize = 1 << 20;

/// The number of the field that holds the items, in each request that is a batch.
const WRITE_UPDATES: u32 = 4;
const READ_ENTITIES: u32 = 2;

#[derive(Default)]
pub(crate) struct Codec<T, U>(PhantomData<(T, U)>);

impl<T: Message + 'static, U: Message + Default + 'static> codec::Codec for Codec<T, U> {
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = Decoder<U>;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::default()
    }

    fn decoder(&mut self) -> Self::Decoder {
        Decoder(PhantomData)
    }
}

pub(crate) struct Decoder<U>(PhantomData<U>);

impl<U: Message + Default + 'static> codec::Decoder for Decoder<U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, bytes: &mut DecodeBuf<'_>) -> Result<Option<U>, Status> {
        decode(bytes).map(Some)
    }
}

/// Decodes a message that is in one piece, as tonic's are.
pub(crate) fn decode<U: Message + Default + 'static>(bytes: impl Buf) -> Result<U, Status> {
    if TypeId::of::<U>() == TypeId::of::<WriteRequest>() {
        check_items(bytes.chunk(), WRITE_UPDATES)?;
    } else if TypeId::of::<U>() == TypeId::of::<ReadRequest>() {
        check_items(bytes.chunk(), READ_ENTITIES)?;
    }
    U::decode(bytes).map_err(|error| Status::internal(error.to_string()))
}

/// What is malformed is left for decoding to report.
fn check_items(mut rest: &[u8], field: u32) -> Result<(), Status> {
    let mut count = 0;
    while let Ok((number, kind)) = decode_key(&mut rest) {
        let before = rest.len();
        if skip_field(kind, number, &mut rest, DecodeContext::default()).is_err() {
            break;
        }
        if before - rest.len() > MAX_ITEM_BYTES {
            let limit = MAX_ITEM_BYTES >> 20;
            let cause =
                format!("item {count} of the batch is longer than the limit of {limit} MiB");
            return Err(Status::resource_exhausted(cause));
        }
        count += usize::from(number == field);
        UpdateError::check_batch(count)?;
    }
    Ok(())
}
