//! The queue that slows a waiting loop down, beside an unshaped way for all other traffic.
//!
//! In the words of `tc`:
//!
//! ```text
//! qdisc htb 5257: root default 0
//! class htb 5257:1 rate RATE mpu 1500
//! qdisc pfifo parent 5257:1 limit 8192
//! ```

use netlink_packet_core::{DefaultNla, NLM_F_CREATE, NLM_F_DUMP};
use netlink_packet_route::RouteNetlinkMessage as Request;
use netlink_packet_route::tc::{
    TcAttribute, TcFilterU32Option, TcHandle, TcMessage, TcOption, TcStats, TcU32Key,
    TcU32Selector, TcU32SelectorFlags,
};

use crate::Interface;
use crate::error::{Doing, Error, Result};
use crate::netlink::CREATE;

const HTB: TcHandle = TcHandle { major: (PacedQueue::PRIORITY >> 16) as u16, minor: 0 };
const CLASS: TcHandle = TcHandle { minor: PacedQueue::PRIORITY as u16, ..HTB };
const FIFO: TcHandle = TcHandle { major: HTB.major + 1, minor: 0 };

const TCA_OPTIONS: u16 = 2;
const TCA_HTB_PARMS: u16 = 1;
const TCA_HTB_INIT: u16 = 2;
const TCA_HTB_RATE64: u16 = 6;
const TCA_HTB_CEIL64: u16 = 7;
const TC_LINKLAYER_ETHERNET: u8 = 1;

/// Which frames are paced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Paced {
    /// Those whose `skb->priority` is [`PacedQueue::PRIORITY`].
    ByPriority,
    /// Also MPLS frames whose first label has 1 in its top four bits. This is for a switch that
    /// sends from a packet socket, and cannot set a frame's priority.
    ByLoopTag,
}

/// An interface's paced queue. Dropping it gives the interface its default queue back.
#[derive(Debug)]
pub struct PacedQueue {
    interface: Interface,
    is_left: bool,
}

impl PacedQueue {
    /// The `skb->priority` that selects the queue.
    pub const PRIORITY: u32 = 0x5257_0001;
    /// The least that a frame counts for, in bytes.
    pub const MIN_CHARGE: u16 = 1500;
    /// How many frames can wait.
    pub const DEPTH: u32 = 8192;

    /// Fails if [`PacedQueue::install`] would have to replace somebody else's root qdisc.
    pub fn check(interface: &Interface) -> Result<()> {
        is_installed(interface).map(drop)
    }

    /// Installs a queue that drains at `kbps` kbit/s. One left by a killed process is replaced.
    pub fn install(interface: &Interface, kbps: u32, paced: Paced) -> Result<Self> {
        if is_installed(interface)? {
            remove(interface)?;
        }
        // struct tc_htb_glob. With no default class, what is not selected bypasses the shaper.
        let (version, rate_to_quantum, default_class) = (3, 10, 0);
        let global = words(&[version, rate_to_quantum, default_class, 0, 0]);
        let root = message(interface, TcHandle::ROOT, HTB, "htb", nested([(TCA_HTB_INIT, global)]));
        interface.change("root qdisc", Request::NewQueueDiscipline(root), CREATE)?;

        let queue = Self { interface: interface.clone(), is_left: false };
        queue.set_rate(kbps)?;
        let limit = TcAttribute::Other(DefaultNla::new(TCA_OPTIONS, words(&[Self::DEPTH])));
        let fifo = message(interface, CLASS, FIFO, "pfifo", limit);
        interface.change("loop queue", Request::NewQueueDiscipline(fifo), CREATE)?;
        if paced == Paced::ByLoopTag {
            queue.select_loop_tags()?;
        }
        Ok(queue)
    }

    /// Takes over the whole queue that another process has [left](PacedQueue::leave), with the frames
    /// in it, or else installs one.
    pub fn adopt(interface: &Interface, kbps: u32, paced: Paced) -> Result<Self> {
        if !is_installed(interface)? || qdisc(interface, CLASS)?.is_none() {
            return Self::install(interface, kbps, paced);
        }
        let queue = Self { interface: interface.clone(), is_left: false };
        queue.set_rate(kbps).map(|()| queue)
    }

    /// Leaves the queue in place for good.
    pub fn leave(mut self) {
        self.is_left = true;
    }

    /// Removes a queue that was left, if there is one.
    pub fn remove(interface: &Interface) -> Result<()> {
        if is_installed(interface).unwrap_or(false) { remove(interface) } else { Ok(()) }
    }

    /// How many frames it has sent or still holds, modulo 2^32.
    pub fn taken(&self) -> Result<u32> {
        Ok(self.statistics()?.map_or(0, |stats| stats.packets.wrapping_add(stats.qlen)))
    }

