//! The tutorial and the examples do what they say, and the manual's links lead somewhere.
//!
//! A page's `sh` and `console` blocks are typed into one shell. In a `console` block, the lines after
//! `$ COMMAND` are its output, in which `...` stands for any text, and alone for any number of lines.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag, TagEnd};
use ringway_testkit::process::succeeded;

use crate::machine::{EXAMPLES, Machine, RINGWAY};

/// On a loaded machine, the controller can take longer than the usual hold time.
const PRELUDE: &str = r#"
    sudo() { "$@"; }
    ringway() { [ "$1 $2" != "lab up" ] || set -- "$@" --hold 4000; "$RINGWAY" "$@"; }
"#;

fn checkout(path: &str) -> PathBuf {
    Path::new(EXAMPLES).join("..").join(path)
}

/// Each command of a page, with the output that it is to have.
fn steps(page: &str) -> Vec<(String, Vec<String>)> {
    let (mut steps, mut events) = (Vec::new(), Parser::new(page));
    while let Some(event) = events.next() {
        let Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(kind))) = event else { continue };
        let block = text_until(&mut events, TagEnd::CodeBlock);
        if &*kind == "sh" {
            steps.push((block, vec![]));
        } else if &*kind == "console" {
            for line in block.lines() {
                match line.strip_prefix("$ ") {
                    Some(command) => steps.push((command.into(), vec![])),
                    None => steps.last_mut().unwrap().1.push(line.into()),
                }
            }
        }
    }
    steps
}

fn text_until(events: &mut Parser, end: TagEnd) -> String {
    let text = |event| match event {
        Event::Text(text) | Event::Code(text) => Some(text.into_string()),
        _ => None,
    };
    events.take_while(|event| *event != Event::End(end)).filter_map(text).collect()
}

fn is_like(expected: &[String], output: &str) -> bool {
    let line = |line: &String| match line.as_str() {
        "..." => "(?:.*\n)*".to_owned(),
        line => regex_lite::escape(line).replace(r"\.\.\.", ".*") + "\n",
    };
    let pattern = format!(r"\A{}\z", expected.iter().map(line).collect::<String>());
    regex_lite::Regex::new(&pattern).unwrap().is_match(output)
}

fn follow(machine: &Machine, page: &str) {
    let steps = steps(page);
    assert!(steps.len() > 10);
    let typed = |(number, (command, _)): (usize, &(String, _))| {
        format!("{{ {command}\n}} >.said{number} 2>&1 || echo \"exit status $?\" >>.said{number}\n")
    };
    let script = PRELUDE.to_owned() + &steps.iter().enumerate().map(typed).collect::<String>();
    let mut shell = machine.program("bash");
    succeeded(shell.args(["-c", &script]).env("RINGWAY", RINGWAY).output().unwrap());
    for (number, (command, expected)) in steps.iter().enumerate() {
        let said = fs::read_to_string(machine.path(&format!(".said{number}"))).unwrap();
        assert!(is_like(expected, &said) && !said.contains("exit status"), "$ {command}\n{said}");
    }
    machine.assert_nothing_left();
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

#[test]
fn the_tutorial_can_be_followed() {
    let Some(machine) = Machine::new() else { return };
    follow(&machine, &fs::read_to_string(checkout("docs/tutorial.md")).unwrap());
}

#[test]
fn every_example_runs() {
    let page = fs::read_to_string(checkout("examples/README.md")).unwrap();
    let commands: Vec<_> = steps(&page).into_iter().map(|(command, _)| command).collect();
    let words: Vec<_> = commands.iter().flat_map(|command| command.split(' ')).collect();
    for file in files(Path::new(EXAMPLES)) {
        let file = file.strip_prefix(EXAMPLES).unwrap();
        // `agent/clients.rs` runs the script, with the library that it needs.
        let mut known = words.iter().chain(&["README.md", "learning_switch.py", "__pycache__"]);
        assert!(known.any(|word| file.starts_with(word)), "nothing runs {}", file.display());
    }
    let Some(machine) = Machine::new() else { return };
    let mut copy = machine.program("cp");
    succeeded(copy.args(["-R", &format!("{EXAMPLES}/."), "."]).output().unwrap());
    follow(&machine, &page);
}

/// The anchors of a page's headings, as GitHub makes them.
fn anchors(page: &str) -> Vec<String> {
    let (mut anchors, mut events) = (Vec::new(), Parser::new(page));
    while let Some(event) = events.next() {
        if let Event::Start(heading @ Tag::Heading { .. }) = event {
            let text = text_until(&mut events, heading.to_end()).to_lowercase().replace(' ', "-");
            anchors.push(text.replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), ""));
        }
    }
    anchors
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let mut pages = files(&checkout("docs"));
    pages.retain(|page| page.extension().is_some_and(|it| it == "md"));
    let readme = fs::read_to_string(checkout("README.md")).unwrap();
    for name in pages.iter().map(|page| page.file_name().unwrap().to_str().unwrap()) {
        assert!(readme.contains(&format!("(docs/{name})")), "the README does not list {name}");
    }
    for page in pages.into_iter().chain(["README.md", "examples/README.md"].map(checkout)) {
        for event in Parser::new(&fs::read_to_string(&page).unwrap()) {
            let Event::Start(Tag::Link { dest_url: link, .. } | Tag::Image { dest_url: link, .. }) =
                event
            else {
                continue;
            };
            let (file, anchor) = link.split_once('#').unwrap_or((&link, ""));
            let file = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor =
                || anchors(&fs::read_to_string(&file).unwrap()).contains(&anchor.into());
            let leads =
                link.contains("://") || file.exists() && (anchor.is_empty() || has_anchor());
            assert!(leads, "{}: {link}", page.display());
        }
    }
}
