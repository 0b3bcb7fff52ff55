//! Reads a policy: a folder of `SWITCH.flows`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ringway_input::{Error, Source, suggestion};

use super::{Errors, read_rules};
use crate::Rule;

/// Reads the rules of each of `switches` that has a file in `folder`, with their lines.
///
/// A flow file for any other switch is an error. Files of other kinds are passed over.
pub fn read_policy(
    folder: &Path,
    switches: &[&str],
) -> Result<BTreeMap<String, Vec<(usize, Rule)>>, Errors> {
    let paths = list(folder).map_err(|error| {
        about(folder, format!("{error}; a policy is a folder of SWITCH.flows files"))
    })?;
    let files: Vec<_> = paths.iter().filter_map(|path| Some((path, stem(path)?))).collect();
    if files.is_empty() && !paths.is_empty() {
        return Err(about(folder, "no file in this folder is named SWITCH.flows".into()).into());
    }
    let mut by_lower_case = BTreeMap::<_, Vec<_>>::new();
    for &switch in switches {
        by_lower_case.entry(switch.to_lowercase()).or_default().push(switch);
    }
    let (mut policy, mut errors) = (BTreeMap::new(), Errors::default());
    for (path, stem) in files {
        let alike = by_lower_case.get(&stem.to_lowercase()).map_or(&[][..], Vec::as_slice);
        match read_file(path, &stem, alike, switches) {
            Ok((switch, _)) if policy.contains_key(switch) => {
                errors.push(about(path, format!("switch {switch:?} has another file; join them")));
            }
            Ok((switch, rules)) => drop(policy.insert(switch.to_owned(), rules)),
            Err(more) => errors.append(more),
        }
        if errors.is_full() {
            break;
        }
    }
    for (path, switch) in paths.iter().filter_map(|path| Some((path, misnamed(path)?))) {
        let mut alike = by_lower_case.get(&switch.to_lowercase()).into_iter().flatten();
        if let Some(switch) = alike.find(|&&switch| !policy.contains_key(switch)) {
            errors.push(about(path, format!("this is not read; did you mean \"{switch}.flows\"?")));
        }
    }
    errors.or(policy)
}

fn about(path: &Path, cause: String) -> Error {
    Error { file: path.display().to_string(), line: None, cause }
}

/// The folder's entries in order, without hidden ones such as the `._s1.flows` that macOS leaves.
fn list(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

/// The switch that a file is named after. Notepad adds `.txt` unasked.
fn stem(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    let lower = name.to_ascii_lowercase();
    let stem = lower.strip_suffix(".txt").unwrap_or(&lower).strip_suffix(".flows")?;
    Some(name[..stem.len()].to_owned())
}

/// The stem of a file such as `s1.flow`. Passing it over would leave a switch without its rules.
fn misnamed(path: &Path) -> Option<&str> {
    let ending = path.extension()?.to_str()?;
    // An editor's backup, such as `s1.flows~`, is no misspelling.
    let is_word = ending.bytes().all(|byte| byte.is_ascii_alphabetic());
    let is_near =
        !ending.eq_ignore_ascii_case("flows") && !suggestion(ending, ["flows"]).is_empty();
    path.file_stem()?.to_str().filter(|_| is_word && is_near)
}

type Rules = Vec<(usize, Rule)>;

fn read_file<'a>(
    path: &Path,
    stem: &str,
    alike: &[&'a str],
    switches: &[&str],
) -> Result<(&'a str, Rules), Errors> {
    let switch = match (alike.iter().find(|&&name| name == stem), alike) {
        (Some(switch), _) | (None, [switch]) => switch,
        _ => {
            let hint = suggestion(stem, switches.iter().copied());
            return Err(about(path, format!("there is no switch {stem:?}{hint}")).into());
        }
    };
    Ok((switch, read_rules(&Source::read(path)?, None)?))
}
