//! The control socket that `ovs-appctl` uses. Speaking to it directly saves a process a command.

use std::io::{BufReader, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Deserializer, Value, json};

pub(super) struct Control(UnixStream);

impl Control {
    pub(super) fn new(stream: UnixStream) -> Self {
        stream.set_read_timeout(Some(super::PATIENCE)).unwrap();
        Self(stream)
    }

    pub(super) fn call(&self, command: &str, arguments: &[&str]) -> String {
        let request = json!({"id": 0, "method": command, "params": arguments});
        (&self.0).write_all(request.to_string().as_bytes()).unwrap();
        let mut replies = Deserializer::from_reader(BufReader::new(&self.0)).into_iter::<Value>();
        let reply = replies.next().expect("ovs-vswitchd answers").unwrap();
        let result = reply["result"].as_str();
        result.unwrap_or_else(|| panic!("{request} failed: {}", reply["error"])).to_owned()
    }
}
