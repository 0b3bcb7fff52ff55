//! Gives each host the addresses that its file left out, and refuses repeated ones.

use std::fmt::Display;
use std::hash::Hash;
use std::net::{Ipv4Addr, Ipv6Addr};

use ringway_flow::Mac;
use ringway_input::{Error, Source};
use rustc_hash::FxHashMap;

use crate::draft::{DraftHost, Line, error_on};
use crate::{Endpoint, Host};

const DEFAULT_PREFIX_LEN: u8 = 8;
const DEFAULT_PREFIX_LEN6: u8 = 64;

/// Completes `hosts`, which hang on `ports`.
pub(crate) fn assign(
    source: &Source,
    hosts: Vec<DraftHost>,
    ports: Vec<Endpoint>,
) -> Result<Vec<Host>, Error> {
    let macs = column(source, &hosts, |host| host.mac, |n| Mac::from_bits(2 << 40 | u64::from(n)))?;
    let ips = column(source, &hosts, |host| host.ip, |n| Ipv4Addr::from(10 << 24 | n))?;
    let ip6s =
        column(source, &hosts, |host| host.ip6, |n| Ipv6Addr::from(0xfd << 120 | u128::from(n)))?;
    let complete = |(index, host): (usize, DraftHost)| Host {
        name: host.name,
        mac: macs[index],
        ip: ips[index],
        prefix_len: host.prefix_len.unwrap_or(DEFAULT_PREFIX_LEN),
        ip6: ip6s[index],
        prefix_len6: host.prefix_len6.unwrap_or(DEFAULT_PREFIX_LEN6),
        at: ports[index],
        wire: host.wire,
        commands: host.commands,
    };
    Ok(hosts.into_iter().enumerate().map(complete).collect())
}

/// One kind of address for every host: the `given` one, or else the `nth` for its place in the
/// list, or the next after that which is free.
fn column<A: Copy + Eq + Hash + Display>(
    source: &Source,
    hosts: &[DraftHost],
    given: impl Fn(&DraftHost) -> Option<(A, Line)>,
    nth: impl Fn(u32) -> A,
) -> Result<Vec<A>, Error> {
    let mut owners = FxHashMap::default();
    for host in hosts {
        if let Some((address, line)) = given(host)
            && let Some(owner) = owners.insert(address, &host.name)
        {
            let name = &host.name;
            let cause = format!("{name} has the address {address}, as does {owner}; change one");
            return Err(error_on(source, line, cause));
        }
    }
    let mut last = 0;
    let mut free_from = |place: u32| {
        last = place.max(last + 1);
        while owners.contains_key(&nth(last)) {
            last += 1;
        }
        nth(last)
    };
    let choose = |(place, host)| given(host).map_or_else(|| free_from(place), |given| given.0);
    Ok((1..).zip(hosts).map(choose).collect())
}
