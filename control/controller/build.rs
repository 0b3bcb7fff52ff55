//! Generates the messages and stubs of every service in `proto/`, without protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let files = std::fs::read_dir("proto")?.map(|entry| Ok(entry?.file_name()));
    let files = files.collect::<std::io::Result<Vec<_>>>()?;
    let generator = tonic_prost_build::configure()
        .build_transport(false)
        .type_attribute(".ringway.status.v1", "#[derive(serde::Serialize)] #[non_exhaustive]")
        .enum_attribute(
            ".ringway.status.v1",
            r#"#[serde(tag = "event", rename_all = "lowercase")]"#,
        );
    let generator =
        generator.type_attribute(".ringway.policy.v1.Progress", "#[derive(serde::Serialize)]");
    // These are the ones that will grow.
    let open = ["ApplyRequest", "Event", "Planned", "Progress", "Findings", "Finding", "Done"];
    let generator = open.into_iter().fold(generator, |generator, name| {
        generator.type_attribute(format!(".ringway.policy.v1.{name}"), "#[non_exhaustive]")
    });
    Ok(generator.compile_fds(protox::compile(files, ["proto"])?)?)
}
