//! `ringway certs`, `--tls` and `--insecure`, in a namespace of the test's own.

use std::os::unix::fs::PermissionsExt;

use ringway_testkit::metrics::request;

use crate::site::{ONE_SWITCH, Site};

const AGENT: &str = "127.0.0.1:9559";
const CONTROLLER: &str = "127.0.0.1:9550";

/// A site with a fabric's certificates in `pki`, and a stranger's in `other`.
fn certified() -> Option<Site> {
    let site = Site::new()?;
    site.write("fabric.json", ONE_SWITCH);
    site.write("drop.flows", "ip,actions=drop");
    site.write("policy/s1.flows", "in_port=1,actions=output:2");
    site.run("certs pki --topology fabric.json").unwrap();
    site.run("certs other").unwrap();
    Some(site)
}

#[test]
fn only_a_client_of_the_fabrics_ca_reads_or_changes_anything() {
    let Some(mut site) = certified() else { return };
    site.serve("agent --target model --listen 0.0.0.0:9559 --tls pki/s1");
    site.serve("controller fabric.json --listen 0.0.0.0:9550 --miss drop --tls pki/controller");
    // Neither a silent peer nor one that stops in mid-handshake holds up the others.
    let connect = || std::net::TcpStream::connect(AGENT).unwrap();
    let mut stalled = site.namespace().run(|| [connect(), connect()]).unwrap();
    std::io::Write::write_all(&mut stalled[0], &[0x16, 3, 1]).unwrap();

    // A stranger who believes the fabric's CA, but has a certificate of another.
    site.write("other/operator/ca.pem", &site.read("pki/ca.pem"));
    let calls = [
        format!("flows add {AGENT} drop.flows"),
        format!("flows dump {AGENT}"),
        format!("qos list {AGENT}"),
        format!("apply policy --controller {CONTROLLER}"),
        format!("monitor --duration 0 --controller {CONTROLLER}"),
    ];
    let in_the_clear = || request("127.0.0.1:9549", "GET /fabric.json", "localhost");
    assert!(!site.namespace().run(in_the_clear).unwrap().is_ok_and(|it| it.contains("s1")));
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
    let Some(mut site) = certified() else { return };
    site.refuses("agent --target model --listen 0.0.0.0:9559", "--insecure");
    site.refuses("controller fabric.json --listen 0.0.0.0:9550", "--insecure");
    site.serve("agent --target model --listen 0.0.0.0:9559 --insecure");
    site.run(&format!("flows dump {AGENT}")).unwrap();
    site.refuses(&format!("flows dump {AGENT} --tls pki/operator"), "does not speak TLS");
}

#[test]
fn certificates_are_private_and_kept_until_renewed() {
    let Some(mut site) = certified() else { return };
    for name in ["pki", "pki/ca-key.pem", "pki/s1", "pki/s1/key.pem", "pki/operator/key.pem"] {
        let mode = site.path(name).metadata().unwrap().permissions().mode();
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
    assert!(!site.path("new").exists());
    site.refuses(&format!("flows dump {AGENT} --tls pki"), "one holder's folder");
    site.write("pki/bob/key.pem", &site.read("pki/operator/key.pem"));
    site.refuses(&format!("flows dump {AGENT} --tls pki/bob"), "cannot be used");
    let key = site.path("pki/operator/key.pem");
    std::fs::set_permissions(key, std::fs::Permissions::from_mode(0o644)).unwrap();
    site.refuses(&format!("flows dump {AGENT} --tls pki/operator"), "chmod 600");
}
