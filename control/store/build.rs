//! Generates the etcd client's messages and stubs, without protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let generator = tonic_prost_build::configure().build_server(false).build_transport(false);
    Ok(generator.compile_fds(protox::compile(["etcd.proto"], ["proto"])?)?)
}
