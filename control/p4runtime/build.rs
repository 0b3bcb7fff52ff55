//! Generates the P4Runtime messages and stubs, without protoc.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use protox::prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut descriptors = protox::compile(["service.proto"], ["proto"])?;
    // The tests compare these with the descriptors that the P4 project publishes.
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;

    // A decoded update is ten times the size of an encoded one. A message and a byte string are
    // the same on the wire, so a batch holds its updates encoded, and they are opened one by one.
    let updates = (descriptors.file.iter_mut())
        .flat_map(|file| &mut file.message_type)
        .filter(|message| message.name() == "WriteRequest")
        .flat_map(|message| &mut message.field)
        .find(|field| field.name() == "updates")
        .ok_or("WriteRequest has no updates")?;
    updates.set_type(protox::prost_reflect::prost_types::field_descriptor_proto::Type::Bytes);
    updates.type_name = None;

    tonic_prost_build::configure()
        .build_transport(false)
        .codec_path("crate::raw::bounded::Codec")
        .bytes(".p4.v1.WriteRequest.updates")
        .compile_fds(descriptors)?;
    Ok(())
}