    /// Changes the rate, in kbit/s. Frames that are waiting stay.
    pub fn set_rate(&self, kbps: u32) -> Result<()> {
        let bytes_per_second = u64::from(kbps) * 125;
        // struct tc_ratespec: cell_log, linklayer, overhead, cell_align, mpu, rate.
        let mut rate = vec![0, TC_LINKLAYER_ETHERNET, 0, 0, 0, 0];
        rate.extend(Self::MIN_CHARGE.to_ne_bytes());
        rate.extend(u32::try_from(bytes_per_second).unwrap_or(u32::MAX).to_ne_bytes());
        // struct tc_htb_opt. A burst of one clock tick lets an idle link save up nothing.
        let (burst, quantum) = (1, Self::MIN_CHARGE.into());
        let parameters = [rate.clone(), rate, words(&[burst, burst, quantum, 0, 0])].concat();
        let options = nested([
            (TCA_HTB_PARMS, parameters),
            (TCA_HTB_RATE64, bytes_per_second.to_ne_bytes().into()),
            (TCA_HTB_CEIL64, bytes_per_second.to_ne_bytes().into()),
        ]);
        let class = message(&self.interface, HTB, CLASS, "htb", options);
        self.interface.change("loop rate", Request::NewTrafficClass(class), NLM_F_CREATE)
    }

    /// How many frames found the queue full. The kernel's counter wraps at 2^32.
    pub fn dropped(&self) -> Result<u64> {
        Ok(self.statistics()?.map_or(0, |stats| stats.drops.into()))
    }

    /// How many frames it has sent, modulo 2^32, unless some are waiting.
    pub fn sent_if_empty(&self) -> Result<Option<u32>> {
        Ok(self.statistics()?.filter(|stats| stats.qlen == 0).map(|stats| stats.packets))
    }

    fn statistics(&self) -> Result<Option<TcStats>> {
        let attributes = qdisc(&self.interface, CLASS)?.map(|fifo| fifo.attributes);
        Ok(attributes.into_iter().flatten().find_map(|attribute| match attribute {
            TcAttribute::Stats(stats) => Some(stats),
            _ => None,
        }))
    }

    fn select_loop_tags(&self) -> Result<()> {
        let mut key = TcU32Key::default();
        (key.mask, key.val) = (0xf000_0000, 0x1000_0000);
        let mut selector = TcU32Selector::default();
        (selector.flags, selector.nkeys) = (TcU32SelectorFlags::Terminal, 1);
        selector.keys = vec![key];
        let options = [TcFilterU32Option::ClassId(CLASS), TcFilterU32Option::Selector(selector)];
        let options = TcAttribute::Options(options.map(TcOption::U32).into());
        let mut filter = message(&self.interface, HTB, TcHandle::UNSPEC, "u32", options);
        let (preference, protocol) = (1, libc::ETH_P_MPLS_UC as u16);
        filter.header.info = preference << 16 | u32::from(protocol.to_be());
        self.interface.change("loop filter", Request::NewTrafficFilter(filter), CREATE)
    }
}

impl Drop for PacedQueue {
    fn drop(&mut self) {
        // This fails if the interface is gone or its qdisc was replaced: ours is gone either way.
        if !self.is_left {
            let _ = remove(&self.interface);
        }
    }
}

/// Whether the root qdisc is ours rather than the kernel's default. Any other is an error.
fn is_installed(interface: &Interface) -> Result<bool> {
    let Some(root) = qdisc(interface, TcHandle::ROOT)? else { return Ok(false) };
    let kind = root.attributes.into_iter().find_map(|attribute| match attribute {
        TcAttribute::Kind(kind) => Some(kind),
        _ => None,
    });
    match (root.header.handle, kind.unwrap_or_default()) {
        (TcHandle::UNSPEC, _) => Ok(false),
        (HTB, kind) if kind == "htb" => Ok(true),
        (_, kind) => Err(Error::ForeignQueue { interface: interface.name().into(), kind }),
    }
}

fn remove(interface: &Interface) -> Result<()> {
    let root = message(interface, TcHandle::ROOT, HTB, "htb", nested([]));
    interface.change("root qdisc", Request::DelQueueDiscipline(root), 0)
}

fn qdisc(interface: &Interface, parent: TcHandle) -> Result<Option<TcMessage>> {
    let all = Request::GetQueueDiscipline(TcMessage::default());
    let replies = interface.netlink.request(all, NLM_F_DUMP);
    let replies = replies.doing(format_args!("read the qdiscs of {}", interface.name()))?;
    let wanted = (interface.index().0 as i32, parent);
    Ok(replies.into_iter().find_map(|reply| match reply {
        Request::NewQueueDiscipline(qdisc) => {
            ((qdisc.header.index, qdisc.header.parent) == wanted).then_some(qdisc)
        }
        _ => None,
    }))
}

fn message(
    interface: &Interface,
    parent: TcHandle,
    handle: TcHandle,
    kind: &str,
    options: TcAttribute,
) -> TcMessage {
    let mut message = TcMessage::with_index(interface.index().0 as i32);
    (message.header.parent, message.header.handle) = (parent, handle);
    message.attributes = vec![TcAttribute::Kind(kind.into()), options];
    message
}

fn nested<const N: usize>(options: [(u16, Vec<u8>); N]) -> TcAttribute {
    let option = |(kind, value)| TcOption::Other(DefaultNla::new(kind, value));
    TcAttribute::Options(options.map(option).into())
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_ne_bytes()).collect()
}
