//! `ringway certs`, `--tls` and `--insecure`, in a namespace of the test's own.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use ringway_netdev::Rig;
use tempfile::TempDir;

const AGENT: &str = "127.0.0.1:9559";
const CONTROLLER: &str = "127.0.0.1:9550";
const TOPOLOGY: &str = r#"{"hosts": {"h1": {}, "h2": {}}, "links": [["h1", "s1-p1"], ["h2", "s1-p2"]],
    "switches": {"s1": {"address": "127.0.0.1:9559"}}}"#;

struct Site {
    rig: Rig,
    folder: TempDir,
    servers: Vec<Child>,
}

impl Site {
    /// It has a fabric's certificates in `pki`, and a stranger's in `other`.
    fn new() -> Option<Self> {
        let site =
            Self { rig: Rig::or_skip(0)?, folder: tempfile::tempdir().unwrap(), servers: vec![] };
        site.write("fabric.json", TOPOLOGY);
        site.write("drop.flows", "ip,actions=drop");
        site.write("policy/s1.flows", "in_port=1,actions=output:2");
        site.run("certs pki --topology fabric.json").unwrap();
        site.run("certs other").unwrap();
        Some(site)
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = self.rig.switch().command(env!("CARGO_BIN_EXE_ringway"));
        command.args(line.split_whitespace()).env("RINGWAY_LOG", "error");
        command.current_dir(self.folder.path());
        command
    }

    fn run(&self, line: &str) -> Result<String, String> {
        let output = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
    }

    #[track_caller]
    fn refuses(&self, line: &str, cause: &str) {
        let complaint = self.run(line).expect_err(line);
        assert!(complaint.contains(cause), "{line}: {complaint}");
    }

    fn serve(&mut self, line: &str) {
        let mut child = self.command(line).stdout(Stdio::piped()).spawn().unwrap();
        let ready = BufReader::new(child.stdout.take().unwrap()).lines().next();
        self.servers.push(child);
        assert_eq!(ready.map(Result::unwrap).as_deref(), Some("ready"), "{line}");
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        for server in &mut self.servers {
            let _ = (server.kill(), server.wait());
        }
    }
}

#[test]
fn only_a_client_of_the_fabrics_ca_reads_or_changes_anything() {
    let Some(mut site) = Site::new() else { return };
    site.serve("agent --target model --listen 0.0.0.0:9559 --tls pki/s1");
    site.serve("controller fabric.json --listen 0.0.0.0:9550 --miss drop --tls pki/controller");
    // Neither a silent peer nor one that stops in mid-handshake holds up the others.
    let connect = || std::net::TcpStream::connect(AGENT).unwrap();
    let mut stalled = site.rig.switch().run(|| [connect(), connect()]).unwrap();
    std::io::Write::write_all(&mut stalled[0], &[0x16, 3, 1]).unwrap();

    // A stranger who believes the fabric's CA, but has a certificate of another.
    site.write("other/operator/ca.pem", &site.read("pki/ca.pem"));
    let calls = [
        format!("flows add {AGENT} drop.flows"),
        format!("flows dump {AGENT}"),
        format!("qos list {AGENT}"),
        format!("apply policy --controller {CONTROLLER}"),
    ];
    for call in &calls {
        for tls in ["", "--tls other/operator", "--tls other/controller", "--tls pki/s1"] {
            let complaint = site.run(&format!("{call} {tls}")).expect_err(call);
            assert!(
                complaint.contains("--tls") || complaint.contains("certificate"),
                "{complaint}"
            );
        }
    }
    let dump = format!("flows dump {AGENT} --tls pki/operator");
    assert_eq!(site.run(&dump).unwrap(), "");
    for call in &calls {
        site.run(&format!("{call} --tls pki/operator")).unwrap();
    }
    assert!(site.run(&dump).unwrap().contains("in_port=1"));
    site.refuses("flows dump 127.0.0.2:9559 --tls pki/operator", "name the host");
}

#[test]
fn an_address_beyond_loopback_needs_tls_or_consent() {
    let Some(mut site) = Site::new() else { return };
    site.refuses("agent --target model --listen 0.0.0.0:9559", "--insecure");
    site.refuses("controller fabric.json --listen 0.0.0.0:9550", "--insecure");
    site.serve("agent --target model --listen 0.0.0.0:9559 --insecure");
    site.run(&format!("flows dump {AGENT}")).unwrap();
    site.refuses(&format!("flows dump {AGENT} --tls pki/operator"), "does not speak TLS");
}

#[test]
fn certificates_are_private_and_kept_until_renewed() {
    let Some(mut site) = Site::new() else { return };
    for name in ["pki", "pki/ca-key.pem", "pki/s1", "pki/s1/key.pem", "pki/operator/key.pem"] {
        let mode = site.folder.path().join(name).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0, "{name}");
    }
    let before = ["pki/ca.pem", "pki/s1/cert.pem"].map(|name| site.read(name));
    site.run("certs pki --topology fabric.json --client bob").unwrap();
    assert_eq!(site.read("pki/s1/cert.pem"), before[1]);
    site.run("certs pki --topology fabric.json --renew").unwrap();
    assert_eq!(site.read("pki/ca.pem"), before[0]);
    assert_ne!(site.read("pki/s1/cert.pem"), before[1]);
    site.serve("agent --target model --tls pki/s1");
    site.run(&format!("flows dump {AGENT} --tls pki/bob")).unwrap();

    site.refuses("certs new --client ../eve", "cannot name a folder");
    site.refuses("certs new --agent s1=10.0.0.1:9559", "not a host's name");
    assert!(!site.folder.path().join("new").exists());
    site.refuses(&format!("flows dump {AGENT} --tls pki"), "one holder's folder");
    site.write("pki/bob/key.pem", &site.read("pki/operator/key.pem"));
    site.refuses(&format!("flows dump {AGENT} --tls pki/bob"), "cannot be used");
    let key = site.folder.path().join("pki/operator/key.pem");
    std::fs::set_permissions(key, std::fs::Permissions::from_mode(0o644)).unwrap();
    site.refuses(&format!("flows dump {AGENT} --tls pki/operator"), "chmod 600");
}
