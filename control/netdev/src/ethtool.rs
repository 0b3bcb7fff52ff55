//! An interface's offloads, by the names that `ethtool -k` prints.

use std::io;
use std::os::fd::{AsFd, AsRawFd};

use crate::Interface;
use crate::error::{Doing, Result};

const ETHTOOL_GSTRINGS: u32 = 0x1b;
const ETHTOOL_GSSET_INFO: u32 = 0x37;
const ETHTOOL_GFEATURES: u32 = 0x3a;
const ETHTOOL_SFEATURES: u32 = 0x3b;
const ETH_SS_FEATURES: u32 = 4;
const NAME_WORDS: usize = 8;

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
        let count = self.feature_count()?;
        let blocks = count.div_ceil(32);
        let head = [ETHTOOL_GSTRINGS, ETH_SS_FEATURES, count as u32];
        let names = self.ethtool(&head, count * NAME_WORDS)?;
        // A block is four bit sets: available, requested, active and never changed.
        let state = self.ethtool(&[ETHTOOL_GFEATURES, blocks as u32], blocks * 4)?;
        let is_set = |set: usize, bit: usize| state[bit / 32 * 4 + set] >> (bit % 32) & 1 == 1;
        let changeable = names.chunks(NAME_WORDS).enumerate().filter(|&(bit, _)| is_set(0, bit));
        let features = changeable.map(|(bit, name)| {
            let bytes = name.iter().flat_map(|word| word.to_ne_bytes());
            let name = bytes.take_while(|&byte| byte != 0).map(char::from).collect();
            Feature { name, is_on: is_set(1, bit), bit }
        });
        Ok(features.collect())
    }

    /// Turns each of `features` on or off, and leaves the others alone.
    pub(crate) fn set_features(&self, features: &[Feature]) -> Result<()> {
        let blocks = self.feature_count()?.div_ceil(32);
        // A block is two bit sets: those to change, and their values.
        let mut request = vec![ETHTOOL_SFEATURES, blocks as u32];
        request.resize(2 + blocks * 2, 0);
        for &Feature { is_on, bit, .. } in features {
            request[2 + bit / 32 * 2] |= 1 << (bit % 32);
            request[3 + bit / 32 * 2] |= u32::from(is_on) << (bit % 32);
        }
        self.ethtool(&request, 0).map(drop)
    }

    fn feature_count(&self) -> Result<usize> {
        let [a, b, c, d, e, f, g, h] = (1u64 << ETH_SS_FEATURES).to_ne_bytes();
        let mask = [[a, b, c, d], [e, f, g, h]].map(u32::from_ne_bytes);
        Ok(self.ethtool(&[ETHTOOL_GSSET_INFO, 0, mask[0], mask[1]], 1)?[0] as usize)
    }

    /// Issues the command that starts with `head`, and returns the words written after it.
    #[expect(unsafe_code)]
    fn ethtool(&self, head: &[u32], reply_words: usize) -> Result<Vec<u32>> {
        let mut words = head.to_vec();
        words.resize(head.len() + reply_words, 0);
        let mut request = libc::ifreq {
            ifr_name: [0; libc::IFNAMSIZ],
            ifr_ifru: libc::__c_anonymous_ifr_ifru { ifru_data: words.as_mut_ptr().cast() },
        };
        for (to, from) in request.ifr_name.iter_mut().zip(self.name().bytes()) {
            *to = from as libc::c_char;
        }
        let socket = self.netlink.as_fd().as_raw_fd();
        // SAFETY: `request` and `words` outlive the call. Every caller in this file sizes `words`
        // for its command from the number of features, which is a constant of the kernel.
        if unsafe { libc::ioctl(socket, libc::SIOCETHTOOL as _, &raw mut request) } < 0 {
            return Err(io::Error::last_os_error())
                .doing(format_args!("change the offloads of {}", self.name()));
        }
        Ok(words.split_off(head.len()))
    }
}
