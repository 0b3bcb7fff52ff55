//! Reads unicast announcements and withdrawals from MRT update files (RFC 6396, 4271 and 4760).
//!
//! A replay needs four values of each, which is too little to bring in a whole BGP library for.

use std::io::{self, Read};
use std::net::IpAddr;
use std::path::Path;

use ringway_input::{Error, MAX_FILE_BYTES};

use crate::workload::Prefix;

const BGP4MP: usize = 16;
/// The same, with microseconds at the start of its body.
const BGP4MP_ET: usize = 17;
const MESSAGE: usize = 1;
const MESSAGE_AS4: usize = 4;
const UPDATE: usize = 2;
const EXTENDED_LENGTH: usize = 0x10;
const AS_PATH: usize = 2;
const AS_SET: usize = 1;
const MP_REACH: usize = 14;
const MP_UNREACH: usize = 15;
const UNICAST: usize = 1;

/// What a peer said of one prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub(crate) second: u32,
    pub(crate) peer: IpAddr,
    pub(crate) prefix: Prefix,
    /// The length of its AS path, unless it is withdrawn.
    pub(crate) path: Option<usize>,
}

/// The routes of a file, which may be compressed with gzip or bzip2.
pub(crate) fn read(path: &Path) -> Result<Vec<Route>, Error> {
    let error = |cause| Error { file: path.display().to_string(), line: None, cause };
    parse(&unpack(path).map_err(|cause| error(cause.to_string()))?).map_err(error)
}

fn unpack(path: &Path) -> io::Result<Vec<u8>> {
    let all = |reader: &mut dyn Read| {
        let mut bytes = Vec::new();
        if reader.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
            return Err(io::Error::other(format!("it holds over {} MiB", MAX_FILE_BYTES >> 20)));
        }
        Ok(bytes)
    };
    let bytes = all(&mut std::fs::File::open(path)?)?;
    match bytes[..] {
        [0x1f, 0x8b, ..] => all(&mut flate2::read::MultiGzDecoder::new(&bytes[..])),
        [b'B', b'Z', b'h', ..] => all(&mut bzip2::read::MultiBzDecoder::new(&bytes[..])),
        _ => Ok(bytes),
    }
}

fn parse(bytes: &[u8]) -> Result<Vec<Route>, String> {
    let (mut rest, mut routes) = (Bytes(bytes), Vec::new());
    while !rest.0.is_empty() {
        let offset = bytes.len() - rest.0.len();
        let unsound = || format!("the record at byte {offset} is cut short, or this is not MRT");
        record(&mut rest, &mut routes).ok_or_else(unsound)?;
    }
    if routes.is_empty() {
        return Err("it has no BGP updates; give an updates file, not a RIB dump".into());
    }
    Ok(routes)
}

fn record(file: &mut Bytes, routes: &mut Vec<Route>) -> Option<()> {
    let (second, kind, subtype) = (file.number(4)? as u32, file.number(2)?, file.number(2)?);
    let mut body = file.counted(4)?;
    let as_bytes = match (kind, subtype) {
        (BGP4MP | BGP4MP_ET, MESSAGE) => 2,
        (BGP4MP | BGP4MP_ET, MESSAGE_AS4) => 4,
        _ => return Some(()),
    };
    // Both ends' AS numbers, and an interface index.
    body.take(if kind == BGP4MP_ET { 4 } else { 0 } + 2 * as_bytes + 2)?;
    let family = body.number(2)?;
    let width = address_bytes(family)?;
    let peer = address(family, body.take(width)?.0)?;
    // The local address, and the BGP message's marker and length.
    body.take(width + 18)?;
    if body.number(1)? != UPDATE {
        return Some(());
    }
    let mut lists = vec![(1, body.counted(2)?, false)];
    let path = attributes(body.counted(2)?, as_bytes, &mut lists)?;
    lists.push((1, body, true));
    lists.sort_by_key(|&(_, _, announced)| announced);
    for (family, mut list, announced) in lists {
        while let Some(length) = list.number(1) {
            let prefix = Prefix(address(family, list.take(length.div_ceil(8))?.0)?, length as u8);
            routes.push(Route { second, peer, prefix, path: announced.then_some(path) });
        }
    }
    Some(())
}

