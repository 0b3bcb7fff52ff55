//! An interface's offloads and statistics, by the names that `ethtool -k` and `-S` print.

use std::io;
use std::os::fd::{AsFd, AsRawFd};

use crate::Interface;
use crate::error::{Doing, Result};
use crate::interface::interface_request;

const ETHTOOL_GSET: u32 = 0x01;
const ETHTOOL_GDRVINFO: u32 = 0x03;
const ETHTOOL_GSTRINGS: u32 = 0x1b;
const ETHTOOL_GSTATS: u32 = 0x1d;
const ETHTOOL_GSSET_INFO: u32 = 0x37;
const ETHTOOL_GFEATURES: u32 = 0x3a;
const ETHTOOL_SFEATURES: u32 = 0x3b;
const ETH_SS_STATS: u32 = 1;
const ETH_SS_FEATURES: u32 = 4;
const NAME_WORDS: usize = 8;

/// The kernel writes as many statistics as there are, and more appear when queues are added. Every
/// reply gets this many words beyond those that were counted a moment before.
const SPARE_WORDS: usize = 1 << 17;

/// An offload that can be changed.
#[derive(Clone, Debug)]
pub(crate) struct Feature {
    pub(crate) name: String,
    pub(crate) is_on: bool,
    bit: usize,
}

impl Interface {
    /// The offloads that the driver lets one change, as they were last asked for.
    pub(crate) fn features(&self) -> Result<Vec<Feature>> {
        let names = self.names(ETH_SS_FEATURES)?;
        let blocks = names.len().div_ceil(32);
        // A block is four bit sets: available, requested, active and never changed.
        let state = self.ethtool(&[ETHTOOL_GFEATURES, blocks as u32], blocks * 4)?;
        let is_set = |set: usize, bit: usize| state[bit / 32 * 4 + set] >> (bit % 32) & 1 == 1;
        let changeable = names.into_iter().enumerate().filter(|&(bit, _)| is_set(0, bit));
        Ok(changeable.map(|(bit, name)| Feature { name, is_on: is_set(1, bit), bit }).collect())
    }

    /// Turns each of `features` on or off, and leaves the others alone.
    pub(crate) fn set_features(&self, features: &[Feature]) -> Result<()> {
        let blocks = self.count(ETH_SS_FEATURES)?.div_ceil(32);
        // A block is two bit sets: those to change, and their values.
        let mut request = vec![ETHTOOL_SFEATURES, blocks as u32];
        request.resize(2 + blocks * 2, 0);
        for &Feature { is_on, bit, .. } in features {
            request[2 + bit / 32 * 2] |= 1 << (bit % 32);
            request[3 + bit / 32 * 2] |= u32::from(is_on) << (bit % 32);
        }
        self.ethtool(&request, 0).map(drop)
    }

    /// How many XDP redirects of frames that arrived here the kernel has refused, as when the output
    /// is down. No `tx_dropped` has these. It is 0 if the driver does not count them.
    pub fn redirect_failures(&self) -> Result<u64> {
        let names = self.names(ETH_SS_STATS)?;
        if names.is_empty() {
            return Ok(0);
        }
        let words = self.ethtool(&[ETHTOOL_GSTATS, names.len() as u32], names.len() * 2)?;
        let values = words.chunks(2).map(|pair| match cfg!(target_endian = "little") {
            true => u64::from(pair[1]) << 32 | u64::from(pair[0]),
            false => u64::from(pair[0]) << 32 | u64::from(pair[1]),
        });
        let statistics = names.iter().map(String::as_str).zip(values);
        Ok(redirect_failures(statistics, self.link()?.is_veth))
    }

    /// Its speed in Mbit/s, if its driver tells one.
    pub fn speed(&self) -> Option<u32> {
        // struct ethtool_cmd, which has the speed in two halves.
        let words = self.ethtool(&[ETHTOOL_GSET], 10).ok()?;
        let half = |word: u32| {
            let [first, second, ..] = word.to_ne_bytes();
            u32::from(u16::from_ne_bytes([first, second]))
        };
        Some(half(words[6]) << 16 | half(words[2])).filter(|&speed| speed != 0 && speed != u32::MAX)
    }

