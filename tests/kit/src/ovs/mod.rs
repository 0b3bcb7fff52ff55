//! A private Open vSwitch, to compare Ringway with.
//!
//! It has a folder, a database and daemons of its own, which end when it is dropped. Its one
//! bridge is [`BRIDGE`], and drops what no rule matches.

mod control;

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use ringway_flow::Port;
use tempfile::TempDir;

use crate::gates::{find_program, is_root, require_programs};
use crate::wait::{wait_for, wait_for_some};
use control::Control;

/// The bridge's name.
pub const BRIDGE: &str = "br0";

const PATIENCE: Duration = Duration::from_secs(120);

/// Whether Open vSwitch is installed. If not, says that the test is skipped, or fails it under
/// `RINGWAY_REQUIRE_OVS=1`.
#[must_use]
pub fn require_ovs() -> bool {
    let programs = ["ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl", "ovs-ofctl"];
    require_programs(&programs, "RINGWAY_REQUIRE_OVS")
}

/// A running Open vSwitch.
pub struct Ovs {
    control: Control,
    /// What each dummy port has sent.
    captures: Vec<File>,
    _daemons: [Daemon; 2],
    folder: Folder,
}

impl Ovs {
    /// A switch with simulated ports 1 to `ports`, for [`Ovs::send`]. It needs no privileges, and
    /// where it has them it gets an empty network namespace.
    pub fn dummy(ports: u16) -> Self {
        let launch = |program: &Path| {
            let mut command = Command::new(if is_root() { "unshare" } else { "env" });
            command.args(is_root().then_some("--net")).arg(program);
            command.args(["--enable-dummy=override", "--disable-system-route"]);
            command
        };
        let mut ovs = Self::start(launch, "dummy");
        for number in 1..=ports {
            let capture = ovs.folder.path(&format!("{number}.pcap"));
            let option = format!("options:tx_pcap={}", capture.display());
            ovs.add_port(crate::port(number), &format!("p{number}"), &["type=dummy", &option]);
            let mut capture = File::open(capture).unwrap();
            capture.read_exact(&mut [0; 24]).expect("a pcap file header");
            ovs.captures.push(capture);
        }
        ovs
    }

    /// A switch with the user-space datapath, for real interfaces. `launch` gives a command that
    /// runs a program, as the same process, in the namespace that holds them.
    pub fn netdev(launch: impl FnOnce(&Path) -> Command) -> Self {
        Self::start(launch, "netdev")
    }

    fn start(launch: impl FnOnce(&Path) -> Command, datapath: &str) -> Self {
        let folder = Folder(TempDir::with_prefix("ringway-ovs-").unwrap());
        folder.run("ovsdb-tool", &["create"]);
        let mut server = Command::new(program("ovsdb-server"));
        let (database, _) = folder.spawn(server.arg("--remote=punix:db.sock"), "database");
        folder.run("ovs-vsctl", &["--retry", "--timeout=120", "--no-wait", "init"]);
        let mut switch = launch(&program("ovs-vswitchd"));
        let (switch, control) = folder.spawn(switch.arg("--disable-system"), "switch");
        let ovs = Self { control, captures: Vec::new(), _daemons: [switch, database], folder };
        let datapath = format!("datapath_type={datapath}");
        ovs.vsctl(&[
            "add-br",
            BRIDGE,
            "--",
            "set",
            "bridge",
            BRIDGE,
            &datapath,
            "fail_mode=secure",
        ]);
        ovs
    }

    /// Makes `interface` a port, with settings such as `type=afxdp`.
    pub fn add_port(&self, port: Port, interface: &str, settings: &[&str]) {
        let number = format!("ofport_request={port}");
        let add = ["add-port", BRIDGE, interface, "--", "set", "interface", interface, &number];
        self.vsctl(&[&add, settings].concat());
        let error = self.vsctl(&["get", "interface", interface, "error"]);
        assert_eq!(error.trim(), "[]", "Open vSwitch cannot use {interface}");
    }