/// Returns the AS path's length. Adds each list of prefixes, with its family and whether it announces.
fn attributes<'a>(
    mut all: Bytes<'a>,
    as_bytes: usize,
    lists: &mut Vec<(usize, Bytes<'a>, bool)>,
) -> Option<usize> {
    let mut path = 0;
    while let Some(flags) = all.number(1) {
        let code = all.number(1)?;
        let mut value = all.counted(if flags & EXTENDED_LENGTH == 0 { 1 } else { 2 })?;
        if code == AS_PATH {
            while let Some(kind) = value.number(1) {
                let count = value.number(1)?;
                value.take(count * as_bytes)?;
                path += if kind == AS_SET { 1 } else { count };
            }
        } else if code == MP_REACH || code == MP_UNREACH {
            let (family, kind) = (value.number(2)?, value.number(1)?);
            if code == MP_REACH {
                // The next hop, and a reserved byte.
                value.counted(1).and(value.take(1))?;
            }
            if kind == UNICAST && address_bytes(family).is_some() {
                lists.push((family, value, code == MP_REACH));
            }
        }
    }
    Some(path)
}

fn address_bytes(family: usize) -> Option<usize> {
    [(1, 4), (2, 16)].into_iter().find(|&(known, _)| known == family).map(|(_, bytes)| bytes)
}

/// The address of this family that starts with `start`.
fn address(family: usize, start: &[u8]) -> Option<IpAddr> {
    let (mut octets, width) = ([0; 16], address_bytes(family)?);
    octets[..width].get_mut(..start.len())?.copy_from_slice(start);
    let [a, b, c, d, ..] = octets;
    Some(if width == 4 { [a, b, c, d].into() } else { octets.into() })
}

/// What is left to read.
struct Bytes<'a>(&'a [u8]);

impl Bytes<'_> {
    fn take(&mut self, count: usize) -> Option<Self> {
        self.0.split_off(..count).map(Self)
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        Some(self.take(bytes)?.0.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    /// A length of so many bytes, and then that much.
    fn counted(&mut self, bytes: usize) -> Option<Self> {
        let length = self.number(bytes)?;
        self.take(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A record that withdraws 10.0.0.0/8, and announces 192.0.2.0/24 and 2001:db8::/32.
    fn sample() -> Vec<u8> {
        let path = [0x40, 2, 10, 2, 2, 0, 0, 0, 7, 0, 0, 0, 8];
        let reach = [0x90, 14, 0, 10, 0, 2, 1, 0, 0, 32, 0x20, 1, 0x0d, 0xb8];
        let update = [&[2, 0, 2, 8, 10, 0, 27][..], &path, &reach, &[24, 192, 0, 2]].concat();
        let body = [&[0; 10][..], &[0, 1, 1, 2, 3, 4], &[0xff; 22], &update].concat();
        [&[0, 0, 0, 9, 0, 16, 0, 4, 0, 0, 0, body.len() as u8][..], &body].concat()
    }

    #[test]
    fn a_record_gives_its_routes() {
        let route = |address: &str, length, path| {
            let prefix = Prefix(address.parse().unwrap(), length);
            Route { second: 9, peer: [1, 2, 3, 4].into(), prefix, path }
        };
        let announced = [route("2001:db8::", 32, Some(2)), route("192.0.2.0", 24, Some(2))];
        assert_eq!(
            parse(&sample()).unwrap(),
            [&[route("10.0.0.0", 8, None)], &announced[..]].concat()
        );
    }

    #[test]
    fn a_cut_or_damaged_file_is_refused_or_read_without_a_panic() {
        let sample = sample();
        for place in 0..sample.len() {
            assert!(parse(&sample[..place]).is_err());
            for byte in [0, 0x7f, 0xff] {
                let mut damaged = sample.clone();
                damaged[place] = byte;
                assert!(parse(&damaged).iter().flatten().all(|route| route.prefix.1 <= 128));
            }
        }
    }

    #[test]
    fn real_files_have_the_routes_that_mrtparse_finds() {
        let Some(folder) = ringway_testkit::shared_data("bgp") else { return };
        for (name, announced, withdrawn) in [
            ("ris.rrc06.updates.1427846400.gz", 1435, 122),
            ("routeviews.route-views.jinx.updates.1427846400.bz2", 8160, 451),
        ] {
            let routes = read(&folder.join(name)).unwrap();
            let gone = routes.iter().filter(|route| route.path.is_none()).count();
            assert_eq!((routes.len() - gone, gone), (announced, withdrawn), "{name}");
        }
    }
}