    pub(crate) fn driver(&self) -> Option<String> {
        // struct ethtool_drvinfo, which starts with the name.
        Some(text(&self.ethtool(&[ETHTOOL_GDRVINFO], 48).ok()?[..NAME_WORDS]))
    }

    fn names(&self, set: u32) -> Result<Vec<String>> {
        let count = self.count(set)?;
        if count == 0 {
            return Ok(Vec::new());
        }
        let words = self.ethtool(&[ETHTOOL_GSTRINGS, set, count as u32], count * NAME_WORDS)?;
        Ok(words.chunks(NAME_WORDS).map(text).collect())
    }

    fn count(&self, set: u32) -> Result<usize> {
        let [a, b, c, d, e, f, g, h] = (1u64 << set).to_ne_bytes();
        let mask = [[a, b, c, d], [e, f, g, h]].map(u32::from_ne_bytes);
        Ok(self.ethtool(&[ETHTOOL_GSSET_INFO, 0, mask[0], mask[1]], 1)?[0] as usize)
    }

    /// Issues the command that starts with `head`, and returns the words written after it.
    #[expect(unsafe_code, reason = "the ethtool ioctl has no safe wrapper")]
    fn ethtool(&self, head: &[u32], reply_words: usize) -> Result<Vec<u32>> {
        let mut words = vec![0; head.len() + reply_words + SPARE_WORDS];
        words[..head.len()].copy_from_slice(head);
        let mut request = interface_request(self.name());
        request.ifr_ifru.ifru_data = words.as_mut_ptr().cast();
        let socket = self.netlink.as_fd().as_raw_fd();
        // SAFETY: `request` and `words` outlive the call. Every caller in this file sizes `words`
        // for its command from the kernel's own count, to which `SPARE_WORDS` is added.
        if unsafe { libc::ioctl(socket, libc::SIOCETHTOOL as _, &raw mut request) } < 0 {
            return Err(io::Error::last_os_error())
                .doing(format_args!("ask the driver of {}", self.name()));
        }
        Ok(words[head.len()..][..reply_words].to_vec())
    }
}

fn text(name: &[u32]) -> String {
    let bytes = name.iter().flat_map(|word| word.to_ne_bytes());
    bytes.take_while(|&byte| byte != 0).map(char::from).collect()
}

/// Each driver has its own names, and some give a total as well as a number for each queue.
fn redirect_failures<'a>(statistics: impl Iterator<Item = (&'a str, u64)>, is_veth: bool) -> u64 {
    let (mut total, mut by_queue) = (0, 0);
    for (name, value) in statistics {
        let counts = if is_veth {
            name.starts_with("rx_queue_") && name.ends_with("_drops") && !name.contains("xdp")
        } else {
            name.contains("redirect") && (name.contains("err") || name.contains("fail"))
        };
        if counts && name.contains(|letter: char| letter.is_ascii_digit()) {
            by_queue += value;
        } else if counts {
            total += value;
        }
    }
    total.max(by_queue)
}

#[cfg(test)]
mod tests {
    use super::redirect_failures;

    #[test]
    fn each_failed_redirect_is_counted_once() {
        let veth = [("rx_queue_0_drops", 1), ("rx_queue_0_xdp_drops", 8), ("rx_queue_1_drops", 2)];
        assert_eq!(redirect_failures(veth.into_iter(), true), 3);
        let card = [
            ("rx_xdp_redirect", 90),
            ("rx_xdp_redirect_err", 5),
            ("rx0_xdp_redirect_err", 2),
            ("rx1_xdp_redirect_err", 3),
        ];
        assert_eq!(redirect_failures(card.into_iter(), false), 5);
        assert_eq!(redirect_failures(card[2..].iter().copied(), false), 5);
    }
}
