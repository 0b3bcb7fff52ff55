//! Generates the messages and stubs of the guarantee service, without protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let generator = tonic_prost_build::configure()
        .build_transport(false)
        .message_attribute(".", "#[derive(serde::Serialize)] #[non_exhaustive]");
    Ok(generator.compile_fds(protox::compile(["qos.proto"], ["proto"])?)?)
}