    /// Runs `ovs-vsctl`, and gives its output.
    pub fn vsctl(&self, arguments: &[&str]) -> String {
        self.folder.run("ovs-vsctl", &[&["--timeout=120"], arguments].concat())
    }

    /// Runs `ovs-ofctl`, and gives its output.
    pub fn ofctl(&self, arguments: &[&str]) -> String {
        self.folder.run("ovs-ofctl", arguments)
    }

    /// Runs a command of `ovs-appctl`, and gives its output.
    pub fn appctl(&self, command: &str, arguments: &[&str]) -> String {
        self.control.call(command, arguments)
    }

    /// Adds the rules of a flow file's text, over a protocol such as `OpenFlow13`.
    pub fn add_flows(&self, protocol: &str, flows: &str) {
        let file = self.folder.path("rules.flows");
        fs::write(&file, flows).unwrap();
        self.ofctl(&["-O", protocol, "add-flows", BRIDGE, file.to_str().unwrap()]);
        self.appctl("revalidator/purge", &[]);
    }

    /// What `ofproto/trace` says about a frame.
    pub fn trace(&self, in_port: Port, frame: &[u8]) -> String {
        self.appctl("ofproto/trace", &[BRIDGE, &format!("in_port={in_port}"), &hex(frame)])
    }

    /// Sends a frame into a dummy port, and gives the frames that leave, in the order of the ports.
    pub fn send(&self, in_port: Port, frame: &[u8]) -> Vec<(Port, Vec<u8>)> {
        let received = || {
            let ports = self.appctl("dpctl/show", &["-s"]);
            ports.lines().filter(|line| line.contains("RX packets")).collect::<String>()
        };
        let before = received();
        self.appctl("netdev-dummy/receive", &[&format!("p{in_port}"), &hex(frame)]);
        // One thread counts the frame, forwards it and answers us, so by now it has left.
        wait_for(PATIENCE, "the frame to be received", || received() != before);
        let sent = |(number, capture)| {
            new_frames(capture).into_iter().map(move |frame| (crate::port(number), frame))
        };
        (1..).zip(&self.captures).flat_map(sent).collect()
    }
}

/// The records of a pcap file that have not been read yet.
fn new_frames(mut capture: &File) -> Vec<Vec<u8>> {
    let (mut frames, mut record) = (Vec::new(), [0; 16]);
    while capture.read_exact(&mut record).is_ok() {
        let mut frame = vec![0; u32::from_ne_bytes(record[8..12].try_into().unwrap()) as usize];
        capture.read_exact(&mut frame).unwrap();
        frames.push(frame);
    }
    frames
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn program(name: &str) -> PathBuf {
    find_program(name).unwrap_or_else(|| panic!("{name} is not installed"))
}

/// Where the programs keep their sockets and database, instead of the system's folders.
struct Folder(TempDir);

impl Folder {
    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn confine<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let variables = ["OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"];
        command.envs(variables.map(|name| (name, self.0.path()))).stdin(Stdio::null())
    }

    fn run(&self, name: &str, arguments: &[&str]) -> String {
        let output = self.confine(Command::new(program(name)).args(arguments)).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{name} {arguments:?} failed: {errors}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Starts a daemon, and waits until it takes commands.
    fn spawn(&self, command: &mut Command, name: &str) -> (Daemon, Control) {
        let (log, socket) = (self.path(&format!("{name}.log")), format!("{name}.ctl"));
        self.confine(command).arg(format!("--unixctl={socket}")).arg("-vsyslog:off");
        command.stdout(Stdio::null()).stderr(File::create(&log).unwrap());
        let mut daemon = Daemon(command.spawn().unwrap());
        let stream = wait_for_some(PATIENCE, "a daemon to listen", || {
            let running = daemon.0.try_wait().unwrap().is_none();
            assert!(running, "the {name} ended: {}", fs::read_to_string(&log).unwrap());
            UnixStream::connect(self.path(&socket)).ok()
        });
        (daemon, Control::new(stream))
    }
}

struct Daemon(Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        // It fails only if the daemon has already ended.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
