//! Whether an interface is fit to be a switch's port.

use ringway_netdev::{Interface, PacedQueue, Result, Survey};

use super::report::Check;
use crate::agent::Kind;

/// A frame, with its headroom, has to fit in a page.
const XDP_MTU: u32 = 3500;

/// The kinds of offload, and the parts of their many names in the kernel.
const OFFLOADS: [(&str, &[&str]); 4] = [
    ("checksums", &["checksum"]),
    ("VLAN tags", &["vlan"]),
    ("segmentation", &["segmentation", "gso", "tso"]),
    ("merging", &["gro", "lro"]),
];

pub(super) fn check(name: &str, target: Kind) -> Vec<Check> {
    let checks = Interface::by_name(name).and_then(|interface| {
        let survey = interface.survey()?;
        let xdp = xdp(&interface, &survey)?.needed(target == Kind::Xdp);
        Ok(vec![xdp, offloads(name, &survey), qdisc(&interface), link(&interface, &survey)?])
    });
    let mend = "name an interface of this network namespace";
    checks.unwrap_or_else(|error| vec![Check::problem(name.escape_debug(), error, mend)])
}

/// An interface's name as one word of a shell command.
fn word(name: &str) -> String {
    shlex::try_quote(name).map_or_else(|_| name.into(), String::from)
}

fn xdp(interface: &Interface, survey: &Survey) -> Result<Check> {
    let (name, dev) = (format!("{} xdp", interface.name()), word(interface.name()));
    let (driver, mtu) = (survey.driver.as_deref().unwrap_or("its driver"), interface.mtu()?);
    Ok(if survey.has_native_xdp == Some(false) {
        let found = format!("{driver} has no native XDP with redirects");
        Check::problem(name, found, "use another interface, or --target bmv2")
    } else if let Some(program) = interface.xdp_program()? {
        let mend = format!(
            "unless it is this switch's own, stop its owner, or: sudo ip link set dev {dev} xdp off"
        );
        Check::warning(name, format_args!("the XDP program {program} is attached"), mend)
    } else if mtu > XDP_MTU {
        let mend = format!("sudo ip link set dev {dev} mtu {XDP_MTU}");
        Check::problem(name, format_args!("an MTU of {mtu} is too large for XDP"), mend)
    } else if driver == "veth" && survey.takes_redirects == Some(false) {
        let mend = "on the peer, once it is up: sudo ethtool -K PEER gro on tx off txvlan off";
        Check::problem(name, "its peer has GRO off, so what XDP sends there is lost", mend)
    } else if survey.has_native_xdp.is_some() {
        Check::ok(name, format_args!("{driver} has native XDP"))
    } else {
        Check::unknown(name, format_args!("before 6.3, Linux does not say whether {driver} has it"))
    })
}

fn offloads(name: &str, survey: &Survey) -> Check {
    let is_on = |part: &str| survey.offloads.iter().any(|offload| offload.contains(part));
    let on = OFFLOADS.iter().filter(|(_, parts)| parts.iter().copied().any(is_on));
    let found = match on.map(|(kind, _)| *kind).collect::<Vec<_>>().join(", ") {
        on if on.is_empty() => "none that changes frames is on".into(),
        on => format!("an agent turns these off while it runs: {on}"),
    };
    Check::ok(format_args!("{name} offloads"), found)
}

fn qdisc(interface: &Interface) -> Check {
    let name = format!("{} qdisc", interface.name());
    match PacedQueue::check(interface) {
        Ok(()) => Check::ok(name, "there is room for the queue of waiting loops"),
        Err(ringway_netdev::Error::ForeignQueue { interface, kind }) => {
            let found =
                format!("{kind} is its root qdisc; between switches, loops need that place");
            Check::warning(name, found, format!("sudo tc qdisc del dev {} root", word(&interface)))
        }
        Err(error) => Check::unknown(name, error),
    }
}

fn link(interface: &Interface, survey: &Survey) -> Result<Check> {
    let (name, dev) = (format!("{} link", interface.name()), word(interface.name()));
    Ok(if let Some(address) = survey.addresses.first() {
        let found =
            format!("it has the address {address}, and as a port it would not answer there");
        Check::warning(name, found, "reach this machine by an interface that is no port")
    } else if !interface.has_carrier()? {
        let mend =
            format!("look at the cable and the far end, after: sudo ip link set dev {dev} up");
        Check::warning(name, "it has no carrier", mend)
    } else {
        Check::ok(name, format_args!("up, with an MTU of {}", interface.mtu()?))
    })
}
