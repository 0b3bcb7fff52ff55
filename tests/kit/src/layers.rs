//! Imports point one way, down the layers that `docs/architecture.md` lists.

use std::path::Path;

/// The folders of `control/`, from the top. A crate imports only from later lines.
const LAYERS: &[&[&str]] = &[
    &["cli"],
    &["lab", "controller", "sim"],
    &["agent"],
    &["target"],
    &["p4runtime", "store", "metrics"],
    &["transport"],
    &["placement", "rounds", "probe"],
    &["update", "schedule"],
    &["table", "loops"],
    &["topology"],
    &["flow"],
    &["input", "netdev"],
    // This one is in `dataplane-ebpf/`.
    &["abi"],
];

fn layer(name: &str) -> usize {
    let found = LAYERS.iter().position(|layer| layer.contains(&name));
    found.unwrap_or_else(|| panic!("{name} is in no layer; give it one here and in the manual"))
}

/// The crates that a manifest depends on, and may not. A crate's tests may use any.
fn upward_imports(name: &str, manifest: &str) -> Vec<String> {
    let (manifest, own): (toml::Table, _) = (manifest.parse().unwrap(), layer(name));
    let sections = ["dependencies", "build-dependencies"].into_iter();
    let imports = sections.filter_map(|it| manifest.get(it)?.as_table()).flat_map(|it| it.keys());
    let ours = imports.filter_map(|import| import.strip_prefix("ringway-"));
    ours.filter(|import| layer(import) <= own).map(Into::into).collect()
}

#[test]
fn each_crate_imports_only_from_lower_layers() {
    let control = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../control");
    for folder in control.read_dir().unwrap().map(Result::unwrap) {
        let name = folder.file_name().into_string().unwrap();
        let manifest = std::fs::read_to_string(folder.path().join("Cargo.toml")).unwrap();
        let upward = upward_imports(&name, &manifest);
        assert!(upward.is_empty(), "control/{name} imports {upward:?}, which are not below it");
    }
}

#[test]
fn an_import_from_above_or_beside_is_found() {
    let manifest = "[dependencies]\nringway-agent.workspace = true\nringway-flow.workspace = true\n\
                    ringway-loops = {}\n[dev-dependencies]\nringway-target.workspace = true";
    assert_eq!(upward_imports("table", manifest), ["agent", "loops"]);
}
