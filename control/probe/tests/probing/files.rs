//! Patterns and the score database.

use std::fs;

use ringway_input::Source;
use ringway_probe::{Database, Operation, Options, Pattern, Scores};

use crate::rig::{Model, profile};

const CLEAN: &str = "name = \"mine\"\n[[step]]\ndo = \"add\"\nrules = 6\nbatch = 3\n\
                     [[step]]\ndo = \"delete\"\nrules = 2\n[[step]]\ndo = \"send\"\npackets = 3\n";

fn parse(text: impl AsRef<[u8]>) -> Result<Pattern, String> {
    Pattern::parse(&Source::decode("p.toml", text.as_ref())).map_err(|error| error.to_string())
}

fn scores(size: usize) -> Scores {
    Model::new(&profile(&[(size, 1.0)], &[])).scores(&Options::default())
}

#[test]
fn a_user_s_pattern_is_timed_step_by_step() {
    let mut options = Options::default();
    options.patterns = vec![parse(CLEAN).unwrap()];
    let text = profile(&[(50, 1.0)], &[]) + "insert_ms = 2\ndelete_ms = 5";
    let measured = Model::new(&text).scores(&options).costs.measured;
    let empty = measured.iter().filter(|it| it.occupancy == 0);
    let found: Vec<_> = empty.map(|it| (it.operation, (it.ms.value * 100.0).round())).collect();
    assert_eq!(
        found,
        [(Operation::Add, 200.0), (Operation::Delete, 500.0), (Operation::Send, 115.0)]
    );
}

#[test]
fn patterns_read_as_people_save_them_and_faults_name_their_line() {
    let saved = format!("\u{feff}# Zürich\r\n {}", CLEAN.to_uppercase().replace('\n', " \r\n"));
    let utf16: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!([parse(saved), parse(utf16)], [0, 1].map(|_| Ok(parse(CLEAN).unwrap())));

    assert_eq!(parse(CLEAN.replace("\"add\"", "\" add \" # first")), parse(CLEAN));

    for (text, fault) in [
        (CLEAN.replace("add", "ad"), "p.toml:3: unknown variant `ad`"),
        (CLEAN.replace("rules = 6", "rules = 2049"), "p.toml:2: a pattern adds at most 2048"),
        (CLEAN.replace("rules = 2", "rules = 7"), "p.toml:6: rules is from 1 to 6"),
        (CLEAN.replace("rules = 2", "rules = 6"), "p.toml:9: there is no rule to send"),
        (CLEAN.replace("batch = 3", "batch = 0"), "p.toml:2: batch is from 1 to 6"),
        (CLEAN.replace("packets", "batch"), "p.toml:9: a step that does \"send\" takes no batch"),
        (CLEAN.replace("mine", " "), "p.toml: a pattern's name"),
        (format!("version = 2\nnovel = 1\n{CLEAN}"), "p.toml:1: only version 1 is known"),
        ("name = 'x'\nstep = []".into(), "p.toml: a pattern needs a [[step]]"),
    ] {
        let found = parse(text).unwrap_err();
        assert!(found.starts_with(fault), "{found}");
    }
}

#[test]
fn writers_at_the_same_time_lose_nothing_and_readers_see_whole_files() {
    let folder = tempfile::tempdir().unwrap();
    let (path, scores) = (&folder.path().join("new/scores.json"), &scores(8));
    std::thread::scope(|threads| {
        for name in ["s1", "s2", "s3", "s1"] {
            threads.spawn(move || {
                for _ in 0..5 {
                    Database::store(path, name, "model", scores).unwrap();
                    assert!(Database::read(path).unwrap().get(name).is_some());
                }
            });
        }
    });
    let database = Database::read(path).unwrap();
    let revisions: Vec<_> = database.records().iter().map(|record| record.revision).collect();
    assert_eq!(revisions, [10, 5, 5]);
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
}

#[test]
fn a_switch_is_found_by_name_or_address_if_its_target_agrees() {
    let file = tempfile::NamedTempFile::new().unwrap();
    Database::store(file.path(), "s1", "model", &scores(5)).unwrap();
    Database::store(file.path(), "127.0.0.1:1", "xdp", &scores(6)).unwrap();
    let database = Database::read(file.path()).unwrap();
    let capacity = |target| Some(database.find("s1", "127.0.0.1:1", target)?.scores.capacity);
    assert_eq!(["model", "xdp", "bmv2"].map(capacity), [Some(5), Some(6), None]);
}

#[test]
fn a_file_that_is_newer_or_something_else_is_refused_and_left_alone() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (text, fault) in [
        (r#"{"version": 2, "switches": {}}"#, "upgrade Ringway"),
        ("{\"version\": 1,\n\"switches\": [{}]}", ":2: not a score database"),
        ("my notes", ":1: not a score database"),
    ] {
        fs::write(&file, text).unwrap();
        let found = Database::store(file.path(), "s1", "model", &Scores::default()).unwrap_err();
        assert!(found.to_string().contains(fault), "{found}");
        assert_eq!(fs::read_to_string(&file).unwrap(), text);
    }
}

#[test]
fn a_pattern_and_a_profile_may_reach_their_limits() {
    let padded = |text: &str, bytes: usize| format!("{text}{}", " ".repeat(bytes - text.len()));
    let pattern = "name = 'a'\n[[step]]\ndo = 'add'\n";
    parse(padded(pattern, 64 << 10)).unwrap();
    assert!(parse(padded(pattern, (64 << 10) + 1)).unwrap_err().contains("at most 64 KiB"));

    let profile = |bytes| {
        let text = padded("[[layer]]\nsize = 1\nlatency_ms = 1\n", bytes);
        ringway_target::model::Profile::parse(&Source::decode("p", text.as_bytes()))
    };
    profile(1 << 20).unwrap();
    assert!(profile((1 << 20) + 1).unwrap_err().cause.contains("at most 1 MiB"));

    let nested = |depth| parse(format!("x = {}{}", "[".repeat(depth), "]".repeat(depth)));
    assert!(nested(80).unwrap_err().contains("unknown field"));
    assert!(nested(81).unwrap_err().contains("recurs"));
}
